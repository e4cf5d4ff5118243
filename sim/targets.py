"""Paths for the pad.

A row per tick: x, y, z (m, NED), 1 where cameras see it, and the deck's heading, roll and pitch.
"""

import numpy as np
from numpy.typing import NDArray

from firmware_core.jit import kernel
from firmware_core.records import DT
from firmware_core.vectors import clamp, wrap_angle
from sim.recorded import recording as recording

Array = NDArray[np.float64]

_FASTEST_TURN = 4.0  # rad/s, of a small robot
_STEERING_TIME = 0.5  # s in which a rover turns its wheels


def _path(
    x: Array,
    y: Array | float,
    z: Array | float,
    seen: Array | float = 1.0,
    heading: Array | float = 0.0,
    tilt: tuple[Array, Array] | tuple[float, float] = (0.0, 0.0),
) -> Array:
    columns: list[Array] = [np.asarray(column) for column in (x, y, z, seen, heading, *tilt)]
    return np.column_stack(np.broadcast_arrays(*columns))


def steered(path: Array) -> Array:
    """The path of a deck that turns to point along it, forward or in reverse."""
    steps = np.diff(path[:, :2], axis=0, append=path[-1:, :2])
    turned = path.copy()
    _steer(np.arctan2(steps[:, 1], steps[:, 0]), np.asarray(steps.any(axis=1)), turned[:, 4])
    return turned


@kernel
def _steer(courses: Array, moving: NDArray[np.bool_], headings: Array) -> None:
    heading, most = 0.0, _FASTEST_TURN * DT
    for tick in range(len(courses)):
        if moving[tick]:
            heading += clamp(0.5 * wrap_angle(2.0 * (courses[tick] - heading)), -most, most)
        headings[tick] = heading


def absent() -> Array:
    """No target: out of the way and never seen."""
    return _path(np.array([1e4]), 1e4, 0.0, 0.0)


def still(times: Array, height: float) -> Array:
    return _path(np.zeros_like(times), 0.0, -height)


def paper(times: Array) -> Array:
    return _path(times + 2.0, 2.0 * np.cos(times), -0.5)


def truck(times: Array, speed: float, height: float) -> Array:
    """Pulls away north at 1.5 m/s^2 after 4 s, then cruises, weaving and bumping a little."""
    velocity = np.clip(1.5 * (times - 4.0), 0.0, speed)
    north = np.cumsum(velocity) * DT
    bumps = 0.01 * np.sin(0.7 * north) + 0.004 * np.sin(1.3 * north)
    return _path(north, 0.5 * np.sin(0.06 * north), -height + bumps)


def boat(
    times: Array, speed: float, height: float, heave: float, phase: float, roll: float = 0.0
) -> Array:
    """Under way north, heaving and pitching at 0.25 Hz and rolling (rad) at 0.19 Hz."""
    swell = 2.0 * np.pi * 0.25 * times + phase
    north = speed * times + 0.3 * heave * np.cos(swell)
    east, down = 0.5 * heave * np.sin(0.6 * swell), -height - heave * np.sin(swell)
    tilt = roll * np.sin(0.76 * swell + 3.0 * phase), 0.4 * roll * np.cos(swell)
    return _path(north, east, down, tilt=tilt)


def rover(times: Array, speed: float, height: float, seed: int) -> Array:
    """Pulls away north after 4 s, then takes turns of 45 to 135 degrees and 3 to 8 m of radius."""
    random, curvature = np.random.default_rng([seed, 2]), np.zeros(len(times))
    tick = round(6.0 / DT)
    while tick < len(times):
        radius, angle = random.uniform(3.0, 8.0), random.uniform(0.25, 0.75) * np.pi
        length = round(radius * angle / speed / DT)
        curvature[tick : tick + length] = random.choice([-1.0, 1.0]) / radius
        tick += length + round(random.uniform(2.0, 5.0) / DT)
    steering = round(_STEERING_TIME / DT)
    curvature = np.convolve(curvature, np.ones(steering) / steering)[: len(times)]
    step = np.clip(times - 4.0, 0.0, speed) * DT
    heading = np.cumsum(curvature * step)
    north, east = np.cumsum(step * np.cos(heading)), np.cumsum(step * np.sin(heading))
    bumps = 0.004 * np.sin(1.9 * np.cumsum(step))
    return _path(north, east, -height + bumps, heading=heading)


def robot(
    times: Array, speed: float, acceleration: float, height: float, reach: Array, seed: int
) -> Array:
    """A joystick robot: straight runs, abrupt turns and stops, within `reach` of the origin."""
    random = np.random.default_rng([seed, 2])
    changes = [np.zeros((int(random.uniform(1.0, 3.0) / DT), 2))]
    ticks, position, velocity = len(changes[0]), np.zeros(2), np.zeros(2)
    while ticks < len(times):
        leg = random.uniform(-reach, reach) - position
        distance = float(np.linalg.norm(leg))
        if distance < 0.5:
            continue
        pause = random.random() < 0.25 and velocity.any()
        wanted = np.zeros(2) if pause else leg / distance * speed
        ramp = max(int(np.linalg.norm(wanted - velocity) / acceleration / DT), 1)
        cruise = random.uniform(0.5, 2.0) if pause else distance / speed * random.uniform(0.5, 0.85)
        share = np.minimum(
            np.arange(1, min(max(int(cruise / DT), ramp), len(times)) + 1) / ramp, 1.0
        )
        changes.append(velocity + share[:, None] * (wanted - velocity))
        ticks += len(share)
        position, velocity = position + changes[-1].sum(axis=0) * DT, wanted
    north, east = (np.cumsum(np.vstack(changes), axis=0)[: len(times)] * DT).T
    return _path(north, east, -height)
