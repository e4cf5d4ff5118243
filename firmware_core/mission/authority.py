"""Who flies: nobody (IDLE, LANDED, KILLED), another (HANDOVER) or the core (any other phase).

The core loses the aircraft at once to whoever takes it, and gains it only by an order.
"""

from firmware_core.estimation.gate import FRESH
from firmware_core.estimation.standby import seems_to_stand
from firmware_core.jit import kernel
from firmware_core.mission.fence import holds_aircraft
from firmware_core.mission.orders import settle_pending
from firmware_core.mission.phases import is_flying
from firmware_core.mission.record import Hazard
from firmware_core.records import Command, FlownBy, Phase, Reason, Record
from firmware_core.vectors import body_down, quat

_STEADY = 0.2  # s of samples before a take-off
_LEVEL = 0.9  # cosine of the greatest tilt at take-off: 26 degrees


@kernel
def pass_control(
    params: Record, inputs: Record, estimate: Record, mission: Record
) -> tuple[int, int]:
    """The phase and its Reason, as far as they depend on who flies."""
    phase, flown_by, orders = mission.phase, inputs.flown_by, mission.orders
    was_disarmed, mission.flown_by = mission.flown_by == FlownBy.NOBODY, flown_by
    start = orders.pending
    if not start:
        start = Command.ENGAGE.value if phase == Phase.HANDOVER else Command.TAKEOFF.value
    orders.hindrance = _why_not_start(params, inputs, estimate, mission, start)

    if inputs.command == Command.KILL:
        return Phase.KILLED.value, Reason.OPERATOR.value
    if is_flying(phase):
        if orders.pending:
            settle_pending(orders, Reason.ALREADY_FLYING.value)
        if flown_by == FlownBy.NOBODY:
            why = Reason.LINK_LOST.value if inputs.link_lost else Reason.CONTROL_TAKEN.value
            return Phase.KILLED.value, why
        if flown_by == FlownBy.OTHER or inputs.command == Command.RELEASE:
            return Phase.HANDOVER.value, Reason.CONTROL_TAKEN.value
        return phase, mission.reason
    if orders.pending:
        refusal = orders.hindrance if flown_by == FlownBy.EHGO else Reason.CONTROL_TAKEN.value
        orders.pending_time -= estimate.elapsed
        if refusal == Reason.NONE or orders.pending_time <= 0.0:
            settle_pending(orders, refusal)
            if refusal == Reason.NONE:
                return (Phase.HOLD.value if start == Command.ENGAGE else Phase.TAKEOFF.value), 0
            if start == Command.TAKEOFF and phase != Phase.HANDOVER:
                return phase, Reason.NOT_READY.value
    if phase == Phase.HANDOVER:
        return (Phase.IDLE.value if flown_by == FlownBy.NOBODY else phase), mission.reason
    if flown_by == FlownBy.OTHER and (phase != Phase.KILLED or was_disarmed):
        return Phase.HANDOVER.value, Reason.NONE.value
    seen = estimate.motion.gate.started and estimate.turning.gate.started
    if phase == Phase.IDLE and params.plan.starts_airborne and estimate.support.lifted and seen:
        mission.wish = mission.wish if mission.wish else Command.HOLD.value
        return Phase.HOLD.value, Reason.NONE.value
    return phase, mission.reason


@kernel
def _why_not_start(
    params: Record, inputs: Record, estimate: Record, mission: Record, order: int
) -> int:
    """The Reason for which this order, to take off or to engage, cannot be obeyed now."""
    own, turning, present = estimate.motion.gate, estimate.turning, mission.failsafes.present
    if is_flying(mission.phase):
        return Reason.ALREADY_FLYING.value
    if mission.phase == Phase.KILLED:
        return Reason.KILLED.value
    if inputs.link_lost:
        return Reason.LINK_LOST.value
    if not own.started or own.gap > FRESH:
        return Reason.POSITION_LOST.value
    if not turning.gate.started or turning.gate.gap > FRESH:
        return Reason.ATTITUDE_LOST.value
    if order == Command.ENGAGE:  # a failsafe is no reason to refuse: it will bring it down
        flying = estimate.support.lifted and not seems_to_stand(params, estimate)
        return Reason.NONE.value if flying else Reason.NOT_FLYING.value
    if mission.phase == Phase.HANDOVER:
        return Reason.CONTROL_TAKEN.value
    if present[Hazard.BATTERY_LOW.value]:
        return Reason.LOW_BATTERY.value
    if inputs.transmitter_lost:
        return Reason.TRANSMITTER_LOST.value
    if mission.failsafes.reason != Reason.NONE:
        return int(mission.failsafes.reason)
    if not holds_aircraft(params, estimate):
        return Reason.FENCE_BREACHED.value
    ready = own.tracked > _STEADY and body_down(quat(turning.attitude))[2] > _LEVEL
    return Reason.NONE.value if ready else Reason.NOT_READY.value
