"""Scheduled faults."""

from enum import IntEnum

from firmware_core.jit import kernel
from firmware_core.records import Record

WEAK_ROTOR_THRUST = 0.7
BACKLOG, BACKLOG_GROWTH = 0.3, 0.1  # s by which the cameras fall behind, and s more each second
SLOW_CLOCK = 0.9  # the autopilot's seconds in one of ours


class Fault(IntEnum):
    TARGET_LOST = 0
    VEHICLE_LOST = 1
    SPIKE = 2
    FROZEN = 3
    ATTITUDE_LOST = 4
    LINK_LOST = 5
    STALL = 6
    ROTOR_WEAK = 7
    BEACON_LOST = 8
    TAG_LOST = 9
    ESTIMATOR_RESET = 10
    BACKLOG = 11
    SLOW_CLOCK = 12
    TRANSMITTER_LOST = 13


@kernel
def fault_age(world: Record, kind: int, time: float) -> float:
    """Seconds for which a fault of this kind has been acting, or -1 if none is."""
    for index in range(world.fault_count):
        fault = world.faults[index]
        if fault[0] == kind and fault[1] - 1e-9 <= time < fault[2] - 1e-9:
            return max(time - fault[1], 0.0)
    return -1.0


@kernel
def is_active(world: Record, kind: int, time: float) -> bool:
    return fault_age(world, kind, time) >= 0.0
