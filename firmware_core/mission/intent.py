"""What the aircraft is to do: the operator's wish, unless a failsafe overrules it.

Indoors the floor is everywhere. Outdoors only home is known to be land, and it may have none.
"""

from firmware_core.jit import kernel
from firmware_core.mission.battery import must_leave_for_home, reaches_home
from firmware_core.mission.failsafes import Action
from firmware_core.mission.phases import is_chasing
from firmware_core.records import Command, Phase, Reason, Record

_LAST_TRY = 8.0  # s for which a failsafe waits for the pad to become fit to land on


@kernel
def choose_intent(params: Record, estimate: Record, mission: Record) -> int:
    """A Command. LAND is on the pad, and DOWN on the ground."""
    action, wish, outdoors = mission.failsafes.action, mission.wish, params.sources.outdoors
    if action <= Action.WAIT and wish != Command.DOWN:
        return int(wish)
    spurned = wish == Command.DOWN or action == Action.LEAVE
    dawdling = action >= Action.DROP and not mission.landing.dropping
    if mission.phase == Phase.DESCEND and not (spurned or dawdling):
        return Command.LAND.value  # the pad underneath is the nearest place to land
    if action >= Action.DROP or not estimate.support.lifted:
        return Command.DOWN.value
    if outdoors and not _can_go_home(params, estimate, mission):
        return Command.LAND.value
    near_pad = is_chasing(mission.intent) and not (spurned or mission.on_trajectory)
    if near_pad and (outdoors or action == Action.FINISH) and not _is_balked(params, mission):
        return Command.LAND.value
    return Command.DOWN.value


@kernel
def cannot_wait(params: Record, estimate: Record, mission: Record) -> bool:
    """Whether the battery leaves nothing but to land on the pad as things are."""
    failsafes = mission.failsafes
    stranded = params.sources.outdoors and not _can_go_home(params, estimate, mission)
    return bool(
        failsafes.action == Action.DROP or (stranded and failsafes.reason == Reason.LOW_BATTERY)
    )


@kernel
def _can_go_home(params: Record, estimate: Record, mission: Record) -> bool:
    """With the pad lost, or once on the way, it tries even if the battery may not last."""
    committed = mission.intent == Command.DOWN or mission.unfollowable == Reason.TARGET_LOST
    return bool(estimate.support.has_home and (committed or reaches_home(params, mission.battery)))


@kernel
def time_hindrance(mission: Record, elapsed: float) -> None:
    if mission.failsafes.action <= Action.WAIT:
        mission.held_up = 0.0
    elif _is_hindered(mission):
        mission.held_up += elapsed


@kernel
def _is_hindered(mission: Record) -> bool:
    declined = mission.phase != Phase.RETURN and mission.landing.obstacle != Reason.NONE
    return bool(declined or mission.unfollowable != Reason.NONE)


@kernel
def _is_balked(params: Record, mission: Record) -> bool:
    late = mission.held_up > _LAST_TRY or must_leave_for_home(params, mission.battery)
    return bool(late and _is_hindered(mission))
