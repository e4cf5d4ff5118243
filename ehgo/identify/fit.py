"""Which constants a flight determines, and their values."""

import math
from dataclasses import dataclass, field

import numpy as np

from ehgo.identify.motion import Motion
from ehgo.identify.response import AXES, BLOCKS, DELAY_RANGE, LAG_RANGE, Fit, Response
from ehgo.readers.recording import Mask
from ehgo.readers.table import Array
from ehgo.replay.airframe import LEAST_MOTOR_RATE

_BANDS = ((1.0, 8.5), (0.6, 3.5), (0.3, 1.5))  # Hz; the fastest that the flight supports is used
_LEAST_EXPLAINED = 0.5  # of the held-out variance
_MOST_ERROR = 0.15  # relative standard error


@dataclass(frozen=True)
class Value:
    value: float
    uncertainty: float  # one standard error
    unit: str


@dataclass
class Dynamics:
    """What the quick changes of a flight show."""

    band: tuple[float, float] = _BANDS[-1]
    fit: Fit | None = None  # over the whole flight, on the axes that passed
    errors: Fit | None = None
    held_out: dict[str, float] = field(default_factory=dict)  # R squared by axis
    refused: dict[str, str] = field(default_factory=dict)  # by axis, why
    measured: Array | None = None  # band-passed
    predicted: Array | None = None  # by the fit to the first half

    def lag_is_determined(self) -> bool:
        if self.fit is None or self.errors is None:
            return False
        inside = 1.5 * LAG_RANGE[0] < self.fit.lag < 0.95 * LAG_RANGE[1]
        free = (abs(self.fit.delays[:, None] - DELAY_RANGE) > 1e-3).all()
        # Below its corner frequency a lag and a delay look alike.
        seen = 2.0 * math.pi * self.band[1] * self.fit.lag > 0.5 and self.band != _BANDS[-1]
        return bool(inside and free and seen and self.errors.lag < _MOST_ERROR * self.fit.lag)


def halves(usable: Mask) -> tuple[Mask, Mask]:
    first = usable & (usable.cumsum() <= usable.sum() / 2)
    return first, usable & ~first


def steady_thrust(motion: Motion, rows: Mask) -> tuple[float, float]:
    """One rotor's full thrust per kg (N/kg) from the mean lift, and its standard error.

    The error is the spread between stretches, undivided: sag and drag drift, and do not average.
    """
    lift, drive = motion.measured[rows, 0], (motion.shares[rows] ** 2).sum(axis=1)
    pairs = zip(np.array_split(lift, BLOCKS), np.array_split(drive, BLOCKS), strict=True)
    spread = np.std([a.sum() / max(b.sum(), 1e-9) for a, b in pairs], ddof=1)
    return float(lift.sum() / max(drive.sum(), 1e-9)), float(spread)


def fit_dynamics(motion: Motion, levers: Array, refused: dict[str, str]) -> Dynamics:
    """Fit the first half, keep the axes that predict the second, then fit those on the whole."""
    for axis, rate in zip(AXES, motion.rates, strict=True):
        if rate < LEAST_MOTOR_RATE:
            refused.setdefault(
                axis, f"it is logged at {rate:.2g} Hz, and {LEAST_MOTOR_RATE:.0f} Hz is needed"
            )
    axes = np.array([axis not in refused for axis in AXES])
    if not axes.any():
        return Dynamics(refused=refused)
    first, second = halves(motion.usable)
    trials = []
    for band in _BANDS:
        response = Response(motion.shares, levers, motion.measured, band)
        fit = response.fit(first, axes)[0]
        # The band is chosen on the first half alone, so the second stays a fair test.
        scores = np.nan_to_num(response.explained(fit, first)).clip(0.0)
        trials.append(((scores > _LEAST_EXPLAINED).sum(), scores.max(), band, response, fit))
    most = max(trial[0] for trial in trials)
    fastest = next(trial for trial in trials if trial[0] >= min(most, 3))
    _, _, band, response, fit = fastest if most else max(trials, key=lambda trial: trial[1])

    result = Dynamics(band, refused=refused, measured=response.measured)
    result.predicted, scores = response.predicted(fit), response.explained(fit, second)
    for index, axis in enumerate(AXES):
        if axes[index]:
            result.held_out[axis] = float(scores[index])
            if scores[index] < _LEAST_EXPLAINED:
                axes[index] = False
                refused[axis] = (
                    f"the {axis} commands predict only {max(scores[index], 0.0):.0%} of that "
                    "motion in the held-out half"
                )
    if axes.any():
        result.fit, result.errors = response.fit(motion.usable, axes)
        for axis, gain, error in zip(AXES, result.fit.gains, result.errors.gains, strict=True):
            if error >= _MOST_ERROR * gain:
                refused[axis] = f"its {axis} gain is too uncertain ({gain:.3g} ± {error:.2g})"
    return result
