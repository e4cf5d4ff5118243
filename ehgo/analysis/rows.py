"""Small operations on a flight's rows, in which NaN stands for what is not known."""

from typing import Any

import numpy as np

from ehgo.formats.recording import Mask, is_rotation
from ehgo.formats.table import Array
from firmware_core.records import DT

_BREAK = 6.0  # usual steps between two samples, beyond which no line joins them


def where(mask: Mask, values: Any) -> Array:
    """`values`, with NaN in the rows outside `mask`."""
    return np.where(mask if np.ndim(values) == 1 else mask[:, None], values, np.nan)


def usual_step(times: Array) -> float:
    """Seconds between samples. Logs come in bursts, so not the median."""
    return max(float(np.percentile(np.diff(times), 75)), 1e-6) if len(times) > 1 else DT


def broken(times: Array, columns: Array) -> tuple[Array, Array]:
    """With a row of NaN in each long gap between samples."""
    after = np.flatnonzero(np.diff(times) > _BREAK * usual_step(times)) + 1
    starts = times[after - 1] + usual_step(times)
    return np.insert(times, after, starts), np.insert(columns, after, np.nan, axis=0)


def angles(quaternions: Array) -> Array:
    """Roll, pitch and heading (degrees). The heading runs on past 180 instead of jumping."""
    valid, result = is_rotation(quaternions), np.full((len(quaternions), 3), np.nan)
    w, x, y, z = (quaternions[valid] / np.linalg.norm(quaternions[valid], axis=1)[:, None]).T
    roll = np.arctan2(2 * (w * x + y * z), 1 - 2 * (x * x + y * y))
    heading = np.unwrap(np.arctan2(2 * (w * z + x * y), 1 - 2 * (y * y + z * z)))
    result[valid] = np.c_[roll, np.arcsin((2 * (w * y - x * z)).clip(-1, 1)), heading]
    return np.degrees(result)
