"""Positions too poor to follow a pad on, but better than none to come down on.

They steady the estimate while the cameras' own samples are missing, and never count as those.
"""

from firmware_core.estimation.chain import TREND_LIFE, fuse, recall
from firmware_core.estimation.gate import WORLD_SIZE
from firmware_core.jit import kernel
from firmware_core.layout import MAX_AGE, STALE, Record
from firmware_core.vectors import (
    Vec,
    add,
    add_scaled,
    clamp,
    limit,
    norm,
    store,
    sub,
    vec,
    within,
)

LATEST = 0.6  # s, the age of the oldest camera sample that is still of use
_LATE_NOISE, _AUTOPILOT_NOISE = 150.0, 40.0  # mm, the chain's unit
_JUMP = 0.5  # m from one sample to the next that is a reset, or the most that one counts for


@kernel
def correct_by_fallbacks(params: Record, inputs: Record, estimate: Record) -> None:
    """Call after the position's own correction."""
    own, fallback = estimate.motion, estimate.fallback
    if not (own.gate.started and estimate.support.lifted):
        fallback.started = False
        return
    blind, age = own.gate.gap > TREND_LIFE, inputs.position_age
    if blind and inputs.has_position and STALE < age <= LATEST:
        if within(vec(inputs.position), WORLD_SIZE):
            innovation = _innovation(params, own.chain, vec(inputs.position), age)
            _take(params, own.chain, innovation, _LATE_NOISE, age)
        return
    sample, age = vec(inputs.autopilot_position), inputs.attitude_age
    if not (inputs.has_autopilot_position and within(sample, WORLD_SIZE) and age <= STALE):
        return
    innovation = _innovation(params, own.chain, sub(sample, vec(fallback.origin)), age)
    if blind and fallback.started and norm(innovation) < _JUMP:
        _take(params, own.chain, innovation, _AUTOPILOT_NOISE, age)
    else:
        store(fallback.origin, add(vec(fallback.origin), innovation))
        fallback.started = True


@kernel
def _innovation(params: Record, chain: Record, sample: Vec, age: float) -> Vec:
    late = max(age, 0.0) + params.command_delay
    position, velocity = recall(chain, min(late, MAX_AGE))
    return sub(sample, add_scaled(position, velocity, -max(late - MAX_AGE, 0.0)))


@kernel
def _take(params: Record, chain: Record, innovation: Vec, noise: float, age: float) -> None:
    late = clamp(age + params.command_delay, 0.0, MAX_AGE)
    fuse(chain, 0, 0.0, limit(innovation, _JUMP), noise * noise, late)
