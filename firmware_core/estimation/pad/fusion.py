"""The one filter that every source of the pad's position feeds. Units are SI.

It works in the frame of the aircraft's own position, however far that is from the truth. The
chain's fifth row is the beacon's error in that frame, which only a tag or a rangefinder reveals.
"""

import math

from firmware_core.estimation import gate as gates
from firmware_core.estimation.chain import BIAS, fuse_with, recall
from firmware_core.estimation.pad.course import (
    CHOP,
    LEVEL,
    MEMORY,
    RADIO_GAP,
    VERTICAL,
    silence,
    variance_ahead,
)
from firmware_core.jit import kernel
from firmware_core.layout import Record
from firmware_core.vectors import (
    ZERO,
    Vec,
    add,
    add_scaled,
    blend,
    dot,
    norm,
    row,
    saturate,
    scale,
    store,
    store_row,
    sub,
    times,
    vec,
    within,
)

HEIGHT_RATIO = 2.0  # by which GNSS is worse in height, and a tag in depth
UNMEASURED = 1e4  # m^2, the variance on an axis that a sample says nothing of
_UNKNOWN = (100.0, 100.0, 2.0)  # m^2, (m/s)^2 and (m/s^2)^2 of a pad that has just appeared
_STALE_WANDER = 0.01  # m^2 a second by which the beacon's error changes while it is silent
_GATE = 6.0  # standard deviations
_STEADY = 3.0  # m/s^2 kept of an estimate that has run away


@kernel
def offer(
    params: Record,
    pad: Record,
    gate: Record,
    sample: Vec,
    variances: tuple[float, float],
    age: float,
    biased: bool,
) -> bool:
    """Take in the pad's position (m, NED) of `age` seconds ago. Returns whether it was believed.

    `gate` is the source's own, `variances` (m^2) are level and vertical, and `biased` is for the
    beacon.
    """
    x, lost = pad.chain.x, not pad.gate.started or silence(params, pad.gate.gap) > MEMORY
    innovation = sub(sample, add_scaled(recall(pad.chain, age)[0], row(x, BIAS), 1.0 * biased))
    level = _expected(pad.level, variances[0], biased)
    upright = _expected(pad.heave, variances[1], biased)
    level, upright = level * (variances[0] < UNMEASURED), upright * (variances[1] < UNMEASURED)
    width = params.position_gate + _GATE * math.sqrt(max(level, upright))
    memory = MEMORY + RADIO_GAP * params.sources.fused
    sound = within(sample, gates.WORLD_SIZE)
    verdict = gates.judge(gate, innovation, width, memory) if sound else 0
    if verdict == gates.REJECT:
        pad.gate.rejected += 1
        return False
    alone = pad.gate.tracked < MEMORY or not params.sources.fused
    if lost or (verdict == gates.RESTART and alone and norm(innovation) > width):
        _start(params, pad, sample)
        innovation = scale(row(x, BIAS), -1.0 * biased)
    elif verdict == gates.MOVE or (params.sources.fused and norm(innovation) > width):
        _allow_for_jump(pad, gate, innovation, biased)
    else:
        surprise = times(innovation, _inverse_deviations(level, upright))
        store(pad.surprise, blend(vec(pad.surprise), surprise, 0.25))
    believed = correct(pad, 0, biased, innovation, variances, age)
    store(gate.residual, scale(innovation, 1.0 - believed))
    pad.gate.gap = 0.0
    if pad.main_gate.gap > MEMORY or gate.gap == pad.main_gate.gap or not pad.main_gate.started:
        pad.latency = age
        pad.noise = variances[0] if variances[0] < UNMEASURED else pad.noise
    return True


@kernel
def correct(
    pad: Record,
    order: int,
    biased: bool,
    innovation: Vec,
    variances: tuple[float, float],
    age: float,
) -> float:
    """By a sample of one row. Returns the share of its level innovation that was believed."""
    level, upright = times(innovation, LEVEL), times(innovation, VERTICAL)
    fuse_with(pad.chain, pad.heave.covariance, order, 1.0 * biased, upright, variances[1], age)
    return fuse_with(pad.chain, pad.level.covariance, order, 1.0 * biased, level, variances[0], age)


@kernel
def _expected(axes: Record, variance: float, biased: bool) -> float:
    """The variance (m^2) of an innovation."""
    covariance = axes.covariance
    shared = biased * (2.0 * covariance[0, BIAS] + covariance[BIAS, BIAS])
    return float(variance + max(covariance[0, 0] + shared, 0.0))


@kernel
def _inverse_deviations(level: float, upright: float) -> Vec:
    across = 1.0 / math.sqrt(level) if level > 0.0 else 0.0
    return (across, across, 1.0 / math.sqrt(upright) if upright > 0.0 else 0.0)


@kernel
def _allow_for_jump(pad: Record, gate: Record, innovation: Vec, biased: bool) -> None:
    """A jump that lasts is real. Correcting toward it as usual would invent a velocity."""
    x, power = pad.chain.x, dot(innovation, innovation)
    # While the tag is in sight, it is the beacon that has moved.
    beacon_only = biased and pad.tag_gap < MEMORY
    for axes in (pad.level, pad.heave):
        if not beacon_only:
            axes.covariance[0, 0] += 100.0 * power
        if beacon_only or (not biased and axes.beacon_variance > 0.0):
            axes.covariance[BIAS, BIAS] += power
    if not beacon_only:
        pad.gate.moved = True
        store_row(x, 1, add(row(x, 1), gates.drift_of_doubted(gate)))
        store_row(x, 2, saturate(row(x, 2), _STEADY))
        store_row(x, 3, ZERO)


@kernel
def _start(params: Record, pad: Record, sample: Vec) -> None:
    """What was learnt of the beacon's error outlasts a short silence."""
    gate = pad.gate
    for order in range(4):
        store_row(pad.chain.x, order, sample if order == 0 else ZERO)
    for axes in (pad.level, pad.heave):
        covariance = axes.covariance
        known = covariance[BIAS, BIAS] + _STALE_WANDER * gate.gap
        for line in range(5):
            for column in range(5):
                covariance[line, column] = _UNKNOWN[line] if line == column < 3 else 0.0
        covariance[BIAS, BIAS] = min(known, axes.beacon_variance)
        if axes.pace == 0.0 and params.sources.fused:
            axes.powers[0], axes.powers[1], axes.pace = CHOP[0], CHOP[0] * CHOP[1] ** 2, CHOP[1]
    if not gate.started:
        pad.first_level = sample[2]
    store(pad.surprise, ZERO)
    gate.started = gate.moved = True
    gate.tracked = 0.0


@kernel
def follow_reset(pad: Record, shift: Vec) -> None:
    """The aircraft's estimator has jumped by `shift` (m), and so has all that is seen from it."""
    store_row(pad.chain.x, 0, add(row(pad.chain.x, 0), shift))
    pad.first_level += shift[2]
    for axes in (pad.level, pad.heave):
        # Either the aircraft's error changed or the frame's origin did. The next fix says which.
        axes.covariance[BIAS, BIAS] += dot(shift, shift) * (axes.beacon_variance > 0.0)


@kernel
def assess(pad: Record) -> None:
    """Set the uncertainties (m) as of now."""
    pad.uncertainty = math.sqrt(variance_ahead(pad, pad.level, 0, 0.0))
    pad.height_uncertainty = math.sqrt(variance_ahead(pad, pad.heave, 0, 0.0))
