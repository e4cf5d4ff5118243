"""The mission: one transition function of named conditions."""

from firmware_core import landing
from firmware_core.clearance import clearance, deck_height
from firmware_core.contact import feels_contact
from firmware_core.entry import enter, restart_reference, rise_above_target
from firmware_core.fence import admits, is_inside
from firmware_core.jit import kernel
from firmware_core.orders import COAST, take_orders
from firmware_core.phases import follows_target, is_flying
from firmware_core.records import DT, Command, Phase, Reason, Record
from firmware_core.reference import SPOOL_TIME, update_reference
from firmware_core.vectors import (
    body_down,
    norm,
    quat,
    row,
)

BLIND_FADE_TIME = 12.0  # s from a blind descent's expected end until the motors stop
_LEVEL = 0.9  # cosine of the greatest tilt at take-off: 26 degrees
_LOST = COAST + 5.5 * DT  # the samples that end a gap need a few ticks to be believed
_FRESH = 0.065  # s; a descent needs samples at least this recent
_LONG_GO_AROUND = 2.0  # s
_SETTLE = 0.3  # s before a restarted observer may steer


@kernel
def update_mission(params: Record, state: Record, inputs: Record) -> None:
    mission = state.mission
    before, was_on_trajectory = mission.phase, mission.on_trajectory
    take_orders(params, state, inputs)
    phase, reason = next_phase(params, state, inputs.command)
    if phase != before:
        mission.reason = reason
        enter(params, state, phase)
    elif phase == Phase.WAIT or (mission.takeoff_window > 0.0 and reason != Reason.NONE):
        mission.reason = reason
    if not is_flying(phase):
        return

    _note_progress(params, state)
    if follows_target(phase) and follows_target(before):
        new_goal = state.target_gate.moved or mission.on_trajectory != was_on_trajectory
    else:
        new_goal = phase != before
    if phase == Phase.WAIT and rise_above_target(params, state):
        new_goal = True
    if state.position_gate.moved:
        restart_reference(state)
        new_goal = True
    update_reference(params, state, new_goal)


@kernel
def _note_progress(params: Record, state: Record) -> None:
    """The milestones inside a phase."""
    mission, gate, z = state.mission, state.position_gate, state.translation.x[0, 2]
    mission.rest_z += gate.shift[2]
    if not mission.lifted and mission.phase_time > SPOOL_TIME and gate.gap == 0.0:
        # The estimate alone would rise with the thrust, even on a tethered aircraft.
        mission.lifted = max(gate.source.last[0, 2] + 0.006, z + 0.01) < mission.rest_z
    if mission.phase == Phase.BLIND_DESCENT and (mission.overdue > 0.0 or z > mission.rest_z):
        mission.overdue += DT
    # With its peaks held, a swing through the centre does not pass for calm.
    miss = min(landing.predicted_miss(params, state), 0.3)
    mission.recent_miss = max(miss, 0.96 * mission.recent_miss)
    if mission.phase == Phase.DESCEND:
        mission.dropping = mission.committed or landing.is_good_moment(params, state)
        mission.committed = mission.committed or landing.past_return(params, state)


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
        if mission.takeoff_window > 0.0 and _may_take_off(params, state):
            return Phase.TAKEOFF.value, fine
        return phase, (Reason.NOT_READY.value if 0.0 < mission.takeoff_window < 0.1 else fine)

    lost = _what_is_lost(state)
    leaving = _reason_to_come_down(mission)
    if not mission.lifted:
        if lost != fine and mission.phase_time <= SPOOL_TIME:
            return Phase.LANDED.value, lost
        stopping = Reason.OPERATOR.value if mission.intent == Command.ABORT else leaving
        if stopping != fine and state.position_gate.gap < _FRESH:
            return Phase.LANDED.value, stopping
        if lost == fine:
            stuck = mission.phase_time > SPOOL_TIME + 2.5
            return (Phase.LANDED.value if stuck else phase), Reason.NO_LIFT_OFF.value
    if phase == Phase.BLIND_DESCENT:
        if lost == fine and state.position_gate.tracked > 0.15:
            return Phase.FLOOR_LANDING.value, mission.reason
        down = mission.overdue > BLIND_FADE_TIME and lost != fine
        return (Phase.LANDED.value if down else phase), mission.reason
    if lost != fine:
        return (Phase.HANDOVER.value if params.rates_output else Phase.BLIND_DESCENT.value), lost
    if feels_contact(params, state):
        return Phase.LANDED.value, (mission.reason if phase == Phase.FLOOR_LANDING else fine)
    if phase == Phase.FLOOR_LANDING:
        called_off = mission.reason == Reason.OPERATOR and leaving == fine
        return (Phase.HOLD.value if called_off else phase), mission.reason
    if phase == Phase.DESCEND:
        # On a low battery the pad underneath is the nearest place to land.
        staying = leaving == fine or leaving == Reason.LOW_BATTERY
        return (phase if _may_descend(params, state, staying) else Phase.GO_AROUND.value), fine
    return _next_cruising_phase(params, state, leaving)


@kernel
def _may_take_off(params: Record, state: Record) -> bool:
    own, position = state.position_gate, row(state.translation.x, 0)
    seen = own.started and state.attitude_gate.started
    steady = max(own.gap, state.attitude_gate.gap) < _FRESH and own.tracked > 0.2
    placed = body_down(quat(state.attitude))[2] > _LEVEL and is_inside(params, position, 0.0)
    return bool(seen and steady and placed and state.mission.low_battery_time == 0.0)


@kernel
def _next_cruising_phase(params: Record, state: Record, leaving: int) -> tuple[int, int]:
    mission = state.mission
    phase, fine = mission.phase, Reason.NONE.value
    obstacle = _why_not_follow(params, state)
    if phase == Phase.GO_AROUND and obstacle == fine:
        climbing = clearance(params, state) < landing.RETRY_HEIGHT
        if mission.phase_time < (_LONG_GO_AROUND if climbing else 0.4):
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
        above = deck_height(params, state) > landing.RETRY_HEIGHT
        return (Phase.TRACK.value if above else Phase.WAIT.value), fine
    arrived = norm(row(mission.offset, 0)) < 0.02 and mission.phase_time > 0.1
    level = abs(deck_height(params, state) - mission.height[0]) < 0.1
    centred = mission.recent_miss < 0.8 * landing.funnel_width(params, state)
    if mission.intent == Command.LAND and arrived and level and centred and _sees_both(state):
        return Phase.DESCEND.value, fine
    # Low down, where tilt is rationed, is no place to sit out a long disturbance.
    settling = mission.intent == Command.LAND and mission.phase_time < _LONG_GO_AROUND
    return (phase if settling else Phase.TRACK.value), fine


@kernel
def _may_descend(params: Record, state: Record, staying: bool) -> bool:
    mission = state.mission
    missed_the_deck = deck_height(params, state) < -0.2 or mission.height[0] < -0.6
    if missed_the_deck or state.target_gate.gap > _LOST:
        return False
    if mission.committed:
        return landing.predicted_miss(params, state) < 0.3 or clearance(params, state) > -0.03
    wanted = staying and mission.intent == Command.LAND and not mission.on_trajectory
    in_funnel = landing.predicted_miss(params, state) < landing.funnel_width(params, state)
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
    if not admits(params, row(x, 0), row(x, 1), rise, following):
        return Reason.TARGET_OUTSIDE_FENCE.value
    return Reason.NONE.value
