"""Where each phase wants the aircraft."""

import math

from firmware_core.guidance.approach import above_pad
from firmware_core.guidance.transit import advance_transit, start_transit
from firmware_core.jit import kernel
from firmware_core.mission.fence import is_inside
from firmware_core.mission.phases import follows_target
from firmware_core.records import Phase, Record
from firmware_core.vectors import (
    ZERO,
    add,
    add_scaled,
    horizontal,
    norm,
    row,
    scale,
    store_row,
    sub,
    vec,
)

_ROOM_TO_EASE = 2.0  # s of flight to a wall, within which it brakes at once on engaging
_JOINING = 2.0  # s for each root of a metre from a trajectory: about 1.5 m/s^2


@kernel
def choose_goal(params: Record, estimate: Record, mission: Record, reference: Record) -> None:
    goal, x, following = reference.goal, estimate.motion.chain.x, follows_target(mission.phase)
    reference.heading = mission.heading
    for order in range(4):
        store_row(goal, order, ZERO)
    roomy = is_inside(params, add_scaled(row(x, 0), horizontal(row(x, 1)), _ROOM_TO_EASE), 0.0)
    in_transit = mission.phase == Phase.RETURN or mission.easing > 0.0
    if in_transit and not reference.in_transit:
        start_transit(estimate, reference.transit)
    reference.in_transit = in_transit and mission.phase != Phase.BLIND_DESCENT
    if not (following and mission.on_trajectory):
        reference.joined = 0.0

    if mission.phase == Phase.BLIND_DESCENT:
        store_row(goal, 0, add(vec(mission.anchor), row(reference.slack, 0)))
    elif in_transit:
        advance_transit(params, estimate, mission, reference.transit)
        for order in range(3):
            store_row(goal, order, row(reference.transit, order))
        store_row(goal, 0, add(row(goal, 0), horizontal(row(reference.slack, 0))))
        for axis in range(0 if roomy or mission.phase == Phase.RETURN else 2):
            goal[0, axis], goal[1, axis], goal[2, axis] = mission.anchor[axis], 0.0, 0.0
    elif not following:
        store_row(goal, 0, vec(mission.anchor))
        if mission.phase == Phase.TAKEOFF and estimate.support.riding > 0.0:
            store_row(goal, 1, horizontal(vec(estimate.support.carried)))
    elif mission.on_trajectory:
        _join(estimate, mission.trajectory, reference)
    else:
        above_pad(params, estimate, mission, reference)


@kernel
def _join(estimate: Record, trajectory: Record, reference: Record) -> None:
    """Blend from where the aircraft was going into a known trajectory, so the goal never jumps."""
    start, goal = reference.transit, reference.goal
    if reference.joined == 0.0:
        start_transit(estimate, start)
        apart = norm(sub(row(trajectory, 0), row(start, 0)))
        apart += norm(sub(row(trajectory, 1), row(start, 1)))  # and as much again, in a second
        reference.joining_time = max(_JOINING * math.sqrt(apart), estimate.elapsed)
    reference.joined += estimate.elapsed
    pace = 1.0 / reference.joining_time
    t = reference.joined * pace
    if t >= 1.0:
        for order in range(4):
            store_row(goal, order, row(trajectory, order))
        return
    # The share of the way still to go, a quintic, and its derivatives.
    left = 1.0 - t**3 * (10.0 - 15.0 * t + 6.0 * t * t)
    rate, bend = -30.0 * pace * (t * (1.0 - t)) ** 2, -60.0 * pace**2 * t * (1 - t) * (1 - 2 * t)
    jerk = -60.0 * pace**3 * (1.0 - 6.0 * t * (1.0 - t))
    gap = sub(add_scaled(row(start, 0), row(start, 1), reference.joined), row(trajectory, 0))
    drift, turn = sub(row(start, 1), row(trajectory, 1)), row(trajectory, 2)
    store_row(goal, 0, add_scaled(row(trajectory, 0), gap, left))
    store_row(goal, 1, add_scaled(add_scaled(row(trajectory, 1), drift, left), gap, rate))
    store_row(goal, 2, add_scaled(add_scaled(scale(turn, 1 - left), drift, 2 * rate), gap, bend))
    twist = add_scaled(scale(row(trajectory, 3), 1.0 - left), turn, -3.0 * rate)
    store_row(goal, 3, add_scaled(add_scaled(twist, drift, 3.0 * bend), gap, jerk))
