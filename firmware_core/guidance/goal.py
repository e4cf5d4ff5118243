"""Where each phase wants the aircraft."""

from firmware_core.guidance.approach import above_pad
from firmware_core.jit import kernel
from firmware_core.mission.phases import follows_target
from firmware_core.records import Phase, Record
from firmware_core.vectors import (
    ZERO,
    add,
    horizontal,
    row,
    store_row,
    vec,
)


@kernel
def choose_goal(params: Record, estimate: Record, mission: Record, reference: Record) -> None:
    goal, following = reference.goal, follows_target(mission.phase)
    reference.heading = mission.heading
    for order in range(4):
        known = following and mission.on_trajectory
        store_row(goal, order, row(mission.trajectory, order) if known else ZERO)
    if mission.phase == Phase.BLIND_DESCENT:  # it only holds still: its position is a guess
        store_row(goal, 0, add(row(estimate.motion.chain.x, 0), row(reference.slack, 0)))
    elif not following:
        store_row(goal, 0, vec(mission.anchor))
        if mission.phase == Phase.TAKEOFF and estimate.support.riding > 0.0:
            store_row(goal, 1, horizontal(vec(estimate.support.carried)))
    elif not mission.on_trajectory:
        above_pad(params, estimate, mission, reference)
