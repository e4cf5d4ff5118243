"""How the pad moves between samples, and how far ahead that can be trusted.

Its acceleration is taken to be a damped oscillation, stirred at random. The pace and the size are
learnt in flight, for the level axes and the vertical apart. On a boat they come out as the waves'.
Motion capture is fresh enough to need none of this, and its pace stays zero.
"""

import math

from firmware_core.estimation.chain import BIAS, TREND_LIFE, grow, predict
from firmware_core.jit import kernel
from firmware_core.layout import DT, Record
from firmware_core.vectors import (
    ZERO,
    Vec,
    add,
    add_scaled,
    clamp,
    dot,
    limit,
    row,
    scale,
    store,
    store_row,
    sub,
    times,
    vec,
    within,
)

LEVEL, VERTICAL = (1.0, 1.0, 0.0), (0.0, 0.0, 1.0)
MEMORY = 0.5  # s of silence after which a vehicle may have done anything
WAVE_DAMPING = 0.3  # a sea's spectrum is about this broad
LEARNING_TIME = 8.0  # s: a few waves
RADIO_GAP = 2.0  # s that a beacon or a tag may leave, while the uncertainty grows
_COASTING_SINK = 0.6  # m/s
_SHARPEST_TURN = 5.0  # m/s^2
CHOP = (0.25, 3.7)  # (m/s^2)^2 and rad/s that are expected until it has learnt better
_FASTEST_WAVE = 4.5  # rad/s
_USUAL_NOISE = 2.5e-7  # m^2, for which the tuning's bandwidths are meant
_USUAL_SURPRISE, _MOST_SURPRISE = 1.5, 20.0  # variances
# By how much a vehicle's speed, acceleration and jerk change unforeseen in a second. The first is
# mostly the shaking of the autopilot's own frame.
_UNFORESEEN = (0.06, 0.25, 0.9)
_DRIFT_TIME = 14.0  # s in which GNSS drifts by as much as its error
_WANDER_SHARE, _MOST_WANDER = 0.18, 0.045  # of the beacon's error, and m, that change in a second


@kernel
def bend(pad: Record, along: Vec) -> Vec:
    """The rate at which the deck's turning changes a vector that turns with its path."""
    rate = pad.grip * pad.turn_rate
    return limit((-rate * along[1], rate * along[0], 0.0), _SHARPEST_TURN)


@kernel
def pad_acceleration(pad: Record) -> Vec:
    return add(row(pad.chain.x, 2), bend(pad, row(pad.chain.x, 1)))


@kernel
def silence(params: Record, gap: float) -> float:
    """How much of a gap (s) between samples is more than the pad's sources may leave."""
    return max(gap - RADIO_GAP, 0.0) if params.sources.fused else gap


@kernel
def predict_course(params: Record, pad: Record) -> None:
    gate, x = pad.gate, pad.chain.x
    unseen = silence(params, gate.gap)
    if unseen > TREND_LIFE:
        store_row(x, 2, scale(row(x, 2), 0.95))
        store_row(x, 3, scale(row(x, 3), 0.8))
    guessing = unseen > TREND_LIFE or (pad.main_gate.doubting and gate.gap > 0.0)
    if guessing and x[1, 2] > _COASTING_SINK:
        # What falls stops dead on the floor. Never follow it down on a guess.
        x[1, 2], x[2, 2], x[3, 2] = _COASTING_SINK, 0.0, 0.0
    if unseen + DT > MEMORY or not gate.started:
        for order in range(1, 4):
            store_row(x, order, ZERO)
        return
    predict(pad.chain, bend(pad, row(x, 1)))
    share = DT / min(0.5 * LEARNING_TIME + gate.tracked, LEARNING_TIME)
    for axes, mask in ((pad.level, LEVEL), (pad.heave, VERTICAL)):
        if gate.tracked > 1.0 and gate.gap < MEMORY and params.sources.fused:
            _learn_waves(x, axes, mask, share)
        _choose_process_noise(params, pad, axes)
        _advance(x, axes, mask, pad.tag_gap)


@kernel
def _learn_waves(x: Record, axes: Record, mask: Vec, share: float) -> None:
    """Each mean square includes what the filter cannot see, so poor samples change them little."""
    for order in (2, 3):
        seen = limit(times(row(x, order), mask), _SHARPEST_TURN * _FASTEST_WAVE ** (order - 2))
        power = dot(seen, seen) / dot(mask, mask) + axes.covariance[order, order]
        axes.powers[order - 2] += share * (power - axes.powers[order - 2])
    axes.pace = min(math.sqrt(axes.powers[1] / (axes.powers[0] + 1e-6)), _FASTEST_WAVE)


@kernel
def _choose_process_noise(params: Record, pad: Record, axes: Record) -> None:
    """The tuning's bandwidth, unless the samples are too coarse to need it; and then the waves'.

    Innovations that lean one way, beyond what the noise explains, mean a manoeuvre. The bandwidth
    rises for as long as it lasts.
    """
    gains, noise = params.gains, axes.process_noise
    surprise = dot(vec(pad.surprise), vec(pad.surprise))
    swerving = clamp(surprise - _USUAL_SURPRISE, 0.0, _MOST_SURPRISE) * gains.manoeuvre_drive
    swerving *= math.sqrt(_USUAL_NOISE * min(pad.noise, _USUAL_NOISE))
    noise[1] = DT * _UNFORESEEN[0] ** 2 * params.sources.outdoors
    calm = gains.target_drive[2] * max(pad.noise, _USUAL_NOISE)
    noise[2] = min(calm, DT * _UNFORESEEN[1] ** 2) + swerving
    waves = DT * 4.0 * WAVE_DAMPING * axes.pace**3 * axes.powers[0]
    noise[3] = max(min(gains.target_drive[3] * pad.noise, DT * _UNFORESEEN[2] ** 2), waves)


@kernel
def _advance(x: Record, axes: Record, mask: Vec, tag_gap: float) -> None:
    """The part of a tick that a chain of integrators leaves out."""
    covariance, noise = axes.covariance, axes.process_noise
    grow(covariance, (noise[0], noise[1], noise[2], noise[3]))
    pull, kept = DT * axes.pace**2, 1.0 - DT * 2.0 * WAVE_DAMPING * axes.pace
    change = add_scaled(scale(row(x, 3), kept - 1.0), row(x, 2), -pull)
    store_row(x, 3, add(row(x, 3), times(change, mask)))
    for other in range(5):
        covariance[3, other] = kept * covariance[3, other] - pull * covariance[2, other]
    for other in range(5):
        covariance[other, 3] = kept * covariance[other, 3] - pull * covariance[other, 2]
    if axes.beacon_variance > 0.0:
        wander = DT * min(_WANDER_SHARE**2 * axes.beacon_variance, _MOST_WANDER**2)
        if tag_gap < _DRIFT_TIME:  # it drifts steadily, so what the tag taught fades ever faster
            wander += DT * 2.0 * tag_gap * axes.beacon_variance / _DRIFT_TIME**2
        fade_beacon_error(x, axes, mask, 1.0 - 0.5 * wander / axes.beacon_variance)
        covariance[BIAS, BIAS] += wander
        # Half of that is the aircraft's own drift, which moves the pad and leaves the fixes alone.
        covariance[0, 0] += 0.5 * wander
        covariance[0, BIAS] -= 0.5 * wander
        covariance[BIAS, 0] -= 0.5 * wander


@kernel
def fade_beacon_error(x: Record, axes: Record, mask: Vec, share: float) -> None:
    """Keep only a share of what has been learnt of it on these axes."""
    store_row(x, BIAS, add_scaled(row(x, BIAS), times(row(x, BIAS), mask), share - 1.0))
    for other in range(5):
        axes.covariance[BIAS, other] *= share
        axes.covariance[other, BIAS] *= share


@kernel
def variance_ahead(pad: Record, axes: Record, order: int, ahead: float) -> float:
    """Of the position (order 0, m^2) or the velocity (1) as foreseen `ahead` seconds from now."""
    time, total, left = ahead + pad.latency, 0.0, 1.0
    for line in range(order, 4):
        right = 1.0
        for column in range(order, 4):
            total += left * right * axes.covariance[line, column]
            right *= time / (column + 1 - order)
        total += axes.process_noise[line] / DT * left * left * time / (2 * (line - order) + 1)
        left *= time / (line + 1 - order)
    return max(total, 0.0)


@kernel
def take_known_jerk(pad: Record, jerk: Vec) -> None:
    """Add the change in the known part of the target's dynamics (m/s^3) to the estimate."""
    if within(jerk, 1e3):
        store_row(pad.chain.x, 3, add(row(pad.chain.x, 3), sub(jerk, vec(pad.known_jerk))))
        store(pad.known_jerk, jerk)
