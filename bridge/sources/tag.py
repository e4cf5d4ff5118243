"""The pad by a detector's LANDING_TARGET, in each of the forms that detectors send."""

from __future__ import annotations

import math
import struct
from collections.abc import Callable, Iterable, Sequence
from typing import TYPE_CHECKING, NamedTuple

from pymavlink.dialects.v20 import common as mavlink

from bridge.checks.finding import Finding
from bridge.checks.outdoors import tag_sightings
from bridge.fields import setter, view
from bridge.framing import Message
from bridge.poses import Pose, euler_angles, from_euler_angles
from bridge.settings import TagSettings
from bridge.sources.source import SLOWEST, Messages, SenderClock, Tally
from firmware_core.records import Record, TagKind
from firmware_core.vectors import Vec, add, blend, rotate, scale

if TYPE_CHECKING:
    from bridge.checks.survey import Survey
    from bridge.station import Station

_POSITION_VALID = struct.Struct("<59xB")  # it follows an array, and so has no name of its own
_BODY_FRAMES = (
    mavlink.MAV_FRAME_BODY_FRD,
    mavlink.MAV_FRAME_BODY_NED,  # these two are its older names
    mavlink.MAV_FRAME_BODY_OFFSET_NED,
)
_LEVEL_FRAMES = (mavlink.MAV_FRAME_LOCAL_OFFSET_NED, mavlink.MAV_FRAME_LOCAL_FRD)
_WIDEST = math.radians(85.0)  # from the lens's axis; more is degrees or pixels, not radians
_NEAR_IN_TIME = 0.1  # s between an exposure and the nearest pose


class Sighting(NamedTuple):
    vector: Vec
    kind: TagKind
    time: float  # s on our clock, of the exposure


class _UnusableError(Exception):
    """Says why."""


class Tag(Tally):
    name = "tag"

    def __init__(self, settings: TagSettings, messages: Messages, own: Sequence[Pose]) -> None:
        """`own` is kept filled with the aircraft's recent poses, oldest first."""
        super().__init__()
        self.settings, self._own, self._clock = settings, own, SenderClock()
        self.sighting: Sighting | None = None
        self._is_fresh, self._content = False, b""
        messages.listen(mavlink.MAVLINK_MSG_ID_LANDING_TARGET, self._on_target, settings.system_id)

    def filler(self, inputs: Record) -> Callable[[float], None]:
        write, has_tag = setter(inputs, "tag", "tag_age", "tag_kind"), view(inputs, "has_tag")

        def fill(deadline: float) -> None:
            has_tag[0] = self._is_fresh
            if self._is_fresh and self.sighting:
                vector, kind, time = self.sighting
                write(*vector, max(deadline - time, 0.0), kind)
            self._is_fresh = False

        return fill

    def status(self, now: float) -> str:
        return "in view" if now - self.seen_at < SLOWEST else "not in view"

    def findings(self, station: Station, survey: Survey, needs_pad: bool) -> Iterable[Finding]:
        if station.autopilot.heartbeat is not None:
            yield tag_sightings(station, self)

    def _on_target(self, message: Message, now: float) -> None:
        if self.settings.number not in (None, message.target_num):
            self.dropped[f"of tag {message.target_num}"] += 1
            return
        arrival = self._clock.arrival(message.time_usec / 1e6, now)
        # Some detectors go on sending their last sighting, under new stamps.
        content, before = message.payload[8:], self._content
        self._content = content
        try:
            if arrival is None or content == before:
                raise _UnusableError("repeated")
            time = arrival - self.settings.delay
            has_position = _POSITION_VALID.unpack_from(message.payload)[0]
            found = self._by_position(message, time) if has_position else self._by_angles(message)
        except _UnusableError as cause:
            self.dropped[str(cause)] += 1
        else:
            self.sighting, self._is_fresh = Sighting(*found, time), True
            self.count(now)

    def _by_angles(self, message: Message) -> tuple[Vec, TagKind]:
        """The image's x is to its right and its y to its bottom, whatever `frame` says."""
        across, along, half = message.angle_x, message.angle_y, 0.5 * message.size_x
        if not (abs(across) < _WIDEST and abs(along) < _WIDEST):
            raise _UnusableError("with angles that are not radians")
        ray = rotate(self.settings.mounting, (-math.tan(along), math.tan(across), 1.0))
        if 0.0 < message.distance < math.inf:
            return scale(ray, message.distance / math.hypot(*ray)), TagKind.OFFSET
        if self.settings.size and 1e-6 < half < _WIDEST - abs(across):
            width = math.tan(across + half) - math.tan(across - half)  # at a depth of 1 m
            return scale(ray, self.settings.size / width), TagKind.OFFSET
        return ray, TagKind.DIRECTION

    def _by_position(self, message: Message, time: float) -> tuple[Vec, TagKind]:
        x, y, z = vector = message.x, message.y, message.z
        if not 0.0 < math.hypot(x, y, z) < math.inf:
            raise _UnusableError("with an empty position")
        if message.frame in _BODY_FRAMES:
            return rotate(self.settings.mounting, vector), TagKind.OFFSET
        if message.frame == mavlink.MAV_FRAME_LOCAL_NED:
            return vector, TagKind.PLACE
        if message.frame == mavlink.MAV_FRAME_LOCAL_ENU:
            return (y, x, -z), TagKind.PLACE
        if message.frame not in _LEVEL_FRAMES:
            raise _UnusableError(f"in MAV_FRAME {message.frame}")
        pose = self._pose_at(time)
        if message.frame == mavlink.MAV_FRAME_LOCAL_FRD:
            vector = rotate(from_euler_angles(0.0, 0.0, euler_angles(pose.attitude)[2]), vector)
        lens = add(pose.position, rotate(pose.attitude, self.settings.camera_offset))
        return add(lens, vector), TagKind.PLACE

    def _pose_at(self, time: float) -> Pose:
        nearest = sorted(self._own, key=lambda pose: abs(pose.time - time))[:2]
        if len(nearest) < 2 or abs(nearest[0].time - time) > _NEAR_IN_TIME:
            raise _UnusableError("without a pose of the aircraft")
        first, second = nearest
        share = (time - first.time) / (second.time - first.time or math.inf)
        return first._replace(position=blend(first.position, second.position, share))
