"""A recording as the simulated pad's path: read, begun at `target.start`, and put in place."""

import contextlib
import functools
from collections.abc import Iterator
from contextvars import ContextVar
from dataclasses import replace
from pathlib import Path

import numpy as np

from ehgo.config.load import load_as_written, override
from ehgo.config.schema import MAX_DURATION, Config, Target
from ehgo.errors import InputError
from ehgo.formats.options import ReadOptions, parse_columns
from ehgo.formats.recording import Track, interpolated
from ehgo.formats.table import Array
from sim.recorded import brake_after, point_along, recording

_WALL_ROOM = 0.5  # m that a recording should keep from the fence
_OUT_OF_REACH = 20.0  # m from the aircraft's start, across or up
_BESIDE = (2.0, 0.0)  # m north and east from the aircraft to a pad that it is moved to
_ROADSIDE = 4.0  # m from the vehicle's path at which the aircraft waits outdoors
_CLIMB_OUT, _CHASE = 4.0, 3.0  # s until the aircraft gives chase, and m/s^2 with which it does
_SUNKEN = 0.1  # m under the floor, at which heights cannot count from it
_HILL_TIME = 3.0  # s over which the lie of the land is averaged: longer than any bump or chop
_MARGIN = 200  # samples kept on either side of the flight, to smooth it as the whole would be

_sent: ContextVar[Track | None] = ContextVar("sent", default=None)


def with_recording(config: Config, file: Path | None) -> tuple[Config, list[str]]:
    """Follow `file`, or `target.file`, and say what was assumed about it.

    The recording keeps its coordinates. Indoors, a fence keeps its size but moves, with the start,
    as little as will contain it. Otherwise the aircraft starts within reach of it.
    """
    if file is not None:
        config = override(config, {"target.file": str(file)})
    if config.target.file is None:
        return config, []
    track = read_recording(config.target)
    seen = track.positions[np.isfinite(track.positions).all(axis=1), :2]
    whole, start = whole_recording(config.target), config.target.start
    begins = f", and the flight begins {start:g} s into it" if start else ""
    notes = [
        f"The recording of {whole.name!r} lasts {whole.times[-1]:.1f} s{begins}.",
        *track.notes,
    ]
    if config.sources.outdoors:
        return override(config, _for_the_chase(config, track, notes)), notes
    if config.fence.size is None:
        if np.linalg.norm(seen[0] - config.plant.start[:2]) <= _OUT_OF_REACH:
            return config, notes
        north, east = (seen[0] - _BESIDE).round(3).tolist()
        notes.append(f"The aircraft starts beside it, at north {north:g}, east {east:g} m.")
        return override(config, {"plant.start": [north, east, config.plant.start[2]]}), notes
    half = np.array(config.fence.size[:2]) / 2 - _WALL_ROOM
    least, most = seen.max(axis=0) - half, seen.min(axis=0) + half
    best = np.where(least <= most, np.clip(config.fence.centre, least, most), (least + most) / 2)
    centre = np.clip(best, seen[0] - half, seen[0] + half).round(3)
    shift = np.append(centre - config.fence.centre, 0.0)
    if shift.any():
        notes.append(
            f"The fence is centred on north {centre[0]:g}, east {centre[1]:g} m to suit it."
        )
    if (least > most).any():
        notes.append("The recording reaches the fence, where the aircraft waits. See fence.size.")
    return override(
        config, {"fence.centre": centre, "plant.start": shift + config.plant.start}
    ), notes


def _for_the_chase(config: Config, track: Track, notes: list[str]) -> dict[str, list[float]]:
    """Outdoors the fence travels with the pad, so it need only allow for falling behind."""
    seen = np.isfinite(track.positions[:, 0])
    seconds = np.arange(max(track.times[-1], _CLIMB_OUT) + 1.0)
    plan = interpolated(seconds, track.times[seen], track.positions[seen, :2]) @ [1.0, 1.0j]
    changes, meeting = {}, plan[round(_CLIMB_OUT)]
    if abs(meeting - complex(*config.plant.start[:2])) > _OUT_OF_REACH:
        start = np.round(meeting + 1j * _ROADSIDE * np.exp(1j * np.angle(meeting - plan[0])), 2)
        changes["plant.start"] = [start.real, start.imag, config.plant.start[2]]
        notes.append(
            f"The aircraft waits beside its path, at north {start.real:g}, east {start.imag:g} m."
        )
    speed, size = float(abs(np.diff(plan)).max()), config.fence.size
    width = 10.0 * np.ceil(0.2 * (speed * _CLIMB_OUT + speed**2 / (2.0 * _CHASE)))
    if size and width > min(size[:2]) and size == load_as_written("rover-tag").fence.size:
        changes["fence.size"] = [width, width, size[2]]
        notes.append(
            f"It reaches {speed:.0f} m/s, so the fence that travels with it is widened to "
            f"{width:g} m. A fence.size of your own is kept."
        )
    return changes


def recorded_path(config: Config, times: Array) -> Array:
    """The pad's path at these times (s), in the rows of `sim.targets`."""
    track = read_recording(config.target)
    path = recording(times, track.times, track.positions, track.attitudes)
    if track.hidden is not None:
        path[np.interp(times, track.times, track.hidden) > 0.5, 3] = 0.0
    if config.sources.outdoors:
        if np.median(path[:, 2]) > -_SUNKEN:  # odometry, which counts from where it began
            path[:, 2] -= config.target.height
        brake_after(path, times, track.times[-1])
        if track.attitudes is None:
            point_along(path, times)
    return path


def read_recording(target: Target) -> Track:
    """What the pad follows. Its times are the flight's: 0 is `target.start`."""
    return _sent.get() or _placed(target, _modified(target))


def whole_recording(target: Target) -> Track:
    """`target.file` as it is, read once for as long as it is unchanged."""
    return _read_once(target, _modified(target))


@contextlib.contextmanager
def following(track: Track | None) -> Iterator[None]:
    """Have `read_recording` give this track, on a machine that lacks the file."""
    token = _sent.set(track)
    try:
        yield
    finally:
        _sent.reset(token)


def _modified(target: Target) -> int:
    with contextlib.suppress(OSError):
        return Path(str(target.file)).stat().st_mtime_ns
    return 0


@functools.lru_cache(maxsize=2)
def _read_once(target: Target, _modified: int) -> Track:
    from ehgo.formats.tracks import track_of  # with SciPy, which other flights need not load

    columns = parse_columns(target.columns)
    options = ReadOptions(columns, target.units, target.frame, target.object, rate=target.rate)
    return track_of(Path(str(target.file)), options)


@functools.lru_cache(maxsize=2)
def _placed(target: Target, modified: int) -> Track:
    from ehgo.formats.tracks import true_motion

    whole = _read_once(target, modified)
    seen = np.flatnonzero(np.isfinite(whole.positions[:, 0]))
    if target.start >= whole.times[seen[-1]]:
        raise InputError(
            f"--start {target.start:g} (target.start) is too late: {target.file} lasts "
            f"{whole.times[seen[-1]]:.1f} s."
        )
    first, last = np.searchsorted(whole.times[seen], target.start + np.array([0.0, MAX_DURATION]))
    first, last = max(first - _MARGIN, 0), min(last + _MARGIN, len(seen) - 1)
    part = slice(seen[first] if first else 0, seen[last] + 1)
    track = replace(
        whole,
        times=whole.times[part] - target.start,
        positions=whole.positions[part].copy(),
        attitudes=None if whole.attitudes is None else whole.attitudes[part],
        notes=list(whole.notes),
    )
    track = true_motion(track, MAX_DURATION)
    _set_on_floor(track, target.height)
    return track


def _set_on_floor(track: Track, height: float) -> None:
    from scipy.ndimage import gaussian_filter1d

    depths, seen = track.positions[:, 2], np.isfinite(track.positions[:, 2])
    first = float(depths[seen][0])
    if track.floorless or abs(first) > _OUT_OF_REACH or np.median(depths[seen]) > _SUNKEN:
        depths -= first + height
        track.notes.append(
            f"Its heights are not from a floor, so the pad starts {height:g} m up (target.height)."
        )
    if (deepest := float(np.nanmax(depths))) <= _SUNKEN:
        return
    # The simulator's ground is flat, so the hills go and what the deck does on them stays.
    even, reach = np.arange(0.0, track.times[-1] + 0.02, 0.02), round(_HILL_TIME / 0.02)
    heights = np.interp(even, track.times[seen], depths[seen])
    heights = np.pad(heights, 4 * reach, "reflect", reflect_type="odd")  # a slope carries on
    land = gaussian_filter1d(heights, reach)[4 * reach : -4 * reach]
    depths -= np.interp(track.times, even, land)
    depths -= max(height, np.nanmax(depths) + _SUNKEN)
    track.notes.append(
        f"It would go {deepest:.1f} m under the simulator's flat floor, so its slow rise and fall "
        "is taken out. Its bumps and waves are kept."
    )
