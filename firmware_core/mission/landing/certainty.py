"""Whether a landing can be tried at all: the pad's place must be known, and the wind allow it."""

from firmware_core.jit import kernel
from firmware_core.layout import Record
from firmware_core.mission.landing.clearance import wind_tilt

DEVIATIONS = 2.5  # of the estimate's error, that are allowed for
_LEAST_ROOM = 0.25  # share of the funnel that must be left for the aircraft's own errors
_SURE_HEIGHT = 0.25  # m of deviation; beyond it a slow descent could meet the deck unawares
_SHARP = 0.06  # m of deviation beyond which a look at the tag is worth a detour
_LOOKING_SHARE = 0.4  # of the patience; after that a good enough beacon will do


@kernel
def room_to_miss(params: Record, pad: Record) -> float:
    """The predicted miss (m) at which every foot still lands on the pad."""
    return float(params.plan.funnel_radius - DEVIATIONS * pad.uncertainty)


@kernel
def is_sure(params: Record, pad: Record) -> bool:
    """Whether the estimate is good enough to land on."""
    roomy = room_to_miss(params, pad) > _LEAST_ROOM * params.plan.funnel_radius
    return bool(roomy and pad.height_uncertainty < _SURE_HEIGHT)


@kernel
def could_be_sharper(params: Record, pad: Record) -> bool:
    blurred = pad.uncertainty > _SHARP or not is_sure(params, pad)
    return bool(params.sources.has_tag and blurred)


@kernel
def is_looking(params: Record, pad: Record, landing: Record) -> bool:
    """Whether to go looking for the tag instead of flying straight above the pad."""
    hopeful = landing.looking < _LOOKING_SHARE * params.plan.patience or not is_sure(params, pad)
    return bool(landing.looking > 0.0 and hopeful)


@kernel
def is_too_windy(params: Record, estimate: Record, landing: Record, room: float) -> bool:
    """Whether it would blow over on the deck. A low battery indoors leaves no choice."""
    forced = landing.forced and not params.sources.outdoors
    return wind_tilt(estimate) > room * params.plan.landing_lean and not forced
