"""Which phases do what."""

from firmware_core.jit import kernel
from firmware_core.records import Command, Phase


@kernel
def is_flying(phase: int) -> bool:
    """Whether the core drives the rotors."""
    stopped = phase == Phase.IDLE or phase == Phase.LANDED or phase == Phase.KILLED
    return not (stopped or phase == Phase.HANDOVER)


@kernel
def follows_target(phase: int) -> bool:
    return phase == Phase.TRACK or phase == Phase.DESCEND or phase == Phase.GO_AROUND


@kernel
def is_chasing(intent: int) -> bool:
    """Whether this Command is to go after the pad."""
    return intent == Command.TRACK or intent == Command.LAND


@kernel
def is_descending(phase: int) -> bool:
    """Whether the aircraft is meant to touch a surface."""
    return phase == Phase.DESCEND or phase == Phase.FLOOR_LANDING
