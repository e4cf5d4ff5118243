"""Reading our own logs. Fields are matched by name, so a log from another release opens."""

import contextlib
import io
import json
import math
import struct
import tomllib
from pathlib import Path
from typing import Any

import numpy as np
from pyulog import ULog

from ehgo.config.build import core_params
from ehgo.config.load import from_table
from ehgo.errors import InputError
from ehgo.logs.flight_log import INPUTS_TOPIC, LOG_FORMAT, OUTPUTS_TOPIC, TRUTH_TOPIC, FlightLog
from firmware_core.records import INPUTS, OUTPUTS, Record
from sim.records import TRUTH

MAX_LOG_BYTES = 4_000_000_000


def is_own_log(path: Path) -> bool:
    """Whether ehgo wrote this file."""
    try:
        with path.open("rb") as stream:
            start = stream.read(65536)
    except OSError:
        return False
    return start.startswith(b"ULog") and b" ehgo_log_format" in start


def read_log(path: Path) -> FlightLog:
    """A flight, up to the last whole tick if the file was cut short."""
    log = _open(path)
    texts = {name: "".join(parts[-1]) for name, parts in log.msg_info_multiple_dict.items()}
    try:
        version = int(log.msg_info_dict["ehgo_log_format"])
        about, table = json.loads(texts["ehgo_about"]), tomllib.loads(texts["ehgo_config"])
        stored_params = json.loads(texts["ehgo_params"])
        result = json.loads(texts.get("ehgo_result", "null"))
    except (KeyError, ValueError) as error:
        raise InputError(
            f"{path}: its header is cut short or damaged, so it holds no flight."
        ) from error
    if version > LOG_FORMAT:
        raise InputError(
            f"{path}: log format {version} is newer than this release reads. Upgrade ehgo."
        )
    config = from_table(table, str(path))
    params = core_params(config, airborne=about["airborne"])
    _restore(params, stored_params)

    columns = {data.name: data.data for data in log.data_list}
    del log
    if INPUTS_TOPIC not in columns or OUTPUTS_TOPIC not in columns:
        raise InputError(f"{path}: the log ends before its first tick.")
    rows = min(len(columns[topic]["timestamp"]) for topic in (INPUTS_TOPIC, OUTPUTS_TOPIC))
    if len(columns.get(TRUTH_TOPIC, {}).get("timestamp", ())) == rows - 1 > 0:
        rows -= 1
    times = columns[INPUTS_TOPIC]["timestamp"][:rows] / 1e6
    # Each topic's buffer is dropped as soon as it is copied: a long log is hundreds of megabytes.
    inputs = _records(columns.pop(INPUTS_TOPIC), INPUTS, slice(rows))
    outputs = _records(columns.pop(OUTPUTS_TOPIC), OUTPUTS, slice(rows))
    truth = None
    if TRUTH_TOPIC in columns:
        stamps = columns[TRUTH_TOPIC]["timestamp"] / 1e6
        nearest = np.minimum(np.searchsorted(stamps, times - 1e-7), len(stamps) - 1)
        truth = _records(columns.pop(TRUTH_TOPIC), TRUTH, nearest)
    topics = {name: _timed_records(data) for name, data in columns.items()}
    info = {**about, "result": result}
    return FlightLog(
        config,
        about["source"],
        times,
        inputs,
        outputs,
        truth,
        about["airborne"],
        topics,
        info,
        params,
    )


def _open(path: Path) -> ULog:
    if not is_own_log(path):
        raise InputError(
            f"{path}: not a log written by ehgo." if path.is_file() else f"{path}: no such file."
        )
    if path.stat().st_size > MAX_LOG_BYTES:
        raise InputError(f"{path}: larger than the {MAX_LOG_BYTES / 1e9:g} GB that can be read.")
    try:
        with contextlib.redirect_stdout(io.StringIO()):  # pyulog prints its warnings
            return ULog(str(path))
    except (
        TypeError,
        ValueError,
        KeyError,
        IndexError,
        NotImplementedError,
        struct.error,
    ) as error:
        raise InputError(f"{path}: the log is damaged ({error}).") from error


def _records(columns: dict[str, Any], dtype: np.dtype[np.void], rows: Any) -> Record:
    records = np.zeros(len(columns["timestamp"][rows]), dtype)
    for name in dtype.names or ():
        shape = dtype[name].shape
        for flat in range(math.prod(shape)):
            column = columns.get(f"{name}[{flat}]" if shape else name)
            if column is not None:
                records[name][(slice(None), *np.unravel_index(flat, shape))] = column[rows]
    return records


def _timed_records(columns: dict[str, Any]) -> Record:
    named = {"time": columns["timestamp"] / 1e6} | {
        k: v for k, v in columns.items() if k != "timestamp"
    }
    return np.rec.fromarrays(list(named.values()), names=",".join(named))


def _restore(record: Record, stored: dict[str, Any]) -> None:
    for name in record.dtype.names:
        if isinstance(stored.get(name), dict):
            _restore(record[name], stored[name])
        elif name in stored and np.shape(stored[name]) == np.shape(record[name]):
            record[name] = stored[name]
