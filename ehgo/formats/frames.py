"""Turning other conventions into NED, FRD and `w, x, y, z`. Every function takes rows."""

import numpy as np
from scipy.spatial.transform import Rotation

from ehgo.formats.table import Array

# Each matrix takes a file's world axes to NED, and its body axes to FRD.
TO_NED = {
    "ned": np.eye(3),
    "z-up": np.diag([1.0, -1.0, -1.0]),
    "y-up": np.array([[1.0, 0.0, 0.0], [0.0, 0.0, 1.0], [0.0, -1.0, 0.0]]),
    "y-down": np.array([[0.0, 0.0, 1.0], [1.0, 0.0, 0.0], [0.0, 1.0, 0.0]]),  # a camera's
}
_EQUATOR, _ECCENTRICITY_SQUARED = 6_378_137.0, 6.694_379_99e-3  # WGS 84; m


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


def from_matrices(matrices: Array) -> Array:
    """Quaternions from body-to-world matrices; NaN where one is no rotation."""
    usable = np.nan_to_num(matrices).clip(-2.0, 2.0)
    sound = abs(np.linalg.det(usable) - 1.0) < 0.1
    result = np.full((len(matrices), 4), np.nan)
    if sound.any():
        result[sound] = np.roll(Rotation.from_matrix(usable[sound]).as_quat(), 1, axis=1)
    return result


def rotations(quaternions: Array) -> Rotation:
    return Rotation.from_quat(quaternions[:, [1, 2, 3, 0]])


def tilts(quaternions: Array) -> Array:
    """Radians from level."""
    upright = 1.0 - 2.0 * (quaternions[:, 1] ** 2 + quaternions[:, 2] ** 2)
    return np.asarray(np.arccos(upright.clip(-1.0, 1.0)))


def from_fixes(fixes: Array) -> Array:
    """Metres north, east and down from the first of rows of latitude, longitude (deg) and altitude.

    A row with no fix, which receivers write as 0, 0, becomes NaN. An unknown altitude is level.
    """
    fixed = (abs(fixes[:, :2]) <= (90.0, 360.0)).all(axis=1) & fixes[:, :2].any(axis=1)
    fixes = np.where(np.c_[fixed], fixes, np.nan)
    latitude = np.radians(fixes[:, 0])
    north, east = np.radians((fixes[:, :2] - fixes[fixed.argmax(), :2] + 180.0) % 360.0 - 180.0).T
    squeeze = 1.0 - _ECCENTRICITY_SQUARED * np.sin(latitude) ** 2
    north = north * _EQUATOR * (1.0 - _ECCENTRICITY_SQUARED) / squeeze**1.5
    east = east * _EQUATOR * np.cos(latitude) / np.sqrt(squeeze)
    high = np.flatnonzero(np.isfinite(fixes[:, 2]))
    altitude = np.interp(np.arange(len(fixes)), high, fixes[high, 2]) if len(high) else 0.0 * north
    return np.column_stack([north, east, altitude[fixed.argmax()] - altitude])
