"""What the readers return: a flight as separately timed series, or one body's path."""

from dataclasses import KW_ONLY, dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ehgo.errors import InputError
from ehgo.formats.table import Array

Mask = NDArray[np.bool_]

MAX_LOG_BYTES = 2_000_000_000
_UNIT_ERROR = 0.1  # by which a quaternion's length may differ from 1
_DROPOUT_STEPS, _LEAST_DROPOUT = 4.5, 0.2  # usual steps, and s
_LARGEST = 1e12  # of any real value; a greater one is damage


def interpolated(times: Array, sampled: Array, rows: Array) -> Array:
    """`rows`, which were `sampled` at other times, linearly at these."""
    return np.column_stack([np.interp(times, sampled, column) for column in rows.T])


@dataclass
class Series:
    times: Array  # s on the log's clock, increasing
    values: Array  # one finite row per time

    @property
    def rate(self) -> float:
        """The usual number of samples a second. Logs come in bursts, so not one over the median."""
        steps = np.diff(self.times)
        return 1.0 / float(steps[steps <= 3.0 * np.percentile(steps, 75)].mean())

    @property
    def longest_step(self) -> float:
        """Seconds between samples beyond which they have dropped out."""
        return max(_DROPOUT_STEPS / self.rate, _LEAST_DROPOUT)

    def at(self, times: Array) -> Array:
        """Interpolated linearly."""
        return interpolated(times, self.times, self.values)

    def unit_at(self, times: Array) -> Array:
        """Interpolated, and of length 1 again, as quaternions must be."""
        rows = self.at(times)
        return np.asarray(rows / np.linalg.norm(rows, axis=1, keepdims=True))

    def averaged(self, times: Array, width: float) -> Array:
        """The mean over `width` seconds around each time, which keeps vibration from aliasing."""
        areas = 0.5 * (self.values[1:] + self.values[:-1]) * np.diff(self.times)[:, None]
        total = Series(self.times, np.pad(areas.cumsum(axis=0), ((1, 0), (0, 0))))
        inside = times.clip(self.times[0] + width / 2, self.times[-1] - width / 2)
        return (total.at(inside + width / 2) - total.at(inside - width / 2)) / width

    def held(self, times: Array) -> Array:
        """The newest row at each time."""
        return self.values[np.maximum(np.searchsorted(self.times, times + 1e-6) - 1, 0)]

    def covers(self, times: Array) -> Mask:
        """Which times lie between two samples with no dropout between them."""
        after = np.searchsorted(self.times, times).clip(1, len(self.times) - 1)
        inside = (times >= self.times[0] - 1e-6) & (times <= self.times[-1] + 1e-6)
        return inside & (self.times[after] - self.times[after - 1] <= self.longest_step)


def series(times: ArrayLike, values: ArrayLike, least: int = 5) -> Series | None:
    """Sort, and drop repeats and rows that are not finite. None if fewer than `least` remain."""
    clock = np.asarray(times, dtype=float)
    if len(clock) < least:
        return None
    rows = np.c_[np.asarray(values, dtype=float)]
    good = np.flatnonzero(np.isfinite(clock) & (abs(rows) < _LARGEST).all(axis=1))
    clock, first = np.unique(clock[good], return_index=True)
    return Series(clock, rows[good[first]]) if len(clock) >= least else None


def is_rotation(quaternions: Array) -> Mask:
    return np.asarray(abs(np.linalg.norm(quaternions.clip(-2, 2), axis=1) - 1.0) < _UNIT_ERROR)


def unflipped(quaternions: Array) -> Array:
    """With no change of sign from one to the next, so that they can be interpolated."""
    flips = np.einsum("ij,ij->i", quaternions[1:], quaternions[:-1]) < 0.0
    return np.asarray(quaternions * np.where(np.r_[0, flips].cumsum() % 2, -1.0, 1.0)[:, None])


def attitude_series(times: ArrayLike, quaternions: Array) -> Series | None:
    """Unit quaternions whose sign never flips, so that they can be interpolated."""
    length = np.linalg.norm(quaternions.clip(-2.0, 2.0), axis=1)
    length = np.where(is_rotation(quaternions), length, np.nan)
    result = series(times, quaternions / length[:, None])
    return result and Series(result.times, unflipped(result.values))


@dataclass
class Recording:
    path: Path
    source: str  # in words, such as "PX4 v1.14.0 ULog"
    position: Series  # m, NED
    _: KW_ONLY
    position_known: Series | None = None  # by axis, 0 while `position` is a mere placeholder
    name: str | None = None  # which of the file's objects this is
    row_times: Array | None = None  # s, of a table's rows, with those in which it was not seen
    floorless: bool = False  # heights count from the start or from the sea, not from a floor
    attitude: Series | None = None  # w, x, y, z
    object_attitude: Series | None = None  # instead, if its axes need not be an aircraft's
    motors: Series | None = None  # commanded rotor speeds, as shares of the top speed
    rotor_count: int | None = None
    rotors: Array | None = None  # x, y (FRD) and yaw-torque sign, in the order of `motors`
    thrust_curve: float | None = None  # the autopilot's, if `motors` follow it; see speed_share
    top_speed: float | None = None  # rad/s, if the log holds real speeds
    collective_only: bool = False  # an autopilot mixed the motors; only their sum was commanded
    in_air: Series | None = None  # 1 while the autopilot thought it flew, or was armed
    position_resets: Series | None = None  # m by which the estimator moved itself, and when
    attitude_resets: Array | None = None  # s
    velocity: Series | None = None  # the autopilot's own: for comparison, never an input
    rates: Series | None = None  # rad/s, FRD; likewise
    hover_thrust: Series | None = None  # share of full thrust; likewise
    gyroscope: Series | None = None  # rad/s, FRD, unfiltered
    accelerometer: Series | None = None  # m/s^2, FRD; about (0, 0, -9.8) in a hover
    voltage: Series | None = None
    notes: list[str] = field(default_factory=list)  # what was assumed
    damage: list[str] = field(default_factory=list)  # what the file has lost

    def known(self, times: Array) -> Mask:
        """Which axes of the position mean something at each time."""
        if self.position_known is None:
            return np.ones((len(times), 3), dtype=bool)
        return self.position_known.at(times) > 0.999


@dataclass
class Track:
    times: Array  # s from the first row, increasing
    positions: Array  # m, NED; NaN rows where occluded
    attitudes: Array | None  # w, x, y, z, body to NED; never NaN
    name: str
    notes: list[str] = field(default_factory=list)  # what was assumed
    floorless: bool = False  # heights count from the start or from the sea, not from a floor
    hidden: Mask | None = None  # rows whose position is filled in, as it was not seen


def without_position(path: Path, source: str, attitude: Series | None) -> Recording:
    """A flight that still shows how the aircraft turned."""
    if attitude is None:
        raise InputError(
            f"{path} has no usable flight: it holds neither position nor attitude. "
            "It may be cut off before its data."
        )
    nothing = Series(attitude.times, np.zeros((len(attitude.times), 3)))
    return Recording(path, source, nothing, position_known=nothing)
