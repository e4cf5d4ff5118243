"""The aircraft's position by PX4's EKF2."""

import math
import struct

from pymavlink.dialects.v20 import common as mavlink

from bridge.autopilots.link import Link
from bridge.autopilots.px4.firmware import Firmware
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
_REORDERED = 0.015  # s; the model of its clock may move a time back by less
_STATUS_LIFE = 1.0  # s
_FLAGS_BY_FAULTS = (1, 16)  # before this release, any fault in the filter clears every flag
_STILL_GOOD = 3.0  # m, of its own accuracy: PX4's default for a fix that it would use


class Ekf2(Estimator):
    def __init__(self, autopilot: Link, delay: float) -> None:
        """`delay` (s) is from an estimate to its earliest arrival."""
        super().__init__()
        self._autopilot, self._delay = autopilot, delay
        self._announced: Place | None = None
        self._counter: int | None = None
        self._is_valid, self._status_at = False, -math.inf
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

    def _on_odometry(self, message: Message, now: float) -> None:
        micros, x, y, z, *attitude, frame, counter = _ODOMETRY.unpack_from(message.payload)
        time = self._autopilot.our_time(micros / 1e6, now) - self._delay
        if self.recent and time < self.recent[-1].time - _REORDERED:
            self.dropped["repeated"] += 1
        elif now - self._status_at > _STATUS_LIFE:
            self.dropped["no ESTIMATOR_STATUS"] += 1
        elif not self._is_valid or not math.isfinite(x + y + z):
            self.dropped["not valid"] += 1
        elif frame != mavlink.MAV_FRAME_LOCAL_NED:
            self.dropped["not aligned with north"] += 1
        else:
            # A new origin moves the local position, and PX4 does not count that as a reset.
            jumped = counter != self._counter or self._announced != self.origin
            self._counter, self.origin = counter, self._announced
            self.add(Pose((x, y, z), tuple(attitude), time, ()), now, jumped)

    def _on_status(self, message: Message, now: float) -> None:
        flags, self.own_accuracy, self._status_at = message.flags, message.pos_horiz_accuracy, now
        self.is_coasting = not flags & mavlink.ESTIMATOR_PRED_POS_HORIZ_ABS
        self._is_valid = flags & _VALID == _VALID or (self._is_valid and self._is_only_upset(flags))
        if self._autopilot.is_due("origin", 1.0, now):  # the news of a change may have been lost
            origin = mavlink.MAVLINK_MSG_ID_GPS_GLOBAL_ORIGIN
            self._autopilot.command(mavlink.MAV_CMD_REQUEST_MESSAGE, origin)

    def _is_only_upset(self, flags: int) -> bool:
        """Losing GNSS would leave the vertical flags, which the barometer keeps."""
        firmware = Firmware.unpack(self._autopilot.version or 0)
        is_old = firmware is not None and firmware[:2] < _FLAGS_BY_FAULTS
        is_good = self.receiver.has_fix and self.own_accuracy < _STILL_GOOD
        return is_old and is_good and not flags & mavlink.ESTIMATOR_VELOCITY_VERT

    def _on_origin(self, message: Message, now: float) -> None:
        self._announced = Place(message.latitude, message.longitude, message.altitude)
