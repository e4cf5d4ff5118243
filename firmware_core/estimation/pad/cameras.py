"""The pad by motion capture, whose noise is learnt from its jitter."""

from firmware_core.estimation.chain import TREND_LIFE, correct, lateness, recall
from firmware_core.estimation.gate import WORLD_SIZE, is_frozen
from firmware_core.estimation.pad.fusion import offer
from firmware_core.jit import kernel
from firmware_core.layout import STALE, Record
from firmware_core.vectors import Vec, dot, quat, row, store_row, sub, vec, within

_LEAST_NOISE, _FIRST_NOISE = 1e-8, 1e-6  # m^2
_SETTLED = 0.2  # s


@kernel
def correct_by_cameras(params: Record, pad: Record, sample: Vec, age: float) -> None:
    gate, x, late = pad.main_gate, pad.chain.x, lateness(params, age)
    if not (within(sample, WORLD_SIZE) and age <= STALE) or is_frozen(gate.source, sample):
        pad.gate.rejected += 1
        return
    settled = pad.gate.started and pad.gate.tracked > _SETTLED
    innovation, noise = (
        sub(sample, recall(pad.chain, late)[0]),
        pad.noise if settled else _FIRST_NOISE,
    )
    if settled and gate.gap < TREND_LIFE:
        jitter = sub(innovation, vec(gate.residual))
        noise += 0.02 * (min(dot(jitter, jitter) / 6.0, 4.0 * noise) - noise)
    noise = max(noise, _LEAST_NOISE)
    before = (row(x, 0), row(x, 1), row(x, 2), row(x, 3))
    believed = offer(params, pad, gate, sample, (noise, noise), late, False)
    if params.paper_law and believed and settled and not pad.gate.moved:
        for order in range(4):  # the paper's observer has gains of its own
            store_row(x, order, before[order])
        correct(pad.chain, quat(params.paper.fourth_order), innovation, late)
