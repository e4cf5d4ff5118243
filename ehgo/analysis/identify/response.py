"""Fitting how acceleration answers the motor commands: a lag, a delay and a gain for each axis.

The flight was under feedback, so the commands also answer the disturbances, and plain least
squares would mistake some of the controller for the aircraft. This is a prediction-error fit:
what the commands leave unexplained is modelled as autoregressive noise, and only the part that
its own past cannot predict is minimised. The gains are linear; the lag and delays are searched for.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import ndimage, optimize, signal

from ehgo.analysis.identify.motion import Motion
from ehgo.formats.recording import Mask
from ehgo.formats.table import Array
from firmware_core.records import DT

AXES = ("thrust", "roll", "pitch", "yaw")
BLOCKS = 8  # stretches of the flight, each left out in turn to measure the uncertainty
LAG_RANGE = (0.002, 0.4)  # s
DELAY_RANGE = (-0.03, 0.2)  # s; negative if commands were logged after they took effect
_NOISE_ORDER = 16  # at every second tick: above 25 Hz a log shows only its own interpolation
_PASSES = 8
_DRIVES = ([0, 4], [1], [2], [3, 5])  # by axis: its own, and a side effect's
_CLIMB_FADE = 0.5  # 1/s, about how fast drag ends a climb
_START_BAND = (1.0, 8.5)  # Hz
_FADE = 0.4  # s at either end of a flight, which are never fitted


@dataclass
class Fit:
    """Values, or their standard errors."""

    lag: float  # s, the rotors' time constant
    delays: Array  # s, from a command to the measurement of lift, and of turning
    gains: Array  # by axis: measured over modelled acceleration; NaN where not fitted
    side_effects: Array  # gains of the drag that a climb meets, and of the rotors' yaw reaction


@dataclass
class _Solution:
    gains: Array  # of the four axes and the two side effects
    left: Array  # the filtered residuals, a column for each fitted axis
    tables: list[Array]  # for each, its filtered measurement and drives


def band_passed(rows: Array, band: tuple[float, float]) -> Array:
    sections = signal.butter(3, band, "bandpass", fs=1.0 / DT, output="sos")
    # A differentiated noise cancels between neighbours. Cut off at an end, it would ring instead.
    fade = signal.windows.tukey(len(rows), 2.0 * _FADE / (DT * len(rows)))
    faded = ((rows - rows.mean(axis=0)).T * fade).T
    return np.asarray(signal.sosfiltfilt(sections, faded, axis=0))


class Response:
    def __init__(self, motion: Motion, levers: Array) -> None:
        """`levers` (4 x rotors) turn squared speeds into each axis's acceleration."""
        self._shares, self._levers, self.measured = motion.shares, levers, motion.measured
        self._blur = motion.blur[[0, 1, 2, 3, 0, 3]]

    def speeds(self, lag: float) -> Array:
        """Each rotor's mean share of the top speed over the tick that follows."""
        decay, first = math.exp(-DT / lag), self._shares[0]
        start = signal.lfilter([0.0, 1.0 - decay], [1.0, -decay], self._shares - first, 0) + first
        return np.asarray(self._shares + (start - self._shares) * lag / DT * (1.0 - decay))

    def _drives(self, timing: Array) -> Array:
        """For a lag and two delays: each axis's drive at a gain of one, then the side effects'."""
        speeds = self.speeds(timing[0])
        thrust, *torques = self._levers @ speeds.T**2
        climb = signal.lfilter([DT], [1.0, _CLIMB_FADE * DT - 1.0], thrust - thrust.mean())
        drives = [thrust, *torques, climb, np.gradient(speeds @ self._levers[3])]
        shifts = 0.5 + timing[[1, 2, 2, 2, 1, 2]] / DT
        late = np.column_stack(
            [ndimage.shift(d, s, mode="nearest") for d, s in zip(drives, shifts, strict=True)]
        )
        # Smoothed as the measurement was, or its smoothing would be taken for lag.
        late[1:-1] += 0.5 * self._blur * np.diff(late, n=2, axis=0)
        return late

    def predicted(self, fit: Fit) -> Array:
        drives = self._drives(np.r_[fit.lag, fit.delays])
        drives[:, :4] *= fit.gains
        drives[:, [0, 3]] += drives[:, 4:] * fit.side_effects
        return drives[:, :4]

    def fit(self, rows: Mask, axes: Mask) -> tuple[Fit, Fit]:
        """The best fit over `rows` and `axes`, and its standard errors."""
        rows = rows & (np.arange(len(rows)) > 2 * _NOISE_ORDER)
        chosen: list[int] = np.flatnonzero(axes).tolist()
        filters: dict[int, Array | None] = dict.fromkeys(chosen)

        def residuals(timing: Array) -> Array:
            return self._solve(timing, rows, filters).left.ravel()

        starts = [np.array([lag, d, d]) for lag in (0.02, 0.08) for d in (0.0, 0.03, 0.08)]
        timing = min(starts, key=lambda start: float((residuals(start) ** 2).sum()))
        bounds = np.array([LAG_RANGE, DELAY_RANGE, DELAY_RANGE]).T
        for _ in range(_PASSES):  # the noise's model and the aircraft's, in turn
            fit = _as_fit(timing, self._solve(timing, rows, filters).gains)
            noise = self.measured - self.predicted(fit)
            filters = {axis: _whitening(noise[:, axis], rows) for axis in chosen}
            best = optimize.least_squares(residuals, timing, bounds=bounds, x_scale=0.01, ftol=1e-4)
            timing = best.x

        solution = self._solve(timing, rows, filters)
        moved = [self._solve(timing + step, rows, filters).gains for step in 1e-4 * np.eye(3)]
        gain_slopes = (np.array(moved) - solution.gains).T[chosen] / 1e-4
        errors = _errors(solution, best.jac.reshape(*solution.left.shape, 3), gain_slopes)
        gain_errors = np.full(6, np.nan)
        gain_errors[chosen] = errors[3:]
        return _as_fit(timing, solution.gains), _as_fit(errors[:3], gain_errors)

    def _solve(self, timing: Array, rows: Mask, filters: dict[int, Array | None]) -> _Solution:
        """The gains of the axes in `filters`. One with no noise model yet is band-passed."""
        drives, gains, left, tables = self._drives(timing), np.full(6, np.nan), [], []
        for axis, taps in filters.items():
            used = _DRIVES[axis]
            table = np.c_[self.measured[:, axis], drives[:, used]]
            if taps is None:
                table = band_passed(table, _START_BAND)[rows]
                table /= table[:, 0].std() + 1e-12
            else:
                table = signal.lfilter(taps, 1.0, table, axis=0)[rows]
            table -= table.mean(axis=0)
            gains[used] = _gains(table)
            left.append(table[:, 0] - table[:, 1:] @ gains[used])
            tables.append(table)
        return _Solution(gains, np.column_stack(left), tables)


def _as_fit(timing: Array, gains: Array) -> Fit:
    return Fit(float(timing[0]), timing[1:], gains[:4], np.nan_to_num(gains[4:]))


def _gains(table: Array) -> Array:
    """The first column from the others. A command never accelerates the aircraft against itself."""
    gains = np.linalg.lstsq(table[:, 1:], table[:, 0], rcond=1e-9)[0]
    return np.asarray(gains * (gains[0] > 0.0), dtype=float)


def _whitening(noise: Array, rows: Mask) -> Array:
    """The causal filter that leaves only what the noise's past cannot predict, at unit variance."""
    pairs, at = np.convolve(noise, [0.5, 0.5])[:-1], np.flatnonzero(rows)
    past = pairs[at[:, None] - 2 * np.arange(_NOISE_ORDER + 1)]
    past -= past.mean(axis=0)
    weights = np.r_[1.0, -np.linalg.lstsq(past[:, 1:], past[:, 0], rcond=1e-7)[0]]
    return np.repeat(weights, 2) / (2.0 * (past @ weights).std() + 1e-12)


def _errors(solution: _Solution, slopes: Array, gain_slopes: Array) -> Array:
    """Standard errors of the timing, then of each fitted axis's gain, by a linearised jackknife.

    Real rotors are not quite the model, so the axes may want different lags: the most that
    leaving one out changes the result is counted too.
    """

    def refit(kept: Mask, axes: Mask) -> Array:
        left, jacobian = solution.left[kept][:, axes], slopes[kept][:, axes]
        step = np.linalg.lstsq(jacobian.reshape(-1, 3), -left.ravel(), rcond=1e-6)[0]
        gains = np.array([_gains(table[kept])[0] for table in solution.tables])
        return np.r_[step, gains + gain_slopes @ step]

    ticks, count = solution.left.shape
    block, axis = np.arange(ticks) * BLOCKS // ticks, np.arange(count)
    variance = np.var([refit(block != n, axis >= 0) for n in range(BLOCKS)], axis=0) * (BLOCKS - 1)
    if count > 1:
        whole = refit(block >= 0, axis >= 0)
        variance += np.max([(refit(block >= 0, axis != n) - whole) ** 2 for n in axis], axis=0)
    return np.asarray(np.sqrt(variance))
