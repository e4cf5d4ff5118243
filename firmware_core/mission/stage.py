"""One tick of the mission."""

from firmware_core.estimation.chain import TREND_LIFE
from firmware_core.jit import kernel
from firmware_core.mission.entry import enter, move_on, rise_above_pad
from firmware_core.mission.landing.stage import update_landing
from firmware_core.mission.orders import take_orders
from firmware_core.mission.transitions import SPOOL_TIME, cause_to_go_around, next_phase
from firmware_core.records import DT, Cause, Command, Phase, Reason, Record

_FEELING_PACE = 0.25  # at which a blind descent runs out of time, if it has an accelerometer


@kernel
def update_mission(params: Record, inputs: Record, estimate: Record, mission: Record) -> None:
    take_orders(params, inputs, estimate, mission)
    move_on(params, estimate, mission)
    wanted, forced = mission.intent == Command.LAND, mission.low_battery_time > 0.0
    update_landing(params, estimate, mission.landing, mission.phase, wanted, forced)
    landed = mission.landing.landed
    descending = mission.phase == Phase.DESCEND
    cause = cause_to_go_around(params, estimate, mission) if descending else Cause.NONE.value
    phase, reason = next_phase(params, estimate, mission, inputs.command, landed, cause)
    if phase != mission.phase:
        if phase == Phase.GO_AROUND:
            mission.cause, mission.go_arounds = cause, mission.go_arounds + 1
        mission.reason = reason
        enter(params, estimate, mission, phase)
    elif (
        phase == Phase.WAIT
        or phase == Phase.TRACK
        or (mission.takeoff_window > 0.0 and reason != Reason.NONE)
    ):
        mission.reason = reason

    if phase == Phase.TAKEOFF and mission.phase_time <= SPOOL_TIME:
        if estimate.motion.gate.gap > TREND_LIFE:  # never lift off blind: wait at half thrust
            mission.phase_time = min(mission.phase_time, 0.7 * SPOOL_TIME)
    elif phase == Phase.WAIT:
        rise_above_pad(params, estimate.pad, mission)
    elif phase == Phase.BLIND_DESCENT:
        arrived = estimate.motion.chain.x[0, 2] > estimate.support.home[2]
        # With an accelerometer it will feel the floor, and can take longer to find it.
        pace = _FEELING_PACE if estimate.motion.accel.gap < TREND_LIFE else 1.0
        mission.overdue += pace * DT if arrived or mission.overdue > 0.0 else 0.0
