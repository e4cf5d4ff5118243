"""A flight on an even clock: the commands, and the accelerations they should explain."""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import CubicSpline

from ehgo.errors import InputError
from ehgo.readers.recording import Mask, Recording, Series
from ehgo.readers.table import Array
from ehgo.replay import signals
from firmware_core.records import DT, GRAVITY

LEAST_FLIGHT = 4.0  # s
MOST_FLIGHT = 180.0  # s; more adds time, and battery sag, but no accuracy
_GROUND_EFFECT = 0.35  # m


@dataclass
class Motion:
    times: Array  # s, the log's clock
    shares: Array  # commanded speeds, as shares of the top speed
    measured: Array  # m/s^2 along the thrust, then rad/s^2 about roll, pitch and yaw
    usable: Mask  # in free flight, with every signal present
    rates: Array  # Hz of the slowest signal behind each column of `measured`


def motion_of(flight: Recording, notes: list[str]) -> Motion:
    motors, attitude = flight.motors, flight.attitude
    if motors is None or attitude is None or len(flight.position.times) < 5:
        lacks = "motor commands" if motors is None else "attitude" if not attitude else "position"
        raise InputError(
            f"{flight.path} has no {lacks}, so nothing can be identified. Log position, attitude "
            "and motor commands; in a CSV, map them with --column."
        )
    position = signals.without_spikes(signals.without_resets(flight)[0])
    times = signals.tick_times(flight.path, motors)
    flying = signals.airborne(flight, times)
    usable = flying & motors.covers(times) & attitude.covers(times) & position.covers(times)
    depth = position.at(times)[:, 2]
    if (~flying).any():
        clear = usable & (depth < np.median(depth[~flying]) - _GROUND_EFFECT)
        if signals.shrunk(clear, 0.5).sum() * DT >= LEAST_FLIGHT:
            usable = clear
        else:
            notes.append("The flight stays near the ground, which makes thrust look stronger.")
    usable = signals.shrunk(usable, 0.5)
    if usable.sum() * DT < LEAST_FLIGHT:
        raise InputError(
            f"{flight.path} has no usable flight: {usable.sum() * DT:.1f} s in the air with every "
            f"signal present, where {LEAST_FLIGHT:.0f} s is the least. Fly the identify scenario."
        )
    chosen = np.flatnonzero(usable)
    last = min(chosen[-1], np.searchsorted(usable.cumsum(), MOST_FLIGHT / DT))
    if last < chosen[-1]:
        notes.append(f"The first {MOST_FLIGHT:.0f} s of flight are used.")
    part = slice(max(chosen[0] - 50, 0), last + 50)
    times, usable = times[part], usable[part]

    turns = signals.rotations(_resampled(attitude, times))
    steps = (turns[:-1].inv() * turns[1:]).as_rotvec()
    turning = np.diff(steps, axis=0) / DT**2
    specific = np.diff(_resampled(position, times), n=2, axis=0) / DT**2 - (0.0, 0.0, GRAVITY)
    down = turns[1:-1].apply((0.0, 0.0, 1.0))
    measured = np.pad(np.c_[-(specific * down).sum(axis=1), turning], ((1, 1), (0, 0)), "edge")
    rates = np.minimum([position.rate, *[attitude.rate] * 3], motors.rate)
    # Bridging what is unusable keeps an impact or a dropout from ringing through the filters.
    near = ~signals.shrunk(~usable, 0.4) & flying[part]
    return Motion(
        times,
        Series(times[near], motors.at(times[near])).at(times),
        np.where(near[:, None], measured, measured[usable].mean(axis=0)),
        usable,
        rates,
    )


def _resampled(samples: Series, times: Array) -> Array:
    """A spline, since straight lines between samples would damp the fastest motion."""
    inside = times.clip(samples.times[0], samples.times[-1])
    apart = np.diff(samples.times, prepend=-np.inf) > 0.3 / samples.rate
    curve = CubicSpline(samples.times[apart], samples.values[apart])(inside)
    return np.where(samples.covers(inside)[:, None], curve, samples.at(inside))
