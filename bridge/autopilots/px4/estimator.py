"""The aircraft's position by PX4's EKF2."""

import math
import struct

from pymavlink.dialects.v20 import common as mavlink

from bridge.autopilots.link import Link
from bridge.framing import Message
from bridge.poses import Pose
from bridge.sources.estimator import POSITION_RATE, Estimator
from bridge.sources.geodesy import Place

_STREAMS = {
    mavlink.MAVLINK_MSG_ID_ODOMETRY: POSITION_RATE,  # it alone has the reset counter
    mavlink.MAVLINK_MSG_ID_ESTIMATOR_STATUS: 10.0,
    mavlink.MAVLINK_MSG_ID_GPS_RAW_INT: 10.0,
    mavlink.MAVLINK_MSG_ID_GPS_GLOBAL_ORIGIN: POSITION_RATE,  # it is sent only when it changes
}
_ODOMETRY = struct.Struct("<Q3f4f192xBxB")  # time, position, attitude, frame and reset counter
_VALID = mavlink.ESTIMATOR_POS_HORIZ_ABS | mavlink.ESTIMATOR_POS_VERT_ABS
_STATUS_LIFE = 1.0  # s
_STANDING = 30  # cm/s, by its receiver


class Ekf2(Estimator):
    def __init__(self, autopilot: Link, delay: float) -> None:
        """`delay` (s) is from an estimate to its earliest arrival."""
        super().__init__()
        self._autopilot, self._delay = autopilot, delay
        self._announced: Place | None = None
        self._home: Place | None = None
        self._counter: int | None = None
        self._flags, self._status_at = 0, -math.inf
        self._has_armed = False
        handlers = self._on_odometry, self._on_status, self.receiver.take, self._on_origin
        for (number, rate), handler in zip(_STREAMS.items(), handlers, strict=True):
            autopilot.listen(number, handler)
            autopilot.streams[number] = rate

    def why_no_position(self) -> tuple[str, str]:
        if not (self.samples or self.dropped):
            return (
                "PX4 sends no ODOMETRY",
                "Its estimator has not started, or its firmware lacks it.",
            )
        if self.receiver.report is None:
            return "PX4 has no GNSS receiver", "Plug one in, and check GPS_1_CONFIG."
        if not self.receiver.has_fix:
            return "PX4's GNSS receiver has no 3D fix", "Give it a clear sky, and wait."
        fix = "Wait a minute. Then look at its GNSS and compass in QGroundControl."
        return f"PX4's estimator has no valid position, though it has {self.receiver}", fix

    def keep_home(self) -> None:
        """Call when arming. PX4 would return to where it last armed, which a deck has left."""
        fix, first, self._has_armed = self.receiver.report, not self._has_armed, True
        if first and fix and self.receiver.has_fix and fix.vel < _STANDING:
            self._home = Place(fix.lat, fix.lon, fix.alt)
        elif self._home:
            latitude, longitude, altitude = self._home
            place = latitude / 1e7, longitude / 1e7, altitude / 1e3
            self._autopilot.command(mavlink.MAV_CMD_DO_SET_HOME, 0.0, 0.0, 0.0, 0.0, *place)

    def _on_odometry(self, message: Message, now: float) -> None:
        micros, x, y, z, *attitude, frame, counter = _ODOMETRY.unpack_from(message.payload)
        if now - self._status_at > _STATUS_LIFE:
            self.dropped["no ESTIMATOR_STATUS"] += 1
        elif self._flags & _VALID != _VALID or not math.isfinite(x + y + z):
            self.dropped["not valid"] += 1
        elif frame != mavlink.MAV_FRAME_LOCAL_NED:
            self.dropped["not aligned with north"] += 1
        else:
            # A new origin moves the local position, and PX4 does not count that as a reset.
            jumped = counter != self._counter or self._announced != self.origin
            self._counter, self.origin = counter, self._announced
            time = self._autopilot.our_time(micros / 1e6, now) - self._delay
            self.add(Pose((x, y, z), tuple(attitude), time, ()), now, jumped)

    def _on_status(self, message: Message, now: float) -> None:
        self._flags, self._status_at = message.flags, now
        self.own_accuracy = message.pos_horiz_accuracy
        if self._autopilot.is_due("origin", 1.0, now):  # the news of a change may have been lost
            origin = mavlink.MAVLINK_MSG_ID_GPS_GLOBAL_ORIGIN
            self._autopilot.command(mavlink.MAV_CMD_REQUEST_MESSAGE, origin)

    def _on_origin(self, message: Message, now: float) -> None:
        self._announced = Place(message.latitude, message.longitude, message.altitude)
