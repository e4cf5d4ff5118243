"""Whether a landing can be tried as things are, and if not, what would make it possible."""

import math

from firmware_core.estimation.air import drag_slope
from firmware_core.estimation.pad.course import RADIO_GAP
from firmware_core.jit import kernel
from firmware_core.layout import GRAVITY, Record
from firmware_core.mission.landing.clearance import wind_tilt
from firmware_core.mission.landing.forecast import STANDING_DRAG, foresee, standing_loads
from firmware_core.mission.landing.gear import judge_contact, most_load, room_on_pad
from firmware_core.mission.landing.plan import DEVIATIONS
from firmware_core.records import Reason
from firmware_core.vectors import dot, horizontal, norm, row, vec

_SURE_HEIGHT = 0.15  # m of deviation; beyond it a descent could meet the deck unawares
_SHARP = 0.06  # m of deviation beyond which a look at the tag is worth a detour
_LOOKING_SHARE = 0.4  # of the patience; after that a good enough beacon will do
_ROOM = 0.75  # share of what is allowed, or was met, that a remedy asks for


@kernel
def is_sure(params: Record, pad: Record) -> bool:
    """Whether the estimate alone leaves room on the pad, and knows its height."""
    return bool(
        DEVIATIONS * pad.uncertainty < room_on_pad(params) and pad.height_uncertainty < _SURE_HEIGHT
    )


@kernel
def hears_beacon(pad: Record) -> bool:
    return bool(pad.beacon_gate.started and pad.beacon_gate.gap < RADIO_GAP)


@kernel
def could_be_sharper(params: Record, pad: Record) -> bool:
    blurred = pad.uncertainty > _SHARP or not is_sure(params, pad)
    return bool(params.sources.has_tag and hears_beacon(pad) and blurred)


@kernel
def is_looking(params: Record, pad: Record, landing: Record) -> bool:
    """Whether to go looking for the tag instead of flying straight above the pad."""
    hopeful = landing.looking < _LOOKING_SHARE * params.plan.patience or not is_sure(params, pad)
    return bool(landing.looking > 0.0 and hopeful)


@kernel
def find_obstacle(params: Record, estimate: Record, landing: Record) -> tuple[int, float]:
    """The Reason for which not even a good moment would do, and its remedy."""
    pad, plan = estimate.pad, params.plan
    if landing.dropping and landing.time_left < 1.0:  # this contact is being judged for itself
        return Reason.NONE.value, 0.0
    foresee(params, estimate, landing, False)
    reason, figure = judge_contact(params, landing.contact)
    if wind_tilt(estimate) > plan.landing_lean and not landing.forced:
        reason = Reason.TOO_WINDY.value
    # Too much wind also turns the camera from the tag, so it is named first.
    windy = wind_tilt(estimate) > plan.touchdown_tilt and reason == Reason.TOO_WINDY
    if not windy and (is_looking(params, pad, landing) or not is_sure(params, pad)):
        radius = params.airframe.foot_radius + DEVIATIONS * pad.uncertainty / _ROOM
        if not params.sources.fused and pad.gate.tracked > 1.0 and pad.silence == 0.0:
            return Reason.PAD_TOO_SMALL.value, radius / _ROOM
        if radius < plan.pad_radius and not params.sources.has_tag:
            return Reason.DECK_HEIGHT_UNKNOWN.value, DEVIATIONS * pad.height_uncertainty
        return Reason.PAD_UNCERTAIN.value, radius * (radius > plan.pad_radius)
    return name_remedy(params, estimate, reason, figure)


@kernel
def name_remedy(params: Record, estimate: Record, reason: int, figure: float) -> tuple[int, float]:
    """A push that is too great is put down to its greatest part, which someone may lessen."""
    if reason != Reason.TOO_WINDY:
        return reason, figure
    own, velocity = estimate.motion, horizontal(row(estimate.pad.chain.x, 1))
    push = vec(own.wind_push)
    air, sloping, swerving = standing_loads(estimate, push, DEVIATIONS)
    most = _ROOM * min(most_load(params), max(air, sloping, swerving))
    if sloping > max(air, swerving):
        return Reason.DECK_TOO_STEEP.value, math.degrees(math.atan(most / GRAVITY))
    if swerving > air:
        return Reason.PAD_MANOEUVRING.value, most
    allowed = min(norm(push) * most / air, GRAVITY * math.tan(params.plan.landing_lean))
    slope, speed = drag_slope(params, own), norm(velocity)
    slower = speed - (norm(push) - allowed) / slope
    if slower >= 1.0 and dot(push, velocity) < -STANDING_DRAG * norm(push) * speed:
        return Reason.PAD_TOO_FAST.value, slower
    return Reason.TOO_WINDY.value, math.degrees(math.atan(allowed / GRAVITY))
