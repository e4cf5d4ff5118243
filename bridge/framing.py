"""MAVLink 2 over a transport: packing, unpacking and signing.

pymavlink defines the layouts. Its parser is not used, since it trusts the length of a damaged
frame and so loses the good ones behind it. Nor is its packer for what is sent on every tick: the
two would take more time than a Raspberry Pi has.
"""

import functools
import hashlib
import hmac
import math
import struct
import time
from binascii import crc_hqx
from collections import namedtuple
from collections.abc import Callable, Collection
from typing import Any

import numpy as np
from pymavlink.dialects.v20 import common as mavlink

from bridge.fields import prepared, view
from bridge.intake.frames import BUFFER_BYTES, FRAME, GUEST, STREAM, UNKNOWN, find_frames
from bridge.transport import Transport
from firmware_core.records import new

Message = Any  # going out, one of pymavlink's classes; coming in, a named tuple of its fields

_HEADER = struct.Struct("<BBBBBBBHB")  # marker, size, two flags, count, sender (2) and kind (2)
_FRAME = struct.Struct("=5i")  # a row of FRAME
_SHORTEST_FRAME = 8  # bytes
_SIGNING_EPOCH = 1420070400  # s, 1 January 2015
_REPLAY_WINDOW = 60 * 100_000  # a minute, in the signature's ticks of 10 us
_MODERN, _US = mavlink.PROTOCOL_MARKER_V2, mavlink.MAV_COMP_ID_ONBOARD_COMPUTER
# MAVLink's checksum is the standard library's `crc_hqx` with the bits of each byte mirrored.
_MIRRORED = bytes(int(f"{byte:08b}"[::-1], 2) for byte in range(256))
_SEEDS = {n: bytes((_MIRRORED[kind.crc_extra],)) for n, kind in mavlink.mavlink_map.items()}


class Channel:
    """Messages to and from one autopilot, as its onboard computer."""

    def __init__(
        self, transport: Transport, system_id: int, wanted: Collection[int], key: bytes | None
    ) -> None:
        self.transport, self.system_id = transport, system_id
        self.bytes_in = self.bytes_out = 0
        self.unsigned = 0
        self.heard_at = -math.inf
        # Given the count of `frames` and the time, it takes some, and returns how many are left.
        self.take_first: Callable[[int, float], int] = lambda found, _: found
        self.data = np.zeros(BUFFER_BYTES, np.uint8)
        self.frames = np.zeros(BUFFER_BYTES // _SHORTEST_FRAME, FRAME)
        self.stream = stream = new(STREAM)
        stream["system"], stream["seeds"] = system_id, UNKNOWN
        stream["wanted"][list(wanted)] = True
        for number, kind in mavlink.mavlink_map.items():
            stream["seeds"][number] = kind.crc_extra
        self._find = prepared(find_frames, stream.base, self.data, self.frames, rest=(0,))
        self._guests = view(stream, "guests")
        self._bytes, self._rows = self.data.data, self.frames.view(np.uint8).data
        self._readers, self._key = {number: _reader(number) for number in wanted}, key
        self._pending = 0  # bytes at the start of `data`
        self._outbox: list[bytes] = []
        self._count = 0
        self._packer = mavlink.MAVLink(None)
        self._last_signed = self._signed_at = self._signing_time() - _REPLAY_WINDOW
        self._oldest_signed = self._last_signed
        self._guests_signed: dict[bytes, int] = {}  # each sender has a clock of its own

    @property
    def malformed(self) -> int:
        return int(self.stream["malformed"])

    @property
    def foreign(self) -> int:
        return int(self.stream["foreign"])

    @property
    def other_systems(self) -> set[int]:
        return set(np.flatnonzero(self.stream["other_systems"]).tolist())

    def want(self, number: int, guest: int = 0) -> int:
        """One more kind, from the autopilot or the system `guest`. Returns their `number`."""
        if guest:
            self.stream["guest"][number], self.stream["is_named"][guest] = guest, True
            number += GUEST
        else:
            self.stream["wanted"][number] = True
        self._readers[number] = _reader(number)
        return number

    def want_nothing(self) -> None:
        for field in ("wanted", "guest", "is_named"):
            self.stream[field] = 0

    def send(self, message: Message) -> None:
        """Queue a message for `flush`."""
        self.send_payload(message.id, bytes(message.pack(self._packer))[_HEADER.size : -2])

    def send_payload(self, number: int, payload: bytes) -> None:
        """The same, for fields packed in MAVLink's order. Zeros at the end may be left out."""
        payload = payload.rstrip(b"\0") or b"\0"
        flags, self._count = self._key is not None, (self._count + 1) & 0xFF
        frame = _HEADER.pack(
            _MODERN, len(payload), flags, 0, self._count, self.system_id, _US, number, 0
        )
        frame += payload
        checksum = crc_hqx(frame[1:].translate(_MIRRORED) + _SEEDS[number], 0xFFFF)
        frame += checksum.to_bytes(2, "big").translate(_MIRRORED)
        if self._key:
            self._signed_at = max(self._signed_at + 1, self._signing_time(), self._last_signed)
            frame += b"\0" + self._signed_at.to_bytes(6, "little")
            frame += hashlib.sha256(self._key + frame).digest()[:6]
        self._outbox.append(frame)

    def flush(self) -> None:
        if self._outbox:
            data = b"".join(self._outbox)
            self._outbox.clear()
            self.bytes_out += self.transport.write(data)

    def receive(self, now: float) -> list[Message]:
        """The wanted messages since the last call, less those that `take_first` takes."""
        messages, data = [], self._bytes
        for index, chunk in enumerate(self.transport.read(now)):
            self.bytes_in += len(chunk)
            size = self._pending + len(chunk)
            data[self._pending : size] = chunk
            found, used = self._find(size)
            if self._key:
                found = self._keep_signed(found, self._key)
            if found > self._guests[0]:
                self.transport.trust(index)
                self.heard_at = now
            if found:
                for row in range(self.take_first(found, now)):
                    number, _, body, tail, _ = _FRAME.unpack_from(self._rows, row * _FRAME.size)
                    kind, layout = self._readers[number]
                    payload = bytes(data[body:tail]).ljust(layout.size, b"\0")  # zeros are not sent
                    messages.append(tuple.__new__(kind, (payload, *layout.unpack_from(payload))))
            self._pending = size - used
            if self._pending:
                data[: self._pending] = bytes(data[used:size])
        return messages

    def _keep_signed(self, found: int, key: bytes) -> int:
        rows = self.frames[:found].tolist()
        kept = [
            (number, start, body, tail, end)
            for number, start, body, tail, end in rows
            if end > tail + 2 and self._is_signed(bytes(self._bytes[start:end]), key, number)
        ]
        self.frames[: len(kept)] = kept
        self._guests[0] = sum(number >= GUEST for number, *_ in kept)
        self.unsigned += found - len(kept)
        return len(kept)

    def _is_signed(self, frame: bytes, key: bytes, number: int) -> bool:
        """pymavlink notes a frame's time before it checks the hash, so a forgery could block us."""
        stamp = int.from_bytes(frame[-12:-6], "little")
        genuine = hmac.compare_digest(hashlib.sha256(key + frame[:-6]).digest()[:6], frame[-6:])
        sender, is_guest = frame[5:7], number >= GUEST
        last = (
            self._guests_signed.get(sender, self._oldest_signed) if is_guest else self._last_signed
        )
        if not genuine or stamp <= last:
            return False
        if is_guest:
            self._guests_signed[sender] = stamp
        else:
            self._last_signed = stamp
        return True

    @staticmethod
    def _signing_time() -> int:
        return max(int((time.time() - _SIGNING_EPOCH) * 100_000), 0)


@functools.cache
def _reader(number: int) -> tuple[Any, struct.Struct]:
    """A named tuple with its `number`, `payload` and fields, and their layout. Text stays bytes.

    Fields that follow an array of numbers have the wrong names.
    """
    kind = mavlink.mavlink_map[number % GUEST]
    fields = namedtuple("fields", ["payload", *kind.ordered_fieldnames])  # type: ignore[misc]
    return type(kind.msgname, (fields,), {"number": number, "__slots__": ()}), kind.unpacker
