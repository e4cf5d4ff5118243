"""Telling the operator what happens, from a thread, so that a stuck terminal holds up nothing."""

import contextlib
import queue
import threading
from collections.abc import Callable
from typing import Self

from bridge.fields import getter
from ehgo.live.flight import Flight
from ehgo.reasons import CAUSES, explain
from ehgo.score import BACKED_OFF
from firmware_core.records import Cause, Phase, Reason, Record

_NOTES_EVERY = 0.2  # s


def phase_in_words(outputs: Record) -> str:
    phase, cause = Phase(outputs["phase"]), explain(outputs["reason"], outputs["remedy"])
    if phase == Phase.GO_AROUND:
        cause = CAUSES.get(Cause(outputs["go_around_cause"]), cause)
    name = "standing by" if phase == Phase.HANDOVER and not cause else phase.name.lower()
    return name.replace("_", " ") + (f" ({cause})" if cause else "")


def remarks(flight: Flight) -> list[str]:
    """The flight's notes, and what the core has done of its own accord."""
    share, interrupted = flight.bridge.outputs["gain_scale"], flight.operator.interrupted
    lowered = [f"it was oscillating, so the gains were lowered to {round(share, 1):.0%}"]
    asked = [f"Ctrl-C: {flight.way_down}"] * (interrupted == "SIGINT")
    refusals = list(flight.supervisor.clerk.refusals)
    return [*asked, *refusals, *flight.notes(), *lowered * int(0.0 < share < BACKED_OFF)]


class Console:
    """A line for each change of phase and each note."""

    def __init__(self, flight: Flight, say: Callable[[str], None]) -> None:
        self._flight, self._say = flight, say
        self._phase = (Phase.IDLE.value, Reason.NONE.value)
        self._read_phase = getter(flight.bridge.outputs, "phase", "reason")
        self._due = 0.0
        self._told: set[str] = set()
        self._lines: queue.SimpleQueue[str | None] = queue.SimpleQueue()
        self._thread = threading.Thread(target=self._print, name="console", daemon=True)

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        if hasattr(self._flight, "recorder"):
            self._due = 0.0
            self.tick(self._flight.time)
        self._lines.put(None)
        self._thread.join(2.0)

    def tick(self, time: float) -> None:
        phase = self._read_phase()
        if phase == self._phase and time < self._due:
            return
        self._due = time + _NOTES_EVERY
        news = [note for note in remarks(self._flight) if note not in self._told]
        self._told.update(news)
        if phase != self._phase:
            self._phase = phase
            news.append(phase_in_words(self._flight.bridge.outputs))
        for text in news:
            self._lines.put(f"{time:7.2f} s  {text}")

    def _print(self) -> None:
        while (line := self._lines.get()) is not None:
            with contextlib.suppress(OSError):
                self._say(line)
