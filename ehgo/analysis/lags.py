"""The one fitter of lags and delays: how a measured signal answers its command, in any flight.

Under feedback the commands also answer the disturbances, so plain least squares would mistake some
of the controller for the aircraft. This is a prediction-error fit: what the commands leave
unexplained is modelled as autoregressive noise, and only the part that its own past cannot predict
is minimised. Gains are linear, and solved for. Lags and delays are searched for.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy import optimize, signal

from ehgo.formats.recording import Mask
from ehgo.formats.table import Array
from firmware_core.records import DT

# From the searched values, a table for each axis: a row a tick, with what was measured in the first
# column and, in any others, what may explain it at gains that are not known.
Model = Callable[[Array], list[Array]]

SURE = 3.0  # standard errors
BLOCKS = 8  # stretches of the flight, each left out in turn to measure the uncertainty
QUICK, THRUST, SLOW = 4, 8, 12  # ticks averaged together: roll and pitch, thrust, yaw
_PASSES = 8
_SETTLED = 0.01  # of a value's scale
_START_BAND = (1.0, 8.5)  # Hz; below lies drift, and above, noise
_FADE = 0.4  # s at either end of a flight
_LEAST_TICKS = 300
_LEAST_ERROR, _MOST_ERROR = 0.05, 0.3  # of a lone lag: the model's own, and too much to count
_PLAUSIBLE_GAIN = (0.5, 2.5)
_LAG_RANGE = (0.008, 0.8)  # s
_DAMPING = 0.8  # of the second-order response that is fitted


class Noise(NamedTuple):
    """Means over `stride` ticks, each predicted from the `order` before it."""

    stride: int
    order: int

    def whitening(self, noise: Array, rows: Mask) -> tuple[Array, float]:
        """The causal filter that leaves what the past cannot predict, and the size of that."""
        means = np.convolve(noise, np.full(self.stride, 1.0 / self.stride))[: len(noise)]
        past = means[np.flatnonzero(rows)[:, None] - self.stride * np.arange(self.order + 1)]
        past -= past.mean(axis=0)
        products = past.T @ past
        weights = np.r_[1.0, -np.linalg.lstsq(products[1:, 1:], products[1:, 0], rcond=1e-13)[0]]
        size = float((past @ weights).std()) + 1e-12
        return np.repeat(weights, self.stride) / (self.stride * size), size


@dataclass
class LagFit:
    values: Array
    gains: list[Array]  # by axis
    covariance: Array  # of the values, then of each axis's first gain
    axis_doubt: Array  # of the same: the most that leaving out one axis changes each

    @property
    def errors(self) -> Array:
        """Standard errors. Real rotors are not quite the model, so the axes may disagree."""
        return np.asarray(np.sqrt(np.diag(self.covariance) + self.axis_doubt**2))


@dataclass(frozen=True)
class Fitted:
    """The best value, and the range that the flight does not rule out."""

    best: float
    low: float
    high: float


class Lag(NamedTuple):
    seconds: float
    uncertainty: float  # s, one standard error


def band_passed(rows: Array, band: tuple[float, float]) -> Array:
    sections = signal.butter(3, band, "bandpass", fs=1.0 / DT, output="sos")
    # A differentiated noise cancels between neighbours. Cut off at an end, it would ring instead.
    fade = signal.windows.tukey(len(rows), 2.0 * _FADE / (DT * len(rows)))
    faded = ((rows - rows.mean(axis=0)).T * fade).T
    return np.asarray(signal.sosfiltfilt(sections, faded, axis=0))


def fit_lags(
    model: Model,
    rows: Mask,
    noise: Noise,
    starts: ArrayLike,
    bounds: ArrayLike,
    scale: ArrayLike,
    prior: Callable[[Array], Array] = lambda _: np.zeros(0),
) -> LagFit:
    """The best fit over `rows`, from the likeliest of `starts`.

    `bounds` has each value's least and most, and `scale` a change in it that matters. `prior` gives
    how many standard deviations the values are from what was expected.
    """
    rows, scale = rows & (np.arange(len(rows)) > noise.stride * noise.order), np.asarray(scale)

    def first_guess(values: Array) -> tuple[float, Array, list[Array]]:
        tables = model(values)
        gains = [
            _gains(band_passed(table, _START_BAND)[rows] if table.shape[1] > 1 else table[:1])
            for table in tables
        ]
        found = [noise.whitening(_left(*pair), rows) for pair in zip(tables, gains, strict=True)]
        return sum(math.log(size) for _, size in found), values, [taps for taps, _ in found]

    def whitened(values: Array) -> list[Array]:
        pairs = zip(filters, model(values), strict=True)
        tables = [signal.lfilter(taps, 1.0, table, axis=0)[rows] for taps, table in pairs]
        return [table - table.mean(axis=0) for table in tables]

    def residuals(values: Array) -> Array:
        left = [_left(table, _gains(table)) for table in whitened(values)]
        return np.concatenate([*left, prior(values)])

    _, values, filters = min(map(first_guess, np.array(starts, float)), key=lambda guess: guess[0])
    for _ in range(_PASSES):  # the aircraft's model and the noise's, in turn
        best = optimize.least_squares(
            residuals, values, bounds=np.transpose(bounds), x_scale=scale, ftol=1e-5, max_nfev=15
        )
        moved, values = abs(best.x - values) / scale, best.x
        tables = whitened(values)
        gains = [_gains(table) for table in tables]
        if moved.max() < _SETTLED:
            break
        pairs = zip(model(values), gains, strict=True)
        filters = [noise.whitening(_left(*pair), rows)[0] for pair in pairs]
    nudged = [_first_gains(whitened(values + step)) for step in np.diag(0.01 * scale)]
    gain_slopes = (np.array(nudged) - _first_gains(tables)).T / (0.01 * scale)
    return LagFit(values, gains, *_doubts(tables, best.fun, best.jac, gain_slopes))


def _gains(table: Array) -> Array:
    """The first column from the others. A command never accelerates the aircraft against itself."""
    if table.shape[1] == 1:
        return np.zeros(0)
    gains = np.linalg.lstsq(table[:, 1:], table[:, 0], rcond=1e-9)[0]
    return np.asarray(gains * (gains[0] > 0.0), dtype=float)


def _first_gains(tables: list[Array]) -> Array:
    return np.array([_gains(table)[:1].sum() for table in tables])


def _left(table: Array, gains: Array) -> Array:
    return np.asarray(table[:, 0] - table[:, 1:] @ gains)


def _doubts(
    tables: list[Array], left: Array, slopes: Array, gain_slopes: Array
) -> tuple[Array, Array]:
    """A linearised jackknife: over stretches of the flight, and over its axes."""
    ticks, count = len(tables[0]), len(tables)

    def refit(kept: Mask, axes: Mask) -> Array:
        used = np.r_[np.outer(axes, kept).ravel(), np.ones(len(left) - ticks * count, bool)]
        step = np.linalg.lstsq(slopes[used], -left[used], rcond=1e-6)[0]
        return np.r_[step, _first_gains([table[kept] for table in tables]) + gain_slopes @ step]

    block, axis = np.arange(ticks) * BLOCKS // ticks, np.arange(count)
    others = np.array([refit(block != n, axis >= 0) for n in range(BLOCKS)])
    covariance = np.cov(others.T, bias=True) * (BLOCKS - 1)
    if len(left) > ticks * count:  # a prior holds still what the flight does not show
        size = slopes.shape[1]
        covariance[:size, :size] = (
            covariance[:size, :size] + np.linalg.pinv(slopes.T @ slopes)
        ) / 2
    whole = refit(block >= 0, axis >= 0)
    changes = [abs(refit(block >= 0, axis != n) - whole) for n in axis if count > 1]
    return covariance, np.max([0.0 * whole, *changes], axis=0)


def measure_lag(
    command: Array, response: Array, usable: Mask, stride: int = QUICK, order: int = 2
) -> Lag | None:
    """One lag, between signals in one unit on each tick. None if the flight does not show it.

    `order` is that of the response: 2 for a rate loop, 1 for a rotor.
    """
    noise = Noise(stride, 8)
    rows = usable & (np.arange(len(usable)) > stride * (noise.order + 1))
    if rows.sum() < _LEAST_TICKS or not np.ptp(command[rows]) > 0.0:
        return None

    def model(log_lag: Array) -> list[Array]:
        lag = math.exp(log_lag[0])
        poles = [(lag / 2.0 / _DAMPING) ** 2, lag, 1.0][-order - 1 :]
        answer = signal.lfilter(*signal.bilinear([1.0], poles, 1.0 / DT), command - command[0])
        return [np.column_stack([response, answer])]

    bounds = np.log([_LAG_RANGE])
    fit = fit_lags(model, rows, noise, np.log([[0.03], [0.08], [0.2]]), bounds, [1.0])
    lag, error = math.exp(fit.values[0]), math.hypot(fit.errors[0], _LEAST_ERROR)
    inside = abs(fit.values[0] - bounds).min() > 0.05
    plausible = _PLAUSIBLE_GAIN[0] < fit.gains[0][0] < _PLAUSIBLE_GAIN[1]
    return Lag(lag, error * lag) if inside and plausible and error < _MOST_ERROR else None
