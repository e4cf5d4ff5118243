"""Parsing a ULog with pyulog, quietly and in finite time, however damaged it is."""

import contextlib
import io
import os
from pathlib import Path
from typing import Any

from pyulog import ULog


class _Bounded(io.BufferedReader):
    """A file that cannot be rewound from its end for ever.

    When a corrupt message claims more bytes than are left, pyulog steps back by the claimed
    length, which is further than it came, and would meet the same message again and again.
    """

    def __init__(self, path: Path) -> None:
        super().__init__(io.FileIO(path))
        self._end, self._rewinds = os.fstat(self.fileno()).st_size, 20

    def seek(self, offset: int, whence: int = os.SEEK_SET, /) -> int:
        if whence == os.SEEK_CUR and offset < 0 and self.tell() >= self._end:
            self._rewinds -= 1
            offset = offset if self._rewinds > 0 else 0
        return super().seek(offset, whence)


def parse_ulog(path: Path, topics: list[str] | None = None) -> Any:
    """pyulog's ULog of these topics (default: all). Raises ValueError if it cannot be parsed."""
    with _Bounded(path) as file, contextlib.redirect_stdout(io.StringIO()):  # pyulog prints
        try:
            return ULog(file, topics)
        except Exception as error:  # pyulog's errors for a damaged file have no common type
            raise ValueError(str(error)) from error
