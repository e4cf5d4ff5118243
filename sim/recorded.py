"""A recorded vehicle as the pad's path, in the rows that `targets` describes."""

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]

_GAP = 2.5  # usual steps between samples, beyond which the pad was unseen
_BRAKING = 2.0  # m/s^2 with which a vehicle stops after its recording ends
_UNDER_WAY = 1.0  # m/s above which a vehicle points along its path
_STEERING_TIME = 0.5  # s


def recording(
    times: Array, recorded_times: Array, positions: Array, attitudes: Array | None = None
) -> Array:
    """A recording, held still after its end. Through a gap the pad moves on, unseen.

    `positions` are NED (m), NaN where unseen. `attitudes` are w, x, y, z.
    """
    seen = np.isfinite(positions).all(axis=1)
    known, path = recorded_times[seen], np.zeros((len(times), 7))
    for axis in range(3):
        path[:, axis] = np.interp(times, known, positions[seen, axis])
    path[:, 2] = np.minimum(path[:, 2], 0.0)
    after = np.clip(np.searchsorted(known, times, side="right"), 1, len(known) - 1)
    in_gap = known[after] - known[after - 1] > _GAP * np.median(np.diff(known))
    hidden = (in_gap & (times > known[after - 1] + 1e-9) & (times < known[-1])) | (times < known[0])
    path[:, 3] = ~hidden
    if attitudes is not None and (valid := np.isfinite(attitudes).all(axis=1)).any():
        w, x, y, z = attitudes[valid].T
        heading = np.unwrap(np.arctan2(2.0 * (w * z + x * y), 1.0 - 2.0 * (y * y + z * z)))
        roll = np.arctan2(2.0 * (w * x + y * z), 1.0 - 2.0 * (x * x + y * y))
        pitch = np.arcsin(np.clip(2.0 * (w * y - x * z), -1.0, 1.0))
        for column, angle in enumerate((heading, roll, pitch), start=4):
            path[:, column] = np.interp(times, recorded_times[valid], angle)
    return path


def brake_after(path: Array, times: Array, end: float) -> None:
    """Have the vehicle roll to a halt after `end` (s), where it would have stopped dead."""
    last = int(np.searchsorted(times, end + 1e-9)) - 1
    if not 0 < last < len(times) - 1:
        return
    velocity = (path[last, :3] - path[last - 1, :3]) / (times[last] - times[last - 1])
    for axes in (slice(0, 2), slice(2, 3)):
        stopping = max(float(np.linalg.norm(velocity[axes])) / _BRAKING, 1e-9)
        since = np.minimum(times[last:] - times[last], stopping)
        run = np.outer(since - 0.5 * since**2 / stopping, velocity[axes])
        path[last:, axes] = path[last, axes] + run
    path[:, 2] = np.minimum(path[:, 2], 0.0)


def point_along(path: Array, times: Array) -> None:
    """Give a vehicle that has no recorded heading that of its course, forward or in reverse."""
    course = np.gradient(path[:, :2], times, axis=0) @ [1.0, 1.0j]
    moving = abs(course) > _UNDER_WAY
    if moving.any():
        heading = np.unwrap(np.angle(course[moving]), period=np.pi)
        half = round(0.5 * _STEERING_TIME / (times[1] - times[0]))
        held = np.pad(np.interp(times, times[moving], heading), half, mode="edge")
        path[:, 4] = np.convolve(held, np.full(2 * half + 1, 1.0 / (2 * half + 1)), "valid")
