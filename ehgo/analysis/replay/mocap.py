"""Finding when, and in which axes, a motion-capture export saw a logged flight."""

import itertools
import math
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
from scipy import fft

from ehgo.analysis.replay.inertial import felt_acceleration, path_acceleration
from ehgo.analysis.signals import MAX_DURATION, without_spikes
from ehgo.errors import InputError
from ehgo.formats.detect import is_table
from ehgo.formats.objects.axes import UnknownFrameError
from ehgo.formats.options import ReadOptions
from ehgo.formats.recording import Recording, Series, series
from ehgo.formats.table import Array
from ehgo.formats.tracks import Track, track_of

_STEP = 0.05  # s, of the coarse search
_WORST_PATH_MISFIT = 0.35  # what is left over, as a share of the motion
_WORST_ACCELERATION_MISFIT = 1.0  # if no other offset comes close
_LEAST_MOTION = 0.03  # m RMS
_LEAST_KNOWN = 0.25  # share of a log that must have a position, to align by that
_CLEARLY_BETTER = 0.8  # of the cost with the file's own vertical
_RIVAL = 1.2  # times the best score, under which another offset is a doubt
# Each way a file's axes can stand, as a turn that puts the true vertical on z.
_UPRIGHT = [np.roll(np.eye(3), shift, axis=0) * [[1.0], [sign], [sign]]
            for sign, shift in itertools.product((1.0, -1.0), range(3))]  # fmt: skip


@dataclass
class Alignment:
    offset: float  # s, the log's time at the export's first row
    position: Series  # the export, on the log's clock and axes
    notes: list[str]

    def applied_to(self, flight: Recording) -> Recording:
        return replace(flight, position=self.position, position_known=None, position_resets=None)


@dataclass
class _Match:
    offset: float  # s
    turn: Array  # from the export's axes to the log's
    shift: Array
    heading: float  # degrees, the part of `turn` that is about the vertical
    upright: bool  # whether that is all of it
    residual: float  # median distance left over
    doubts: list[str]


def split_options(
    mocap: Path | None, options: ReadOptions | None, log: Path | None = None
) -> tuple[Track | None, ReadOptions]:
    """The export, if any, which takes the options that describe poses; and the log's options."""
    options = options or ReadOptions()
    if mocap is None:
        return None, options
    # If both files are tables, the columns are the log's.
    columns = {} if log is None or is_table(log) else options.columns
    theirs = replace(options, columns=columns)
    try:
        track = track_of(mocap, theirs)
    except UnknownFrameError:  # the alignment finds which way is up
        track = track_of(mocap, replace(theirs, frame="z-up"))
    return track, replace(options, name=None, units=None, frame=None, rate=None)


def align(track: Track, flight: Recording, path: Path) -> Alignment:
    seen = series(track.times, track.positions)
    if seen is None or seen.times[-1] > MAX_DURATION:
        raise InputError(f"{path} is too short or too long to align. Export the flight's take.")
    seen, logged = without_spikes(seen), flight.position
    known = flight.known(logged.times).all(axis=1)
    if known.sum() >= 5 and known.mean() > _LEAST_KNOWN:
        logged = Series(logged.times[known], logged.values[known])
        match = _match(seen, logged, path, _WORST_PATH_MISFIT)
        how = (
            f"and moved by {np.linalg.norm(match.shift):.2f} m to fit the log, from which it then "
            f"lies {100 * match.residual:.1f} cm (median). The offset includes any lag of the "
            "autopilot's own estimate."
        )
    else:
        felt = felt_acceleration(flight)
        if felt is None:
            raise InputError(
                f"{flight.path} has neither position nor accelerometer to align {path} with. "
                "Drop --mocap."
            )
        match = _match(path_acceleration(seen), felt, path, _WORST_ACCELERATION_MISFIT)
        match.shift = np.zeros(3)
        how = "to fit the accelerometer, as the log has no position."
    vertical = "its vertical is as read" if match.upright else "another axis proved to be up"
    notes = [
        f"{track.name} in {path.name} starts at log time {match.offset:.2f} s, and {vertical}. "
        f"It is turned by {match.heading:.1f} degrees {how}",
        *match.doubts,
        *track.notes,
    ]
    position = Series(seen.times + match.offset, seen.values @ match.turn.T + match.shift)
    return Alignment(match.offset, position, notes)


def _match(seen: Series, logged: Series, path: Path, worst: float) -> _Match:
    coarse, doubts = _search(seen, logged, path, worst)
    offsets = coarse + np.arange(-0.3, 0.3001, 0.01)
    shared = seen.covers(logged.times - offsets[0]) & seen.covers(logged.times - offsets[-1])
    stride = max(shared.sum() // 3000, 1)
    times, values = logged.times[shared][::stride], logged.values[shared][::stride]
    if len(times) < 5:
        raise InputError(f"{path} overlaps the log too briefly to align. Export a longer take.")

    # The file's own vertical stands unless another fits clearly better.
    costs = [_fit(seen.at(times - coarse) @ turn.T, values)[0] for turn in _UPRIGHT]
    choice = int(np.argmin(costs)) if min(costs) < _CLEARLY_BETTER * costs[0] else 0
    upright = Series(seen.times, seen.values @ _UPRIGHT[choice].T)
    costs = [_fit(upright.at(times - offset), values)[0] for offset in offsets]
    best = int(np.clip(np.argmin(costs), 1, len(offsets) - 2))
    before, here, after = costs[best - 1 : best + 2]
    vertex = 0.5 * (before - after) / max(before - 2.0 * here + after, 1e-15)
    offset = float(offsets[best] + 0.01 * np.clip(vertex, -1.0, 1.0))

    _, turn, shift = _fit(upright.at(times - offset), values)
    misses = np.linalg.norm(upright.at(times - offset) @ turn.T + shift - values, axis=1)
    heading = math.degrees(math.atan2(turn[1, 0], turn[0, 0]))
    residual = float(np.median(misses))
    return _Match(offset, turn @ _UPRIGHT[choice], shift, heading, choice == 0, residual, doubts)


def _fit(moving: Array, fixed: Array) -> tuple[float, Array, Array]:
    """Cost, turn about the vertical and shift that lay `moving` on `fixed`, despite outliers."""
    weights = np.ones(len(fixed))
    for _ in range(6):
        centres = [np.average(points, axis=0, weights=weights) for points in (moving, fixed)]
        ours, theirs = (moving - centres[0]) @ [1, 1j, 0], (fixed - centres[1]) @ [1, 1j, 0]
        angle = np.angle((weights * theirs * ours.conj()).sum())
        cosine, sine = math.cos(angle), math.sin(angle)
        turn = np.array([[cosine, -sine, 0.0], [sine, cosine, 0.0], [0.0, 0.0, 1.0]])
        shift = centres[1] - turn @ centres[0]
        misses = np.sqrt(((moving @ turn.T + shift - fixed) ** 2).sum(axis=1) + 0.005**2)
        weights = 1.0 / misses
    return float(misses.mean()), turn, shift


def _gridded(samples: Series) -> Array:
    """Rows of 1, x, y, z and the squared length, about the mean; zeros in a dropout."""
    times = np.arange(samples.times[0], samples.times[-1], _STEP)
    points = samples.at(times) - samples.values.mean(axis=0)
    rows = np.column_stack([np.ones(len(times)), points, (points**2).sum(axis=1)])
    return np.asarray(rows * samples.covers(times)[:, None])


def _search(seen: Series, logged: Series, path: Path, worst: float) -> tuple[float, list[str]]:
    """The offset at which some rotation best lays one path on the other: Kabsch at every lag."""
    ours, theirs = _gridded(seen), _gridded(logged)
    size = fft.next_fast_len(len(ours) + len(theirs), real=True)
    left, right = fft.rfft(ours, size, axis=0).conj(), fft.rfft(theirs, size, axis=0)
    sums = fft.irfft(left[:, :, None] * right[:, None, :], size, axis=0)
    lags = np.arange(1 - len(ours), len(theirs))
    overlap = sums[lags, 0, 0]
    lags = lags[overlap > max(0.25 * overlap.max(initial=0.0), 2.0 / _STEP)]
    sums = sums[lags] / sums[lags, :1, :1]
    overlap = overlap[lags + len(ours) - 1]
    our_mean, their_mean = sums[:, 1:4, 0], sums[:, 0, 1:4]
    our_spread = sums[:, 4, 0] - (our_mean**2).sum(axis=1)
    their_spread = sums[:, 0, 4] - (their_mean**2).sum(axis=1)
    moving = np.minimum(our_spread, their_spread) > _LEAST_MOTION**2
    if not moving.any():
        raise InputError(
            f"{path} cannot be aligned: it and the log must share 2 s in which the aircraft "
            f"moves by {100 * _LEAST_MOTION:.0f} cm or more. Check the take and the object."
        )
    covariance = sums[:, 1:4, 1:4] - our_mean[:, :, None] * their_mean[:, None, :]
    singular = np.linalg.svd(covariance, compute_uv=False)
    agreement = singular[:, :2].sum(axis=1) + singular[:, 2] * np.sign(np.linalg.det(covariance))
    spread = np.maximum(our_spread + their_spread, 1e-12)
    misfit = np.where(moving, np.sqrt((2.0 - 4.0 * agreement / spread).clip(0.0)), 2.0)
    # A short overlap fits by chance more easily than a long one.
    score = (misfit + 0.02) * overlap.max() / overlap
    best = int(np.argmin(np.where(misfit < worst, score, 100.0 + misfit)))
    offsets = logged.times[0] - seen.times[0] + lags * _STEP
    rival = (abs(offsets - offsets[best]) > 1.0) & (score < _RIVAL * score[best])
    if misfit[best] >= (_WORST_PATH_MISFIT if rival.any() else worst):
        raise InputError(
            f"{path} does not match the log at any offset: at best the two differ by "
            f"{misfit[best]:.0%} of the motion. Check that it is this flight, object and unit."
        )
    doubt = [
        f"The alignment is ambiguous: an offset of {other:.1f} s fits nearly as well."
        for other in offsets[rival][np.argsort(score[rival])[:1]]
    ]
    return float(offsets[best]), doubt
