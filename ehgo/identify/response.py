"""Fitting how acceleration answers the motor commands: a lag, a delay and a gain for each axis.

Measured acceleration and the modelled one pass through the same band-pass, which removes wind
and battery sag below the band and the noise of differentiation above it. The gains are linear,
so only the lag and the delays are searched for.
"""

import math
from dataclasses import dataclass

import numpy as np
from scipy import ndimage, optimize, signal

from ehgo.readers.recording import Mask
from ehgo.readers.table import Array
from firmware_core.records import DT

AXES = ("thrust", "roll", "pitch", "yaw")
BLOCKS = 8  # stretches of the flight, each left out in turn to measure the uncertainty
LAG_RANGE = (0.002, 0.4)  # s
DELAY_RANGE = (-0.05, 0.2)  # s; negative if commands were logged after they took effect


@dataclass
class Fit:
    """Values, or their standard errors."""

    lag: float  # s, the rotors' time constant
    delays: Array  # s, from a command to the position's and to the attitude's measurement
    gains: Array  # by axis: measured over modelled acceleration; NaN where not fitted


class Response:
    def __init__(self, shares: Array, levers: Array, measured: Array, band: tuple[float, float]):
        """`levers` (4 x rotors) turn squared speed `shares` into each column of `measured`."""
        self._shares, self._levers = shares, levers
        self._filter = signal.butter(3, band, "bandpass", fs=1.0 / DT, output="sos")
        self.measured = self._passed(measured)

    def _passed(self, rows: Array) -> Array:
        return np.asarray(signal.sosfiltfilt(self._filter, rows, axis=0))

    def modelled(self, lag: float, delays: Array) -> Array:
        """Each axis's band-passed drive at every tick, for a gain of one."""
        decay = math.exp(-DT / lag)
        start = signal.lfilter([0.0, 1.0 - decay], [1.0, -decay], self._shares - self._shares[0], 0)
        error = start + self._shares[0] - self._shares
        mean = self._shares + error * lag / DT * (1.0 - decay)  # over the tick that follows
        drive = self._passed(mean**2 @ self._levers.T)
        shifts = 0.5 + np.asarray(delays)[[0, 1, 1, 1]] / DT
        return np.column_stack(
            [ndimage.shift(c, s, mode="nearest") for c, s in zip(drive.T, shifts, strict=True)]
        )

    def predicted(self, fit: Fit) -> Array:
        return self.modelled(fit.lag, fit.delays) * fit.gains

    def explained(self, fit: Fit, rows: Mask) -> Array:
        """R squared by axis: the share of the measured variance that the fit predicts."""
        left = ((self.measured - self.predicted(fit))[rows] ** 2).sum(axis=0)
        return np.asarray(1.0 - left / ((self.measured[rows] ** 2).sum(axis=0) + 1e-30))

    def fit(self, rows: Mask, axes: Mask) -> tuple[Fit, Fit]:
        """The best fit over `rows` and `axes`, and its standard errors."""
        target = self.measured[rows]
        scale = axes / (target.std(axis=0) + 1e-12)

        def gains_of(drive: Array, part: Array | slice = slice(None)) -> Array:
            power = (drive[part] ** 2).sum(axis=0) + 1e-30
            return np.asarray((drive[part] * target[part]).sum(axis=0) / power).clip(0.0)

        def residuals(point: Array) -> Array:
            drive = self.modelled(point[0], point[1:])[rows]
            return ((target - drive * gains_of(drive)) * scale).ravel()

        starts = [np.array([lag, d, d]) for lag in (0.02, 0.08) for d in (0.0, 0.03, 0.08)]
        point = min(starts, key=lambda start: float((residuals(start) ** 2).sum()))
        bounds = np.array([LAG_RANGE, DELAY_RANGE, DELAY_RANGE]).T
        for _ in range(2):  # the second pass trusts each axis as far as the first could fit it
            best = optimize.least_squares(residuals, point, bounds=bounds, x_scale=0.01, ftol=1e-5)
            point, misfit = best.x, best.fun.reshape(target.shape).std(axis=0)
            scale = scale / (misfit + 1e-9)

        # A block jackknife, linearised: the residuals are far from independent.
        drive = self.modelled(point[0], point[1:])[rows]
        slopes = [
            (self.modelled(moved[0], moved[1:])[rows] - drive) / 1e-4
            for moved in point + 1e-4 * np.eye(3)
        ]
        jacobian, left = best.jac.reshape(*target.shape, 3), best.fun.reshape(target.shape)
        trials = []
        for block in np.array_split(np.arange(len(target)), BLOCKS):
            kept = np.delete(np.arange(len(target)), block)
            step = np.linalg.lstsq(jacobian[kept].reshape(-1, 3), -left[kept].ravel(), 1e-9)[0]
            trials.append([*step, *gains_of(drive + np.tensordot(step, slopes, axes=1), kept)])
        errors = np.std(trials, axis=0) * math.sqrt(BLOCKS - 1)
        gains = np.where(axes, gains_of(drive), np.nan)
        return Fit(point[0], point[1:], gains), Fit(errors[0], errors[1:3], errors[3:])
