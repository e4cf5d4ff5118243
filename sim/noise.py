"""Seeded random numbers that live in a record, so a flight depends on its seed alone."""

import math

import numpy as np

from firmware_core.jit import kernel
from firmware_core.records import Record
from firmware_core.vectors import Vec, add_scaled, scale, store_row

_STRIDE = np.uint64(0x9E3779B97F4A7C15)
_MIX_1 = np.uint64(0xBF58476D1CE4E5B9)
_MIX_2 = np.uint64(0x94D049BB133111EB)


def seed_state(seed: int, stream: int) -> np.uint64:
    return np.uint64(np.random.SeedSequence([seed, stream]).generate_state(1, np.uint64)[0])


@kernel
def uniform(random: Record) -> float:
    """In [0, 1), by SplitMix64. `random` is a one-element uint64 array."""
    random[0] += _STRIDE
    bits = random[0]
    bits = (bits ^ (bits >> np.uint64(30))) * _MIX_1
    bits = (bits ^ (bits >> np.uint64(27))) * _MIX_2
    return float((bits ^ (bits >> np.uint64(31))) >> np.uint64(11)) * 2.0**-53


@kernel
def _normal_pair(random: Record) -> tuple[float, float]:
    """Marsaglia's polar method."""
    while True:
        x, y = 2.0 * uniform(random) - 1.0, 2.0 * uniform(random) - 1.0
        squared = x * x + y * y
        if 0.0 < squared < 1.0:
            factor = math.sqrt(-2.0 * math.log(squared) / squared)
            return x * factor, y * factor


@kernel
def gaussian(random: Record, deviation: float) -> Vec:
    """Three independent normal draws."""
    x, y = _normal_pair(random)
    z, _ = _normal_pair(random)
    return (deviation * x, deviation * y, deviation * z)


@kernel
def turn_pair(state: Record, now: Vec, past: Vec, angle: float) -> None:
    """Store noise in a band as two rows, a quarter of a cycle apart, and `angle` (rad) on."""
    cos, sin = math.cos(angle), math.sin(angle)
    store_row(state, 0, add_scaled(scale(now, cos), past, -sin))
    store_row(state, 1, add_scaled(scale(past, cos), now, sin))
