"""The jolt and the push of a surface."""

import math

from firmware_core.jit import kernel
from firmware_core.layout import DT, GRAVITY, Record
from firmware_core.vectors import (
    Vec,
    add_scaled,
    clamp,
    norm,
    store,
    vec,
)

_FREE_AIR_PACE, _FREE_AIR_RATE = 4.0, 2.0  # 1/s and m/s^3; a surface pushes far more suddenly
_IMPULSE_MEMORY = 0.6  # share kept per tick: a pulse of contact lasts two or three
_LEAST_IMPULSE = 0.08  # m/s
_TWIST_MEMORY, _LEAST_TWIST = 0.75, 0.6  # the same for a change of rates, and rad/s
_DEVIATIONS = 5.0  # of the vibration, that an impulse must exceed
_FEELING_TIME = 0.08  # s
_SHAKING_MEMORY = 0.7  # s


@kernel
def forget_touch(touch: Record) -> None:
    touch.free_air = touch.push = touch.felt = touch.impulse = 0.0
    touch.struck, touch.shaking = False, GRAVITY


@kernel
def feel_knock(touch: Record, correction: Vec) -> None:
    """One foot landing turns the aircraft, which a gyro feels however much the frame shakes.

    `correction` (rad/s) is what this tick's samples did to the rates of roll and pitch.
    """
    store(touch.twist, add_scaled(correction, vec(touch.twist), _TWIST_MEMORY))
    touch.knocked = norm(vec(touch.twist)) > _LEAST_TWIST


@kernel
def feel_support(touch: Record, motion: Record, free: bool) -> None:
    """For an aircraft in flight.

    Vibration can peak as high as a soft touchdown does. It keeps changing sign, though, so a
    touchdown stands out in the change of speed that it adds up to.
    """
    touch.push = touch.free_air - motion.chain.x[2, 2]
    touch.free_air -= (
        free * DT * clamp(_FREE_AIR_PACE * touch.push, -_FREE_AIR_RATE, _FREE_AIR_RATE)
    )
    touch.felt += DT / _FEELING_TIME * (touch.push + motion.shock - touch.felt)
    touch.impulse = _IMPULSE_MEMORY * touch.impulse + DT * motion.shock
    usual = DT * math.sqrt(touch.shaking / (1.0 - _IMPULSE_MEMORY**2))
    touch.struck = touch.impulse > max(_DEVIATIONS * usual, _LEAST_IMPULSE)
    if free and motion.accel.gap == 0.0:
        power = min(motion.shock**2, _DEVIATIONS**2 * touch.shaking + 0.1)
        touch.shaking += DT / _SHAKING_MEMORY * (power - touch.shaking)
