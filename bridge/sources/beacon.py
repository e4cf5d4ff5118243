"""The pad's vehicle by its own GNSS receiver, and the deck's attitude if it is sent."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, NamedTuple

from pymavlink.dialects.v20 import common as mavlink

from bridge.checks.finding import Finding
from bridge.checks.outdoors import beacon_fixes
from bridge.fields import setter, view
from bridge.framing import Message
from bridge.poses import from_euler_angles
from bridge.settings import BeaconSettings
from bridge.sources.estimator import Estimator
from bridge.sources.geodesy import Place, project
from bridge.sources.receiver import Receiver
from bridge.sources.source import SLOWEST, Messages, SenderClock, Tally, health
from firmware_core.records import Record
from firmware_core.vectors import ZERO, Quat, Vec

if TYPE_CHECKING:
    from bridge.checks.survey import Survey
    from bridge.station import Station

_FULL_CIRCLE = 36000  # in `hdg`. Beyond it is "unknown", and 0 is what a sender leaves unfilled
_ATTITUDE_LIFE = 2.0  # s without one, after which `hdg` stands in
_SLOWEST_FIX = 0.6  # s; the same place for longer than this is a vehicle that stands
_PARKED = 0.1  # m/s


class Fix(NamedTuple):
    place: Place  # of the antenna
    velocity: Vec  # m/s, NED; all zeros if it is not sent
    time: float  # s on our clock, when it was true


class Beacon(Tally):
    name = "beacon"

    def __init__(self, settings: BeaconSettings, messages: Messages, own: Estimator) -> None:
        super().__init__()
        self.settings, self.receiver = settings, Receiver(settings.accuracy)
        self.fix: Fix | None = None
        self.deck: Quat | None = None  # its latest attitude, or heading
        self.attitude_at = self.heading_at = -math.inf  # when each last came
        self._own, self._is_fresh, self._moved_at = own, False, -math.inf
        self._deck: tuple[Quat, float] | None = None  # not yet handed over, and when it was true
        self._fix_clock, self._deck_clock = SenderClock(), SenderClock()
        for number, handler in (
            (mavlink.MAVLINK_MSG_ID_GLOBAL_POSITION_INT, self._on_fix),
            (mavlink.MAVLINK_MSG_ID_GPS_RAW_INT, self.receiver.take),
            (mavlink.MAVLINK_MSG_ID_ATTITUDE, self._on_angles),
            (mavlink.MAVLINK_MSG_ID_ATTITUDE_QUATERNION, self._on_quaternion),
        ):
            messages.listen(number, handler, settings.system_id)

    @property
    def position(self) -> Vec | None:
        """Of its antenna (m, NED), in the frame that the aircraft's position is in now."""
        if self.fix is None or self._own.origin is None:
            return None
        north, east, down = project(self.fix.place, self._own.origin)
        return north, east, down - self.settings.height_offset

    def filler(self, inputs: Record) -> Callable[[float], None]:
        write = setter(inputs, "beacon", "beacon_velocity", "beacon_age", "beacon_accuracy")
        flag = setter(inputs, "has_beacon", "has_beacon_velocity")
        has_deck = view(inputs, "has_target_attitude")
        write_deck, deck_age = setter(inputs, "target_attitude"), setter(inputs, "target_age")

        def fill(deadline: float) -> None:
            fix, position = self.fix, self.position if self._is_fresh else None
            flag(False, False)
            if fix and position:
                write(
                    *position, *fix.velocity, max(deadline - fix.time, 0.0), self.receiver.accuracy
                )
                flag(True, fix.velocity != ZERO)
            has_deck[0] = self._deck is not None
            if self._deck:
                write_deck(*self._deck[0])
                deck_age(max(deadline - self._deck[1], 0.0))
            self._is_fresh, self._deck = False, None

        return fill

    def status(self, now: float) -> str:
        quality = f"{self.receiver.accuracy:.2f} m by {self.receiver}"
        return f"{health(now - self.seen_at, SLOWEST)}, {quality}"

    def findings(self, station: Station, survey: Survey, needs_pad: bool) -> Iterable[Finding]:
        if station.autopilot.heartbeat is not None:
            yield from beacon_fixes(station, self, survey, "fail" if needs_pad else "warn")

    def _on_fix(self, message: Message, now: float) -> None:
        place = Place(message.lat, message.lon, message.alt)
        velocity = (message.vx / 100.0, message.vy / 100.0, message.vz / 100.0)
        arrival = self._fix_clock.arrival(message.time_boot_ms / 1e3, now)
        # A sender may stream faster than its receiver finds fixes, or go on after it has died.
        is_same = self.fix is not None and self.fix[:2] == (place, velocity)
        is_parked = math.hypot(*velocity) < _PARKED and now - self._moved_at > _SLOWEST_FIX
        if not self.receiver.has_fix or place[:2] == (0, 0) or abs(place.latitude) > 90e7:
            self.dropped["no fix"] += 1
        elif arrival is None or (is_same and not is_parked):
            self.dropped["repeated"] += 1
        else:
            self.fix, self._is_fresh = Fix(place, velocity, arrival - self.settings.delay), True
            self._moved_at = self._moved_at if is_same else now
            self.count(now)
            if 0 < message.hdg <= _FULL_CIRCLE and now - self.attitude_at > _ATTITUDE_LIFE:
                heading = math.radians(message.hdg / 100.0)
                self._deck = from_euler_angles(0.0, 0.0, heading), self.fix.time
                self.deck, self.heading_at = self._deck[0], now

    def _on_angles(self, message: Message, now: float) -> None:
        if math.isfinite(message.roll + message.pitch + message.yaw):
            self._on_deck(from_euler_angles(message.roll, message.pitch, message.yaw), message, now)

    def _on_quaternion(self, message: Message, now: float) -> None:
        self._on_deck((message.q1, message.q2, message.q3, message.q4), message, now)

    def _on_deck(self, attitude: Quat, message: Message, now: float) -> None:
        arrival = self._deck_clock.arrival(message.time_boot_ms / 1e3, now)
        if arrival is not None and 0.9 < math.hypot(*attitude) < 1.1:
            self._deck, self.attitude_at = (attitude, arrival - self.settings.delay), now
            self.deck = attitude
