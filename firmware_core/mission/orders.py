"""What the mission is told. Every order is obeyed, or refused with a reason."""

from firmware_core.estimation.chain import shift_columns
from firmware_core.estimation.gate import WORLD_SIZE
from firmware_core.estimation.standby import ORDER_LIFE
from firmware_core.jit import kernel
from firmware_core.mission.failsafes import Action, clear_by_order, insists
from firmware_core.mission.phases import is_flying
from firmware_core.records import Command, Phase, Reason, Record
from firmware_core.vectors import row, store_row, within

_TRAJECTORY_LIFE = 0.3  # s for which a trajectory is extrapolated


@kernel
def take_order(params: Record, estimate: Record, mission: Record, command: int) -> None:
    """`takeoff` and `engage` may wait a moment for the sensors, and `authority` answers them."""
    orders = mission.orders
    if not Command.TAKEOFF <= command <= Command.ENGAGE:
        return
    refusal = _why_refuse(estimate, mission, command)
    if refusal != Reason.NONE:
        answer(orders, command, refusal)
        return
    starting = command == Command.TAKEOFF or command == Command.ENGAGE
    if orders.pending and (starting or command >= Command.ABORT) and command != orders.pending:
        settle_pending(orders, Reason.OPERATOR.value)
    if starting:
        if not orders.pending:
            mission.wish = _first_wish(params, estimate, command)
            orders.pending, orders.pending_time = command, ORDER_LIFE
        return
    answer(orders, command, refusal)
    if command < Command.KILL:
        mission.wish = command
    if command == Command.HOLD or command == Command.ABORT:
        clear_by_order(mission.failsafes)


@kernel
def answer(orders: Record, command: int, refusal: int) -> None:
    orders.answers, orders.last, orders.refusal = orders.answers + 1, command, refusal


@kernel
def settle_pending(orders: Record, refusal: int) -> None:
    answer(orders, orders.pending, refusal)
    orders.pending = Command.NONE.value


@kernel
def _first_wish(params: Record, estimate: Record, command: int) -> int:
    if command == Command.ENGAGE:
        return int(params.plan.on_engaging)
    # A vehicle would leave it behind.
    support = estimate.support
    aboard = support.riding > 0.0 or (support.on_pad and params.sources.outdoors)
    return Command.TRACK.value if aboard else Command.HOLD.value


@kernel
def _why_refuse(estimate: Record, mission: Record, command: int) -> int:
    phase, failsafes, fine = mission.phase, mission.failsafes, Reason.NONE.value
    if command == Command.KILL or command == Command.RELEASE:
        return fine
    if phase == Phase.KILLED:
        return Reason.KILLED.value
    if command == Command.TAKEOFF or command == Command.ENGAGE:
        return Reason.ALREADY_FLYING.value if is_flying(phase) else fine
    if not is_flying(phase):
        idle = Reason.CONTROL_TAKEN.value if phase == Phase.HANDOVER else Reason.NOT_FLYING.value
        return fine if mission.orders.pending else idle
    if command == Command.HOLD or command == Command.ABORT:
        return insists(failsafes)
    if command == Command.DOWN or (command == Command.LAND and mission.intent == Command.LAND):
        return fine
    # A script's later orders must not undo a landing elsewhere.
    if failsafes.action > Action.WAIT:
        return int(failsafes.reason)
    if mission.wish == Command.DOWN:
        return Reason.OPERATOR.value
    no_pad = command == Command.LAND and mission.on_trajectory and not estimate.pad.gate.started
    return Reason.TARGET_LOST.value if no_pad else fine


@kernel
def take_trajectory(params: Record, inputs: Record, mission: Record, elapsed: float) -> None:
    """A known trajectory is followed in place of the pad, except to land."""
    known = inputs.trajectory
    placed = within(row(known, 0), WORLD_SIZE) and within(row(known, 1), 100.0)
    flyable = within(row(known, 2), 100.0) and within(row(known, 3), 1e3)
    if mission.intent == Command.LAND:
        mission.on_trajectory = False
    elif inputs.has_trajectory and placed and flyable:
        for order in range(4):
            store_row(mission.trajectory, order, row(known, order))
        shift_columns(mission.trajectory, params.command_delay)
        mission.trajectory_gap, mission.on_trajectory = 0.0, True
    elif mission.on_trajectory:
        shift_columns(mission.trajectory, elapsed)
        mission.trajectory_gap += elapsed
        mission.on_trajectory = mission.trajectory_gap <= _TRAJECTORY_LIFE
