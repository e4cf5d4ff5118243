"""Which constants a flight determines, and their values."""

import math
from dataclasses import dataclass, field

import numpy as np

from ehgo.analysis.identify.motion import Motion
from ehgo.analysis.identify.response import AXES, DELAY_RANGE, LAG_RANGE, Fit, Response
from ehgo.analysis.lags import BLOCKS, band_passed
from ehgo.analysis.replay.airframe import LEAST_MOTOR_RATE, TYPICAL_TIME_CONSTANT
from ehgo.formats.recording import Mask
from ehgo.formats.table import Array
from firmware_core.records import DT

_BANDS = ((1.0, 8.5), (0.6, 3.5), (0.3, 1.5))  # Hz; below lies drift, and above, noise
_LEAST_EXPLAINED = 0.5  # of the held-out variance, for an axis to be fitted
_CLEARLY_EXPLAINED = 0.8  # on some axis, before a lag is told from a delay
_MOST_GAIN_ERROR, _MOST_LAG_ERROR = 0.15, 0.25  # relative standard errors
_SHARP_GAIN, _BARELY_EXPLAINED = 0.04, 0.1  # a relative error, and a share of the variance
_AS_WELL = 0.02  # of the variance, within which the higher band is preferred
_LONE_AXIS_ERROR = 0.08  # of a lag that no second axis checks; the bias seen in simulation


@dataclass(frozen=True)
class Value:
    value: float
    uncertainty: float  # one standard error
    unit: str


@dataclass
class HeldOut:
    """How the fit to the first half predicts one axis, from the commands alone."""

    explained: float  # R squared over the second half
    band: tuple[float, float]  # Hz, chosen on the first half
    measured: Array  # within that band
    predicted: Array


@dataclass
class Dynamics:
    """What the quick changes of a flight show."""

    speeds: Array  # each rotor's share of the top speed, after its lag
    refused: dict[str, str]  # by axis, why
    held_out: dict[str, HeldOut] = field(default_factory=dict)  # by axis
    fit: Fit | None = None  # over the whole flight, on the axes that passed
    errors: Fit | None = None

    def lag_is_determined(self) -> bool:
        if self.fit is None or self.errors is None or set(self.refused) == set(AXES):
            return False
        inside = self.fit.lag < 0.95 * LAG_RANGE[1]
        free = (abs(self.fit.delays[:, None] - DELAY_RANGE) > 1e-3).all()
        clear = max(trial.explained for trial in self.held_out.values()) >= _CLEARLY_EXPLAINED
        sharp = self.errors.lag < _MOST_LAG_ERROR * max(self.fit.lag, DT)
        return bool(inside and free and clear and sharp)


def halves(usable: Mask) -> tuple[Mask, Mask]:
    first = usable & (usable.cumsum() <= usable.sum() / 2)
    return first, usable & ~first


def steady_thrust(lift: Array, speeds: Array) -> tuple[float, float]:
    """One rotor's full thrust per kg (N/kg) from the mean lift, and its standard error.

    The error is the spread between stretches, undivided: sag and drag drift, and do not average.
    """
    drive = (speeds**2).sum(axis=1)
    pairs = zip(np.array_split(lift, BLOCKS), np.array_split(drive, BLOCKS), strict=True)
    spread = np.std([a.sum() / max(b.sum(), 1e-9) for a, b in pairs], ddof=1)
    return float(lift.sum() / max(drive.sum(), 1e-9)), float(spread)


def fit_dynamics(motion: Motion, levers: Array, refused: dict[str, str]) -> Dynamics:
    """Fit the first half, keep the axes that predict the second, then fit those on the whole."""
    for axis, rate in zip(AXES, motion.rates, strict=True):
        if rate < LEAST_MOTOR_RATE:
            reason = f"it is logged at {rate:.2g} Hz, and {LEAST_MOTOR_RATE:.0f} Hz is needed"
            refused.setdefault(axis, reason)
    response = Response(motion, levers)
    result = Dynamics(response.speeds(TYPICAL_TIME_CONSTANT), refused)

    def axes() -> Mask:
        return np.array([axis not in refused for axis in AXES])

    if axes().any():
        fit, errors = response.fit(halves(motion.usable)[0], axes())
        predicted = response.predicted(fit)
        for index in np.flatnonzero(axes()):
            axis, pair = AXES[index], np.c_[motion.measured[:, index], predicted[:, index]]
            trial = result.held_out[axis] = _held_out(pair, motion.usable)
            # Sensor noise lowers the score without harming the gain, which is then very sharp.
            sharp = errors.gains[index] < _SHARP_GAIN * fit.gains[index]
            if trial.explained < _LEAST_EXPLAINED and not (
                sharp and trial.explained > _BARELY_EXPLAINED
            ):
                share = max(trial.explained, 0.0)
                refused[axis] = (
                    f"the commands predict only {share:.0%} of the held-out {axis}. The identify "
                    "scenario excites it"
                )
    if axes().any():
        result.fit, result.errors = response.fit(motion.usable, axes())
        result.speeds = response.speeds(result.fit.lag)
        if axes().sum() == 1:
            result.errors.lag = math.hypot(result.errors.lag, _LONE_AXIS_ERROR * result.fit.lag)
        for axis, gain, error in zip(AXES, result.fit.gains, result.errors.gains, strict=True):
            if error >= _MOST_GAIN_ERROR * gain:
                refused[axis] = (
                    f"its {axis} gain is uncertain by {error / max(gain, error, 1e-30):.0%}"
                )
    return result


def _held_out(pair: Array, usable: Mask) -> HeldOut:
    """`pair` is the measured and the predicted acceleration of one axis."""

    def explained(rows: Array) -> float:
        return float(
            1.0 - np.sum((rows[:, 0] - rows[:, 1]) ** 2) / (np.sum(rows[:, 0] ** 2) + 1e-30)
        )

    first, second = halves(usable)
    passed = {band: band_passed(pair, band) for band in _BANDS}
    scores = {band: explained(rows[first]) for band, rows in passed.items()}
    band = next(band for band in _BANDS if scores[band] >= max(scores.values()) - _AS_WELL)
    return HeldOut(explained(passed[band][second]), band, *passed[band].T)
