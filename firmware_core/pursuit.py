"""A model aircraft that chases the target's estimate, horizontally.

Feeding the estimate forward directly would leave its corrections to the feedback loop, whose
speed is capped by the margins it must keep. The model has no margins to keep, so it can chase
much harder, and what it flies is a path the real aircraft can follow by feed-forward alone.

Rows of `mission.pursuit`: position, velocity, acceleration, jerk, snap, and the snap commanded,
which the snap follows with the rotors' lag.
"""

import math

from firmware_core.jit import kernel
from firmware_core.observer import shifted
from firmware_core.records import DT, GRAVITY, Record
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
)

_MOST_ACCELERATION = 6.0  # m/s^2


@kernel
def start_pursuit(state: Record, orders: int) -> None:
    """Copy the estimate's first `orders` rows into the model, and zero the rest."""
    model, target = state.mission.pursuit, state.target.x
    for order in range(6):
        store_row(model, order, horizontal(row(target, order)) if order < orders else ZERO)


@kernel
def pursue(params: Record, state: Record) -> None:
    """Advance the model one tick and choose its next command."""
    model = state.mission.pursuit
    for axis in range(2):
        command = model[5, axis]
        snap = command + params.airframe.rotor_decay * (model[4, axis] - command)
        mean = 0.5 * (snap + model[4, axis])
        moved = shifted((model[0, axis], model[1, axis], model[2, axis], model[3, axis]), DT)
        model[0, axis] = moved[0] + mean * (DT**4 / 24.0)
        model[1, axis] = moved[1] + mean * (DT**3 / 6.0)
        model[2, axis] = moved[2] + mean * (DT**2 / 2.0)
        model[3, axis] = moved[3] + mean * DT
        model[4, axis] = snap
    change = scale(sub(_wanted_jerk(params, state), row(model, 3)), params.gains.pursuit[3])
    change = add_scaled(change, row(model, 4), -params.gains.pursuit[4])
    store_row(model, 5, add_scaled(change, row(model, 5), 1.0 - params.gains.pursuit[5]))


@kernel
def _wanted_jerk(params: Record, state: Record) -> Vec:
    """Position, velocity and acceleration loops, nested so that each asks what the next can give.

    The estimate is saturated, as in the paper, because a jolt makes it peak.
    """
    gains, model, target = params.gains, state.mission.pursuit, state.target.x
    gain, jerk = gains.pursuit, gains.pursuit_jerk
    most = min(_MOST_ACCELERATION, GRAVITY * math.tan(gains.tilt_limit))
    gap = horizontal(sub(row(target, 0), row(model, 0)))
    velocity = add(
        horizontal(row(target, 1)), closing(gap, gain[0] / gain[1], gains.pursuit_braking[0])
    )
    catching_up = closing(sub(velocity, row(model, 1)), gain[1] / gain[2], gains.pursuit_braking[1])
    acceleration = limit(add(limit(horizontal(row(target, 2)), 0.7 * most), catching_up), most)
    feedforward = limit(horizontal(row(target, 3)), 0.3 * jerk)
    return limit(add_scaled(feedforward, sub(acceleration, row(model, 2)), gain[2] / gain[3]), jerk)


@kernel
def closing(gap: Vec, gain: float, braking: float) -> Vec:
    """The rate at which to close a gap, given a reaction time of 1 / `gain` and then `braking`."""
    return scale(gap, 2.0 * gain / (1.0 + math.sqrt(1.0 + 2.0 * gain * gain * norm(gap) / braking)))
