"""The conditions of the failsafes' table."""

from firmware_core.estimation.chain import TREND_LIFE
from firmware_core.estimation.gate import FRESH, UNSEEN
from firmware_core.jit import kernel
from firmware_core.mission.battery import is_empty, is_low
from firmware_core.mission.fence import admits, clear_spot, holds_aircraft
from firmware_core.mission.phases import follows_target, is_chasing, is_flying
from firmware_core.mission.record import Hazard
from firmware_core.mission.route import may_return_unguided, reckon_vehicle
from firmware_core.records import Command, Phase, Reason, Record
from firmware_core.vectors import dot, row, sub

COAST = 2.0  # s flown without a position; the longest gap in real labs' logs is 1.2
_STEPPING_ASIDE = 1.5  # s more, at most
_SETTLE = 0.3  # s before a restarted observer may steer


@kernel
def notice_hazards(params: Record, inputs: Record, estimate: Record, mission: Record) -> None:
    own, turning, present = estimate.motion.gate, estimate.turning, mission.failsafes.present
    flying, battery = is_flying(mission.phase), mission.battery
    reckon_vehicle(estimate, mission, _is_heard(estimate.pad, FRESH))
    mission.unfollowable = _why_not_follow(params, estimate, mission)
    waiting = mission.unfollowable if flying and is_chasing(mission.intent) else Reason.NONE.value
    _time_patience(params, estimate, mission)

    coast = COAST if turning.gyro.gap < TREND_LIFE else UNSEEN
    unsettled = mission.phase == Phase.BLIND_DESCENT and own.tracked < 0.5 * _SETTLE
    present[Hazard.NO_ATTITUDE.value] = turning.gate.gap > coast
    present[Hazard.NO_POSITION.value] = (
        own.gap > COAST + _stepping_aside(params, estimate, mission) or unsettled
    )
    present[Hazard.RATES_LINK_LOST.value] = inputs.link_lost and params.rates_output
    present[Hazard.BATTERY_EMPTY.value] = is_empty(params, battery)
    present[Hazard.OUTSIDE_FENCE.value] = flying and _has_strayed(params, estimate, mission)
    present[Hazard.OUT_OF_PATIENCE.value] = mission.waited > params.plan.give_up_after
    present[Hazard.BATTERY_LOW.value] = is_low(params, battery)
    present[Hazard.LINK_LOST.value] = inputs.link_lost
    present[Hazard.TRANSMITTER_LOST.value] = inputs.transmitter_lost
    present[Hazard.CAMERA_ATTITUDE.value] = turning.autopilot_gap > FRESH
    present[Hazard.POSITION_GAP.value] = waiting == Reason.POSITION_LOST
    present[Hazard.TARGET_LOST.value] = waiting == Reason.TARGET_LOST
    present[Hazard.TARGET_OUTSIDE.value] = waiting == Reason.TARGET_OUTSIDE_FENCE


@kernel
def _stepping_aside(params: Record, estimate: Record, mission: Record) -> float:
    """Seconds more to fly blind, since whoever lands it now would meet the edge of the deck."""
    here = row(estimate.motion.chain.x, 0)
    steering = mission.phase == Phase.WAIT or mission.phase == Phase.FLOOR_LANDING
    if not steering or estimate.motion.gate.gap <= COAST:
        return 0.0
    return 0.0 if clear_spot(params, estimate, here) == here else _STEPPING_ASIDE


@kernel
def _has_strayed(params: Record, estimate: Record, mission: Record) -> bool:
    """Outdoors the fence is round the pad, and is no bar to flying there, or home."""
    on_its_way = is_chasing(mission.intent) and not follows_target(mission.phase)
    tripped = mission.failsafes.standing[Hazard.OUTSIDE_FENCE.value] != Reason.NONE
    leaving = mission.intent == Command.DOWN and not tripped
    excused = params.sources.outdoors and (on_its_way or leaving)
    return bool(estimate.support.lifted and not excused and not holds_aircraft(params, estimate))


@kernel
def _time_patience(params: Record, estimate: Record, mission: Record) -> None:
    """Count the time in which the pad has been of no use, if there is somewhere else to land."""
    outdoors, reason = params.sources.outdoors, _why_no_use(estimate, mission)
    # Indoors it can wait for the target until the battery runs low.
    elsewhere = estimate.support.has_home if outdoors else mission.phase != Phase.WAIT
    if not is_chasing(mission.intent):
        mission.waited = 0.0
    elif reason != Reason.NONE and elsewhere:
        mission.waited, mission.waiting_for = mission.waited + estimate.elapsed, reason
    else:
        mission.waited = max(mission.waited - estimate.elapsed, 0.0)


@kernel
def _why_no_use(estimate: Record, mission: Record) -> int:
    if mission.phase == Phase.WAIT:
        return int(mission.reason)
    if mission.phase == Phase.RETURN:
        own, pad = estimate.motion.chain.x, mission.vehicle
        outrun = dot(sub(row(pad, 0), row(own, 0)), sub(row(pad, 1), row(own, 1))) > 0.0
        return Reason.PAD_TOO_FAST.value if outrun else Reason.NONE.value
    obstacle = mission.landing.obstacle
    may_slow = obstacle == Reason.PAD_TOO_FAST or obstacle == Reason.PAD_MANOEUVRING
    declining = mission.intent == Command.LAND and follows_target(mission.phase) and not may_slow
    return int(obstacle) if declining else Reason.NONE.value


@kernel
def _is_heard(pad: Record, silence: float) -> bool:
    return bool(pad.gate.started and pad.silence <= silence and pad.gate.tracked >= _SETTLE)


@kernel
def _why_not_follow(params: Record, estimate: Record, mission: Record) -> int:
    following = follows_target(mission.phase) or mission.phase == Phase.RETURN
    silence = UNSEEN if following else FRESH
    if estimate.motion.gate.gap > silence:
        return Reason.POSITION_LOST.value
    position, velocity, rise = row(mission.trajectory, 0), row(mission.trajectory, 1), 0.0
    if not mission.on_trajectory:
        if not (_is_heard(estimate.pad, silence) or may_return_unguided(estimate, mission)):
            return Reason.TARGET_LOST.value
        position, velocity = row(estimate.pad.chain.x, 0), row(estimate.pad.chain.x, 1)
        rise = params.plan.approach_height + params.airframe.leg_height
    if not admits(params, position, velocity, rise, following):
        return Reason.TARGET_OUTSIDE_FENCE.value
    return Reason.NONE.value
