"""The contact that the plan would lead to, with its uncertainty."""

import math

from firmware_core.estimation.pad.course import pad_acceleration, variance_ahead
from firmware_core.estimation.pad.deck import slope_ahead
from firmware_core.jit import kernel
from firmware_core.layout import GRAVITY, Record
from firmware_core.mission.landing.clearance import offset_from_pad
from firmware_core.mission.landing.plan import DEVIATIONS, final_lean, reaction_time
from firmware_core.vectors import (
    Vec,
    add,
    add_scaled,
    blend,
    body_down,
    horizontal,
    hypot,
    norm,
    quat,
    row,
    scale,
    sub,
    vec,
)

STANDING_DRAG = 0.65  # share of the air's push that is left when the rotors have stopped
SHELTER = 0.55  # share of the air's push that may be left close behind a cab
_FASTEST_MENDING = 0.12  # m/s
_LEVELLING = 1.4  # rad/s
_DECK_DOUBT = 0.01  # m by which a deck's height is mismeasured
_UNSEEN_SWERVE = 2.0  # m/s^2 that may go unnoticed while positions are missing


@kernel
def tracking_error(params: Record, estimate: Record, landing: Record) -> tuple[float, Vec]:
    """The error (m) from the plan that will be left at contact, and that in speed (m/s, NED).

    What it is doing now goes on until it can react. It can then make some good in the time left.
    """
    own, pad, ahead = estimate.motion.chain, estimate.pad, reaction_time(params)
    error = sub(offset_from_pad(estimate), row(landing.offset, 0))
    drift = horizontal(sub(sub(row(own.x, 1), row(pad.chain.x, 1)), row(landing.offset, 1)))
    swerve = sub(add(row(own.history, own.newest), row(own.x, 2)), pad_acceleration(pad))
    swerve = horizontal(sub(swerve, row(landing.offset, 2)))
    later = add_scaled(error, add_scaled(drift, swerve, 0.5 * ahead), ahead)
    spare = max(landing.time_left - ahead, 0.0)
    made_good = min(params.gains.pursuit_jerk * spare**3 / 32.0, _FASTEST_MENDING * min(spare, 1.0))
    unseen = max(estimate.motion.gate.gap, pad.silence)
    miss = max(norm(error), norm(later)) + 0.5 * _UNSEEN_SWERVE * unseen**2
    lasting = 1.0 / (1.0 + (spare / ahead) ** 2)
    return max(miss - made_good, 0.0), scale(add_scaled(drift, swerve, 0.5 * ahead), lasting)


@kernel
def standing_loads(estimate: Record, push: Vec, deviations: float) -> tuple[float, float, float]:
    """The pushes along the deck (m/s^2) of the air, the slope and the deck's acceleration."""
    pad, gust = estimate.pad, estimate.motion.air.gust
    return (
        STANDING_DRAG * (norm(push) + deviations * math.sqrt(gust)),
        GRAVITY * (norm(vec(pad.mean_slope)) + deviations * math.sqrt(pad.rolling[0])),
        norm(horizontal(pad_acceleration(pad))),
    )


@kernel
def foresee(params: Record, estimate: Record, landing: Record, now: bool) -> None:
    """Fill in `landing.contact`: for a drop from here `now`, or else for a usual good moment."""
    pad, own, contact = estimate.pad, estimate.motion, landing.contact
    deviations, ahead = (1.0 if landing.forced else DEVIATIONS), reaction_time(params)
    push = scale(vec(own.wind_push), 1.0 if now or not params.sources.outdoors else SHELTER)
    holding, slope = scale(push, -1.0), vec(pad.mean_slope)
    lean = final_lean(params, holding, slope)
    flare, miss, slip = sub(lean, holding), 0.0, 0.0
    if now:
        flare, left = vec(landing.flare), max(landing.time_left, 0.0)
        miss, drift = tracking_error(params, estimate, landing)
        slip = norm(drift)
        gusting = blend(push, horizontal(row(own.chain.x, 2)), ahead / (ahead + left))
        lean = add(sub(horizontal(pad_acceleration(pad)), gusting), flare)
        slope = slope_ahead(pad, left)

    # A deck that is not where it was thought to be is met before the flare ends, or after.
    height = variance_ahead(pad, pad.heave, 0, ahead) + _DECK_DOUBT**2
    mistimed = norm(flare) ** 2 * height / landing.speed**2
    gusts = own.air.gust * ahead * ahead
    speeds = variance_ahead(pad, pad.level, 1, ahead) + gusts + 0.5 * mistimed
    places = variance_ahead(pad, pad.level, 0, ahead) + 0.25 * gusts * ahead * ahead
    contact.miss = miss + deviations * math.sqrt(places)
    # Slip has two axes and may go either way. A hard contact is a crash, so it gets more margin.
    contact.slip = hypot(slip, 0.7 * deviations * math.sqrt(speeds))
    heave = math.sqrt(variance_ahead(pad, pad.heave, 1, ahead))
    contact.sink = landing.speed + 1.3 * deviations * heave
    contact.askew = math.atan(norm(add_scaled(lean, slope, GRAVITY)) / GRAVITY)
    contact.tilt = math.atan((norm(lean) + math.sqrt(own.air.gust)) / GRAVITY)
    if now:  # the tilt that it has can be shed only so fast
        tilt = math.asin(min(norm(horizontal(body_down(quat(estimate.turning.attitude)))), 1.0))
        contact.tilt = max(
            contact.tilt, tilt - _LEVELLING * max(landing.time_left - 0.5 * ahead, 0.0)
        )
    air, sloping, swerving = standing_loads(estimate, push, deviations)
    steady = STANDING_DRAG * norm(push)
    standing = add_scaled(scale(push, STANDING_DRAG), slope, -GRAVITY)
    contact.load = norm(
        add_scaled(standing, horizontal(pad_acceleration(pad)), -1.0 * now)
    ) + math.sqrt(own.air.gust)
    contact.later_load = steady + math.sqrt((air - steady) ** 2 + sloping**2 + swerving**2)
