"""Vicon Tracker's UDP Object Stream: little-endian, packed, padded, with no time stamp."""

import struct
from collections.abc import Iterable
from typing import NamedTuple

NAME_BYTES = 24
_HEADER = struct.Struct("<IB")  # frame number, item count
_ITEM = struct.Struct("<BH")  # kind (0 for an object), size of what follows
_OBJECT = struct.Struct(f"<{NAME_BYTES}s6d")  # name, position (mm), rotation (rad)

Numbers = tuple[float, ...]


class Datagram(NamedTuple):
    frame: int
    objects: dict[bytes, Numbers]


def parse_datagram(data: bytes) -> Datagram | None:
    """None if these bytes are not a whole datagram. Never raises."""
    if len(data) < _HEADER.size:
        return None
    frame, items = _HEADER.unpack_from(data)
    objects, offset = {}, _HEADER.size
    for _ in range(items):
        if offset + _ITEM.size > len(data):
            return None
        kind, size = _ITEM.unpack_from(data, offset)
        offset += _ITEM.size
        if offset + size > len(data) or (kind == 0 and size != _OBJECT.size):
            return None
        if kind == 0:
            fields = _OBJECT.unpack_from(data, offset)
            objects[fields[0].partition(b"\0")[0]] = fields[1:]
        offset += size
    return Datagram(frame, objects)


def pack_datagram(frame: int, objects: Iterable[tuple[bytes, Numbers]]) -> bytes:
    items = [_ITEM.pack(0, _OBJECT.size) + _OBJECT.pack(name, *pose) for name, pose in objects]
    return _HEADER.pack(frame % 2**32, len(items)) + b"".join(items)
