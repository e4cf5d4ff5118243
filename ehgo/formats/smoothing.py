"""A vehicle's true motion from its samples: without held fixes, noise or corners."""

from typing import NamedTuple

import numpy as np
from scipy.interpolate import CubicHermiteSpline, CubicSpline
from scipy.linalg import solveh_banded

from ehgo.formats.recording import Mask, Series
from ehgo.formats.table import Array

_LONGEST_HOLD = 2.1  # s; no receiver is slower, so a longer one is a stop
_ORDER = 3  # jerk is penalised, so a steady turn or a steady braking costs nothing
_WHITE = 20.0  # variance of a third difference of white noise, over that of the noise
_STIFFNESSES = np.logspace(-3.0, 9.0, 49)
_LEAST_SAMPLES = 20  # from which noise can be told from motion
_CROWDED, _LONG = 0.2, 3.0  # of the usual step


class Smoothed(NamedTuple):
    curve: CubicHermiteSpline
    noise: Array  # RMS of what was taken out, by column


def fresh_fixes(samples: Series) -> Mask:
    """Which rows are new, where a logger that is faster than its receiver repeats each fix."""
    times = samples.times
    fresh = np.r_[True, np.diff(samples.values, axis=0).any(axis=1)]
    starts = np.flatnonzero(fresh)
    lasting = np.diff(np.r_[times[starts], times[-1]])
    period = float(np.median(lasting))
    brief = lasting <= min(_LONG * period, _LONGEST_HOLD)
    held = brief & (np.diff(np.r_[starts, len(times)]) > 1)
    if held.sum() < max(0.1 * len(starts), 5):
        return np.ones(len(times), dtype=bool)
    # A real stop keeps a row for each period, but for the last, in which it may have left.
    run = np.cumsum(fresh) - 1
    since = times - times[starts][run]
    due = np.diff(np.floor(since / period + 1e-6), prepend=0.0) > 0.0
    return np.asarray(fresh | (~brief[run] & due & (lasting[run] - since > 0.99 * period)))


def jitter(samples: Series) -> float:
    """The usual noise of a sample in its noisiest column, whatever a few spikes or jumps do."""
    if len(samples.times) <= _ORDER:
        return 0.0
    steps = abs(np.diff(samples.values, _ORDER, axis=0))
    return float(1.48 * np.median(steps, axis=0).max() / np.sqrt(_WHITE))


def smoothed(samples: Series) -> Smoothed:
    """A curve with no jump in velocity, as near the samples as their own noise justifies.

    It is Whittaker's smoother, with each column's stiffness chosen by generalised
    cross-validation: motion that neighbouring samples agree on stays, however brisk.
    """
    step = 1.0 / samples.rate
    spaced = np.r_[True, np.diff(samples.times) > _CROWDED * step]
    times, values = samples.times[spaced], samples.values[spaced]
    noise = np.zeros_like(values)
    if len(times) >= _LEAST_SAMPLES:
        weights = _differences((times - times[0]) / step)
        noise = np.column_stack([_noise(weights, column) for column in values.T])
    return Smoothed(_joined(times, values - noise, step), np.sqrt(np.mean(noise**2, axis=0)))


def _differences(places: Array) -> Array:
    """Weights that give the third derivative from each four samples, however they are spaced."""
    four = np.lib.stride_tricks.sliding_window_view(places, _ORDER + 1)
    apart = four[:, :, None] - four[:, None, :] + np.eye(_ORDER + 1)
    return np.asarray(6.0 / apart.prod(axis=2))


def _noise(weights: Array, values: Array) -> Array:
    count = len(weights)
    jerks = (weights * np.lib.stride_tricks.sliding_window_view(values, _ORDER + 1)).sum(axis=1)
    stiffness = _best_stiffness(jerks / np.linalg.norm(weights, axis=1))
    bands, pull = np.zeros((_ORDER + 1, len(values))), np.zeros(len(values))
    bands[0] = 1.0 / stiffness
    for first in range(_ORDER + 1):
        pull[first : first + count] += weights[:, first] * jerks
        for second in range(first, _ORDER + 1):
            bands[second - first, first : first + count] += weights[:, first] * weights[:, second]
    return np.asarray(solveh_banded(bands, pull, lower=True))


def _best_stiffness(jerks: Array) -> float:
    """The one that best predicts each sample from the others, worked out on the spectrum."""
    power = abs(np.fft.rfft(jerks * np.hanning(len(jerks) + 2)[1:-1])) ** 2
    gain = (2.0 * np.sin(np.pi * np.fft.rfftfreq(len(jerks)))) ** (2 * _ORDER)

    def error(stiffness: float) -> float:
        share = stiffness / (1.0 + stiffness * gain)
        return float(np.mean(power * gain * share**2) / np.mean(gain * share) ** 2)

    return float(min(_STIFFNESSES, key=error))


def _joined(times: Array, values: Array, step: float) -> CubicHermiteSpline:
    """A cubic spline, kept from swinging wide across a pause in which little moved."""
    slopes, steps = CubicSpline(times, values)(times, 1), np.diff(times)
    across = np.linalg.norm(np.diff(values, axis=0), axis=1) / steps
    most = np.where(steps > _LONG * step, 3.0 * across, np.inf)  # Fritsch and Carlson's bound
    most = np.minimum(np.r_[most, np.inf], np.r_[np.inf, most])
    slopes *= np.minimum(most / np.maximum(np.linalg.norm(slopes, axis=1), 1e-12), 1.0)[:, None]
    return CubicHermiteSpline(times, values, slopes)
