"""One tick of guidance: the phase's goal, the limits, and a path toward it within them."""

from firmware_core.estimation.chain import shift_columns
from firmware_core.guidance import limits
from firmware_core.guidance.goal import choose_goal
from firmware_core.guidance.height import steer_height
from firmware_core.guidance.pursuit import pursue, start_pursuit
from firmware_core.jit import kernel
from firmware_core.mission.phases import is_flying
from firmware_core.records import Phase, Record
from firmware_core.vectors import ZERO, norm, row, store_row, sub

_UPSET = (0.4, 1.0)  # m and m/s from its path, beyond which the aircraft needs a new one
_STALL = 0.045  # s


@kernel
def update_reference(params: Record, estimate: Record, mission: Record, reference: Record) -> None:
    before, reference.phase = reference.phase, mission.phase
    if not is_flying(mission.phase):
        return
    x, path = estimate.motion.chain.x, reference.path
    shift_columns(path, estimate.elapsed)
    position, velocity = row(path, 0), row(path, 1)
    choose_goal(params, estimate, mission, reference)
    limits.set_limits(params, estimate, mission, reference)
    fresh = not is_flying(before) or reference.grounded
    if fresh or estimate.motion.gate.moved:
        store_row(path, 0, row(x, 0))
        store_row(path, 1, row(x, 1))
    steer_height(params, estimate, mission, reference)

    slack = reference.slack
    upset = norm(row(slack, 0)) > _UPSET[0] or norm(row(slack, 1)) > _UPSET[1]
    if fresh or upset or estimate.elapsed > _STALL or not estimate.support.lifted:
        start_pursuit(estimate, reference)
    if params.paper_law and estimate.support.lifted and mission.phase != Phase.BLIND_DESCENT:
        _take_goal_whole(mission, reference)
    else:
        pursue(params, estimate, mission, reference)
    reset = (
        mission.phase != before or fresh or estimate.motion.gate.moved or estimate.pad.gate.moved
    )
    store_row(reference.jump, 0, sub(row(path, 0), position) if reset else ZERO)
    store_row(reference.jump, 1, sub(row(path, 1), velocity) if reset else ZERO)


@kernel
def _take_goal_whole(mission: Record, reference: Record) -> None:
    """The paper has no pursuit: its law closes large errors with a tanh bound instead."""
    for order in range(4):
        for axis in range(3 if mission.phase == Phase.TRACK else 2):
            reference.path[order, axis] = reference.goal[order, axis]
