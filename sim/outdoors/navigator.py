"""What the built-in autopilot says of its position outdoors, in PX4's messages and frame."""

import math
from collections.abc import Callable

from pymavlink.dialects.v20 import common as mavlink

from firmware_core.records import Record
from firmware_core.vectors import Quat, Vec, add
from sim.devices.base import Fix, Message, Navigation
from sim.outdoors.field import raw_fix
from sim.outdoors.globe import Place, in_integers

_SPHERE = 6_371_000.0  # m, PX4's Earth
_NO_COVARIANCE = [math.nan] * 21
_VERTICAL = mavlink.ESTIMATOR_POS_VERT_ABS | mavlink.ESTIMATOR_VELOCITY_VERT
_DRIFT_CHECKS, _DRIFT = 0b1010_0000, 0.1  # the level ones in EKF2_GPS_CHECK, and their limit (m/s)
_DRIFT_FILTER, _COASTING = 1.0, 5.0  # s until they fail, and then until the position is not valid


class Navigator:
    def __init__(self, version: tuple[int, ...]) -> None:
        self.is_faulty = False  # one of its filter's fault flags is up, though it goes on working
        self.given_home: Place | None = None
        self._version, self._fused_at = version, 0.0
        self._home: Vec | None = None
        self.origin: Place | None = None
        self.streams: dict[int, Callable[[], Message | None]] = {
            mavlink.MAVLINK_MSG_ID_ESTIMATOR_STATUS: self._status,
            mavlink.MAVLINK_MSG_ID_GPS_RAW_INT: self._raw_fix,
            mavlink.MAVLINK_MSG_ID_ODOMETRY: self._odometry,
            mavlink.MAVLINK_MSG_ID_GPS_GLOBAL_ORIGIN: self._origin,
        }
        self.announced: Place | None = None  # the origin is sent only when it is another
        self._now, self._micros = Navigation(None, None, math.inf, 0), 0
        self._attitude: Quat = (1.0, 0.0, 0.0, 0.0)
        self._fix: Fix | None = None

    def update(self, navigation: Navigation, attitude: Quat, time: float, checks: int) -> None:
        """`checks` are the bits of EKF2_GPS_CHECK that apply now."""
        self._now, self._attitude, self._micros = navigation, attitude, round(1e6 * time)
        self._fix = navigation.fix or self._fix
        speed = math.hypot(*self._fix.velocity[:2]) if self._fix else 0.0
        if not (checks & _DRIFT_CHECKS and speed > 3.0 * _DRIFT):  # its filter takes out the noise
            self._fused_at = time
        if self.origin is None and navigation.believed:
            self.move_origin(*in_integers(navigation.believed))

    def home(self, motion: Record, moves: bool) -> Vec | None:
        """In the world's frame. Until it is given one, its own `moves` with the aircraft."""
        if self._now.believed is None:
            return None
        north, east, down = motion["position"].tolist()
        if self.given_home:
            return add((north, east, down), _local(self.given_home, self._now.believed))
        if moves or self._home is None:
            self._home = north, east, down
        return self._home

    def move_origin(self, latitude: int, longitude: int, altitude: int) -> None:
        """As with PX4, its position jumps, and its reset counter does not show that."""
        self.origin = latitude / 1e7, longitude / 1e7, altitude / 1e3

    def _status(self) -> Message:
        unfused, accuracy = self._micros / 1e6 - self._fused_at - _DRIFT_FILTER, self._now.accuracy
        has_fix = self._now.believed is not None
        flags = _VERTICAL | mavlink.ESTIMATOR_POS_HORIZ_ABS * (has_fix and unfused < _COASTING)
        flags |= mavlink.ESTIMATOR_PRED_POS_HORIZ_ABS * (has_fix and unfused < 0.0)
        if self.is_faulty and self._version < (1, 16):
            flags = mavlink.ESTIMATOR_CONST_POS_MODE
        return mavlink.MAVLink_estimator_status_message(
            self._micros, flags, *(0.0,) * 6, accuracy, 2.0 * accuracy
        )

    def _raw_fix(self) -> Message | None:
        return self._fix and raw_fix(self._fix, self._micros)

    def _odometry(self) -> Message | None:
        if self._now.believed is None or self.origin is None:
            return None
        frames, position = (
            (mavlink.MAV_FRAME_LOCAL_NED,) * 2,
            _local(self._now.believed, self.origin),
        )
        unknown = *(math.nan,) * 6, _NO_COVARIANCE, _NO_COVARIANCE
        return mavlink.MAVLink_odometry_message(
            self._micros, *frames, *position, self._attitude, *unknown, self._now.resets % 256
        )

    def _origin(self) -> Message | None:
        if self.origin is None or self.origin == self.announced:
            return None
        self.announced = self.origin
        return mavlink.MAVLink_gps_global_origin_message(*in_integers(self.origin))


def _local(place: Place, origin: Place) -> Vec:
    """By the great circle's length and bearing from the origin."""
    start, end = math.radians(origin[0]), math.radians(place[0])
    apart = math.radians(place[1] - origin[1])
    haversine = math.sin(apart / 2.0) ** 2 * math.cos(end)
    length = math.asin(math.sqrt(math.sin((end - start) / 2.0) ** 2 + math.cos(start) * haversine))
    northward = math.sin(end - start) + 2.0 * math.sin(start) * haversine
    bearing, metres = math.atan2(math.sin(apart) * math.cos(end), northward), 2.0 * _SPHERE * length
    return metres * math.cos(bearing), metres * math.sin(bearing), origin[2] - place[2]
