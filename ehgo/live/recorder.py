"""A live flight's log: rows are gathered in blocks, and a thread does the writing."""

import contextlib
import time
from collections import deque
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from bridge.fields import raw
from ehgo.config.schema import Config
from ehgo.errors import InputError
from ehgo.logs.flight_log import INPUTS_TOPIC, OUTPUTS_TOPIC, TRUTH_TOPIC, FlightLog
from ehgo.logs.reader import read_log
from ehgo.logs.spool import Spool
from ehgo.logs.writer import LogWriter
from ehgo.score import WINDOW
from firmware_core.records import DT, Record

LINK_TOPIC = "ehgo_link"
_BLOCK = 10  # ticks; what a kill may cost
_WRITING = (0.02, 0.3)  # s that the disk is given, before each try


class Recorder:
    """Copies `records`, by topic, on each `add`. It keeps only enough to score the flight."""

    def __init__(
        self, path: Path, config: Config, source: str, records: Mapping[str, Record]
    ) -> None:
        self.path, self.spool = path, Spool(path)
        self._config, self._source = config, source
        self._memory = [raw(record) for record in records.values()]
        self._dtypes = {topic: record.dtype for topic, record in records.items()}
        self._writer = LogWriter(self.spool, config, source, self._dtypes)
        self._write = self._writer.for_joined_rows(self._dtypes)
        self._times: list[float] = []
        self._rows: list[bytes] = []
        self._joined = np.dtype(list(self._dtypes.items()))
        self._recent: deque[tuple[list[float], bytes]] = deque(
            maxlen=round(WINDOW / DT / _BLOCK) + 2
        )

    def add(self, seconds: float) -> None:
        self._times.append(seconds)
        self._rows.append(b"".join(self._memory))
        if len(self._times) == _BLOCK:
            self._flush()

    def ending(self) -> FlightLog:
        """The last seconds of the flight, whatever became of the disk."""
        self._flush()
        times = np.array([each for block, _ in self._recent for each in block])
        rows = np.frombuffer(b"".join(block for _, block in self._recent), self._joined)
        columns = {topic: rows[topic].copy() for topic in self._dtypes}
        inputs, outputs = columns[INPUTS_TOPIC], columns[OUTPUTS_TOPIC]
        return FlightLog(
            self._config, self._source, times, inputs, outputs, columns.get(TRUTH_TOPIC)
        )

    def whole(self) -> FlightLog:
        """All of it so far, read back. If the disk is behind, only the `ending`."""
        ending = self.ending()
        if len(self._recent) != self._recent.maxlen:
            return ending
        for patience in _WRITING:
            time.sleep(patience)
            with contextlib.suppress(InputError):
                if (log := read_log(self.path)).times[-1] >= ending.times[-1] - DT / 2:
                    return log
        return ending

    def close(self, result: Mapping[str, Any] | None = None) -> None:
        self._flush()
        if result is not None:
            self._writer.write_result(result)
        self.spool.close()

    def _flush(self) -> None:
        if not self._times:
            return
        block = b"".join(self._rows)
        self._write(self._times, block)
        self._recent.append((self._times, block))
        self._times, self._rows = [], []
