"""Where results go. An earlier run is never overwritten."""

import itertools
import re
import time
from pathlib import Path

from ehgo.errors import InputError


def new_run_folder(out: Path | None, name: str) -> Path:
    """A new, empty folder named after `name` and the time, inside `out` (default `runs`)."""
    parent = out or Path("runs")
    stem = f"{time.strftime('%Y%m%d-%H%M%S')}-{re.sub(r'[^A-Za-z0-9_.-]+', '-', name)[:60]}"
    try:
        parent.mkdir(parents=True, exist_ok=True)
        for number in itertools.count(1):
            folder = parent / (stem if number == 1 else f"{stem}-{number}")
            try:
                folder.mkdir()
            except FileExistsError:
                continue
            return folder.resolve()
    except OSError as error:
        raise InputError(
            f"{parent}: cannot write there ({error.strerror}). Choose --out DIR."
        ) from error
    raise AssertionError("unreachable")
