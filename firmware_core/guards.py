"""Deciding whether a sample may reach an observer."""

from firmware_core.jit import kernel
from firmware_core.records import DT, Record
from firmware_core.vectors import ZERO, Quat, Vec, dot, norm, row, scale, store, store_row, sub, vec

REJECT, ACCEPT, MOVE, RESTART = 0, 1, 2, 3

WORLD_SIZE = 1e7  # m; room for UTM coordinates
LASTING = 0.15  # s for which a jump must persist to be believed
RESTART_GAP = 0.5  # s without samples after which the estimate is worth nothing
_SHORT_SILENCE = 0.055  # s; the slowest camera (20 Hz) is never silent for longer
_QUORUM = 4  # samples that must agree before a new estimate may refuse one
_LEAST_JITTER = 1e-7  # m or rad; less is floating-point rounding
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
def judge(gate: Record, innovation: Vec, width: float) -> int:
    """What to do with a sample, given how far it lies from the prediction.

    Real motion, even an impact, changes the innovation gradually; a spike changes it at once.
    A jump that lasts is real (a recalibration, a moved marker) and MOVEs the estimate, since
    correcting toward it would invent a velocity.
    """
    silence, gate.silence = gate.silence, 0.0
    if not gate.started:
        gate.started = True
        return _pass(gate, RESTART)
    if gate.gap <= RESTART_GAP and norm(sub(innovation, vec(gate.residual))) <= width:
        return _pass(gate, ACCEPT)
    if gate.agreed < _QUORUM:
        gate.rejected += 1  # this one or an earlier one was wrong, and there is no telling which
        return _pass(gate, RESTART)

    slack = width * (1.0 + _DRIFT * min(silence, _SHORT_SILENCE)) * (1.0 + 10.0 * gate.gap)
    if not gate.doubting or norm(sub(innovation, vec(gate.suspect))) > slack:
        gate.doubt = 0.0
        gate.jumped = gate.gap <= _SHORT_SILENCE
        store(gate.first_suspect, innovation)
    gate.doubting = True
    store(gate.suspect, innovation)
    if not gate.jumped and gate.doubt > 1.5 * DT:
        # After a gap the prediction is the likelier to be wrong: three samples settle it.
        if gate.gap > RESTART_GAP:
            return _pass(gate, RESTART)
        if norm(innovation) <= width + gate.gap * (0.5 + 5.0 * gate.gap):
            return _pass(gate, ACCEPT)
    if gate.doubt >= LASTING:
        return _pass(gate, MOVE)
    gate.rejected += 1
    return REJECT


@kernel
def drift(gate: Record) -> Vec:
    """The rate at which the doubted samples drew away from the estimate: its error in speed."""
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
