"""One session with the module: packets out, reports in."""

import math
import struct
from collections import deque

import numpy as np
from pymavlink.dialects.v20 import common as mavlink

from bridge.autopilots.link import Link
from bridge.autopilots.px4_module import wire
from bridge.autopilots.px4_module.wire import PACKET, REPORT, Standing
from bridge.fields import raw
from bridge.settings import AutopilotSettings, Fingerprints
from firmware_core.records import INPUTS, Command, Record, new

_MOST_UNREAD = 500
_TUNNEL = struct.Struct("<HBBB")  # kind, target and length
_URGENT = (Command.KILL, Command.RELEASE)


def fingerprints(report: Record) -> Fingerprints:
    return Fingerprints(int(report["build"]), int(report["config"]))


class ModuleLink:
    """It says nothing to a module of another build or config, which therefore cannot arm."""

    def __init__(self, autopilot: Link, settings: AutopilotSettings) -> None:
        self.report = new(REPORT)  # the newest of this session
        self.reported_at = -math.inf
        self.unread: deque[Record] = deque(maxlen=_MOST_UNREAD)
        self.sent = np.zeros(256, PACKET)  # by sequence
        self.sequence = 0  # of the last packet
        self.offers = 0  # on this tick: wire.OFFER, or OFFER_ALOFT
        self.overflows = 0  # packets that had no room for all their samples
        self._autopilot, self._settings = autopilot, settings
        self._packet, self._nothing = new(PACKET), new(INPUTS)
        self._posted: tuple[Record, float] | None = None
        self._waiting: deque[Command] = deque(maxlen=8)
        self._header = _TUNNEL.pack(wire.TUNNEL_TYPE, *autopilot.target, PACKET.itemsize)

    @property
    def standing(self) -> Standing:
        return Standing(self.report["standing"])

    def receive(self, report: Record, now: float) -> None:
        """Of any session. Only its fingerprints mean anything until they are known to be ours."""
        session = self._packet["session"]
        if session and report["session"] == session and report["tick"] > self.report["tick"]:
            self.report.base[0], self.reported_at = report, now
            self.unread.append(report)

    def post(self, inputs: Record, deadline: float) -> None:
        """This tick's samples and command, whose ages count from `deadline`."""
        self._posted = inputs, deadline

    def flush(self, latest: Record | None, now: float) -> None:
        """Send a packet, if this tick has anything to say. `latest` is the module's last report."""
        if self._posted or self.offers:
            self._send(*(self._posted or (self._nothing, now)), latest)
        self._posted, self.offers = None, 0

    def _send(self, inputs: Record, deadline: float, latest: Record | None) -> None:
        packet = self._packet
        stamp = self._autopilot.their_time(deadline + self._settings.attitude_delay)
        self._order(Command(inputs["command"]))
        if not (packet["session"] or self._begin(latest)) or stamp is None:
            return
        self.overflows += not wire.pack(inputs, packet)
        packet["present"] |= self.offers
        packet["stamp"] = round(1e6 * stamp) % 2**32
        packet["sequence"] = self.sequence = (self.sequence + 1) % len(self.sent)
        self.sent[self.sequence] = packet
        tunnel = self._header + bytes(raw(packet))
        self._autopilot.channel.send_payload(mavlink.MAVLINK_MSG_ID_TUNNEL, tunnel)

    def _begin(self, report: Record | None) -> bool:
        if report is None or fingerprints(report) != self._settings.module:
            return False
        self._packet["session"] = int(report["session"]) % 255 + 1
        return True

    def _order(self, command: Command) -> None:
        """One at a time, each until the module confirms it. To stop, none waits its turn."""
        packet, waiting = self._packet, self._waiting
        is_confirmed = self.report["order"] == packet["order"]
        is_pending = not is_confirmed or packet["command"] in _URGENT
        last = waiting[-1] if waiting else packet["command"] if is_pending else Command.NONE
        if command in _URGENT:
            waiting.clear()
        if command not in (Command.NONE, last):
            waiting.append(command)
        if waiting and (is_confirmed or command in _URGENT):
            packet["command"], packet["order"] = waiting.popleft(), (int(packet["order"]) + 1) % 256


def parse(data: bytes) -> Record:
    return np.frombuffer(data.ljust(REPORT.itemsize, b"\0"), REPORT, 1)[0]
