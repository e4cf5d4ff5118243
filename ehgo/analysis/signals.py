"""Small operations on evenly spaced rows, shared by replay and identification."""

import math
from pathlib import Path

import numpy as np
from scipy import ndimage

from ehgo.errors import InputError
from ehgo.formats.frames import rotations as rotations
from ehgo.formats.recording import Mask, Recording, Series
from ehgo.formats.table import Array
from firmware_core.records import DT, GRAVITY

_THRUST_CUT = 1.5  # s of low throttle that is still flight
MAX_DURATION = 4 * 3600.0  # s
LEAST_RATE = 0.5  # Hz
_LEAST_SAMPLES, _LEAST_DURATION = 5, 0.5  # and s
_UPSET = 0.4  # the squared sine of half of 78 degrees
_SPIKE, _SPIKE_DEVIATIONS = 0.02, 8.0  # m, and times the noise, by which a sample must stand out
_POWERED = 0.3  # share of the greatest thrust
_CARRYING, _LIFTING = 0.7, 0.92  # shares of a hover's thrust
_STIRRED = 0.005  # m
_ALOFT = 0.3  # m above its lowest place


def tick_times(path: Path, samples: Series) -> Array:
    """The core's ticks, from the first sample to the last."""
    first, last = samples.times[[0, -1]]
    if last - first > MAX_DURATION:
        raise InputError(
            f"{path} spans {(last - first) / 3600:.1f} hours; the limit is "
            f"{MAX_DURATION / 3600:.0f}. Split it, or check the unit of its times."
        )
    too_few = len(samples.times) < _LEAST_SAMPLES
    if last - first < _LEAST_DURATION or samples.rate < LEAST_RATE or too_few:
        raise InputError(
            f"{path} has no usable flight: {len(samples.times)} samples in {last - first:.1f} s, "
            f"at {samples.rate:.2g} Hz. At least {_LEAST_SAMPLES} over {_LEAST_DURATION} s are "
            f"needed, at {LEAST_RATE} Hz or more."
        )
    return np.asarray(first + DT * np.arange(math.floor((last - first) / DT + 1e-3) + 1))


def runs(mask: Mask) -> list[slice]:
    """Each unbroken stretch of True."""
    edges = np.flatnonzero(np.diff(mask, prepend=False, append=False))
    return [slice(int(start), int(stop)) for start, stop in edges.reshape(-1, 2)]


def shrunk(mask: Mask, seconds: float) -> Mask:
    """`mask` without the first and last `seconds` of each stretch."""
    size = 2 * round(seconds / DT) + 1
    return np.asarray(ndimage.minimum_filter1d(mask, size, axis=0, mode="constant"), dtype=bool)


def smoothed(rows: Array, bandwidth: float) -> Array:
    """Low-passed at `bandwidth` (rad/s) with no lag. NaN rows stay NaN and do not spread."""
    known = np.isfinite(rows)
    # Three boxes make nearly a Gaussian, in a time that does not depend on its width.
    size = 2 * min(round(math.sqrt(math.log(2.0)) / bandwidth / DT), len(rows)) + 1
    total, weight = np.where(known, rows, 0.0), known.astype(float)
    for _ in range(3):
        total = ndimage.uniform_filter1d(total, size, axis=0, mode="nearest")
        weight = ndimage.uniform_filter1d(weight, size, axis=0, mode="nearest")
    return np.where(known, total / np.maximum(weight, 1e-9), np.nan)


def upset(quaternions: Array) -> Mask:
    """Where the tilt is beyond 78 degrees."""
    return np.asarray(quaternions[:, 1] ** 2 + quaternions[:, 2] ** 2 > _UPSET)


def noise_of(samples: Series) -> float:
    """A robust standard deviation of the noisiest column, from its third differences."""
    changes = abs(np.diff(samples.values, n=3, axis=0))
    return float(np.percentile(changes, 68, axis=0).max()) / math.sqrt(20.0)


def without_spikes(samples: Series) -> Series:
    """Drop samples far from the median of their neighbours, which smooth motion never is."""
    size = 2 * int(np.clip(0.05 * samples.rate, 1, 7)) + 1
    middle = ndimage.median_filter(samples.values, size=(size, 1), mode="nearest")
    turning = 10.0 * (size / 2 / samples.rate) ** 2  # m that 2 g makes of a path's corner
    allowed = _SPIKE + turning + _SPIKE_DEVIATIONS * noise_of(samples)
    good = abs(samples.values - middle).max(axis=1) < allowed
    if good.sum() < _LEAST_SAMPLES:
        return samples
    return Series(samples.times[good], samples.values[good])


def without_resets(flight: Recording) -> tuple[Series, Series]:
    """Position with its estimator's own jumps taken out, and the offset to put them back."""
    position, resets = flight.position, flight.position_resets
    offset = Series(np.array([-np.inf]), np.zeros((1, 3)))
    if resets is not None:
        total = np.vstack([offset.values, resets.values.cumsum(axis=0)])
        offset = Series(np.r_[offset.times, resets.times], total)
    return Series(position.times, position.values - offset.held(position.times)), offset


def airborne(flight: Recording, times: Array) -> Mask:
    """When the rotors carried the aircraft: it says it flies, and thrust is near a hover's."""
    flying = np.ones(len(times), dtype=bool)
    if flight.in_air is not None:
        flying = flight.in_air.held(times)[:, 0] > 0.5
    if flight.motors is None or not flying.any():
        return flying
    thrust = Series(flight.motors.times, (flight.motors.values**2).mean(axis=1, keepdims=True))
    lift, depth = thrust.at(times)[:, 0], flight.position.at(times)[:, 2]
    powered = flying & (lift > _POWERED * np.percentile(lift[flying], 99))
    if not powered.any():
        return powered
    high = powered & (depth < np.percentile(depth[flying], 99) - _ALOFT)
    hover = np.median(lift[high]) if high.sum() * DT > 1.0 else np.percentile(lift[powered], 75)
    carried, has_height = flying & (lift > _CARRYING * hover), flight.known(times)[:, 2]
    for gap in runs(~carried):
        if gap.start > 0 and gap.stop < len(times) and (gap.stop - gap.start) * DT < _THRUST_CUT:
            # In the air it would have moved by a quarter of this, whatever its speed before.
            fall = GRAVITY * DT**2 * (1.0 - lift[gap] / hover).cumsum().sum()
            stood = has_height[gap].all() and fall > _ALOFT and np.ptp(depth[gap]) < 0.15 * fall
            carried[gap] = flying[gap] & (not stood)
    for stretch in runs(carried):  # spooling up and down happens on the ground
        lifting = np.flatnonzero(lift[stretch] > _LIFTING * hover)
        carried[stretch] = False
        if len(lifting):
            first, last = stretch.start + lifting[0], stretch.start + lifting[-1]
            soon = slice(first, min(first + round(_THRUST_CUT / DT), last) + 1)
            if stretch.start > 0:  # it has not left until it has moved
                first += (abs(depth[soon] - depth[first]) > _STIRRED).argmax()
            carried[first : last + 1] = True
    return carried


def resampled(samples: Series, times: Array) -> Array:
    """At each tick. Straight lines between slow samples would damp the fastest motion."""
    if samples.rate > 1.5 / DT:
        return samples.averaged(times, DT)
    from scipy.interpolate import CubicSpline

    inside = times.clip(samples.times[0], samples.times[-1])
    apart = np.diff(samples.times, prepend=-np.inf) > 0.3 / samples.rate
    curve = CubicSpline(samples.times[apart], samples.values[apart])(inside)
    return np.where(samples.covers(inside)[:, None], curve, samples.at(inside))
