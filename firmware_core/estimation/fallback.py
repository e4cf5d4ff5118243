"""Late poses, the autopilot's estimate and drag: too poor to follow a pad on, but better than none.

They steady the estimate while positions are missing, and never count as one.
"""

from firmware_core.estimation.chain import TREND_LIFE, fuse, recall
from firmware_core.estimation.gate import UNSEEN, WORLD_SIZE
from firmware_core.jit import kernel
from firmware_core.layout import DT, MAX_AGE, STALE, Record
from firmware_core.vectors import (
    Vec,
    add,
    add_scaled,
    blend,
    clamp,
    horizontal,
    limit,
    norm,
    row,
    scale,
    store,
    store_row,
    sub,
    vec,
    within,
)

LATEST = 0.6  # s, the age of the oldest camera sample that is still of use
_LATE_NOISE, _AUTOPILOT_NOISE = 150.0, 40.0  # mm, the chain's unit
_TRUST_IN_DRAG = 0.7  # 0 would believe the accelerometer alone, and 1 the model alone
_SHAKY = 0.5  # m/s^2 of vibration at which half of that applies
_WIND_MEMORY = 4.0  # s
_JUMP = 0.5  # m from one sample to the next that is a reset, or the most that one counts for


@kernel
def correct_by_fallbacks(params: Record, inputs: Record, estimate: Record) -> None:
    """Call after the position's own correction."""
    own, fallback = estimate.motion, estimate.fallback
    if not (own.gate.started and estimate.support.lifted):
        fallback.started, fallback.watched = False, 0.0
        return
    blind, age = own.gate.gap > TREND_LIFE, inputs.position_age
    _watch_late_target(inputs, estimate)
    _heed_drag(params, estimate, blind)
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
def _watch_late_target(inputs: Record, estimate: Record) -> None:
    """Only well enough to keep out of its way."""
    fallback, sample = estimate.fallback, vec(inputs.target)
    target, span = fallback.target, LATEST - fallback.target_life + estimate.elapsed
    fallback.target_life = max(fallback.target_life - estimate.elapsed, 0.0)
    if inputs.has_target and STALE < inputs.target_age <= LATEST and within(sample, WORLD_SIZE):
        velocity = row(estimate.pad.chain.x, 1)
        if fallback.target_life > 0.0:
            moved = limit(sub(sample, row(target, 0)), _JUMP)
            velocity = blend(row(target, 1), scale(moved, 1.0 / span), span / LATEST)
        store_row(target, 0, sample)
        store_row(target, 1, velocity)
        fallback.target_life = LATEST


@kernel
def _heed_drag(params: Record, estimate: Record, blind: bool) -> None:
    """The accelerometer alone lets the speed drift without bound, but drag tells the airspeed.

    So a push that differs from the mean wind's is taken to be in part a gust, and in part an error.
    """
    fallback, own = estimate.fallback, estimate.motion
    x, wind = own.chain.x, vec(estimate.fallback.wind)
    push = horizontal(add_scaled(row(x, 2), row(x, 1), params.gains.drag))
    if not blind:
        fallback.watched = min(fallback.watched + 0.5 * DT, _WIND_MEMORY)
        store(fallback.wind, blend(wind, push, DT / (DT + fallback.watched)))
    elif own.gate.gap > UNSEEN and own.accel.gap < TREND_LIFE:
        trust = _TRUST_IN_DRAG * own.accel.noise / (own.accel.noise + _SHAKY**2)
        store_row(x, 1, add_scaled(row(x, 1), sub(push, wind), -trust * DT))


@kernel
def _innovation(params: Record, chain: Record, sample: Vec, age: float) -> Vec:
    late = max(age, 0.0) + params.command_delay
    position, velocity = recall(chain, min(late, MAX_AGE))
    return sub(sample, add_scaled(position, velocity, -max(late - MAX_AGE, 0.0)))


@kernel
def _take(params: Record, chain: Record, innovation: Vec, noise: float, age: float) -> None:
    late = clamp(age + params.command_delay, 0.0, MAX_AGE)
    fuse(chain, 0, 0.0, limit(innovation, _JUMP), noise * noise, late)
