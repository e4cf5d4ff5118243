"""One tick of the mission: hazards, orders, who flies, and then the phase."""

from firmware_core.estimation.chain import TREND_LIFE
from firmware_core.jit import kernel
from firmware_core.mission.authority import pass_control
from firmware_core.mission.battery import watch_battery
from firmware_core.mission.entry import enter, move_on
from firmware_core.mission.failsafes import update_failsafes
from firmware_core.mission.hazards import notice_hazards
from firmware_core.mission.intent import cannot_wait, choose_intent, time_hindrance
from firmware_core.mission.landing.stage import update_landing
from firmware_core.mission.orders import take_order, take_trajectory
from firmware_core.mission.phases import is_flying
from firmware_core.mission.transitions import SPOOL_TIME, cause_to_go_around, next_phase
from firmware_core.records import DT, Cause, Command, Phase, Record

_FEELING_PACE = 0.25  # at which a blind descent runs out of time, if it has an accelerometer


@kernel
def update_mission(params: Record, inputs: Record, estimate: Record, mission: Record) -> None:
    flying, elapsed = is_flying(mission.phase), estimate.elapsed
    mission.phase_time += elapsed
    take_trajectory(params, inputs, mission, elapsed)
    watch_battery(params, inputs, estimate, mission)
    notice_hazards(params, inputs, estimate, mission)
    update_failsafes(mission.failsafes, elapsed, flying, mission.waiting_for)
    take_order(params, estimate, mission, inputs.command)
    time_hindrance(mission, elapsed)
    mission.intent = choose_intent(params, estimate, mission) if flying else Command.NONE.value

    wanted, forced = mission.intent == Command.LAND, cannot_wait(params, estimate, mission)
    update_landing(params, estimate, mission.landing, mission.phase, wanted, forced)
    cause = cause_to_go_around(mission) if mission.phase == Phase.DESCEND else Cause.NONE.value
    phase, reason = pass_control(params, inputs, estimate, mission)
    if flying and phase == mission.phase:
        phase, reason = next_phase(params, estimate, mission, cause)
    mission.reason = reason
    move_on(params, estimate, mission)
    if phase != mission.phase:
        if phase == Phase.GO_AROUND:
            mission.cause, mission.go_arounds = cause, mission.go_arounds + 1
        enter(params, estimate, mission, phase)
    _mind_blindness(estimate, mission)


@kernel
def _mind_blindness(estimate: Record, mission: Record) -> None:
    if mission.phase == Phase.TAKEOFF and mission.phase_time <= SPOOL_TIME:
        if estimate.motion.gate.gap > TREND_LIFE:  # never lift off blind: wait at half thrust
            mission.phase_time = min(mission.phase_time, 0.7 * SPOOL_TIME)
    elif mission.phase == Phase.BLIND_DESCENT:
        arrived = estimate.motion.chain.x[0, 2] > estimate.support.home[2]
        # With an accelerometer it will feel the floor, and can take longer to find it.
        pace = _FEELING_PACE if estimate.motion.accel.gap < TREND_LIFE else 1.0
        mission.overdue += pace * DT if arrived or mission.overdue > 0.0 else 0.0
