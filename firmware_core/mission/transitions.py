"""The one transition function, and the conditions that it names. Nothing here writes."""

from firmware_core.estimation.chain import TREND_LIFE
from firmware_core.estimation.gate import FRESH, UNSEEN
from firmware_core.jit import kernel
from firmware_core.mission.fence import admits, holds_aircraft
from firmware_core.mission.landing.clearance import deck_height
from firmware_core.mission.phases import follows_target, is_flying
from firmware_core.mission.retreat import reason_to_come_down, way_down
from firmware_core.records import Cause, Command, Phase, Reason, Record
from firmware_core.vectors import body_down, quat, row

SPOOL_TIME = 0.6  # s
BLIND_FADE_TIME = 12.0  # s from a blind descent's expected end until the motors stop
COAST = 2.0  # s flown without a position; the longest gap in real labs' logs is 1.2
_SETTLE = 0.3  # s before a restarted observer may steer
_STEADY = 0.2  # s of samples before a take-off
_LIFT_OFF_TIME = 2.5  # s
_LEVEL = 0.9  # cosine of the greatest tilt at take-off: 26 degrees
_ARRIVED = 0.05  # m from the take-off height
_ROOM_TO_FOLLOW = 0.15  # m above the deck
_GO_AROUND_TIME = (0.3, 3.0)  # s, least and most


@kernel
def next_phase(
    params: Record, estimate: Record, mission: Record, command: int, landed: bool, cause: int
) -> tuple[int, int]:
    """The phase for this tick and the Reason for it, most urgent condition first."""
    phase, fine = mission.phase, Reason.NONE.value
    if phase == Phase.KILLED or command == Command.KILL:
        return Phase.KILLED.value, Reason.OPERATOR.value
    if phase == Phase.HANDOVER or (command == Command.RELEASE and is_flying(phase)):
        return Phase.HANDOVER.value, Reason.CONTROL_TAKEN.value
    if not is_flying(phase):
        return _next_on_the_ground(params, estimate, mission)
    lost, leaving = _what_is_lost(estimate), reason_to_come_down(params, estimate, mission)
    if not estimate.support.lifted:
        return _next_in_take_off(estimate, mission, leaving)
    if landed:
        return Phase.LANDED.value, (fine if follows_target(phase) else mission.reason)
    if phase == Phase.BLIND_DESCENT:
        if lost == fine and estimate.motion.gate.tracked > 0.5 * _SETTLE:
            return Phase.FLOOR_LANDING.value, mission.reason
        down = mission.overdue > BLIND_FADE_TIME and lost != fine
        return (Phase.LANDED.value if down else phase), mission.reason
    if lost != fine:
        return (Phase.HANDOVER.value if params.rates_output else Phase.BLIND_DESCENT.value), lost
    if phase == Phase.FLOOR_LANDING:
        called_off = mission.reason == Reason.OPERATOR and leaving == fine
        return (Phase.HOLD.value if called_off else phase), mission.reason
    if phase == Phase.RETURN:
        called_off = command == Command.HOLD or command == Command.ABORT
        return (Phase.HOLD.value if called_off else way_down(params, estimate)), mission.reason
    if phase == Phase.DESCEND or mission.landing.pressing > 0.0:
        return (Phase.DESCEND.value if cause == Cause.NONE else Phase.GO_AROUND.value), fine
    return _next_in_cruise(params, estimate, mission, leaving)


@kernel
def cause_to_go_around(params: Record, estimate: Record, mission: Record) -> int:
    """The Cause for which a descent must be broken off now, if any."""
    landing = mission.landing
    if landing.cause != Cause.NONE or landing.committed or landing.pressing > 0.0:
        return int(landing.cause)
    # On a low battery the pad underneath is the nearest place to land.
    leaving = reason_to_come_down(params, estimate, mission)
    staying = leaving == Reason.NONE or leaving == Reason.LOW_BATTERY
    wanted = staying and mission.intent == Command.LAND and not mission.on_trajectory
    if not wanted or _why_not_follow(params, estimate, mission) != Reason.NONE:
        return Cause.CALLED_OFF.value
    return Cause.NONE.value


@kernel
def _next_on_the_ground(params: Record, estimate: Record, mission: Record) -> tuple[int, int]:
    own, turning, fine = estimate.motion.gate, estimate.turning, Reason.NONE.value
    seen = own.started and turning.gate.started
    if seen and mission.phase == Phase.IDLE and params.plan.starts_airborne:
        return Phase.HOLD.value, fine
    steady = seen and max(own.gap, turning.gate.gap) < FRESH and own.tracked > _STEADY
    level = body_down(quat(turning.attitude))[2] > _LEVEL
    placed = level and holds_aircraft(params, estimate)
    if mission.takeoff_window > 0.0 and steady and placed and mission.low_battery_time == 0.0:
        return Phase.TAKEOFF.value, fine
    return mission.phase, (Reason.NOT_READY.value if 0.0 < mission.takeoff_window < 0.1 else fine)


@kernel
def _next_in_take_off(estimate: Record, mission: Record, leaving: int) -> tuple[int, int]:
    """Before lift-off, stopping the motors is the safe answer to anything."""
    lost, seen = _what_is_lost(estimate), estimate.motion.gate.gap < FRESH
    if lost != Reason.NONE:
        return Phase.LANDED.value, lost
    stopping = Reason.OPERATOR.value if mission.intent == Command.ABORT else leaving
    if stopping != Reason.NONE and (seen or mission.phase_time <= SPOOL_TIME):
        return Phase.LANDED.value, stopping
    stuck = seen and mission.phase_time > SPOOL_TIME + _LIFT_OFF_TIME
    return (Phase.LANDED.value if stuck else mission.phase), Reason.NO_LIFT_OFF.value


@kernel
def _next_in_cruise(
    params: Record, estimate: Record, mission: Record, leaving: int
) -> tuple[int, int]:
    phase, fine = mission.phase, Reason.NONE.value
    obstacle = _why_not_follow(params, estimate, mission)
    if phase == Phase.GO_AROUND and obstacle == fine:
        climbing = not mission.landing.clear
        if mission.phase_time < _GO_AROUND_TIME[1 if climbing else 0]:
            return phase, fine
    if leaving != fine:
        return way_down(params, estimate), leaving
    if phase == Phase.TAKEOFF and estimate.motion.chain.x[0, 2] > mission.anchor[2] + _ARRIVED:
        return phase, fine
    if mission.intent != Command.TRACK and mission.intent != Command.LAND:
        return Phase.HOLD.value, (
            Reason.OPERATOR.value if mission.intent == Command.ABORT else fine
        )
    if obstacle != fine:
        return Phase.WAIT.value, obstacle
    if mission.on_trajectory:
        return Phase.TRACK.value, fine
    height = deck_height(params, estimate)
    if not follows_target(phase):
        return (Phase.TRACK.value if height > _ROOM_TO_FOLLOW else Phase.WAIT.value), fine
    if mission.intent != Command.LAND:
        return Phase.TRACK.value, fine
    if mission.landing.obstacle != fine:
        return Phase.TRACK.value, mission.landing.obstacle
    if mission.landing.ready:
        return Phase.DESCEND.value, fine
    # Low down, where tilt is rationed, is no place to sit out a long disturbance.
    return (phase if mission.phase_time < _GO_AROUND_TIME[1] else Phase.TRACK.value), fine


@kernel
def _what_is_lost(estimate: Record) -> int:
    turning = estimate.turning
    if turning.gate.gap > (COAST if turning.gyro.gap < TREND_LIFE else UNSEEN):
        return Reason.ATTITUDE_LOST.value
    return Reason.POSITION_LOST.value if estimate.motion.gate.gap > COAST else Reason.NONE.value


@kernel
def _why_not_follow(params: Record, estimate: Record, mission: Record) -> int:
    gate, following = estimate.pad.gate, follows_target(mission.phase)
    silence = UNSEEN if following else FRESH
    if estimate.motion.gate.gap > silence:
        return Reason.POSITION_LOST.value
    position, velocity, rise = row(mission.trajectory, 0), row(mission.trajectory, 1), 0.0
    if not mission.on_trajectory:
        if not gate.started or estimate.pad.silence > silence or gate.tracked < _SETTLE:
            return Reason.TARGET_LOST.value
        position, velocity = row(estimate.pad.chain.x, 0), row(estimate.pad.chain.x, 1)
        rise = params.plan.approach_height + params.airframe.leg_height
    if not admits(params, position, velocity, rise, following):
        return Reason.TARGET_OUTSIDE_FENCE.value
    return Reason.NONE.value
