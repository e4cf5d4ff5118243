"""The reference the control law follows: the phase's goal, plus an offset that fades.

When the goal changes, the offset takes up the whole difference, so position, velocity and
acceleration stay continuous and the aircraft never lurches.
"""

from firmware_core.height import CLIMB_SPEED, advance_height
from firmware_core.jit import kernel
from firmware_core.landing import update_aim
from firmware_core.observer import shift_columns
from firmware_core.phases import follows_target
from firmware_core.pursuit import closing, pursue, start_pursuit
from firmware_core.records import DT, Phase, Record
from firmware_core.vectors import (
    ZERO,
    Vec,
    add,
    add_scaled,
    horizontal,
    limit,
    norm,
    row,
    scale,
    store_row,
    sub,
    vec,
)

Goal = tuple[Vec, Vec, Vec, Vec]  # position, velocity, acceleration, jerk

SPOOL_TIME = 0.6  # s
BRAKING = 2.5  # m/s^2 with which an offset is closed
_DIVE_SPEED = 1.6  # m/s
_REACH = (0.15, 0.6)  # m and m/s
_FADE = 5.0  # rad/s, the triple pole with which the last of an offset fades


@kernel
def stopping_point(position: Vec, velocity: Vec) -> Vec:
    """Where something at this velocity comes to rest if the reference starts braking now."""
    return add_scaled(position, velocity, 0.3 + norm(velocity) / (2.0 * BRAKING))


@kernel
def update_reference(params: Record, state: Record, new_goal: bool) -> None:
    """Advance `mission.reference` one tick."""
    mission = state.mission
    reference, offset = mission.reference, mission.offset
    advance_height(params, state)
    update_aim(params, state)
    chasing = follows_target(mission.phase) and not mission.on_trajectory
    if chasing and not (new_goal or params.paper_law):
        pursue(params, state)
    else:
        # The paper's law has no pursuit: it takes the whole estimate.
        start_pursuit(state, (4 if params.paper_law else 2) if chasing else 0)
    goal = _goal(params, state)
    shift_columns(reference, DT)
    # The paper's law closes large errors with its tanh bound instead.
    jumps = params.paper_law and follows_target(mission.phase)
    for order in range(2):
        jump = sub(goal[order], row(reference, order)) if new_goal and jumps else ZERO
        store_row(mission.reference_jump, order, jump)
    if new_goal:
        for order in range(3):
            store_row(offset, order, ZERO if jumps else sub(row(reference, order), goal[order]))
    if mission.lifted and not params.paper_law:
        _stay_within_reach(state, goal)
    if chasing and goal[1][2] + offset[1, 2] > _DIVE_SPEED:
        # A target that falls can stop dead; the aircraft above it cannot.
        offset[1, 2], offset[2, 2] = _DIVE_SPEED - goal[1][2], -max(goal[2][2], 0.0)
    jerk = ZERO
    if mission.phase != Phase.TAKEOFF or mission.phase_time > SPOOL_TIME:
        jerk = _fade_offset(offset, params.plan.approach_speed)
    for order in range(3):
        store_row(reference, order, add(goal[order], row(offset, order)))
    store_row(reference, 3, add(goal[3], jerk))


@kernel
def _stay_within_reach(state: Record, goal: Goal) -> None:
    """Move horizontal error beyond the feedback's linear range into the offset.

    After an upset, high gains would saturate the rotors and oscillate. The offset brings the
    aircraft back along a path it can fly.
    """
    offset = state.mission.offset
    share = 0.2 if state.mission.phase == Phase.TAKEOFF else 1.0  # wind arrives as a step
    for order in range(2):
        reference = add(goal[order], row(offset, order))
        error = horizontal(sub(row(state.translation.x, order), reference))
        excess = sub(error, limit(error, share * _REACH[order]))
        store_row(offset, order, add(row(offset, order), excess))


@kernel
def _goal(params: Record, state: Record) -> Goal:
    mission = state.mission
    height, climb, climb_acceleration = vec(mission.height)
    if mission.phase == Phase.FLOOR_LANDING:
        above = (mission.anchor[0], mission.anchor[1], mission.rest_z - height)
        return above, (0.0, 0.0, -climb), (0.0, 0.0, -climb_acceleration), ZERO
    if not follows_target(mission.phase):
        return vec(mission.anchor), ZERO, ZERO, ZERO
    if mission.on_trajectory:
        known = mission.trajectory
        return row(known, 0), row(known, 1), row(known, 2), row(known, 3)
    x, model = state.target.x, mission.pursuit
    aim = mission.aim
    pad = (
        model[0, 0] + aim[0],
        model[0, 1] + aim[1],
        x[0, 2] - height - params.airframe.leg_height,
    )
    return (
        pad,
        (model[1, 0], model[1, 1], x[1, 2] - climb),
        sub(limit((model[2, 0], model[2, 1], x[2, 2]), 7.0), (0.0, 0.0, climb_acceleration)),
        limit((model[3, 0], model[3, 1], x[3, 2]), 50.0),
    )


@kernel
def _fade_offset(offset: Record, top_speed: float) -> Vec:
    """Steer the offset to zero under speed, acceleration and jerk limits. Returns the jerk."""
    position, velocity, acceleration = row(offset, 0), row(offset, 1), row(offset, 2)
    if norm(position) + norm(velocity) + norm(acceleration) < 1e-9:
        return ZERO
    gain, braking = _FADE / 2.5, BRAKING
    across = limit(closing(horizontal(position), gain, braking), top_speed)
    vertical = limit(closing((0.0, 0.0, position[2]), gain, braking), CLIMB_SPEED)
    wanted = limit(scale(add(add(across, vertical), velocity), -_FADE), BRAKING)
    jerk = limit(scale(sub(wanted, acceleration), 3.0 * _FADE), 12.0)
    mean_acceleration = add_scaled(acceleration, jerk, 0.5 * DT)
    store_row(offset, 0, add_scaled(position, add_scaled(velocity, acceleration, 0.5 * DT), DT))
    store_row(offset, 1, add_scaled(velocity, mean_acceleration, DT))
    store_row(offset, 2, add_scaled(acceleration, jerk, DT))
    return jerk
