"""The newest pose of the aircraft and of the target, each with the time it was true."""

import math
import subprocess

from bridge.mocap_process import start_reader
from bridge.poses import Pose, PoseConverter, is_seen
from bridge.settings import MocapSettings
from bridge.timing import FrameClock
from bridge.transport import Address, listen_udp, parse_address, waiting_datagrams
from bridge.vicon import Datagram, Numbers, parse_datagram

_RESTART_AFTER = 0.04  # s without a newer frame before older, rising numbers mean a restart
_NEW_PORT_AFTER = 0.1  # s of silence before the same host may speak from another port
_MOST_NAMES = 32


class TrackedObject:
    def __init__(self, name: str, converter: PoseConverter) -> None:
        self.name = name.encode()
        self.samples = 0
        self.seen_at = -math.inf
        self.frame = -1
        self._converter = converter
        self._newest: tuple[Numbers, float] | None = None

    def offer(self, raw: Numbers, time: float, now: float) -> None:
        self._newest, self.seen_at = (raw, time), now
        self.samples += 1

    def take(self) -> Pose | None:
        """The newest pose, once. Those it overtook are dropped."""
        newest, self._newest = self._newest, None
        return None if newest is None else self._converter.convert(*newest)


class Mocap:
    def __init__(self, settings: MocapSettings) -> None:
        self.settings = settings
        self.datagrams = 0
        self.malformed = self.strangers = self.stale = self.unseen = self.restarts = 0
        self.names: set[bytes] = set()  # of every object heard of
        self.lateness = 0.0  # s of jitter on the last frame
        self.clock = FrameClock()
        self.reader: subprocess.Popen[bytes] | None = None
        self._frame, self._frame_time, self._frame_arrival = -1, 0.0, -math.inf
        self._older_frame: int | None = None
        self._sender: Address | None = None
        self._heard_at = -math.inf
        native = settings.system == "vicon-udp"
        self.rotation = settings.rotation if native else "rotation-vector"
        self._host = parse_address(f"{settings.sender}:0")[0] if native and settings.sender else ""
        self.vehicle, self.target = (
            TrackedObject(
                name, PoseConverter(settings.axes, settings.body_axes, self.rotation, offset)
            )
            for name, offset in (
                (settings.vehicle, settings.vehicle_offset),
                (settings.target, settings.target_offset),
            )
        )
        if native:
            self._socket = listen_udp(parse_address(settings.address))
        else:
            self._socket, self.reader = start_reader(settings)

    @property
    def port(self) -> int:
        """Where the Object Stream is listened for."""
        return int(self._socket.getsockname()[1])

    def fileno(self) -> int:
        return self._socket.fileno()

    def poll(self, now: float) -> None:
        for data, sender in waiting_datagrams(self._socket):
            self.receive(data, sender or ("", 0), now)

    def receive(self, data: bytes, sender: Address, now: float) -> None:
        self.datagrams += 1
        if not self._may_speak(sender, now):
            self.strangers += 1
            return
        datagram = parse_datagram(data)
        if datagram is None:
            self.malformed += 1
            return
        if len(self.names) < _MOST_NAMES:
            self.names.update(datagram.objects)
        if self.vehicle.name in datagram.objects or self.target.name in datagram.objects:
            self._sender, self._host, self._heard_at = sender, sender[0], now
            self._take(datagram, now)

    def close(self) -> None:
        self._socket.close()
        if self.reader:
            self.reader.communicate()

    def _may_speak(self, sender: Address, now: float) -> bool:
        if self._host and sender[0] != self._host:
            return False
        return sender == self._sender or now - self._heard_at > _NEW_PORT_AFTER

    def _take(self, datagram: Datagram, now: float) -> None:
        frame = datagram.frame
        if self._has_restarted(frame, now):
            self.restarts += 1
            self.clock = FrameClock()
            self._frame = self.vehicle.frame = self.target.frame = -1
        if frame > self._frame:
            # The reader counts the frames it got, not the cameras', so its numbers keep no time.
            earliest = now if self.reader else self.clock.earliest(frame, now)
            self._frame, self._frame_arrival, self._older_frame = frame, now, None
            self._frame_time, self.lateness = earliest - self.settings.delay, now - earliest
        for tracked in (self.vehicle, self.target):
            raw = datagram.objects.get(tracked.name)
            if raw is None:
                continue
            if frame < self._frame or frame == tracked.frame:
                self.stale += 1
            elif is_seen(raw):
                tracked.frame = frame
                tracked.offer(raw, self._frame_time, now)
            else:
                self.unseen += 1

    def _has_restarted(self, frame: int, now: float) -> bool:
        silence = now - self._frame_arrival
        if frame >= self._frame:
            return (frame - self._frame) * self.clock.period > silence + 5.0
        rising = self._older_frame is not None and frame > self._older_frame
        self._older_frame = frame
        return rising and silence > _RESTART_AFTER
