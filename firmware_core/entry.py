"""What each phase sets up as it begins."""

from firmware_core.fence import FENCE_MARGIN, beside_target, fenced
from firmware_core.jit import kernel
from firmware_core.phases import follows_target, is_flying
from firmware_core.records import Command, Phase, Record
from firmware_core.reference import stopping_point
from firmware_core.vectors import (
    ZERO,
    heading_of,
    quat,
    row,
    store,
    store_row,
    sub,
    vec,
)


@kernel
def enter(params: Record, state: Record, phase: int) -> None:
    mission, plan = state.mission, params.plan
    before, position = mission.phase, row(state.translation.x, 0)
    mission.phase, mission.phase_time = phase, 0.0
    mission.committed = mission.dropping = False
    mission.contact_time = mission.takeoff_window = mission.overdue = 0.0
    if not is_flying(phase):
        mission.lifted = mission.lifted and phase == Phase.HANDOVER
        mission.intent = Command.NONE.value
        return
    if not is_flying(before):
        mission.heading = heading_of(quat(state.attitude))
        mission.lifted = phase != Phase.TAKEOFF
        mission.rest_z = -params.airframe.leg_height if mission.lifted else position[2]
        mission.free_air_lift = 0.0
        state.paper_started = False
    if not is_flying(before) or before == Phase.BLIND_DESCENT:
        restart_reference(state)

    if follows_target(phase):
        if not follows_target(before):
            store(mission.height, (plan.approach_height, 0.0, 0.0))
        return
    stop = stopping_point(row(mission.reference, 0), row(mission.reference, 1))
    if phase == Phase.TAKEOFF:
        stop = sub(position, (0.0, 0.0, plan.takeoff_height))
    elif before == Phase.TAKEOFF and phase != Phase.FLOOR_LANDING:
        stop = vec(mission.anchor)
    elif phase == Phase.FLOOR_LANDING:
        stop = beside_target(params, state, stop)
        store(mission.height, (mission.rest_z - mission.reference[0, 2], 0.0, 0.0))
    elif phase == Phase.BLIND_DESCENT:
        mission.lifted = True
        x, wind = state.translation.x, state.wind_push
        vertical = x[2, 2] if before == Phase.TAKEOFF else -params.gains.drag * x[1, 2]
        store_row(x, 2, (wind[0], wind[1], vertical))
        store(mission.blind_trim, row(state.rotation.x, 2))
    elif before == Phase.FLOOR_LANDING:
        stop = (stop[0], stop[1], min(stop[2], mission.rest_z - plan.approach_height))
    store(mission.anchor, fenced(params, stop, FENCE_MARGIN))
    if phase == Phase.HOLD and follows_target(before) and not mission.on_trajectory:
        rise_above_target(params, state)


@kernel
def restart_reference(state: Record) -> None:
    for order in range(4):
        store_row(
            state.mission.reference, order, row(state.translation.x, order) if order < 2 else ZERO
        )


@kernel
def rise_above_target(params: Record, state: Record) -> bool:
    """Lift the anchor to the approach height if the target has come up. True if it moved."""
    if not state.target_gate.started:
        return False
    anchor = state.mission.anchor
    above = state.target.x[0, 2] - params.plan.approach_height - params.airframe.leg_height
    above = max(above, params.plan.fence_low[2] + FENCE_MARGIN)
    if above > anchor[2] - 0.05:
        return False
    anchor[2] = above
    return True
