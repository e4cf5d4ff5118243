"""The one measure of contact: the change of speed that neither thrust, gravity nor air explains.

Vibration can peak as high as a soft touchdown does. It keeps changing sign, though, so a touchdown
stands out in the change of speed that it adds up to.
"""

import math

from firmware_core.estimation.chain import TREND_LIFE
from firmware_core.jit import kernel
from firmware_core.layout import DT, GRAVITY, Record
from firmware_core.vectors import Vec, add_scaled, clamp, row, store, vec

AIR_PUSH = 0.15 * GRAVITY  # m/s^2 that the air may give at once; ground effect is half of it
_FREE_AIR_PACE, _FREE_AIR_RATE = 4.0, 2.0  # 1/s and m/s^3; a surface pushes far more suddenly
_TWIST_MEMORY = 0.75  # share kept per tick: a pulse of contact lasts two or three
_SPIN_DOWN = 0.08  # s
_SHAKING_MEMORY = 0.7  # s


@kernel
def forget_touch(touch: Record) -> None:
    touch.free_air = touch.push = touch.impulse = 0.0
    touch.shaking = GRAVITY


@kernel
def feel_knock(touch: Record, correction: Vec) -> None:
    """One foot landing turns the aircraft more than it stops it.

    `correction` (rad/s) is what this tick's samples did to the rates of roll and pitch.
    """
    store(touch.twist, add_scaled(correction, vec(touch.twist), _TWIST_MEMORY))


@kernel
def feel_support(touch: Record, motion: Record, free: bool) -> None:
    """For an aircraft in flight. `free` is false while it presses on a surface."""
    x = motion.chain.x
    estimated = touch.free_air - x[2, 2]
    touch.free_air -= free * DT * clamp(_FREE_AIR_PACE * estimated, -_FREE_AIR_RATE, _FREE_AIR_RATE)
    modelled = row(motion.chain.history, motion.chain.newest)[2]
    # Rotors that are slower to spin down than the model's feel like a push from below.
    touch.slowed += DT / _SPIN_DOWN * (modelled - touch.slowed)
    air = AIR_PUSH + max(modelled - touch.slowed, 0.0)
    if motion.accel.gap < TREND_LIFE:
        touch.push = estimated + motion.shock
    elif not motion.gate.moved:
        # The same shows, a little later, in what the positions do to the estimate of the speed.
        touch.push = modelled + touch.free_air - (x[1, 2] - touch.sink) / DT
    touch.sink = x[1, 2]
    touch.impulse = free * max(touch.impulse + DT * (touch.push - air), 0.0)
    if free and motion.accel.gap == 0.0:
        power = min(motion.shock**2, 25.0 * touch.shaking + 0.1)
        touch.shaking += DT / _SHAKING_MEMORY * (power - touch.shaking)
    touch.noise = DT * math.sqrt(touch.shaking) * (motion.accel.gap < TREND_LIFE)
