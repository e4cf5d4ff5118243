"""The mission: one transition function, and what each phase sets up on entry."""

from firmware_core import landing
from firmware_core.guards import WORLD_SIZE
from firmware_core.jit import kernel
from firmware_core.observer import shift_columns
from firmware_core.records import DT, Command, Phase, Reason, Record
from firmware_core.reference import SPOOL_TIME, follows_target, stopping_point, update_reference
from firmware_core.vectors import (
    ZERO,
    Vec,
    add_scaled,
    clamp,
    heading_of,
    horizontal,
    norm,
    quat,
    row,
    store,
    store_row,
    sub,
    vec,
    within,
)

COAST = 0.3  # s flown on the model alone
FENCE_MARGIN = 0.25  # m that goals keep from the fence
BLIND_FADE_DEPTH = 0.7  # m below the floor, by dead reckoning, at which thrust starts to fade
BLIND_STOP_DEPTH = 2.2  # and at which it has
_LOST = COAST + 5.5 * DT  # the samples that end a gap need a few ticks to be believed
_FRESH = 0.065  # s; a descent needs samples at least this recent
_SETTLE = 0.3  # s before a restarted observer may steer
_BESIDE_TARGET = 1.2  # m between a floor landing and the target


@kernel
def is_flying(phase: int) -> bool:
    """Whether the core drives the rotors."""
    stopped = phase == Phase.IDLE or phase == Phase.LANDED or phase == Phase.KILLED
    return not (stopped or phase == Phase.HANDOVER)


@kernel
def update_mission(params: Record, state: Record, inputs: Record) -> None:
    mission = state.mission
    before, was_on_trajectory = mission.phase, mission.on_trajectory
    _take_inputs(params, state, inputs)
    phase, reason = next_phase(params, state, inputs.command)
    if phase != before:
        mission.reason = reason
        _enter(params, state, phase)
    elif phase == Phase.WAIT:
        mission.reason = reason
    if not is_flying(phase):
        return

    if phase == Phase.TAKEOFF and state.translation.x[0, 2] < mission.rest_z - 0.01:
        mission.lifted = mission.lifted or mission.phase_time > SPOOL_TIME
    if phase == Phase.DESCEND and landing.past_return(params, state):
        mission.committed = True
    if follows_target(phase) and follows_target(before):
        new_goal = state.target_gate.moved or mission.on_trajectory != was_on_trajectory
    else:
        new_goal = phase != before
    if phase == Phase.WAIT and _rise_above_target(params, state):
        new_goal = True
    if state.position_gate.moved:
        _restart_reference(state)
        new_goal = True
    update_reference(params, state, new_goal)


@kernel
def next_phase(params: Record, state: Record, command: int) -> tuple[int, int]:
    """The phase for this tick and the Reason for it, most urgent condition first."""
    mission = state.mission
    phase, fine = mission.phase, Reason.NONE.value
    if phase == Phase.KILLED or command == Command.KILL:
        return Phase.KILLED.value, Reason.OPERATOR.value
    if phase == Phase.HANDOVER or (command == Command.RELEASE and is_flying(phase)):
        return Phase.HANDOVER.value, Reason.CONTROL_TAKEN.value
    if not is_flying(phase):
        seen = state.position_gate.started and state.attitude_gate.started
        if seen and phase == Phase.IDLE and params.plan.starts_airborne:
            return Phase.HOLD.value, fine
        sensed = seen and max(state.position_gate.gap, state.attitude_gate.gap) < _FRESH
        ready = sensed and state.position_gate.tracked > 0.1 and mission.low_battery_time == 0.0
        return (Phase.TAKEOFF.value if ready and mission.takeoff_window > 0.0 else phase), fine

    lost = _what_is_lost(state)
    leaving = _reason_to_come_down(mission)
    if not mission.lifted:
        if lost != fine and mission.phase_time <= SPOOL_TIME:
            return Phase.LANDED.value, lost
        if lost == fine and leaving != fine and mission.phase_time <= SPOOL_TIME:
            return Phase.LANDED.value, leaving
        if lost == fine:
            stuck = mission.phase_time > SPOOL_TIME + 2.5
            return (Phase.LANDED.value if stuck else phase), Reason.NO_LIFT_OFF.value
    if phase == Phase.BLIND_DESCENT:
        if lost == fine and state.position_gate.tracked > 0.15:
            return Phase.FLOOR_LANDING.value, mission.reason
        down = state.translation.x[0, 2] > mission.rest_z + BLIND_STOP_DEPTH and lost != fine
        return (Phase.LANDED.value if down else phase), mission.reason
    if lost != fine:
        return (Phase.HANDOVER.value if params.rates_output else Phase.BLIND_DESCENT.value), lost
    if landing.feels_contact(params, state):
        return Phase.LANDED.value, (mission.reason if phase == Phase.FLOOR_LANDING else fine)
    if phase == Phase.FLOOR_LANDING:
        return phase, mission.reason
    if phase == Phase.DESCEND:
        # On a low battery the pad underneath is the nearest place to land.
        staying = leaving == fine or leaving == Reason.LOW_BATTERY
        return (phase if _may_descend(params, state, staying) else Phase.GO_AROUND.value), fine
    return _next_cruising_phase(params, state, leaving)


@kernel
def _next_cruising_phase(params: Record, state: Record, leaving: int) -> tuple[int, int]:
    mission = state.mission
    phase, fine = mission.phase, Reason.NONE.value
    obstacle = _why_not_follow(params, state)
    if phase == Phase.GO_AROUND and obstacle == fine:
        climbing = landing.clearance(params, state) < landing.RETRY_HEIGHT
        if climbing and mission.phase_time < 2.0:
            return phase, fine
    if leaving != fine:
        return Phase.FLOOR_LANDING.value, leaving
    if phase == Phase.TAKEOFF and abs(mission.offset[0, 2]) > 0.05:
        return phase, fine
    if mission.intent != Command.TRACK and mission.intent != Command.LAND:
        return Phase.HOLD.value, (
            Reason.OPERATOR.value if mission.intent == Command.ABORT else fine
        )
    if obstacle != fine:
        return Phase.WAIT.value, obstacle
    if mission.on_trajectory:
        return Phase.TRACK.value, fine
    if not follows_target(phase):
        above = landing.deck_height(params, state) > landing.RETRY_HEIGHT
        return (Phase.TRACK.value if above else Phase.WAIT.value), fine
    arrived = norm(row(mission.offset, 0)) < 0.02 and mission.phase_time > 0.1
    level = abs(landing.deck_height(params, state) - mission.height[0]) < 0.1
    centred = landing.predicted_miss(state) < 0.7 * landing.funnel_width(params, state)
    if mission.intent == Command.LAND and arrived and level and centred and _sees_both(state):
        return Phase.DESCEND.value, fine
    return (phase if mission.intent == Command.LAND else Phase.TRACK.value), fine


@kernel
def _may_descend(params: Record, state: Record, staying: bool) -> bool:
    mission = state.mission
    missed_the_deck = landing.deck_height(params, state) < -0.2 or mission.height[0] < -0.6
    if missed_the_deck or state.target_gate.gap > _LOST:
        return False
    if mission.committed:
        return landing.predicted_miss(state) < 0.3 or landing.clearance(params, state) > -0.03
    wanted = staying and mission.intent == Command.LAND and not mission.on_trajectory
    in_funnel = landing.predicted_miss(state) < landing.funnel_width(params, state)
    clear = _sees_both(state) and _why_not_follow(params, state) == Reason.NONE
    return wanted and clear and (in_funnel or not params.plan.go_around)


@kernel
def _sees_both(state: Record) -> bool:
    own, target = state.position_gate, state.target_gate
    return bool(max(own.gap, target.gap) < _FRESH and not (own.moved or target.moved))


@kernel
def _what_is_lost(state: Record) -> int:
    if state.attitude_gate.gap > _LOST:
        return Reason.ATTITUDE_LOST.value
    return Reason.POSITION_LOST.value if state.position_gate.gap > _LOST else Reason.NONE.value


@kernel
def _reason_to_come_down(mission: Record) -> int:
    if mission.intent == Command.DOWN:
        return Reason.OPERATOR.value
    if mission.low_battery_time > 1.0:
        return Reason.LOW_BATTERY.value
    return Reason.FENCE_BREACHED.value if mission.outside_time > 2.0 else Reason.NONE.value


@kernel
def _why_not_follow(params: Record, state: Record) -> int:
    mission, gate = state.mission, state.target_gate
    following = follows_target(mission.phase)
    if mission.on_trajectory:
        x, rise = mission.trajectory, 0.0
    else:
        x, rise = state.target.x, params.plan.approach_height + params.airframe.leg_height
        if (
            not gate.started
            or gate.gap > (_LOST if following else _FRESH)
            or gate.tracked < _SETTLE
        ):
            return Reason.TARGET_LOST.value
    here = sub(row(x, 0), (0.0, 0.0, rise))
    ahead = stopping_point(here, horizontal(row(x, 1)))
    margin = FENCE_MARGIN if following else FENCE_MARGIN + 0.05
    if _fenced(params, here, margin) != here or _fenced(params, ahead, margin - 0.2) != ahead:
        return Reason.TARGET_OUTSIDE_FENCE.value
    return Reason.NONE.value


@kernel
def _fenced(params: Record, point: Vec, margin: float) -> Vec:
    """The nearest point `margin` inside the walls and the ceiling."""
    low, high = params.plan.fence_low, params.plan.fence_high
    return (
        clamp(point[0], low[0] + margin, high[0] - margin),
        clamp(point[1], low[1] + margin, high[1] - margin),
        max(point[2], low[2] + margin),
    )


@kernel
def _take_inputs(params: Record, state: Record, inputs: Record) -> None:
    """Note the command, the known trajectory and the slow alarms."""
    mission, command = state.mission, inputs.command
    elapsed = DT * (1.0 + clamp(float(inputs.missed_ticks), 0.0, 200.0))
    mission.phase_time += elapsed
    if mission.intent != Command.LAND:
        mission.waited = 0.0
    elif follows_target(mission.phase) and norm(row(mission.offset, 0)) < 0.02:
        mission.waited += elapsed
    if not is_flying(mission.phase):
        if command == Command.TAKEOFF:
            mission.intent, mission.takeoff_window = Command.HOLD.value, 1.0
        elif command == Command.ABORT or command == Command.DOWN:
            mission.takeoff_window = 0.0
        mission.takeoff_window = max(mission.takeoff_window - elapsed, 0.0)
    if Command.HOLD.value <= command <= Command.DOWN.value and mission.intent != Command.DOWN:
        mission.intent = command

    known = inputs.trajectory
    sane = within(row(known, 0), WORLD_SIZE) and within(row(known, 1), 100.0)
    if (
        inputs.has_trajectory
        and sane
        and within(row(known, 2), 100.0)
        and within(row(known, 3), 1e3)
    ):
        for order in range(4):
            store_row(mission.trajectory, order, row(known, order))
        shift_columns(mission.trajectory, params.command_delay)
        mission.trajectory_gap, mission.on_trajectory = 0.0, True
    elif mission.on_trajectory:
        shift_columns(mission.trajectory, elapsed)
        mission.trajectory_gap += elapsed
        mission.on_trajectory = mission.trajectory_gap <= COAST
    if follows_target(mission.phase) and elapsed > DT:
        shift_columns(mission.reference, elapsed - DT)
        shift_columns(mission.pursuit, elapsed - DT)

    if inputs.has_battery and 0.0 <= inputs.battery <= 1.0:
        low = inputs.battery < params.plan.battery_reserve
        latched = mission.low_battery_time > 1.0 and is_flying(mission.phase)
        mission.low_battery_time = mission.low_battery_time + elapsed if low or latched else 0.0
    position = row(state.translation.x, 0)
    outside = mission.lifted and _fenced(params, position, 0.0) != position
    mission.outside_time = mission.outside_time + elapsed if outside else 0.0


@kernel
def _restart_reference(state: Record) -> None:
    for order in range(4):
        store_row(
            state.mission.reference, order, row(state.translation.x, order) if order < 2 else ZERO
        )


@kernel
def _rise_above_target(params: Record, state: Record) -> bool:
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


@kernel
def _enter(params: Record, state: Record, phase: int) -> None:
    mission, plan = state.mission, params.plan
    before, position = mission.phase, row(state.translation.x, 0)
    mission.phase, mission.phase_time = phase, 0.0
    mission.committed, mission.contact_time, mission.takeoff_window = False, 0.0, 0.0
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
        _restart_reference(state)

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
        stop = _beside_target(params, state, stop)
        store(mission.height, (mission.rest_z - mission.reference[0, 2], 0.0, 0.0))
    elif phase == Phase.BLIND_DESCENT:
        mission.lifted = True
        store_row(state.translation.x, 2, (0.0, 0.0, mission.free_air_lift))
    store(mission.anchor, _fenced(params, stop, FENCE_MARGIN))
    if phase == Phase.HOLD and follows_target(before) and not mission.on_trajectory:
        _rise_above_target(params, state)


@kernel
def _beside_target(params: Record, state: Record, spot: Vec) -> Vec:
    """`spot`, or if the target is under it, the place nearby that is furthest from its path."""
    target = row(state.target.x, 0)
    if not state.target_gate.started or norm(horizontal(sub(spot, target))) > _BESIDE_TARGET:
        return spot
    later = add_scaled(target, row(state.target.x, 1), 2.0)
    best, best_room = spot, 0.0
    for side in ((1.0, 0.0, 0.0), (-1.0, 0.0, 0.0), (0.0, 1.0, 0.0), (0.0, -1.0, 0.0)):
        place = _fenced(params, add_scaled(target, side, _BESIDE_TARGET), FENCE_MARGIN)
        room = 2.0 * norm(horizontal(sub(place, target))) + norm(horizontal(sub(place, later)))
        if room > best_room:
            best, best_room = place, room
    return best
