"""The newest pose of the aircraft and of the target, each with the time it was true."""

from __future__ import annotations

import math
import select
import subprocess
from collections import deque
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING

import numpy as np

from bridge.checks import cameras
from bridge.checks.finding import Finding
from bridge.fields import getter, prepared
from bridge.intake.cameras import CAMERAS, DAMAGED, OURS, take_datagram
from bridge.intake.inputs import fill_poses
from bridge.poses import RECENT, Pose, axes_rotation
from bridge.readers.process import start_reader
from bridge.readers.relay import COMPLAINT, NUMBERED, STAMPED
from bridge.settings import MocapSettings
from bridge.sources.source import Source, health
from bridge.transport import MOST_DATAGRAMS, Address, listen_udp, parse_address
from bridge.vicon import object_names
from firmware_core.records import Record, new
from firmware_core.vectors import Vec, inverse

if TYPE_CHECKING:
    from bridge.checks.survey import Survey
    from bridge.station import Station

_NEW_PORT_AFTER = 0.1  # s of silence before the same host may speak from another port
_NAMES_EVERY = 0.25  # s between looks at what else there is, while one of ours has not been seen
_MOST_NAMES = 32
_LARGEST_DATAGRAM = 4096  # bytes


class TrackedObject:
    def __init__(self, state: Record, role: str, name: str, offset: Vec) -> None:
        self.recent: deque[Pose] = deque(maxlen=RECENT)  # those last looked at
        self._body = body = state[role]
        body["name"][: len(name.encode())] = list(name.encode())
        body["offset"], body["seen_at"], body["frame"] = offset, -math.inf, -1.0
        body["clock"]["nominal"] = 1.0
        self._read = getter(state, "position", "attitude", "time", "raw", within=role)

    @property
    def samples(self) -> int:
        return int(self._body["samples"])

    @property
    def seen_at(self) -> float:
        return float(self._body["seen_at"])

    @property
    def stamp_age(self) -> float:
        """Of its promptest poses on arrival (s), if they come with time stamps."""
        return float(self._body["least_age"])

    def take(self) -> Pose | None:
        """The newest pose, once. Those it overtook are dropped."""
        is_fresh, self._body["is_fresh"] = self._body["is_fresh"], False
        return self.newest() if is_fresh else None

    def newest(self) -> Pose:
        numbers = self._read()
        self.recent.append(pose := Pose(numbers[:3], numbers[3:7], numbers[7], numbers[8:]))
        return pose


class Mocap(Source):
    name = "cameras"

    def __init__(self, settings: MocapSettings, sees_pad: bool = True) -> None:
        self.settings = settings
        self.datagrams = self.malformed = self.strangers = 0
        self.names: set[bytes] = set()  # of the objects heard of
        self.complaint = ""  # why a reader last had to connect again
        self.reader: subprocess.Popen[bytes] | None = None
        self._sender: Address | None = None
        self._heard_at = self._named_at = -math.inf
        native = settings.system == "vicon-udp"
        self.keeps_time = native or settings.system in (*NUMBERED, STAMPED)
        self.rotation = settings.rotation if native else "rotation-vector"
        self._host = parse_address(f"{settings.sender}:0")[0] if native and settings.sender else ""
        self.state = state = new(CAMERAS)
        state["world"] = axes_rotation(settings.axes)
        state["body"] = inverse(axes_rotation(settings.body_axes))
        state["delay"], state["keeps_time"] = settings.delay, self.keeps_time
        state["frame"] = -1.0
        state["sees_pad"], state["is_stamped"] = sees_pad, settings.system == STAMPED
        state["is_rotation_vector"] = self.rotation == "rotation-vector"
        self.vehicle = TrackedObject(state, "vehicle", settings.vehicle, settings.vehicle_offset)
        self.target = TrackedObject(state, "target", settings.target, settings.target_offset)
        data = np.zeros(_LARGEST_DATAGRAM, np.uint8)
        self._data = data.data
        self._take = prepared(take_datagram, state.base, data, rest=(0, 0.0, True))
        if native:
            self._socket = listen_udp(parse_address(settings.address))
        else:
            self._socket, self.reader = start_reader(settings)
        self._waiting = select.poll()
        self._waiting.register(self._socket, select.POLLIN)

    @property
    def port(self) -> int:
        """Where the Object Stream is listened for."""
        return int(self._socket.getsockname()[1])

    @property
    def stale(self) -> int:
        return int(self.state["stale"])

    @property
    def unseen(self) -> int:
        return int(self.state["unseen"])

    @property
    def restarts(self) -> int:
        return int(self.state["restarts"])

    def filler(self, inputs: Record) -> Callable[[float], object]:
        return prepared(fill_poses, inputs.base, self.state.base, rest=(0.0,))

    def status(self, now: float) -> str:
        target = f", target {health(now - self.target.seen_at)}" * bool(self.state["sees_pad"])
        jitter = f"backlog {1e3 * self.state['lateness']:.1f} ms"
        return f"aircraft {health(now - self.vehicle.seen_at)}{target}, {jitter}"

    def findings(self, station: Station, survey: Survey, needs_pad: bool) -> Iterable[Finding]:
        return cameras.findings(self, station, survey, needs_pad)

    def clocks(self) -> list[Record]:
        return [self.state["clock"], self.state["vehicle"]["clock"], self.state["target"]["clock"]]

    def fileno(self) -> int:
        return self._socket.fileno()

    def poll(self, now: float, prompt: bool = True) -> None:
        """`prompt` says that whatever is waiting has only just arrived."""
        try:
            for _ in range(MOST_DATAGRAMS):
                size, sender = self._socket.recvfrom_into(self._data)
                self._admit(size, sender or ("", 0), now, prompt)
                if not self._waiting.poll(0):  # cheaper than the error from reading nothing
                    return
        except OSError:
            return

    def receive(self, data: bytes, sender: Address, now: float) -> None:
        """A datagram from elsewhere than the socket."""
        self._data[: len(data)] = data
        self._admit(len(data), sender, now, True)

    def close(self) -> None:
        self._socket.close()
        if self.reader:
            self.reader.communicate()

    def _admit(self, size: int, sender: Address, now: float, prompt: bool) -> None:
        self.datagrams += 1
        if sender != self._sender:
            is_expected = sender[0] == self._host or not self._host
            if not is_expected or now - self._heard_at <= _NEW_PORT_AFTER:
                self.strangers += 1
                return
        content = self._take(size, now, prompt)
        if content == OURS:
            self._sender, self._host, self._heard_at = sender, sender[0], now
        if content == DAMAGED:
            data = bytes(self._data[:size])
            if self.reader and data.startswith(COMPLAINT):
                self.complaint = data.removeprefix(COMPLAINT).decode(errors="replace")
            else:
                self.malformed += 1
        elif prompt and now > self._named_at + _NAMES_EVERY:
            self._note_names(size, now)

    def _note_names(self, size: int, now: float) -> None:
        self._named_at = math.inf if self.vehicle.samples and self.target.samples else now
        if len(self.names) < _MOST_NAMES:
            self.names.update(object_names(bytes(self._data[:size])))
