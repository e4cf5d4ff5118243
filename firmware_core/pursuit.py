"""A model aircraft that chases the target's estimate, horizontally.

Feeding the estimate forward directly would leave its corrections to the feedback loop, whose
speed is capped by the margins it must keep. The model has no margins to keep, so it can chase
much harder, and what it flies is a path the real aircraft can follow by feed-forward alone.

Rows of `mission.pursuit`: position, velocity, acceleration, jerk, snap, and the snap commanded,
which the snap follows with the rotors' lag.
"""

from firmware_core.jit import kernel
from firmware_core.observer import shifted
from firmware_core.records import DT, Record


@kernel
def start_pursuit(state: Record) -> None:
    """Put the model on the estimate. The paper's law keeps it there."""
    for order in range(6):
        for axis in range(2):
            state.mission.pursuit[order, axis] = state.target.x[order, axis] if order < 4 else 0.0


@kernel
def pursue(params: Record, state: Record) -> None:
    """Advance the model one tick and choose its next command."""
    model, target, gains = state.mission.pursuit, state.target.x, params.gains
    for axis in range(2):
        snap = model[4, axis] + gains.pursuit_response * (model[5, axis] - model[4, axis])
        mean = 0.5 * (snap + model[4, axis])
        moved = shifted((model[0, axis], model[1, axis], model[2, axis], model[3, axis]), DT)
        model[0, axis] = moved[0] + mean * (DT**4 / 24.0)
        model[1, axis] = moved[1] + mean * (DT**3 / 6.0)
        model[2, axis] = moved[2] + mean * (DT**2 / 2.0)
        model[3, axis] = moved[3] + mean * DT
        model[4, axis] = snap
        command = -gains.pursuit[4] * snap
        for order in range(4):
            command += gains.pursuit[order] * (target[order, axis] - model[order, axis])
        model[5, axis] = command
