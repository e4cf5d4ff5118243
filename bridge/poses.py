"""From the cameras' axes and units to NED, FRD and metres."""

import math
from typing import NamedTuple

import numpy as np
from scipy.spatial.transform import Rotation

from bridge.vicon import Numbers
from firmware_core.design import Array
from firmware_core.vectors import Quat, Vec, add, compose, inverse, rotate

_LARGEST = 1e12  # of any number in a pose; past it, products overflow


class Pose(NamedTuple):
    position: Vec  # m, NED
    attitude: Quat  # FRD to NED
    time: float  # s on our clock, when it was true
    raw: Numbers  # as the cameras gave it


def axes_matrix(axes: str) -> Array:
    """The matrix whose rows are the named axes: "x,-y,-z" turns Z up into Z down."""
    names = axes.replace(" ", "").lower().split(",")
    return np.array([np.eye(3)["xyz".index(n[-1])] * (-1 if n[0] == "-" else 1) for n in names])


def axes_rotation(axes: str) -> Quat:
    x, y, z, w = Rotation.from_matrix(axes_matrix(axes)).as_quat().tolist()
    return w, x, y, z


def is_seen(raw: Numbers) -> bool:
    """Tracker has no occlusion flag: it sends zeros for a lost object."""
    return any(raw) and all(abs(number) < _LARGEST for number in raw)


def camera_rotation(angles: Numbers, convention: str) -> Quat:
    """The object-to-camera-frame rotation that three angles (rad) stand for."""
    x, y, z = angles
    if convention == "rotation-vector":
        angle = math.hypot(x, y, z)
        share = math.sin(angle / 2.0) / angle if angle > 1e-12 else 0.5
        return math.cos(angle / 2.0), x * share, y * share, z * share
    about_x = (math.cos(x / 2.0), math.sin(x / 2.0), 0.0, 0.0)
    about_y = (math.cos(y / 2.0), 0.0, math.sin(y / 2.0), 0.0)
    return compose(compose(about_x, about_y), (math.cos(z / 2.0), 0.0, 0.0, math.sin(z / 2.0)))


class PoseConverter:
    def __init__(self, axes: str, body_axes: str, convention: str, offset: Vec) -> None:
        self._world, self._body = axes_rotation(axes), inverse(axes_rotation(body_axes))
        self._convention, self._offset = convention, offset
        self.convert((1.0,) * 6, 0.0)  # so that nothing is left to compile in flight

    def convert(self, raw: Numbers, time: float) -> Pose:
        """`raw` is a position in mm and three angles."""
        seen = camera_rotation(raw[3:], self._convention)
        attitude = compose(compose(self._world, seen), self._body)
        origin = rotate(self._world, (raw[0] / 1e3, raw[1] / 1e3, raw[2] / 1e3))
        return Pose(add(origin, rotate(attitude, self._offset)), attitude, time, raw)
