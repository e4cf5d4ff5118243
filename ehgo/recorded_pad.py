"""Whether a recorded vehicle was really moving when the aircraft landed on it."""

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from ehgo.config.schema import MAX_DURATION, Config
from ehgo.config.simulated.recording import read_recording, whole_recording
from ehgo.formats.recording import Track, interpolated
from ehgo.formats.table import Array

_STILL = 0.05  # m/s
_SPAN = 1.0  # s over which speed is taken, so that a parked vehicle's noise is no motion
_SPARE = 2.0  # s of motion wanted on either side of contact
_STEP = 0.1  # s


def about_flight(config: Config, result: Mapping[str, Any]) -> dict[str, Any]:
    """A flight's result with `track_duration_s` and `warnings`, if it followed a recording."""
    if config.target.file is None:
        return dict(result)
    contact = result.get("touchdown_time_s") if config.mission.land else None
    left = _time_left(config)
    reason, warnings = result["reason"], []
    if contact is not None and (cause := _standstill(config, contact)):
        reason += f", but {cause}"
        warnings.append(
            f"This was no landing on a moving vehicle: at contact, {contact:.1f} s into the "
            f"flight, {cause}. {_remedy(config, contact)}"
        )
    elif left < config.mission.end and (contact is None or (result.get("landings") or 0) > 1):
        warnings.append(
            f"The recording has ended {left:.1f} s into the flight, and from then on the pad "
            "stood still."
        )
    return {**result, "reason": reason, **_keys(config, warnings)}


def about_sweep(config: Config, rows: Sequence[Mapping[str, Any]]) -> dict[str, Any]:
    """The same two keys for a sweep's runs."""
    if config.target.file is None:
        return {}
    if not config.mission.land:
        return _keys(config, about_flight(config, {"reason": ""})["warnings"])
    contacts = np.array([r["touchdown_time_s"] for r in rows if r["touchdown_time_s"] is not None])
    ended = contacts > _time_left(config)
    still = ended | (_speeds(read_recording(config.target), contacts) < _STILL)
    if not still.any():
        return _keys(config, [])
    late = f"; in {ended.sum()} of them the recording had ended" if ended.any() else ""
    warning = (
        f"In {still.sum()} of {len(rows)} runs the pad stood still at contact{late}. Those were "
        f"no landings on a moving vehicle. {_remedy(config, float(contacts.min()))}"
    )
    return _keys(config, [warning])


def _keys(config: Config, warnings: list[str]) -> dict[str, Any]:
    duration = round(float(whole_recording(config.target).times[-1]), 6)
    return {"track_duration_s": duration, "warnings": warnings}


def _time_left(config: Config) -> float:
    return float(read_recording(config.target).times[-1])


def _standstill(config: Config, contact: float) -> str | None:
    if contact > (left := _time_left(config)):
        return f"the recording had ended at {left:.1f} s and the pad stood still"
    speed = _speeds(read_recording(config.target), np.array([contact]))[0]
    return "the pad stood still" if speed < _STILL else None


def _speeds(track: Track, times: Array) -> Array:
    """The lesser of the mean speeds just before and just after each time."""
    seen = np.isfinite(track.positions[:, 0])
    before, now, after = (
        interpolated(at, track.times[seen], track.positions[seen])
        for at in (times - _SPAN / 2, times, times + _SPAN / 2)
    )
    return np.asarray(np.linalg.norm([now - before, after - now], axis=2).min(axis=0) * 2 / _SPAN)


def _remedy(config: Config, contact: float) -> str:
    """How to have contact fall in the recording's longest stretch of motion."""
    from ehgo.analysis.signals import runs

    whole = whole_recording(config.target)
    times = np.linspace(0.0, whole.times[-1], round(min(whole.times[-1], MAX_DURATION) / _STEP) + 2)
    stretches = [times[stretch][[0, -1]] for stretch in runs(_speeds(whole, times) >= _STILL)]
    if not stretches:
        return f"It never moves faster than {_STILL} m/s. Check --object and --units."
    first, last = max(stretches, key=lambda stretch: stretch[1] - stretch[0])
    moves = f"It moves from {first:.1f} to {last:.1f} s of the recording"
    start = min(np.ceil(first), np.floor(last - contact - _SPARE))
    if start < 0.0 or start + contact < first + _SPARE:
        return f"{moves}, which is too brief. Record for longer, or lower mission.land_at."
    return f"{moves}: try --start {start:g} (target.start in a config)."
