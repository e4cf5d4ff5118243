"""By how much a measured signal trails its command, from any flight.

Under feedback the command also answers the disturbances, which a plain correlation would take for
a lead or a lag. So, as in `response`, what the command leaves unexplained is modelled as
autoregressive noise, and only what its own past cannot predict is minimised.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import signal

from firmware_core.design import Array
from firmware_core.records import DT

_LEAST_TICKS = 300
QUICK, THRUST, SLOW = 4, 8, 12  # ticks averaged together: roll and pitch, thrust, yaw
_NOISE_ORDER = 8
_PASSES = 3
_BLOCKS = 8  # stretches of the flight, each left out in turn to measure the uncertainty
_LEAST_ERROR, _MOST_ERROR = 0.05, 0.3  # of the lag: the model's own, and too much to count
_PLAUSIBLE_GAIN = (0.5, 2.5)
_LAGS = np.geomspace(0.008, 0.8, 90)  # s
_DAMPING = 0.8  # of the second-order response that is fitted

Mask = NDArray[np.bool_]


class Lag(NamedTuple):
    seconds: float
    uncertainty: float  # s, one standard error


def measure_lag(
    command: Array, response: Array, usable: Mask, stride: int = QUICK, order: int = 2
) -> Lag | None:
    """Both are sampled on each tick, in one unit. None if the flight does not show the lag.

    `order` is that of the response: 2 for a rate loop, 1 for a rotor.
    """
    rows = np.flatnonzero(usable)
    rows = rows[rows > stride * (_NOISE_ORDER + 1)]
    if len(rows) < _LEAST_TICKS or not np.ptp(command[rows]) > 0.0:
        return None
    poles = ([(lag / 2.0 / _DAMPING) ** 2, lag, 1.0][-order - 1 :] for lag in _LAGS)
    filters = (signal.bilinear([1.0], denominator, 1.0 / DT) for denominator in poles)
    answers = [signal.lfilter(*taps, command - command[0]) for taps in filters]
    table = np.column_stack([response, *answers])
    table = signal.lfilter(np.ones(stride), stride, table - table[rows].mean(axis=0), axis=0)
    residual = table[:, 0] - table[:, len(_LAGS) // 2]
    for _ in range(_PASSES):
        white = signal.lfilter(_whitening(residual, rows, stride), 1.0, table, axis=0)[rows]
        best, gain = _best(white)
        residual = table[:, 0] - gain * table[:, 1 + best]
    block = np.arange(len(rows)) * _BLOCKS // len(rows)
    others = [_LAGS[_best(white[block != n])[0]] for n in range(_BLOCKS)]
    error = math.hypot(np.std(others) * math.sqrt(_BLOCKS - 1), _LEAST_ERROR * _LAGS[best])
    inside = 0 < best < len(_LAGS) - 1 and _PLAUSIBLE_GAIN[0] < gain < _PLAUSIBLE_GAIN[1]
    return Lag(float(_LAGS[best]), error) if inside and error < _MOST_ERROR * _LAGS[best] else None


def _whitening(noise: Array, rows: NDArray[np.intp], stride: int) -> Array:
    past = noise[rows[:, None] - stride * np.arange(_NOISE_ORDER + 1)]
    taps = np.zeros(stride * _NOISE_ORDER + 1)
    taps[::stride] = np.r_[1.0, -np.linalg.lstsq(past[:, 1:], past[:, 0], rcond=1e-9)[0]]
    return taps


def _best(table: Array) -> tuple[int, float]:
    """Which of the later columns explains the first best, and with what gain."""
    table = table - table.mean(axis=0)
    products, powers = table[:, 0] @ table[:, 1:], (table[:, 1:] ** 2).sum(axis=0) + 1e-30
    best = int((products / np.sqrt(powers)).argmax())
    return best, float(products[best] / powers[best])
