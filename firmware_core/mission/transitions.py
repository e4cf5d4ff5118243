"""From phase to phase while the core flies. Nothing here writes."""

from firmware_core.estimation.gate import FRESH
from firmware_core.jit import kernel
from firmware_core.mission.failsafes import Action
from firmware_core.mission.landing.clearance import deck_height
from firmware_core.mission.phases import follows_target, is_chasing
from firmware_core.mission.route import has_way_to_go
from firmware_core.records import Cause, Command, Phase, Reason, Record

SPOOL_TIME = 0.6  # s
BLIND_FADE_TIME = 12.0  # s from a blind descent's expected end until the motors stop
_LIFT_OFF_TIME = 2.5  # s
_ARRIVED = 0.05  # m from the take-off height
_ROOM_TO_FOLLOW = 0.15  # m above the deck
_CLEAR = 0.7  # share of the approach height
_GO_AROUND_TIME = (0.3, 3.0)  # s, least and most


@kernel
def next_phase(params: Record, estimate: Record, mission: Record, cause: int) -> tuple[int, int]:
    """The phase for this tick and the Reason for it, most urgent condition first."""
    phase, failsafes, fine = mission.phase, mission.failsafes, Reason.NONE.value
    if not estimate.support.lifted:
        return _next_in_take_off(estimate, mission)
    if mission.landing.landed:
        return Phase.LANDED.value, (fine if follows_target(phase) else mission.reason)
    if failsafes.action == Action.GIVE_UP:
        if params.rates_output:
            return Phase.HANDOVER.value, failsafes.reason
        down = mission.overdue > BLIND_FADE_TIME
        return (Phase.LANDED.value if down else Phase.BLIND_DESCENT.value), failsafes.reason
    if mission.landing.pressing > 0.0 and not follows_target(phase):
        return phase, mission.reason
    if phase == Phase.DESCEND or mission.landing.pressing > 0.0:
        return (Phase.DESCEND.value if cause == Cause.NONE else Phase.GO_AROUND.value), fine
    if mission.easing > 0.0 and failsafes.action < Action.DROP:
        return phase, fine
    if phase == Phase.GO_AROUND and mission.unfollowable == fine:
        climbing = not mission.landing.clear
        if mission.phase_time < _GO_AROUND_TIME[1 if climbing else 0]:
            return phase, fine
    if mission.intent == Command.DOWN:
        low = (
            follows_target(phase)
            and deck_height(params, estimate) < _CLEAR * params.plan.approach_height
        )
        unhurried = failsafes.action < Action.DROP and mission.phase_time < _GO_AROUND_TIME[1]
        if low and unhurried and mission.unfollowable == fine and not mission.on_trajectory:
            return Phase.TRACK.value, _why_down(mission)  # it leaves the deck upward
        arriving = phase == Phase.FLOOR_LANDING or not has_way_to_go(params, estimate, mission)
        return (Phase.FLOOR_LANDING.value if arriving else Phase.RETURN.value), _why_down(mission)
    if phase == Phase.TAKEOFF and estimate.motion.chain.x[0, 2] > mission.anchor[2] + _ARRIVED:
        return phase, fine
    if is_chasing(mission.intent):
        return _next_in_chase(params, estimate, mission)
    return Phase.HOLD.value, (Reason.OPERATOR.value if mission.intent == Command.ABORT else fine)


@kernel
def cause_to_go_around(mission: Record) -> int:
    """The Cause for which a descent must be broken off now, if any."""
    landing = mission.landing
    if landing.cause != Cause.NONE or landing.committed or landing.pressing > 0.0:
        return int(landing.cause)
    wanted = mission.intent == Command.LAND and mission.unfollowable == Reason.NONE
    return Cause.NONE.value if wanted else Cause.CALLED_OFF.value


@kernel
def _why_down(mission: Record) -> int:
    failsafes = mission.failsafes
    return int(failsafes.reason) if failsafes.action > Action.WAIT else Reason.OPERATOR.value


@kernel
def _next_in_take_off(estimate: Record, mission: Record) -> tuple[int, int]:
    """Before lift-off, stopping the motors is the safe answer to anything."""
    seen, spooling = estimate.motion.gate.gap < FRESH, mission.phase_time <= SPOOL_TIME
    stopping = mission.intent == Command.ABORT or mission.intent == Command.DOWN
    if mission.failsafes.action == Action.GIVE_UP or (stopping and (seen or spooling)):
        return Phase.LANDED.value, _why_down(mission)
    if seen and mission.phase_time > SPOOL_TIME + _LIFT_OFF_TIME:
        return Phase.LANDED.value, Reason.NO_LIFT_OFF.value
    return mission.phase, Reason.NONE.value


@kernel
def _next_in_chase(params: Record, estimate: Record, mission: Record) -> tuple[int, int]:
    phase, landing, fine = mission.phase, mission.landing, Reason.NONE.value
    if mission.unfollowable != fine:
        return Phase.WAIT.value, mission.unfollowable
    if mission.on_trajectory:
        return Phase.TRACK.value, fine
    if has_way_to_go(params, estimate, mission):
        return Phase.RETURN.value, fine
    if not follows_target(phase):
        clear = deck_height(params, estimate) > _ROOM_TO_FOLLOW
        return (Phase.TRACK.value if clear else Phase.WAIT.value), fine
    if mission.intent != Command.LAND:
        return Phase.TRACK.value, fine
    if landing.obstacle != fine:
        return Phase.TRACK.value, landing.obstacle
    if landing.ready:
        return Phase.DESCEND.value, fine
    # Low down, where tilt is rationed, is no place to sit out a long disturbance.
    return (phase if mission.phase_time < _GO_AROUND_TIME[1] else Phase.TRACK.value), fine
