"""A file for a control loop to write to: a slow or full disk never delays it or raises."""

import contextlib
import os
import queue
import threading
import time
from pathlib import Path
from typing import Self

from ehgo.errors import InputError

BACKLOG_LIMIT = 64_000_000  # bytes, about a quarter of an hour of flight
_SLOW = 1.0  # s that data may wait before the user is told
_RETRY = 0.1  # s between attempts on a disk that refuses
_SYNC_PERIOD = 0.5  # s; what a power cut may cost


class Spool:
    """Creates `path`, and writes to it from a thread as soon as it is handed data.

    What the disk does not take waits in memory, and is written if it recovers. Past `limit`
    bytes the file ends, so that it is always a beginning of the whole and never has a hole.
    """

    def __init__(self, path: Path, limit: int = BACKLOG_LIMIT) -> None:
        try:
            self._file = path.open("xb", buffering=0)
        except OSError as error:
            raise InputError(f"{path}: cannot create it ({error.strerror}).") from error
        self._limit = limit
        self._blocks: queue.SimpleQueue[tuple[float, bytes] | None] = queue.SimpleQueue()
        self._accepted = self._written = 0  # each counted by one thread only
        self._waiting_since: float | None = None
        self._refusal: str | None = None
        self._ended = self._cut_short = self._abandoned = False
        self._thread = threading.Thread(target=self._drain, name="log", daemon=True)
        self._thread.start()

    @property
    def warning(self) -> str | None:
        """What is wrong with the disk, or None. After `close`, set only if data was lost."""
        cause = self._refusal or "the disk is slow"
        if self._cut_short:
            return f"The log is cut short: {cause}."
        since = self._waiting_since
        if self._refusal or (since is not None and time.monotonic() - since > _SLOW):
            return f"The log is waiting in memory: {cause}."
        return None

    def write(self, block: bytes) -> int:
        if self._accepted - self._written + len(block) > self._limit:
            self._ended = self._cut_short = True
        if not self._ended:
            self._accepted += len(block)
            self._blocks.put((time.monotonic(), block))
        return len(block)

    def close(self, patience: float = 5.0) -> None:
        """Finish writing. Gives up once the disk has taken nothing for `patience` seconds."""
        self._ended, progress = True, -1
        self._blocks.put(None)
        while self._thread.is_alive() and progress < self._written and not self._abandoned:
            progress = self._written
            self._thread.join(patience)
        self._abandoned = True
        self._cut_short = self._cut_short or self._written < self._accepted

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def _drain(self) -> None:
        synced = time.monotonic()
        with contextlib.suppress(OSError), self._file:
            while not self._abandoned and (item := self._blocks.get()):
                self._waiting_since, block = item
                self._put(memoryview(block))
                if self._blocks.empty() and time.monotonic() - synced > _SYNC_PERIOD:
                    self._sync()
                    synced = time.monotonic()
                self._waiting_since = None
            self._sync()

    def _put(self, rest: memoryview) -> None:
        while rest and not self._abandoned:
            try:
                count = os.write(self._file.fileno(), rest)
            except OSError as error:
                self._refusal = str(error.strerror).lower()
                time.sleep(_RETRY)
                continue
            self._refusal, rest = None, rest[count:]
            self._written += count

    def _sync(self) -> None:
        with contextlib.suppress(OSError):  # some file systems cannot
            os.fsync(self._file.fileno())
