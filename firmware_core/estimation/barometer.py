"""Height by air pressure. It drifts by decimetres, where plain GNSS drifts by metres."""

from firmware_core.estimation.gate import UNSEEN, WORLD_SIZE
from firmware_core.jit import kernel
from firmware_core.layout import Record
from firmware_core.vectors import clamp

DRIFT = 0.5  # m, a deviation, over the minute or two of a landing
_SMOOTHING = 2.0  # s over which it is compared with the position; its noise is a decimetre or two
_BANDWIDTH = 1.0  # rad/s with which it holds the height when nothing else does
_WILDEST = 1.5  # m that one reading may count for


@kernel
def correct_by_barometer(motion: Record, height: float, free: bool) -> None:
    """Take in a height (m, up, from any datum). Call after the position's own correction.

    While positions come, it only says how far their frame has crept up or down, so that what is
    fixed to the ground can be moved with it. Once they stop, it holds the height itself.
    """
    baro, gate, x = motion.baro, motion.gate, motion.chain.x
    if not (gate.started and abs(height) < WORLD_SIZE):
        return
    baro.datum += gate.shift[2]
    if not baro.started or (gate.moved and gate.shift[2] == 0.0):
        baro.started, baro.datum = True, x[0, 2] + height
    surprise = clamp(x[0, 2] + height - baro.datum, -_WILDEST, _WILDEST)
    span, baro.gap = min(baro.gap, UNSEEN), 0.0
    if gate.gap > UNSEEN:
        x[0, 2] -= 2.0 * _BANDWIDTH * span * surprise
        x[1, 2] -= _BANDWIDTH**2 * span * surprise
        return
    creep = surprise * span / _SMOOTHING
    baro.datum += creep
    if free:
        doubt = motion.height_uncertainty**2
        gate.shift[2] += creep * doubt / (doubt + DRIFT**2)


@kernel
def ground_uncertainty(motion: Record) -> float:
    """The deviation (m) of the height above the ground that it took off from."""
    heard = motion.baro.started and motion.baro.gap < _SMOOTHING
    return float(min(motion.height_uncertainty, DRIFT) if heard else motion.height_uncertainty)
