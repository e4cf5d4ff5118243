"""Turn rates and accelerations, from the inertial sensors where a log has believable ones."""

from typing import NamedTuple

import numpy as np

from ehgo.analysis import signals
from ehgo.formats.recording import Mask, Recording, Series, series
from ehgo.formats.table import Array
from firmware_core.records import DT, GRAVITY

_COMPARED_BAND = 3.0  # rad/s, which every log that can be aligned still resolves
_TURNING_BAND = 10.0  # rad/s
_DRIFT_BAND = 1.0  # rad/s
_USUAL_ACCELERATION = 0.5  # m/s^2


class Turning(NamedTuple):
    rates: Array  # rad/s, FRD, at each tick
    sample_rate: float  # Hz
    by_gyroscope: bool


def body_rates(flight: Recording, attitude: Series, times: Array, flying: Mask) -> Turning:
    """How fast the aircraft turned.

    A gyroscope is far quieter than a differentiated attitude. It is used if it turns the same
    way as the attitude, which a mislabelled or dead column does not.
    """
    turns = signals.rotations(signals.resampled(attitude, times))
    steps = (turns[:-1].inv() * turns[1:]).as_rotvec() / DT
    derived = np.vstack([steps[:1], 0.5 * (steps[1:] + steps[:-1]), steps[-1:]])
    for sensor in (flight.gyroscope, flight.rates):
        if sensor is None or sensor.rate < 0.9 * min(attitude.rate, 1.0 / DT):
            continue
        measured = signals.resampled(sensor, times)
        both = signals.shrunk(flying & sensor.covers(times) & attitude.covers(times), 0.3)
        if both.sum() > 0.5 * flying.sum():
            ours, theirs = (signals.smoothed(r, _TURNING_BAND)[both] for r in (derived, measured))
            miss, size = (_spread(rows) for rows in (ours - theirs, ours))
            if (miss < 0.8 * size + (0.0, 0.0, 0.01)).all():  # a heading can be held very still
                return Turning(measured, sensor.rate, by_gyroscope=True)
    return Turning(derived, attitude.rate, by_gyroscope=False)


def _spread(rows: Array) -> Array:
    return np.asarray(np.median(abs(rows - np.median(rows, axis=0)), axis=0))


def felt_acceleration(flight: Recording) -> Series | None:
    """The slow part of the acceleration (m/s^2, NED) by accelerometer and attitude."""
    sensor, attitude = flight.accelerometer, flight.attitude
    if sensor is None or attitude is None:
        return None
    times = signals.tick_times(flight.path, attitude)
    felt = signals.rotations(attitude.at(times)).apply(sensor.averaged(times, DT))
    return _slow(times, felt + np.array([0.0, 0.0, GRAVITY]), sensor.covers(times))


def path_acceleration(path: Series) -> Series:
    """The same, by differentiating a path."""
    times = np.arange(path.times[0] - DT, path.times[-1] + 2 * DT, DT)
    changes = np.diff(path.at(times), n=2, axis=0) / DT**2
    return _slow(times[1:-1], changes, path.covers(times[1:-1]))


def _slow(times: Array, rows: Array, present: Mask) -> Series:
    """Without the drift of a bias, and compressed so that a clipped impact cannot dominate."""
    rows = np.where(signals.shrunk(present, 0.3)[:, None], rows, np.nan)
    rows = signals.smoothed(rows, _COMPARED_BAND) - signals.smoothed(rows, _DRIFT_BAND)
    rows /= np.sqrt(1.0 + (rows**2).sum(axis=1, keepdims=True) / _USUAL_ACCELERATION**2)
    return series(times, rows) or Series(times[[0, -1]], np.zeros((2, 3)))
