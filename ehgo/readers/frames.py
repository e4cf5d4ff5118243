"""Turning other conventions into NED, FRD and `w, x, y, z`. Every function takes rows."""

import numpy as np

from ehgo.readers.table import Array

# Each matrix takes a file's world axes to NED, and its body axes to FRD.
TO_NED = {
    "ned": np.eye(3),
    "z-up": np.diag([1.0, -1.0, -1.0]),
    "y-up": np.array([[1.0, 0.0, 0.0], [0.0, 0.0, 1.0], [0.0, -1.0, 0.0]]),
}


def attitudes_to_ned(attitudes: Array, frame: str) -> Array:
    """Unit quaternions in NED and FRD; NaN where a row is no rotation."""
    length = np.linalg.norm(attitudes, axis=1, keepdims=True)
    unit = attitudes / np.where(abs(length - 1.0) < 0.1, length, np.nan)
    return np.column_stack([unit[:, 0], unit[:, 1:] @ TO_NED[frame].T])


def from_rotation_vectors(vectors: Array) -> Array:
    half = 0.5 * np.linalg.norm(vectors, axis=1, keepdims=True)
    return np.hstack([np.cos(half), 0.5 * np.sinc(half / np.pi) * vectors])


def from_euler(angles: Array) -> Array:
    """Quaternions from roll, pitch and yaw (rad), Z-Y-X."""
    (cr, cp, cy), (sr, sp, sy) = np.cos(angles.T / 2), np.sin(angles.T / 2)
    return np.column_stack(
        [
            cr * cp * cy + sr * sp * sy,
            sr * cp * cy - cr * sp * sy,
            cr * sp * cy + sr * cp * sy,
            cr * cp * sy - sr * sp * cy,
        ]
    )
