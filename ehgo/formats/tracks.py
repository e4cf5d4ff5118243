"""One rigid body's path, from any file that ehgo reads."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np
from scipy.spatial.transform import Rotation

from ehgo.errors import InputError
from ehgo.formats.detect import read_motion
from ehgo.formats.frames import from_euler, rotations, tilts
from ehgo.formats.options import ReadOptions
from ehgo.formats.recording import Series, Track, attitude_series
from ehgo.formats.smoothing import fresh_fixes, jitter, smoothed
from ehgo.formats.table import Array

_DOWN = np.array([0.0, 0.0, 1.0])
_MOUNTED = math.radians(20.0)  # a usual tilt beyond this is the sensor's, not the vehicle's
_FLIPPED = math.radians(60.0)  # a passing tilt beyond this is a tracker's mistake
_STEP = 0.01  # s between the rows of a smoothed track
_FAST, _SLOW = 0.021, 0.15  # s between samples: motion capture's, and a GNSS receiver's
_QUIET = 0.0005  # m of noise that is not worth taking out
_WOBBLE = 2.0  # degrees by which a few close markers seem to tilt on a level floor
_LONGEST_PAUSE = 60.0  # s; a GNSS logger writes nothing while the vehicle stands still


def read_track(
    path: Path, *, name: str | None = None, units: str | None = None, frame: str | None = None
) -> Track:
    """`track_of`, with the commonest options as arguments."""
    return track_of(path, ReadOptions(units=units, frame=frame, name=name))


def track_of(path: Path, options: ReadOptions) -> Track:
    motion = read_motion(path, options)
    position, notes = motion.position, [*motion.notes, *motion.damage]
    known = motion.known(position.times).all(axis=1)
    if known.sum() < 2:
        raise InputError(f"{path} ({motion.source}) holds no horizontal position to follow.")
    times = position.times[known] if motion.row_times is None else motion.row_times
    positions = np.full((len(times), 3), np.nan)
    positions[np.searchsorted(times, position.times[known])] = position.values[known]
    turns = motion.attitude or motion.object_attitude
    attitudes = None if turns is None else _upright(turns, times, notes)
    name = motion.name or path.stem
    return Track(times - times[0], positions, attitudes, name, notes, motion.floorless)


def _upright(turns: Series, times: Array, notes: list[str]) -> Array | None:
    """The attitude of the vehicle that carries the sensor, at each time."""
    quaternions, tilt = _levelled(turns.values, _MOUNTED)
    if tilt > _MOUNTED:
        notes.append(
            f"Its axes usually lean {math.degrees(tilt):.0f} degrees. That is taken as how the "
            "sensor is mounted, on a level vehicle."
        )
    sound = tilts(quaternions) < _FLIPPED
    upright = attitude_series(turns.times[sound], quaternions[sound])
    return None if upright is None else upright.unit_at(times)


def _levelled(quaternions: Array, least: float) -> tuple[Array, float]:
    """Without their usual tilt (rad), if it is over `least`; and that tilt."""
    down = np.median(rotations(quaternions).inv().apply(_DOWN), axis=0)  # in the sensor's axes
    if (tilt := math.atan2(math.hypot(*down[:2]), down[2])) > least:
        mounting = Rotation.align_vectors(down, _DOWN)[0]
        quaternions = np.roll((rotations(quaternions) * mounting).as_quat(), 1, axis=1)
    return quaternions, tilt


def true_motion(track: Track, until: float) -> Track:
    """What the vehicle did from time 0 on, as against what its sensor wrote."""
    seen, notes = np.isfinite(track.positions[:, 0]), list(track.notes)
    samples = Series(track.times[seen], track.positions[seen])
    if not (fresh := fresh_fixes(samples)).all():
        samples = Series(samples.times[fresh], samples.values[fresh])
        notes.append(
            f"Its rows repeat each fix until the next, so only the new ones are used: "
            f"{samples.rate:.3g} a second."
        )
    step, end = 1.0 / samples.rate, min(samples.times[-1], until)
    if step < _FAST and jitter(samples) < _QUIET:
        kept = track.times >= track.times[seen & (track.times <= 0.0)].max(initial=-np.inf)
        times, positions, hidden = track.times[kept], track.positions[kept], None
    else:
        times = np.arange(max(round(end / _STEP), 1) + 1) * _STEP
        curve, noise = smoothed(samples)
        positions = curve(times.clip(*curve.x[[0, -1]]))
        pauses = np.diff(samples.times)[np.searchsorted(samples.times[1:-1], times, "right")]
        hidden = pauses > (_LONGEST_PAUSE if step > _SLOW else 2.5 * step)
        hidden |= np.interp(times, track.times, ~seen) > 1e-6
        quieter = f", without {100 * noise.max():.1f} cm of noise" if noise.max() > _QUIET else ""
        notes.append(f"A smooth curve joins its samples, {step:.2g} s apart{quieter}.")
    attitudes = None if track.attitudes is None else _deck_attitudes(track, times, notes)
    return replace(
        track, times=times, positions=positions, attitudes=attitudes, notes=notes, hidden=hidden
    )


def _deck_attitudes(track: Track, times: Array, notes: list[str]) -> Array:
    assert track.attitudes is not None
    quaternions, tilt = _levelled(track.attitudes, 0.0)
    if tilt > math.radians(1.0):
        notes.append(
            f"It usually leans {math.degrees(tilt):.1f} degrees, which is taken as the sensor's "
            "mounting and not the deck's. target.slope tilts the deck."
        )
    angles = Series(track.times, np.unwrap(rotations(quaternions).as_euler("xyz"), axis=0))
    fresh = fresh_fixes(angles)
    curve = smoothed(Series(angles.times[fresh], angles.values[fresh])).curve
    turned = curve(times.clip(*curve.x[[0, -1]]))
    roll, pitch = np.degrees(np.percentile(abs(turned[:, :2]), 99, axis=0))
    if max(roll, pitch) < _WOBBLE and 1.0 / angles.rate < _FAST:
        turned[:, :2] = 0.0
    elif max(roll, pitch) > 0.5:
        notes.append(f"The deck rolls by up to {roll:.1f} degrees, and pitches by {pitch:.1f}.")
    return from_euler(turned)
