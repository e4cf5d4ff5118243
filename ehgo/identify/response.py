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

from ehgo.identify.motion import Motion
from ehgo.readers.recording import Mask
from ehgo.readers.table import Array
from firmware_core.records import DT

AXES = ("thrust", "roll", "pitch", "yaw")
BLOCKS = 8  # stretches of the flight, each left out in turn to measure the uncertainty
LAG_RANGE = (0.002, 0.4)  # s
DELAY_RANGE = (-0.03, 0.2)  # s; negative if commands were logged after they took effect
_NOISE_ORDER = 16  # at every second tick: above 25 Hz a log shows only its own interpolation
_PASSES = 8
_START_BAND = (1.0, 8.5)  # Hz


@dataclass
class Fit:
    """Values, or their standard errors."""

    lag: float  # s, the rotors' time constant
    delays: Array  # s, from a command to the measurement of lift, and of turning
    gains: Array  # by axis: measured over modelled acceleration; NaN where not fitted
    reaction: float = 0.0  # the same for the yaw that speeding up a rotor causes


def band_passed(rows: Array, band: tuple[float, float]) -> Array:
    sections = signal.butter(3, band, "bandpass", fs=1.0 / DT, output="sos")
    return np.asarray(signal.sosfiltfilt(sections, rows, axis=0))


class Response:
    def __init__(self, motion: Motion, levers: Array) -> None:
        """`levers` (4 x rotors) turn squared speeds into each axis's acceleration."""
        self._shares, self._levers, self.measured = motion.shares, levers, motion.measured
        self._blur = motion.blur[[0, 1, 2, 3, 3]]

    def speeds(self, lag: float) -> Array:
        """Each rotor's mean share of the top speed over the tick that follows."""
        decay, first = math.exp(-DT / lag), self._shares[0]
        start = signal.lfilter([0.0, 1.0 - decay], [1.0, -decay], self._shares - first, 0) + first
        return np.asarray(self._shares + (start - self._shares) * lag / DT * (1.0 - decay))

    def _drives(self, timing: Array) -> Array:
        """For a lag and two delays: each axis's drive at a gain of one, then the yaw reaction's."""
        speeds = self.speeds(timing[0])
        drives = [*(self._levers @ speeds.T**2), np.gradient(speeds @ self._levers[3])]
        shifts = 0.5 + timing[[1, 2, 2, 2, 2]] / DT
        late = np.column_stack(
            [ndimage.shift(d, s, mode="nearest") for d, s in zip(drives, shifts, strict=True)]
        )
        # Smoothed as the measurement was, or its smoothing would be taken for lag.
        late[1:-1] += 0.5 * self._blur * np.diff(late, n=2, axis=0)
        return late

    def predicted(self, fit: Fit) -> Array:
        drives = self._drives(np.r_[fit.lag, fit.delays])
        return np.asarray(drives[:, :4] * fit.gains + drives[:, 4:] * [0, 0, 0, fit.reaction])

    def fit(self, rows: Mask, axes: Mask) -> tuple[Fit, Fit]:
        """The best fit over `rows` and `axes`, and its standard errors."""
        rows = rows & (np.arange(len(rows)) > 2 * _NOISE_ORDER)
        chosen = np.flatnonzero(axes)
        filters: dict[int, Array] = {}

        def solve(timing: Array) -> tuple[Array, Array, list[tuple[Array, Array]]]:
            """The filtered residuals, the gains, and each axis's filtered regression."""
            drives, gains, left, problems = self._drives(timing), np.full(5, np.nan), [], []
            for axis in chosen:
                used = [3, 4] if axis == 3 else [axis]
                both = np.c_[self.measured[:, axis], drives[:, used]]
                if filters:
                    both = signal.lfilter(filters[axis], 1.0, both, axis=0)[rows]
                else:
                    both = band_passed(both, _START_BAND)[rows]
                    both /= both[:, 0].std() + 1e-12
                both -= both.mean(axis=0)
                gains[used] = _gains(both[:, 1:], both[:, 0])
                left.append(both[:, 0] - both[:, 1:] @ gains[used])
                problems.append((both[:, 1:], both[:, 0]))
            return np.column_stack(left), gains, problems

        def as_fit(timing: Array, gains: Array) -> Fit:
            return Fit(float(timing[0]), timing[1:], gains[:4], float(np.nan_to_num(gains[4])))

        starts = [np.array([lag, d, d]) for lag in (0.02, 0.08) for d in (0.0, 0.03, 0.08)]
        timing = min(starts, key=lambda start: float((solve(start)[0] ** 2).sum()))
        bounds = np.array([LAG_RANGE, DELAY_RANGE, DELAY_RANGE]).T
        for _ in range(_PASSES):
            unexplained = self.measured - self.predicted(as_fit(timing, solve(timing)[1]))
            filters = {axis: _whitening(unexplained[:, axis], rows) for axis in chosen}
            best = optimize.least_squares(
                lambda timing: solve(timing)[0].ravel(), timing, bounds=bounds, x_scale=0.01,
                ftol=1e-4,
            )  # fmt: skip
            timing = best.x

        left, gains, problems = solve(timing)
        slopes = best.jac.reshape(*left.shape, 3)
        moved = [solve(timing + step)[1] for step in 1e-4 * np.eye(3)]
        errors = _errors(left, slopes, problems, (np.array(moved) - gains).T[chosen] / 1e-4)
        spread = np.full(5, np.nan)
        spread[chosen] = errors[3:]
        return as_fit(timing, gains), as_fit(errors[:3], spread)


def _gains(drives: Array, measured: Array) -> Array:
    """Least squares. A command never accelerates the aircraft against itself."""
    gains = np.linalg.lstsq(drives, measured, rcond=1e-9)[0]
    return gains if gains[0] > 0.0 else np.zeros_like(gains)


def _whitening(noise: Array, rows: Mask) -> Array:
    """The causal filter that leaves only what the noise's past cannot predict, at unit variance."""
    pairs, at = np.convolve(noise, [0.5, 0.5])[:-1], np.flatnonzero(rows)
    past = pairs[at[:, None] - 2 * np.arange(_NOISE_ORDER + 1)]
    past -= past.mean(axis=0)
    weights = np.r_[1.0, -np.linalg.lstsq(past[:, 1:], past[:, 0], rcond=1e-7)[0]]
    return np.repeat(weights, 2) / (2.0 * (past @ weights).std() + 1e-12)


def _errors(
    left: Array, slopes: Array, problems: list[tuple[Array, Array]], gain_slopes: Array
) -> Array:
    """Standard errors of the timing, then of each fitted axis's gain, by a linearised jackknife.

    Real rotors are not quite the model, so the axes may want different lags: the most that
    leaving one out changes the result is counted too.
    """

    def refit(kept: Array, axes: Array) -> Array:
        part = np.ix_(kept, axes)
        step = np.linalg.lstsq(slopes[part].reshape(-1, 3), -left[part].ravel(), rcond=1e-6)[0]
        gains = [_gains(drives[kept], measured[kept])[0] for drives, measured in problems]
        return np.r_[step, gains + gain_slopes @ step]

    ticks, axes = np.arange(len(left)), np.arange(left.shape[1])
    trials = [refit(np.delete(ticks, block), axes) for block in np.array_split(ticks, BLOCKS)]
    variance = np.var(trials, axis=0) * (BLOCKS - 1)
    if len(axes) > 1:
        others = [refit(ticks, np.delete(axes, axis)) - refit(ticks, axes) for axis in axes]
        variance += np.square(others).max(axis=0)
    return np.asarray(np.sqrt(variance))
