"""Deciding whether a sample may reach an observer."""

from firmware_core.jit import kernel
from firmware_core.records import DT, Record
from firmware_core.vectors import ZERO, Quat, Vec, dot, norm, row, store, store_row, sub, vec

REJECT, ACCEPT, MOVE, RESTART = 0, 1, 2, 3

WORLD_SIZE = 1e7  # m; room for UTM coordinates
LASTING = 0.15  # s for which a jump must persist to be believed
RESTART_GAP = 0.5  # s without samples after which the estimate is worth nothing
_SHORT_SILENCE = 0.055  # s; the slowest camera (20 Hz) is never silent for longer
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
def is_frozen(gate: Record, sample: Vec) -> bool:
    """Whether a sample is a stuck copy of the last one, or the zeros sent for a lost object.

    A noise-free or coarsely rounded source repeats itself honestly, so a repeat counts only
    once the source has shown the jitter of a live sensor: a second difference that keeps
    changing sign, with every coordinate moving.
    """
    live = gate.liveliness > 0.25
    step = sub(sample, row(gate.last, 0))
    if step == ZERO:
        return live
    if sample == ZERO and (live or norm(step) > 0.05):
        return True
    bend = sub(step, row(gate.last, 1))
    if step[0] == 0.0 or step[1] == 0.0 or step[2] == 0.0:
        gate.liveliness = 0.0
    else:
        reversed_bend = 1.0 if dot(bend, row(gate.last, 2)) < 0.0 else 0.0
        gate.liveliness += 0.02 * (reversed_bend - gate.liveliness)
    store_row(gate.last, 0, sample)
    store_row(gate.last, 1, step)
    store_row(gate.last, 2, bend)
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

    slack = width * (1.0 + _DRIFT * min(silence, _SHORT_SILENCE)) * (1.0 + 10.0 * gate.gap)
    if not gate.doubting or norm(sub(innovation, vec(gate.suspect))) > slack:
        gate.doubt = 0.0
        gate.jumped = gate.gap <= _SHORT_SILENCE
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
def _pass(gate: Record, verdict: int) -> int:
    gate.gap = 0.0
    gate.doubting = False
    if verdict != ACCEPT:
        gate.moved = True
        store(gate.residual, ZERO)
    if verdict == RESTART:
        gate.tracked = 0.0
    return verdict
