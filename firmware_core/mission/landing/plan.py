"""The path to the deck: a steady descent from the decision height, with a flare at its end.

To keep pace with the pad the aircraft leans against the air, and the deck may slope. So in the last
moments it turns to the deck's attitude, and the air pushes it back. The plan makes up for that
beforehand. It waits downwind and runs up on the pad, so that it arrives at the deck's own speed.
"""

import math

from firmware_core.estimation.pad.course import variance_ahead
from firmware_core.estimation.pad.deck import slope_ahead
from firmware_core.jit import kernel
from firmware_core.layout import DT, GRAVITY, Record
from firmware_core.mission.landing.clearance import (
    deck_height,
    sink_rate,
    steady_foot_drop,
    wind_tilt,
)
from firmware_core.mission.landing.gear import tipping_angle
from firmware_core.vectors import (
    ZERO,
    Vec,
    add,
    add_scaled,
    blend,
    clamp,
    limit,
    norm,
    row,
    scale,
    store,
    store_row,
    sub,
    vec,
)

ARREST = 6.0  # m/s^2 with which a descent is broken off, thrust allowing
DROP = 2.6  # m/s^2 with which it begins
DEVIATIONS = 2.5  # of an estimate's error, that are allowed for
SPARE_TILT = 0.08  # rad beyond the wind's that it needs to hold its place
OVERDUE = 0.3  # s without a sample of the pad
_HOVER_ROOM = 0.04  # m by which the height wavers
_LEAN_ROOM = 0.25  # rad of tilt that the feet must have room for, to follow a swerve
_TAG_SIGHT = 0.25  # m, below which a tag leaves the view
_UNTILTING = 2.5  # rad that can be shed in each metre of the descent
_PLANNED_TILT = 0.75  # share of the touchdown tilt; gusts need the rest
_ASKEW = 0.6  # 1/rad: the energy to tip it grows with the square of the tipping angle
_SHARP_ASKEW = 0.2  # the same when the moment of contact is known well enough to flare fully
_FLARE_PACE = 11.0  # 1/s: the flare's snap over the pursuit's limit of jerk
_HURRY = 0.05  # m/s faster for each m/s^2 of flare, which makes its timing matter less
_SLOWEST, _UNHEEDED = 0.25, 0.18  # m/s; and of doubt in the deck's, beyond which it sinks slower
_FEET = 0.6  # share of the way from the centre to the feet that is aimed at the pad's centre
_REPLANNING, _RETIMING = 2.0, 5.0  # 1/s


@kernel
def reaction_time(params: Record) -> float:
    """From seeing an error to a change of speed against it (s)."""
    gain = params.gains.pursuit
    return float(gain[3] / gain[2] + gain[2] / gain[1])


@kernel
def final_lean(params: Record, holding: Vec, slope: Vec) -> Vec:
    """The lean (m/s^2, NED) nearest to `holding` that the gear may touch this slope with."""
    most, flush = _PLANNED_TILT * params.plan.touchdown_tilt, scale(slope, -GRAVITY)
    askew = min(
        most, (_ASKEW if params.sources.fused else _SHARP_ASKEW) * tipping_angle(params) ** 2
    )
    lean = add(flush, limit(sub(holding, flush), GRAVITY * math.tan(askew)))
    return limit(lean, GRAVITY * math.tan(most))


@kernel
def tilt_allowed(params: Record, landing: Record, height: float) -> float:
    """The tilt (rad) from which the touchdown tilt can still be reached, `height` (m) up."""
    most = params.plan.touchdown_tilt
    return float(most + _UNTILTING * max(height - _first_touch(params, landing), 0.0))


@kernel
def _first_touch(params: Record, landing: Record) -> float:
    """The height (m) at which a foot may meet the deck at the touchdown tilt."""
    dip = params.airframe.foot_radius * math.sin(params.plan.touchdown_tilt)
    return float(_HOVER_ROOM + landing.heave + dip)


@kernel
def replan(params: Record, estimate: Record, landing: Record) -> None:
    """Call once a tick. Once the flare has begun, only its timing changes."""
    flaring = landing.dropping and landing.time_left < landing.flare_time
    if not flaring:
        _choose_contact(params, estimate, landing)
    shortfall = max(landing.speed - sink_rate(estimate), 0.0)
    gap = deck_height(params, estimate) - steady_foot_drop(params, estimate, vec(landing.flare))
    time_left = (gap + shortfall**2 / (2.0 * DROP)) / landing.speed
    if flaring:  # it is flown by the clock, which the height may only hurry or slow
        pull = clamp(_RETIMING * (time_left - landing.time_left), -0.5, 0.5)
        time_left = landing.time_left + (pull - 1.0) * estimate.elapsed
    elif landing.dropping:
        time_left = max(time_left, landing.flare_time - DT)
    landing.time_left = time_left
    _follow_flare(landing)


@kernel
def _choose_contact(params: Record, estimate: Record, landing: Record) -> None:
    """Its attitude, place and speed, and the height to start from. Each changes smoothly."""
    pad, plan, share, ahead = estimate.pad, params.plan, _REPLANNING * DT, reaction_time(params)
    holding = scale(vec(estimate.motion.wind_push), -1.0)
    slope = slope_ahead(pad, landing.flare_time + 1.0 / _REPLANNING)
    lean = holding if params.paper_law else final_lean(params, holding, slope)
    store(landing.flare, blend(vec(landing.flare), sub(lean, holding), share))
    flare = norm(vec(landing.flare))
    landing.flare_time = math.sqrt(36.0 * flare / (_FLARE_PACE * params.gains.pursuit_jerk)) + DT
    # Leaning, the feet are downwind of the centre, and it comes to rest where they touch.
    feet = scale(add_scaled(lean, slope, GRAVITY), params.airframe.leg_height / GRAVITY)
    store(landing.aim, blend(vec(landing.aim), scale(feet, _FEET), share))

    heave, rising = (
        variance_ahead(pad, pad.heave, 0, ahead),
        variance_ahead(pad, pad.heave, 1, ahead),
    )
    fresh = pad.gate.gap < OVERDUE
    landing.heave += (
        fresh * share * (min(math.sqrt(heave), 10.0) * params.sources.fused - landing.heave)
    )
    speed = (
        max(plan.descent_speed - max(math.sqrt(rising) - _UNHEEDED, 0.0), _SLOWEST) + _HURRY * flare
    )
    landing.speed = max(landing.speed + share * (speed - landing.speed), _SLOWEST)

    # The lowest at which it can hold its place without striking the deck, and fly the whole flare.
    room = _HOVER_ROOM + _LEAN_ROOM * params.airframe.foot_radius + 3.0 * landing.heave
    height = steady_foot_drop(params, estimate, ZERO) + max(
        room, _TAG_SIGHT * params.sources.has_tag
    )
    over = wind_tilt(estimate) + SPARE_TILT - plan.touchdown_tilt
    height = max(height, (over > 0.0) * (_first_touch(params, landing) + over / _UNTILTING))
    landing.height = max(
        height, landing.speed * (landing.flare_time - landing.speed / (2.0 * DROP))
    )


@kernel
def _follow_flare(landing: Record) -> None:
    """Set the offset from the pad, for the time that is left.

    The lean changes by -12u^2 + 28u^3 - 15u^4 of the flare as u goes from 0 to 1. That begins and
    ends with no rate of turning, and adds up to no change of speed. Its snap peaks at 36.
    """
    span = landing.flare_time
    u = clamp(1.0 - landing.time_left / span, 0.0, 1.0) * landing.dropping
    turning, late = 0.0 < u < 1.0, max(-landing.time_left, 0.0) * landing.dropping
    shape = (
        span * span * (0.1 - u**4 * (1.0 - u * (1.4 - 0.5 * u))) + 0.5 * late * late,
        late - span * u**3 * (4.0 - u * (7.0 - 3.0 * u)),
        -u * u * (12.0 - u * (28.0 - 15.0 * u)),
        -u * (24.0 - u * (84.0 - 60.0 * u)) / span,
        -(24.0 - u * (168.0 - 180.0 * u)) / span**2 * turning,
        (168.0 - 360.0 * u) / span**3 * turning,
    )
    for order in range(6):
        store_row(landing.offset, order, scale(vec(landing.flare), shape[order]))
    store_row(landing.offset, 0, add(row(landing.offset, 0), vec(landing.aim)))
