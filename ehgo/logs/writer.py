"""Writing ULog, whose data messages are NumPy rows as they stand.

pyulog can rewrite a whole file but cannot stream one, and a log must survive a kill.
"""

import json
import math
import platform
import struct
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
from numpy.typing import ArrayLike

from ehgo import __version__
from ehgo.config.build import core_params
from ehgo.config.load import to_toml, unset_keys
from ehgo.config.schema import Config
from ehgo.errors import InputError
from ehgo.logs.flight_log import (
    INPUTS_TOPIC,
    LOG_FORMAT,
    OUTPUTS_TOPIC,
    STALL_FIELDS,
    STALL_TOPIC,
    TRUTH_TOPIC,
    FlightLog,
)
from ehgo.logs.spool import Spool
from firmware_core.records import INPUTS, LAW, OUTPUTS, Record

_MAGIC = b"ULog\x01\x12\x35\x01"
_TYPES = {"f8": "double", "f4": "float", "b1": "bool"}
_TYPES |= {f"{u[:1] or 'i'}{n}": f"{u}int{8 * n}_t" for u in ("", "u") for n in (1, 2, 4, 8)}
_TEXT_CHUNK = 60_000  # bytes; a message's size is a uint16
_ROWS_PER_WRITE = 10_000


class LogWriter:
    """Streams a flight to `stream`: the header now, rows as they come.

    `topics` maps further topic names to flat record types. The core's inputs and outputs are
    always declared. In flight, give it a `Spool`.
    """

    def __init__(
        self,
        stream: BinaryIO | Spool,
        config: Config,
        source: str,
        topics: Mapping[str, np.dtype[np.void]] | None = None,
        *,
        airborne: bool = False,
    ) -> None:
        self._stream = stream
        declared = {INPUTS_TOPIC: INPUTS, OUTPUTS_TOPIC: OUTPUTS, **(topics or {})}
        self._topics = {
            name: (n, _framed(dtype)) for n, (name, dtype) in enumerate(declared.items())
        }
        header = [_MAGIC, struct.pack("<Q", 0), _message("B", bytes(40))]
        header += [_message("F", _format(name, dtype)) for name, dtype in declared.items()]
        header += [_info("sys_name", "ehgo"), _info("ehgo_log_format", str(LOG_FORMAT))]
        about = {
            "release": __version__,
            "law": LAW,
            "source": source,
            "airborne": airborne,
            "machine": platform.machine(),
            "unset_keys": unset_keys(config),
        }
        header += [
            _text("ehgo_about", json.dumps(about)),
            _text("ehgo_config", to_toml(config, derived=True)),
        ]
        # The designed gains too: another machine's linear algebra may round them differently.
        params = _plain(core_params(config, airborne=airborne))
        header.append(_text("ehgo_params", json.dumps(params)))
        for name, (number, _) in self._topics.items():
            header.append(_message("A", struct.pack("<BH", 0, number) + name.encode()))
        stream.write(b"".join(header))

    def write(self, times: ArrayLike, rows: Mapping[str, Record]) -> None:
        """Append rows (record arrays, by topic) that share `times` (s), interleaved by time."""
        stamps = np.rint(np.asarray(times) * 1e6)
        block = np.zeros(len(stamps), [(name, self._topics[name][1]) for name in rows])
        for name, values in rows.items():
            number, framed = self._topics[name]
            part = block[name]
            part["size"], part["type"], part["id"] = framed.itemsize - 3, ord("D"), number
            part["timestamp"], part["row"] = stamps, values
        self._stream.write(block.tobytes())

    def for_joined_rows(
        self, topics: Mapping[str, np.dtype[np.void]]
    ) -> Callable[[list[float], bytes], None]:
        """A `write` for a control loop, which takes each tick's records as their bytes, joined.

        It moves runs of bytes past the records' padding. NumPy would copy field by field.
        """
        steps: list[tuple[bytes, list[list[int]]]] = []
        size = 0
        for name, dtype in topics.items():
            number, framed = self._topics[name]
            runs: list[list[int]] = []
            for kind, offset, *_ in (dtype.fields or {}).values():
                if not runs or runs[-1][1] != size + offset:
                    runs.append([size + offset] * 2)
                runs[-1][1] += kind.itemsize
            steps.append((struct.pack("<HBH", framed.itemsize - 3, ord("D"), number), runs))
            size += dtype.itemsize

        def write(times: list[float], joined: bytes) -> None:
            parts = []
            for tick, time in enumerate(times):
                row, stamp = (
                    joined[tick * size : (tick + 1) * size],
                    round(time * 1e6).to_bytes(8, "little"),
                )
                for head, runs in steps:
                    parts += [head, stamp, *[row[start:end] for start, end in runs]]
            self._stream.write(b"".join(parts))

        return write

    def write_result(self, result: Mapping[str, Any]) -> None:
        """Store the flight's verdict and figures."""
        self._stream.write(_text("ehgo_result", json.dumps(dict(result), default=str)))


def write_log(path: Path, flight: FlightLog, result: Mapping[str, Any] | None = None) -> None:
    """Write a whole flight to a new file."""
    columns = {INPUTS_TOPIC: flight.inputs, OUTPUTS_TOPIC: flight.outputs}
    topics = {}
    if flight.truth is not None:
        columns[TRUTH_TOPIC], topics[TRUTH_TOPIC] = flight.truth, flight.truth.dtype
    if (stalls := flight.stall_truth) is not None:
        topics[STALL_TOPIC] = STALL_FIELDS
    try:
        with path.open("xb") as stream:
            writer = LogWriter(
                stream, flight.config, flight.source, topics, airborne=flight.airborne
            )
            for start in range(0, len(flight.times), _ROWS_PER_WRITE):
                part = slice(start, start + _ROWS_PER_WRITE)
                writer.write(
                    flight.times[part], {name: rows[part] for name, rows in columns.items()}
                )
            if stalls is not None:
                writer.write(stalls["time"], {STALL_TOPIC: stalls[list(STALL_FIELDS.names or ())]})
            if result is not None:
                writer.write_result(result)
    except OSError as error:
        raise InputError(
            f"{path}: cannot write it ({error.strerror}). Choose --out DIR."
        ) from error


def _framed(dtype: np.dtype[np.void]) -> np.dtype[np.void]:
    packed = [(name, dtype[name].newbyteorder("<")) for name in dtype.names or ()]
    return np.dtype(
        [("size", "<u2"), ("type", "u1"), ("id", "<u2"), ("timestamp", "<u8"), ("row", packed)]
    )


def _format(topic: str, dtype: np.dtype[np.void]) -> bytes:
    fields = ["uint64_t timestamp;"]
    for name in dtype.names or ():
        base, shape = dtype[name].base, dtype[name].shape
        length = f"[{math.prod(shape)}]" if shape else ""
        fields.append(f"{_TYPES[base.kind + str(base.itemsize)]}{length} {name};")
    return f"{topic}:{''.join(fields)}".encode()


def _message(kind: str, payload: bytes) -> bytes:
    return struct.pack("<HB", len(payload), ord(kind)) + payload


def _keyed(name: str, value: bytes) -> bytes:
    label = f"char[{len(value)}] {name}".encode()
    return bytes([len(label)]) + label + value


def _info(name: str, value: str) -> bytes:
    return _message("I", _keyed(name, value.encode()))


def _text(name: str, value: str) -> bytes:
    size = _TEXT_CHUNK // 4  # characters, so that none is split between messages
    chunks = [
        value[start : start + size].encode(errors="replace") for start in range(0, len(value), size)
    ]
    return b"".join(_message("M", bytes([n > 0]) + _keyed(name, c)) for n, c in enumerate(chunks))


def _plain(record: Record) -> Any:
    names = record.dtype.names
    return {name: _plain(record[name]) for name in names} if names else record.tolist()
