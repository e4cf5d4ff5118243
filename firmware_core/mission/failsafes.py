"""The one table of failsafes. Each row is a hazard, an action and what clears it; the gravest wins.

`hazards.py` says which hazards are present, and `intent.py` where an action takes the aircraft.
"""

from enum import IntEnum
from typing import NamedTuple

from firmware_core.jit import kernel
from firmware_core.mission.record import Hazard
from firmware_core.records import Reason, Record


class Action(IntEnum):
    """In order of gravity."""

    NONE = 0
    WAIT = 1  # hover clear of the pad
    FINISH = 2  # land on the pad if it is being followed, and else as LAND
    LAND = 3  # outdoors as FINISH; indoors on the floor, unless it is descending to the pad
    LEAVE = 4  # land at home or, indoors, on the floor
    DROP = 5  # land where it is
    GIVE_UP = 6  # the autopilot flies, or else it sinks blind


class Clears(IntEnum):
    AT_ONCE = 0  # when the hazard ends
    BY_ORDER = 1  # when the hazard has ended and the operator says `hold` or `abort`
    ON_LANDING = 2


class Failsafe(NamedTuple):
    after: float  # s for which the hazard must last
    action: Action
    clears: Clears
    reason: Reason  # NONE for whatever it was waiting for


TABLE = {
    Hazard.NO_ATTITUDE: Failsafe(0.0, Action.GIVE_UP, Clears.BY_ORDER, Reason.ATTITUDE_LOST),
    Hazard.NO_POSITION: Failsafe(0.0, Action.GIVE_UP, Clears.BY_ORDER, Reason.POSITION_LOST),
    Hazard.RATES_LINK_LOST: Failsafe(0.0, Action.GIVE_UP, Clears.BY_ORDER, Reason.LINK_LOST),
    Hazard.BATTERY_EMPTY: Failsafe(1.0, Action.DROP, Clears.ON_LANDING, Reason.BATTERY_EMPTY),
    Hazard.OUTSIDE_FENCE: Failsafe(2.0, Action.LEAVE, Clears.BY_ORDER, Reason.FENCE_BREACHED),
    Hazard.OUT_OF_PATIENCE: Failsafe(0.0, Action.LEAVE, Clears.BY_ORDER, Reason.NONE),
    Hazard.BATTERY_LOW: Failsafe(1.0, Action.LAND, Clears.ON_LANDING, Reason.LOW_BATTERY),
    Hazard.LINK_LOST: Failsafe(0.2, Action.LAND, Clears.BY_ORDER, Reason.LINK_LOST),
    Hazard.TRANSMITTER_LOST: Failsafe(0.0, Action.LAND, Clears.BY_ORDER, Reason.TRANSMITTER_LOST),
    Hazard.CAMERA_ATTITUDE: Failsafe(3.0, Action.FINISH, Clears.BY_ORDER, Reason.ATTITUDE_LOST),
    Hazard.POSITION_GAP: Failsafe(0.0, Action.WAIT, Clears.AT_ONCE, Reason.POSITION_LOST),
    Hazard.TARGET_LOST: Failsafe(0.0, Action.WAIT, Clears.AT_ONCE, Reason.TARGET_LOST),
    Hazard.TARGET_OUTSIDE: Failsafe(0.0, Action.WAIT, Clears.AT_ONCE, Reason.TARGET_OUTSIDE_FENCE),
}
# Its columns, as a kernel can index them.
_AFTER = tuple(TABLE[hazard].after for hazard in Hazard)
_ACTION = tuple(TABLE[hazard].action.value for hazard in Hazard)
_CLEARS = tuple(TABLE[hazard].clears.value for hazard in Hazard)
_REASON = tuple(TABLE[hazard].reason.value for hazard in Hazard)


@kernel
def update_failsafes(failsafes: Record, elapsed: float, flying: bool, waiting_for: int) -> None:
    """Call once `failsafes.present` is filled in. `waiting_for` is a Reason."""
    for hazard in range(len(_AFTER)):
        present, lasted = failsafes.present[hazard], failsafes.lasted[hazard]
        # A hazard that flickers still adds up.
        lasted = min(lasted, _AFTER[hazard]) + elapsed if present else max(lasted - elapsed, 0.0)
        failsafes.lasted[hazard] = lasted
        if present and lasted > _AFTER[hazard] and failsafes.standing[hazard] == Reason.NONE:
            failsafes.standing[hazard] = _REASON[hazard] if _REASON[hazard] else waiting_for
        elif not present and (_CLEARS[hazard] == Clears.AT_ONCE or not flying):
            failsafes.standing[hazard] = Reason.NONE.value
    _choose_gravest(failsafes)


@kernel
def insists(failsafes: Record) -> int:
    """The Reason of the gravest failsafe that no order can clear now, if any."""
    for hazard in range(len(_AFTER)):
        lasting = failsafes.present[hazard] or _CLEARS[hazard] == Clears.ON_LANDING
        if failsafes.standing[hazard] and lasting and _ACTION[hazard] > Action.WAIT:
            return int(failsafes.standing[hazard])
    return Reason.NONE.value


@kernel
def clear_by_order(failsafes: Record) -> None:
    for hazard in range(len(_AFTER)):
        if _CLEARS[hazard] == Clears.BY_ORDER and not failsafes.present[hazard]:
            failsafes.standing[hazard] = Reason.NONE.value
    _choose_gravest(failsafes)


@kernel
def _choose_gravest(failsafes: Record) -> None:
    failsafes.action, failsafes.reason = Action.NONE.value, Reason.NONE.value
    for hazard in range(len(_AFTER)):
        action = _ACTION[hazard]
        if action == Action.GIVE_UP and not failsafes.present[hazard]:
            action = Action.LAND.value  # it can see again, so it comes down by sight
        if failsafes.standing[hazard] and action > failsafes.action:
            failsafes.action, failsafes.reason = action, failsafes.standing[hazard]
