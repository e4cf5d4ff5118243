"""An autopilot's inner loops, for the `rates` output: a rate PID, a mixer and a plain landing."""

import math

from firmware_core.jit import kernel
from firmware_core.records import MAX_ROTORS, Record, layout, vector
from firmware_core.vectors import (
    Vec,
    add,
    add_scaled,
    blend,
    clamp,
    inverse,
    limit,
    norm,
    quat,
    rotate,
    saturate,
    scale,
    store,
    sub,
    times,
    vec,
)
from sim.plant import GRAVITY
from sim.records import STEP

RATE_LOOP = layout(
    vector("gain"),  # 1/s
    vector("damping"),
    vector("inertia"),
    "mass",
    "thrust_coefficient",
    vector("mixer", MAX_ROTORS, 4),  # thrust (N) and torque (N m) to rotor forces
    vector("rates"),  # the filtered gyroscope
    vector("acceleration"),
    vector("integral"),
    "landing_trim",
)

LANDING_SPEED = 0.7  # m/s, PX4's default
_INTEGRAL_RATE = 1.33  # 1/s, PX4's default I over P
_FILTER = 0.6  # per STEP: about 30 Hz


@kernel
def run_rate_loop(loop: Record, gyro: Vec, rates: Vec, thrust: float, speeds: Record) -> None:
    """Write rotor speeds (rad/s) for body rates (rad/s) and a thrust (N). Call every STEP."""
    filtered = blend(vec(loop.rates), gyro, _FILTER)
    change = scale(sub(filtered, vec(loop.rates)), 1.0 / STEP)
    store(loop.rates, filtered)
    store(loop.acceleration, blend(vec(loop.acceleration), change, _FILTER))
    proportional = times(vec(loop.gain), sub(rates, filtered))
    flying = thrust > 0.5 * loop.mass * GRAVITY
    integral = add_scaled(
        vec(loop.integral), proportional, _INTEGRAL_RATE * STEP if flying else 0.0
    )
    store(loop.integral, saturate(integral, 60.0))
    wanted = sub(
        add(proportional, vec(loop.integral)), times(vec(loop.damping), vec(loop.acceleration))
    )
    torque = times(vec(loop.inertia), wanted)
    for rotor in range(MAX_ROTORS):
        mix = loop.mixer[rotor]
        level = mix[0] * thrust
        yawing = clamp(mix[3] * torque[2], -0.3 * level, 0.3 * level)
        force = level + mix[1] * torque[0] + mix[2] * torque[1] + yawing
        speeds[rotor] = (
            math.sqrt(max(force, 0.0) / loop.thrust_coefficient) if thrust > 0.0 else 0.0
        )


@kernel
def landing_setpoint(loop: Record, motion: Record) -> tuple[Vec, float]:
    """Body rates and thrust with which an autopilot lands where it is. Call every STEP."""
    error = sub((0.0, 0.0, LANDING_SPEED), vec(motion.velocity))
    loop.landing_trim = clamp(loop.landing_trim + 2.0 * error[2] * STEP, -4.0, 4.0)
    sideways = limit((1.8 * error[0], 1.8 * error[1], 0.0), 3.0)
    lift = clamp(GRAVITY - 4.0 * error[2] - loop.landing_trim, 3.0, 18.0)
    wanted = (sideways[0], sideways[1], -lift)
    down = rotate(inverse(quat(motion.attitude)), scale(wanted, -1.0 / norm(wanted)))
    return (-6.5 * down[1], 6.5 * down[0], 0.0), loop.mass * norm(wanted)
