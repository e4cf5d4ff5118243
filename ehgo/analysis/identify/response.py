"""How acceleration answers the motor commands: a lag, a delay and a gain for each axis."""

import math
from dataclasses import dataclass

import numpy as np
from scipy import ndimage, signal

from ehgo.analysis.identify.motion import Motion
from ehgo.analysis.lags import Noise, fit_lags
from ehgo.formats.recording import Mask
from ehgo.formats.table import Array
from firmware_core.records import DT

AXES = ("thrust", "roll", "pitch", "yaw")
LAG_RANGE = (0.002, 0.4)  # s
DELAY_RANGE = (-0.03, 0.2)  # s; negative if commands were logged after they took effect
_NOISE = Noise(stride=2, order=16)  # above 25 Hz a log shows only its own interpolation
_DRIVES = ([0, 4], [1], [2], [3, 5])  # by axis: its own, and a side effect's
_CLIMB_FADE = 0.5  # 1/s, about how fast drag ends a climb


@dataclass
class Fit:
    """Values, or their standard errors."""

    lag: float  # s, the rotors' time constant
    delays: Array  # s, from a command to the measurement of lift, and of turning
    gains: Array  # by axis: measured over modelled acceleration; NaN where not fitted
    side_effects: Array  # gains of the drag that a climb meets, and of the rotors' yaw reaction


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
        chosen: list[int] = np.flatnonzero(axes).tolist()

        def model(timing: Array) -> list[Array]:
            drives = self._drives(timing)
            return [np.c_[self.measured[:, axis], drives[:, _DRIVES[axis]]] for axis in chosen]

        starts = [(lag, delay, delay) for lag in (0.02, 0.08) for delay in (0.0, 0.03, 0.08)]
        bounds = (LAG_RANGE, DELAY_RANGE, DELAY_RANGE)
        fit = fit_lags(model, rows, _NOISE, starts, bounds, (0.01, 0.01, 0.01))
        gains, gain_errors = np.full((2, 6), np.nan)
        for axis, found in zip(chosen, fit.gains, strict=True):
            gains[_DRIVES[axis]] = found
        gain_errors[chosen] = fit.errors[3:]
        return _as_fit(fit.values, gains), _as_fit(fit.errors[:3], gain_errors)


def _as_fit(timing: Array, gains: Array) -> Fit:
    return Fit(float(timing[0]), timing[1:], gains[:4], np.nan_to_num(gains[4:]))
