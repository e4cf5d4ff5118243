"""Telling the operator what happens, from a thread, so that a stuck terminal holds up nothing."""

import contextlib
import queue
import threading
from collections.abc import Callable
from typing import Self

from ehgo.live.flight import Flight
from ehgo.score import REASONS
from firmware_core.records import Phase, Reason


def phase_in_words(phase: int, reason: int) -> str:
    cause = REASONS.get(Reason(reason))
    return Phase(phase).name.lower().replace("_", " ") + (f" ({cause})" if cause else "")


class Console:
    """A line for each change of phase and each note."""

    def __init__(self, flight: Flight, say: Callable[[str], None]) -> None:
        self._flight, self._say = flight, say
        self._phase = (Phase.IDLE.value, Reason.NONE.value)
        self._told: set[str] = set()
        self._lines: queue.SimpleQueue[str | None] = queue.SimpleQueue()
        self._thread = threading.Thread(target=self._print, name="console", daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        if hasattr(self._flight, "recorder"):
            self.tick(self._flight.time)
        self._lines.put(None)
        self._thread.join(2.0)

    def tick(self, time: float) -> None:
        outputs = self._flight.bridge.outputs
        phase = int(outputs["phase"]), int(outputs["reason"])
        news = [note for note in self._flight.notes() if note not in self._told]
        self._told.update(news)
        if phase != self._phase:
            self._phase = phase
            news.append(phase_in_words(*phase))
        for text in news:
            self._lines.put(f"{time:7.2f} s  {text}")

    def _print(self) -> None:
        while (line := self._lines.get()) is not None:
            with contextlib.suppress(OSError):
                self._say(line)
