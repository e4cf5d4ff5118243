"""What the built-in autopilot says of its position indoors, where it lives on our poses."""

import math
from collections.abc import Callable

import numpy as np
from pymavlink.dialects.v20 import common as mavlink

from firmware_core.records import Record
from sim.devices.base import Message

_COASTING = 5.0  # s without a pose for which PX4 calls its position valid
_BIAS = 0.05  # m/s^2 on each axis, that its filter had not learnt
_ORIGIN = (3.0, -2.0, 0.5)  # m; its frame need not be the cameras'
_VERTICAL = mavlink.ESTIMATOR_VELOCITY_VERT | mavlink.ESTIMATOR_POS_VERT_ABS
_LEVEL = mavlink.ESTIMATOR_VELOCITY_HORIZ | mavlink.ESTIMATOR_POS_HORIZ_REL


class Reckoner:
    def __init__(self, random: np.random.Generator) -> None:
        self.streams: dict[int, Callable[[], Message | None]] = {
            mavlink.MAVLINK_MSG_ID_ESTIMATOR_STATUS: self._status,
            mavlink.MAVLINK_MSG_ID_LOCAL_POSITION_NED: self._position,
        }
        self._bias = _BIAS * random.standard_normal(3)
        self._motion: Record | None = None
        self._time, self._seen_at = 0.0, -math.inf

    def update(self, motion: Record, time: float) -> None:
        self._motion, self._time = motion, time

    def see(self, time: float) -> None:
        self._seen_at = time

    def _status(self) -> Message:
        flags = _VERTICAL | _LEVEL * (self._time < self._seen_at + _COASTING)
        return mavlink.MAVLink_estimator_status_message(round(1e6 * self._time), flags, *[0.0] * 8)

    def _position(self) -> Message | None:
        if self._motion is None:
            return None
        blind = min(self._time - self._seen_at, _COASTING)
        position = self._motion["position"] + _ORIGIN + 0.5 * self._bias * blind**2
        velocity = self._motion["velocity"] + self._bias * blind
        return mavlink.MAVLink_local_position_ned_message(
            round(1e3 * self._time), *position, *velocity
        )
