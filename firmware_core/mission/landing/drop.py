"""The last half metre: the funnel, the choice of moment, and the point of no return.

The aircraft sinks to a ledge just above the deck and drops from there when the predicted miss is
small. In a strong wind it flies more tilted than it can land, so it aims upwind and flares.
"""

import math

from firmware_core.estimation.gate import FRESH
from firmware_core.estimation.motion import roughness
from firmware_core.estimation.pad.course import pad_acceleration
from firmware_core.estimation.pad.deck import passing_tilt
from firmware_core.jit import kernel
from firmware_core.layout import GRAVITY, Record
from firmware_core.mission.landing.certainty import room_to_miss
from firmware_core.mission.landing.clearance import (
    clearance,
    deck_height,
    offset_from_pad,
    sink_rate,
    wind_tilt,
)
from firmware_core.records import Cause
from firmware_core.vectors import (
    Vec,
    add,
    add_scaled,
    clamp,
    horizontal,
    limit,
    norm,
    row,
    scale,
    sub,
    vec,
)

ARREST = 6.0  # m/s^2 with which a descent is broken off
_GAP_IN_DROP = 0.15  # s without samples that a drop rides out
_BELOW_LEDGE = 0.3  # share of its height
_ARREST_LAG = 0.05  # s for the rotors to answer
_LOOK_AHEAD = 0.18  # s over which the horizontal error is extrapolated
_UNANSWERED = 0.9  # share of a difference in acceleration that lasts for so long
_GUST_ALLOWANCE = 1.3  # aim radii more in a strong wind
_CHOOSY = 0.4  # share of the patience over which the miss allowed doubles
_PERSISTENCE = 1.35  # a drop that has begun is worth more than the next chance
_CONE, _CONE_TIP = 0.12, 0.05  # miss that can still be made good per metre above this clearance
_FLARE_RATE = 0.95  # rad/s at which the allowed tilt comes off
_FLARE_LEAD = 0.225  # s by which the real tilt lags it
_FLARE_DRIFT = 0.022  # m given away per m/s^2 that the touchdown tilt cannot hold
_FLARE_TIME = 0.24  # s for which that push goes unresisted
_MOST_SLIP = 0.66  # m/s sideways at contact; more waits for a lull
_SLIP_DOUBT = 5.0  # m/s less for each metre of uncertainty, which blurs the speed too
_COARSE = 0.045  # share of the funnel that is given away to a beacon's or a tag's noise
_START_LAG = 0.2  # s that a drop from rest loses
_SWERVE = 0.5  # m/s^2 of the pad's


@kernel
def flare_drift(params: Record, push: Vec) -> Vec:
    """How far (m) a horizontal push (m/s^2) carries the aircraft once the flare limits its tilt."""
    resisted = limit(push, GRAVITY * math.tan(params.plan.touchdown_tilt))
    return scale(sub(push, resisted), _FLARE_DRIFT)


@kernel
def _drift_now(params: Record, estimate: Record) -> Vec:
    push = sub(row(estimate.motion.chain.x, 2), pad_acceleration(estimate.pad))
    return flare_drift(params, horizontal(push))


@kernel
def _slip(params: Record, estimate: Record) -> float:
    """The sideways speed (m/s) at which it would meet the deck, after the flare."""
    push = add(_drift_now(params, estimate), flare_drift(params, vec(estimate.motion.wind_push)))
    velocity = horizontal(sub(row(estimate.motion.chain.x, 1), row(estimate.pad.chain.x, 1)))
    return norm(add_scaled(velocity, push, 0.5 * _FLARE_TIME / _FLARE_DRIFT))


@kernel
def predicted_miss(params: Record, estimate: Record) -> float:
    """The horizontal error (m) at contact: the worse of standing still and carrying on."""
    own, pad = estimate.motion.chain, estimate.pad
    error = add(offset_from_pad(estimate), _drift_now(params, estimate))
    swerve = sub(add(row(own.history, own.newest), row(own.x, 2)), pad_acceleration(pad))
    drift = add_scaled(
        sub(row(own.x, 1), row(pad.chain.x, 1)), swerve, 0.5 * _LOOK_AHEAD * _UNANSWERED
    )
    return max(norm(error), norm(add_scaled(error, horizontal(drift), _LOOK_AHEAD)))


@kernel
def funnel_width(params: Record, estimate: Record) -> float:
    """The miss (m) at this height beyond which a descent is broken off."""
    above = max(clearance(params, estimate), 0.0)
    plan = params.plan
    return float(plan.funnel_radius + min(plan.funnel_slope * above, plan.pad_radius))


@kernel
def has_left_ledge(params: Record, estimate: Record, landing: Record) -> bool:
    """A drop that is called off before then is no go-around."""
    below = params.plan.ledge - clearance(params, estimate)
    return bool(landing.dropping and below > _BELOW_LEDGE * params.plan.ledge)


@kernel
def objection_to_drop(params: Record, estimate: Record, landing: Record) -> int:
    """The Cause for which not to drop from the ledge, or not to go on dropping."""
    plan, pad, low = params.plan, estimate.pad, landing.forced
    if max(estimate.motion.gate.gap, pad.silence) > (_GAP_IN_DROP if landing.dropping else FRESH):
        return Cause.CAMERA_GAP.value
    if not plan.go_around or (low and not params.sources.outdoors):
        return Cause.NONE.value
    waited = 1.0 if low else landing.waited / max(plan.patience, 1e-9)
    slow = clamp(1.0 - sink_rate(estimate) / plan.descent_speed, 0.0, 1.0)
    ahead = min(clearance(params, estimate), 2.0 * plan.ledge) / plan.descent_speed
    ahead += slow * _START_LAG
    most_tilt = plan.deck_tilt * (1.0 + 2.0 * min(waited, 1.0) ** 2)
    if passing_tilt(pad, ahead) > most_tilt and not has_left_ledge(params, estimate, landing):
        return Cause.DECK_TILTED.value
    eagerness = _PERSISTENCE if landing.dropping else 1.0
    gentle = _slip(params, estimate) < eagerness * (_MOST_SLIP - _SLIP_DOUBT * pad.uncertainty)
    allowed = _miss_allowed(params, estimate, waited, eagerness)
    if gentle and predicted_miss(params, estimate) < allowed:
        return Cause.NONE.value
    swerving = norm(horizontal(pad_acceleration(pad))) > _SWERVE
    return Cause.PAD_SWERVED.value if swerving else Cause.PUSHED_ASIDE.value


@kernel
def _miss_allowed(params: Record, estimate: Record, waited: float, eagerness: float) -> float:
    """In metres. `waited` is a share of the patience.

    A good moment usually comes within seconds, so it starts at the aim radius and only doubles.
    As patience runs out it grows to the funnel's, which has every foot on the pad.
    """
    plan, pad = params.plan, estimate.pad
    allowed = plan.aim_radius * (1.0 + _GUST_ALLOWANCE * roughness(estimate.motion))
    allowed *= 1.0 + min(waited / _CHOOSY, 1.0)
    allowed += min(waited, 1.0) ** 4 * plan.funnel_radius
    # It is no use being choosier than it can see.
    allowed = eagerness * (allowed + pad.uncertainty)
    allowed += _COARSE * plan.funnel_radius * params.sources.fused
    allowed += _CONE * max(clearance(params, estimate) - _CONE_TIP, 0.0)
    return min(allowed, room_to_miss(params, pad))


@kernel
def flare_tilt(params: Record, estimate: Record) -> float:
    """The tilt (rad) from which the touchdown tilt can still be reached before contact."""
    plan = params.plan
    last_drop = params.airframe.foot_radius * math.sin(params.plan.touchdown_tilt)
    sinking = max(sink_rate(estimate), 0.4 * plan.descent_speed)
    time_left = (deck_height(params, estimate) - last_drop) / sinking
    return float(params.plan.touchdown_tilt + _FLARE_RATE * max(time_left - _FLARE_LEAD, 0.0))


@kernel
def past_return(params: Record, estimate: Record, landing: Record) -> bool:
    """Whether the descent can no longer be stopped short of the deck, or the flare has begun."""
    if not landing.dropping:
        return False
    sinking = max(sink_rate(estimate), 0.0)
    stopping = sinking * (_ARREST_LAG + sinking / (2.0 * ARREST))
    flaring = flare_tilt(params, estimate) < wind_tilt(estimate)
    return clearance(params, estimate) < stopping or flaring
