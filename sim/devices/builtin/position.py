"""The built-in autopilot's own flying, with PX4's stock gains. It flies on the truth."""

import math

from firmware_core.jit import kernel
from firmware_core.records import GRAVITY, Record, layout, vector
from firmware_core.vectors import (
    Vec,
    add_scaled,
    clamp,
    horizontal,
    inverse,
    limit,
    norm,
    quat,
    rotate,
    scale,
    store,
    sub,
    vec,
)
from sim.records import STEP

VELOCITY_LOOP = layout(vector("velocity"), vector("trim"))  # m/s that it is led to, and m/s^2
_GAINS, _TRIMMING, _ATTITUDE_GAIN = (1.8, 4.0), (0.4, 2.0), 6.5  # level and vertical
_ACCELERATION = 3.0  # m/s^2
_LEAN = math.tan(math.radians(45.0))


@kernel
def start(loop: Record, motion: Record, lift: float) -> None:
    """From the present motion, and a thrust of `lift` times the weight."""
    push = rotate(quat(motion.attitude), (0.0, 0.0, -lift * GRAVITY))
    store(loop.velocity, vec(motion.velocity))
    store(loop.trim, (0.0, 0.0, clamp(push[2] + GRAVITY, -2.0, 2.0) if lift > 0.5 else 0.0))


@kernel
def hold_velocity(loop: Record, motion: Record, wanted: Vec) -> tuple[Vec, float]:
    """Body rates (rad/s), and thrust over the weight, for a velocity (m/s, NED). Each STEP."""
    change = limit(scale(sub(wanted, vec(loop.velocity)), 4.0), _ACCELERATION)
    store(loop.velocity, add_scaled(vec(loop.velocity), change, STEP))
    error = sub(vec(loop.velocity), vec(motion.velocity))
    for axis in range(3):
        trim = loop.trim[axis] + _TRIMMING[axis // 2] * error[axis] * STEP
        loop.trim[axis] = clamp(trim, -0.5 * GRAVITY, 0.5 * GRAVITY)
    push = add_scaled(change, vec(loop.trim), 1.0)
    lift = clamp(GRAVITY - push[2] - _GAINS[1] * error[2], 0.3 * GRAVITY, 1.8 * GRAVITY)
    lean = limit(horizontal(add_scaled(push, error, _GAINS[0])), _LEAN * lift)
    force = (lean[0], lean[1], -lift)
    down = rotate(inverse(quat(motion.attitude)), scale(force, -1.0 / norm(force)))
    return (-_ATTITUDE_GAIN * down[1], _ATTITUDE_GAIN * down[0], 0.0), norm(force) / GRAVITY
