"""Reading our own logs. Fields are matched by name, so a log from another release opens."""

import json
import struct
import tomllib
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ehgo.config.build import core_params
from ehgo.config.load import from_table
from ehgo.errors import InputError
from ehgo.formats.ulog_file import parse_ulog
from ehgo.logs.flight_log import INPUTS_TOPIC, LOG_FORMAT, OUTPUTS_TOPIC, TRUTH_TOPIC, FlightLog
from firmware_core.records import INPUTS, OUTPUTS, Record
from sim.records import TRUTH

Columns = dict[str, NDArray[Any]]  # as pyulog has them: an array's items are `name[0]`, ...

MAX_LOG_BYTES = 4_000_000_000
_DAMAGE = (TypeError, ValueError, LookupError, AttributeError, RuntimeError, struct.error)


def is_own_log(path: Path) -> bool:
    """Whether ehgo wrote this file."""
    try:
        if not path.is_file():  # opening a pipe would wait for ever
            return False
        with path.open("rb") as stream:
            start = stream.read(65536)
    except OSError:
        return False
    return start.startswith(b"ULog") and (b" ehgo_log_format" in start or b"ehgo_inputs:" in start)


def read_log(path: str | Path) -> FlightLog:
    """A flight, up to the last whole tick if the file was cut short or damaged."""
    path = Path(path)
    if not is_own_log(path):
        cause = "not a log written by ehgo" if path.exists() else "no such file"
        raise InputError(f"{path}: {cause}. Give the flight.ulg in a run's folder.")
    if path.stat().st_size > MAX_LOG_BYTES:
        raise InputError(f"{path}: larger than the {MAX_LOG_BYTES / 1e9:g} GB that can be read.")
    try:
        return _read(path)
    except InputError:
        raise
    except _DAMAGE as error:
        raise InputError(
            f"{path}: its header is cut short or damaged, so it holds no flight."
        ) from error


def _read(path: Path) -> FlightLog:
    log = parse_ulog(path)
    version = int(log.msg_info_dict["ehgo_log_format"])
    if version > LOG_FORMAT:
        raise InputError(
            f"{path}: log format {version} is newer than this release reads. Upgrade ehgo."
        )
    texts = {name: "".join(parts[-1]) for name, parts in log.msg_info_multiple_dict.items()}
    about = json.loads(texts["ehgo_about"])
    config = from_table(tomllib.loads(texts["ehgo_config"]), str(path), about.pop("unset_keys", ()))
    params = core_params(config, airborne=about["airborne"])
    _restore(params, json.loads(texts["ehgo_params"]))
    try:
        result = json.loads(texts["ehgo_result"])
    except (KeyError, ValueError):
        result = None

    topics = {data.name: data.data for data in log.data_list}
    del log
    rows = _whole_ticks(topics)
    if not rows:
        raise InputError(f"{path}: the log ends before its first tick.")
    stamps = topics[INPUTS_TOPIC]["timestamp"][:rows].copy()
    # Each topic's buffer is dropped as soon as it is copied: a long log is hundreds of megabytes.
    inputs = _records(topics.pop(INPUTS_TOPIC), INPUTS, slice(rows))
    outputs = _records(topics.pop(OUTPUTS_TOPIC), OUTPUTS, slice(rows))
    truth = None
    if TRUTH_TOPIC in topics:
        nearest = np.searchsorted(topics[TRUTH_TOPIC]["timestamp"][:-1], stamps)
        truth = _records(topics.pop(TRUTH_TOPIC), TRUTH, nearest)
    return FlightLog(
        config,
        about["source"],
        stamps / 1e6,
        inputs,
        outputs,
        truth,
        about["airborne"],
        {name: _timed_records(columns) for name, columns in topics.items()},
        {**about, "result": result},
        params,
    )


def _whole_ticks(topics: dict[str, Columns]) -> int:
    """How many ticks from the start have both their inputs and their outputs."""
    inputs, outputs, truth = (
        topics[name]["timestamp"] if name in topics else np.zeros(0)
        for name in (INPUTS_TOPIC, OUTPUTS_TOPIC, TRUTH_TOPIC)
    )
    rows = min(len(inputs), len(outputs))
    # Damage costs one topic a row. Reading on would pair inputs with another tick's outputs.
    unpaired = np.flatnonzero(inputs[:rows] != outputs[:rows])
    if len(unpaired):
        return int(unpaired[0])
    return rows - 1 if len(truth) == rows - 1 > 0 else rows


def _records(columns: Columns, dtype: np.dtype[np.void], rows: Any) -> Record:
    """A field that the log lacks reads as zero."""
    records: Record = np.zeros(len(columns["timestamp"][rows]), dtype)
    for name in dtype.names or ():
        shape = dtype[name].shape
        for flat, index in enumerate(np.ndindex(shape)):
            column = columns.get(f"{name}[{flat}]" if shape else name)
            if column is not None:
                records[name][:, *index] = column[rows]
    return records


def _timed_records(columns: Columns) -> Record:
    """A topic of any type, with its arrays whole again and `time` in seconds."""
    fields: dict[str, Any] = {"time": np.float64}
    for label, column in columns.items():
        name, bracket, index = label.rstrip("]").partition("[")
        if name != "timestamp":
            fields[name] = (column.dtype, (int(index) + 1,) if bracket else ())
    records = _records(columns, np.dtype(list(fields.items())), slice(None))
    records["time"] = columns["timestamp"] / 1e6
    return records


def _restore(record: Record, stored: dict[str, Any]) -> None:
    """Put back the constants as flown. One that the log lacks keeps its value from the config."""
    for name in record.dtype.names:
        if record.dtype[name].names:
            _restore(record[name], stored.get(name, {}))
        elif name in stored and np.shape(stored[name]) == np.shape(record[name]):
            record[name] = stored[name]
