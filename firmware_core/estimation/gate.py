"""Deciding whether a sample may reach an observer."""

from firmware_core.estimation.chain import lateness, recall
from firmware_core.jit import kernel
from firmware_core.layout import DT, STALE, Record
from firmware_core.vectors import (
    ZERO,
    Quat,
    Vec,
    add,
    dot,
    norm,
    row,
    saturate,
    scale,
    store,
    store_row,
    sub,
    vec,
    within,
)

REJECT, ACCEPT, MOVE, RESTART = 0, 1, 2, 3

WORLD_SIZE = 1e7  # m; room for UTM coordinates
FRESH = 0.065  # s; the slowest camera is never silent for longer
UNSEEN = 0.355  # s without a body's samples after which it is no longer followed
LASTING = 0.15  # s for which a jump must persist to be believed
_SHORT_SILENCE = 0.055  # s; the slowest camera (20 Hz) is never silent for longer
_QUORUM = 4  # samples that must agree before a new estimate may refuse one
_WITNESSES = 3  # and that must agree against an old one
_LEAST_JITTER = 1e-7  # m or rad; less is floating-point rounding
TOP_SPEED = 20.0  # m/s that a body may have when first seen
_STEADY = 0.2  # m/s; a jump that drifts less was the cameras', not the estimate's
_DOUBTED_ACCELERATION = 3.0  # m/s^2 kept of an estimate that has run away
_DRIFT = 20.0  # gate widths per second by which innovations may move between samples


@kernel
def age_gate(gate: Record) -> None:
    """Count one tick."""
    gate.gap += DT
    gate.silence += DT
    gate.tracked += DT
    gate.doubt += DT


@kernel
def is_rotation(q: Quat) -> bool:
    return 0.8 < q[0] * q[0] + q[1] * q[1] + q[2] * q[2] + q[3] * q[3] < 1.2


@kernel
def is_frozen(source: Record, sample: Vec) -> bool:
    """Whether a sample is a stuck copy of the last one, or the zeros sent for a lost object.

    A noise-free or coarsely rounded source repeats itself honestly, so a repeat counts only
    once the source has shown the jitter of a live sensor: every coordinate moving, and a fourth
    difference, which real motion barely reaches, that keeps changing sign.
    """
    live = source.liveliness > 0.5
    step = sub(sample, row(source.last, 0))
    if step == ZERO:
        return live
    if sample == ZERO and (live or norm(step) > 0.05):
        return True
    difference = before = sample
    for order in range(5):
        before = row(source.last, order)
        store_row(source.last, order, difference)
        difference = sub(difference, before)
    if step[0] == 0.0 or step[1] == 0.0 or step[2] == 0.0:
        source.liveliness *= 0.9
    elif dot(row(source.last, 4), before) < -(_LEAST_JITTER**2):
        source.liveliness += 0.04 * (1.0 - source.liveliness)
    else:
        source.liveliness *= 0.99
    return False


@kernel
def judge(gate: Record, innovation: Vec, width: float, memory: float) -> int:
    """What to do with a sample, given how far it lies from the prediction.

    Real motion, even an impact, changes the innovation gradually; a spike changes it at once.
    A jump that lasts is real (a recalibration, a moved marker) and MOVEs the estimate, since
    correcting toward it would invent a velocity. After `memory` seconds without a sample the
    estimate is worth nothing.
    """
    silence, gate.silence = gate.silence, 0.0
    if not gate.started:
        gate.started = True
        return _pass(gate, RESTART)
    if gate.gap <= memory and norm(sub(innovation, vec(gate.residual))) <= width:
        return _pass(gate, ACCEPT)
    if gate.agreed < _QUORUM:
        gate.rejected += 1  # this one or an earlier one was wrong, and there is no telling which
        return _pass(gate, RESTART)

    slack = width * (1.0 + _DRIFT * min(silence, _SHORT_SILENCE)) * (1.0 + 10.0 * gate.gap)
    if not gate.doubting or norm(sub(innovation, vec(gate.suspect))) > slack:
        gate.doubt, gate.doubted = 0.0, 0
        gate.jumped = gate.gap <= _SHORT_SILENCE
        store(gate.first_suspect, innovation)
    gate.doubting, gate.doubted = True, gate.doubted + 1
    store(gate.suspect, innovation)
    if not gate.jumped and gate.doubted >= _WITNESSES:
        # After a gap the prediction is the likelier to be wrong: three samples settle it.
        if gate.gap > memory:
            return _pass(gate, RESTART)
        if norm(innovation) <= width + gate.gap * (0.5 + 5.0 * gate.gap):
            return _pass(gate, ACCEPT)
    if gate.doubt >= LASTING and gate.doubted >= _WITNESSES:
        return _pass(gate, MOVE)
    gate.rejected += 1
    return REJECT


@kernel
def screen_position(
    params: Record, body: Record, sample: Vec, age: float, memory: float
) -> tuple[int, Vec]:
    """The verdict on a position sample for a body's gate and chain, and its innovation."""
    gate, x = body.gate, body.chain.x
    if not (within(sample, WORLD_SIZE) and age <= STALE) or is_frozen(gate.source, sample):
        gate.rejected += 1
        return REJECT, ZERO
    innovation = sub(sample, recall(body.chain, lateness(params, age))[0])
    width = params.position_gate + (TOP_SPEED * min(gate.gap, 0.1) if gate.agreed == 1 else 0.0)
    verdict = judge(gate, innovation, width, memory)
    if verdict == MOVE:
        drift = drift_of_doubted(gate)
        store_row(x, 0, add(row(x, 0), innovation))
        store_row(x, 1, add(row(x, 1), drift))
        if norm(drift) < _STEADY:
            store(gate.shift, innovation)
        else:
            store_row(x, 2, saturate(row(x, 2), _DOUBTED_ACCELERATION))
            store_row(x, 3, ZERO)
    return verdict, innovation


@kernel
def drift_of_doubted(gate: Record) -> Vec:
    """The estimate's error in speed (m/s): the rate at which the doubted samples drew away."""
    return scale(sub(vec(gate.suspect), vec(gate.first_suspect)), 1.0 / max(gate.doubt, DT))


@kernel
def _pass(gate: Record, verdict: int) -> int:
    gate.gap = 0.0
    gate.doubting = False
    gate.agreed = 1 if verdict == RESTART else min(gate.agreed + 1, _QUORUM)
    if verdict != ACCEPT:
        gate.moved = True
        store(gate.residual, ZERO)
    if verdict == RESTART:
        gate.tracked = 0.0
    return verdict
