"""MAVLink 2 over a transport: finding frames in a damaged stream, filtering and signing.

pymavlink packs each frame and defines the layouts. Its parser is not used: it trusts the length
of a damaged frame and so loses the good ones behind it, and it would take a third of a tick's work.
"""

import hashlib
import hmac
import re
import time
from collections.abc import Collection
from types import SimpleNamespace
from typing import Any

from pymavlink.dialects.v20 import common as mavlink

from bridge.transport import Transport

Message = Any  # going out, one of pymavlink's classes; coming in, what `_decode` gives

_START = re.compile(b"[\xfd\xfe]")
_SIGNATURE = 13  # bytes: link, 48-bit time, 48-bit hash
_SIGNING_EPOCH = 1420070400  # s, 1 January 2015
_REPLAY_WINDOW = 60 * 100_000  # a minute, in the signature's ticks of 10 us


class Channel:
    """Messages to and from one autopilot, as its onboard computer."""

    def __init__(
        self, transport: Transport, system_id: int, wanted: Collection[int], key: bytes | None
    ) -> None:
        self.transport, self.system_id = transport, system_id
        self.bytes_in = self.bytes_out = 0
        self.malformed = self.foreign = self.unsigned = 0
        self.other_systems: set[int] = set()
        self._wanted, self._key = wanted, key
        self._pending = b""
        self._outbox: list[bytes] = []
        self._in_step = True
        self._encoder = mavlink.MAVLink(None, system_id, mavlink.MAV_COMP_ID_ONBOARD_COMPUTER)
        self._last_signed = self._signing_time() - _REPLAY_WINDOW
        if key:
            self._encoder.signing.secret_key, self._encoder.signing.sign_outgoing = key, True

    def send(self, message: Message) -> None:
        """Queue a message for `flush`."""
        if self._key:
            signing = self._encoder.signing
            signing.timestamp = max(signing.timestamp, self._signing_time(), self._last_signed)
        self._outbox.append(message.pack(self._encoder))
        self._encoder.seq = (self._encoder.seq + 1) % 256

    def flush(self) -> None:
        if self._outbox:
            data = b"".join(self._outbox)
            self._outbox.clear()
            self.bytes_out += self.transport.write(data)

    def receive(self, now: float) -> list[Message]:
        """The wanted messages that the autopilot has sent since the last call."""
        messages: list[Message] = []
        for index, chunk in enumerate(self.transport.read(now)):
            self.bytes_in += len(chunk)
            found = self._parse(self._pending + chunk)
            if found:
                self.transport.trust(index)
                messages += found
        return messages

    def _parse(self, data: bytes) -> list[Message]:
        messages, start = [], 0
        while start < len(data):
            size = _frame_size(data, start)
            if size is None:
                break
            if size == 0:
                self.malformed += self._in_step
                self._in_step = False
                following = _START.search(data, start + 1)
                start = following.start() if following else len(data)
                continue
            self._in_step = True
            message = self._admit(data[start : start + size])
            if message is not None:
                messages.append(message)
            start += size
        self._pending = data[start:]
        return messages

    def _admit(self, frame: bytes) -> Message | None:
        system, component, number = _origin(frame, 0)
        if (system, component) != (self.system_id, mavlink.MAV_COMP_ID_AUTOPILOT1):
            self.foreign += 1
            if component == mavlink.MAV_COMP_ID_AUTOPILOT1:
                self.other_systems.add(system)
            return None
        if number not in self._wanted:
            return None
        if self._key and not self._is_signed(frame, self._key):
            self.unsigned += 1
            return None
        return _decode(number, frame)

    def _is_signed(self, frame: bytes, key: bytes) -> bool:
        """pymavlink notes a frame's time before it checks the hash, so a forgery could block us."""
        if frame[0] != mavlink.PROTOCOL_MARKER_V2 or not frame[2] & mavlink.MAVLINK_IFLAG_SIGNED:
            return False
        stamp = int.from_bytes(frame[-12:-6], "little")
        genuine = hmac.compare_digest(hashlib.sha256(key + frame[:-6]).digest()[:6], frame[-6:])
        if not genuine or stamp <= self._last_signed:
            return False
        self._last_signed = stamp
        return True

    @staticmethod
    def _signing_time() -> int:
        return max(int((time.time() - _SIGNING_EPOCH) * 100_000), 0)


def _decode(number: int, frame: bytes) -> Message:
    """A sound frame's fields by name, with its `number` and `payload`. Text stays as bytes.

    An array of numbers must be the last field, and only its first item is kept.
    """
    kind, modern = mavlink.mavlink_map[number], frame[0] == mavlink.PROTOCOL_MARKER_V2
    start = mavlink.HEADER_LEN_V2 if modern else mavlink.HEADER_LEN_V1
    payload = frame[start : start + frame[1]].ljust(kind.unpacker.size, b"\0")  # zeros are not sent
    fields = zip(kind.ordered_fieldnames, kind.unpacker.unpack_from(payload), strict=False)
    return SimpleNamespace(number=number, payload=payload, **dict(fields))


def _origin(data: bytes, start: int) -> tuple[int, int, int]:
    """The system, component and message number in a header."""
    if data[start] == mavlink.PROTOCOL_MARKER_V1:
        return data[start + 3], data[start + 4], data[start + 5]
    return data[start + 5], data[start + 6], int.from_bytes(data[start + 7 : start + 10], "little")


def _frame_size(data: bytes, start: int) -> int | None:
    """The size of the sound frame at `start`; 0 if there is none, None if more bytes must tell."""
    modern = data[start] == mavlink.PROTOCOL_MARKER_V2
    if not modern and data[start] != mavlink.PROTOCOL_MARKER_V1:
        return 0
    header = mavlink.HEADER_LEN_V2 if modern else mavlink.HEADER_LEN_V1
    if len(data) < start + header:
        return None
    flags = data[start + 2] if modern else 0
    end = start + header + data[start + 1]
    size = end + 2 - start + (_SIGNATURE if flags else 0)
    kind = mavlink.mavlink_map.get(_origin(data, start)[2])
    if flags > mavlink.MAVLINK_IFLAG_SIGNED:
        return 0
    if len(data) < start + size:
        return None
    if kind is None:
        # PX4's own messages have no checksum we know. Believe one only if a frame may follow it.
        ends_well = len(data) == start + size or _START.match(data, start + size)
        return size if modern and ends_well else 0
    checksum = mavlink.x25crc(data[start + 1 : end] + bytes((kind.crc_extra,))).crc
    return size if checksum == int.from_bytes(data[end : end + 2], "little") else 0
