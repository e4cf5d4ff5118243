"""What the mission is told: commands, a known trajectory, and the slow alarms."""

from firmware_core.estimation.chain import shift_columns
from firmware_core.estimation.gate import WORLD_SIZE
from firmware_core.jit import kernel
from firmware_core.mission.fence import holds_aircraft
from firmware_core.mission.phases import is_flying
from firmware_core.mission.retreat import ALARM_TIME, prefers_pad
from firmware_core.records import Command, Phase, Reason, Record
from firmware_core.vectors import (
    row,
    store_row,
    within,
)

_EXHAUSTED = 0.35  # share of the battery's reserve
_TRAJECTORY_LIFE = 0.3  # s for which a trajectory is extrapolated
_TAKEOFF_WINDOW = 1.0  # s for which a take-off command waits for the sensors


@kernel
def take_orders(params: Record, inputs: Record, estimate: Record, mission: Record) -> None:
    elapsed = estimate.elapsed
    mission.phase_time += elapsed
    _take_command(mission, inputs.command, elapsed)
    _take_trajectory(params, mission, inputs, elapsed)
    if inputs.has_battery and 0.0 <= inputs.battery <= 1.0:
        low = inputs.battery < params.plan.battery_reserve
        latched = mission.low_battery_time > ALARM_TIME and is_flying(mission.phase)
        mission.low_battery_time = mission.low_battery_time + elapsed if low or latched else 0.0
        mission.exhausted = latched and inputs.battery < _EXHAUSTED * params.plan.battery_reserve
    outside = estimate.support.lifted and not holds_aircraft(params, estimate)
    mission.outside_time = mission.outside_time + elapsed if outside else 0.0
    if prefers_pad(params, estimate, mission):
        mission.intent = Command.LAND.value
    _time_doubts(mission, elapsed)


@kernel
def _time_doubts(mission: Record, elapsed: float) -> None:
    barred = mission.landing.obstacle != Reason.NONE
    if mission.intent != Command.LAND and mission.intent != Command.TRACK:
        mission.unsure_time = 0.0
    elif mission.phase == Phase.WAIT or (mission.intent == Command.LAND and barred):
        mission.unsure_time += elapsed
    else:
        mission.unsure_time = max(mission.unsure_time - elapsed, 0.0)


@kernel
def _take_command(mission: Record, command: int, elapsed: float) -> None:
    if not is_flying(mission.phase):
        if command == Command.TAKEOFF:
            mission.intent, mission.takeoff_window = Command.HOLD.value, _TAKEOFF_WINDOW
        elif command == Command.ABORT or command == Command.DOWN or command == Command.RELEASE:
            mission.takeoff_window = 0.0
        mission.takeoff_window = max(mission.takeoff_window - elapsed, 0.0)
    # A script's later commands must not undo a floor landing; `hold` and `abort` may.
    chasing = command == Command.TRACK or command == Command.LAND
    stopping = command == Command.HOLD or command == Command.ABORT or command == Command.DOWN
    if stopping or (chasing and mission.intent != Command.DOWN):
        mission.intent = command


@kernel
def _take_trajectory(params: Record, mission: Record, inputs: Record, elapsed: float) -> None:
    known = inputs.trajectory
    placed = within(row(known, 0), WORLD_SIZE) and within(row(known, 1), 100.0)
    flyable = within(row(known, 2), 100.0) and within(row(known, 3), 1e3)
    if inputs.has_trajectory and placed and flyable:
        for order in range(4):
            store_row(mission.trajectory, order, row(known, order))
        shift_columns(mission.trajectory, params.command_delay)
        mission.trajectory_gap, mission.on_trajectory = 0.0, True
    elif mission.on_trajectory:
        shift_columns(mission.trajectory, elapsed)
        mission.trajectory_gap += elapsed
        mission.on_trajectory = mission.trajectory_gap <= _TRAJECTORY_LIFE
