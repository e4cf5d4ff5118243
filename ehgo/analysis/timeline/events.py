"""A timeline: what happened when, as a page lists it and marks it on its plots."""

from dataclasses import dataclass, field
from enum import Enum
from typing import Any

MAX_EVENTS = 400  # listed


class Kind(Enum):
    """Each has a weight, by which the gravest of several events is chosen, and a colour."""

    PLANNED = 0, "#5b6675"
    GAP = 1, "#0b7c8c"
    FAULT = 2, "#8a4fb0"
    SETBACK = 3, "#a86b00"
    ALARM = 4, "#b3261e"

    def __init__(self, weight: int, colour: str) -> None:
        self.weight, self.colour = weight, colour


@dataclass(frozen=True)
class Event:
    start: float  # s
    kind: Kind
    title: str
    detail: str = ""  # whole sentences
    end: float | None = None  # s, if it lasted


@dataclass(frozen=True)
class Stretch:
    """Time spent in one phase."""

    start: float
    end: float
    name: str
    colour: str


@dataclass
class Timeline:
    span: tuple[float, float] = (0.0, 1.0)  # s shown in the plots
    events: list[Event] = field(default_factory=list)
    phases: list[Stretch] = field(default_factory=list)
    ticks: list[float] = field(default_factory=list)  # s; gaps that are marked but not listed
    notes: list[str] = field(default_factory=list)  # what is summed up instead of listed

    def __post_init__(self) -> None:
        first, last = self.span
        events = [e for e in self.events if e.start <= last and max(e.start, e.end or 0) >= first]
        events.sort(key=lambda event: round(event.start, 3))
        if len(events) > MAX_EVENTS:
            by_gravity = sorted(range(len(events) - 1), key=lambda n: (-events[n].kind.weight, -n))
            kept = {*by_gravity[: MAX_EVENTS - 1], len(events) - 1}
            self.notes.append(f"{len(events) - len(kept)} lesser or earlier events are left out.")
            events = [events[n] for n in sorted(kept)]
        self.events = events

    def numbered(self) -> list[tuple[int, Event]]:
        return list(enumerate(self.events, 1))

    def marks(self) -> dict[str, Any]:
        """For assets/plots.js and assets/playback.js."""
        events = [
            {
                "number": number,
                "start": round(event.start, 3),
                "end": round(event.start if event.end is None else event.end, 3),
                "text": f"{event.title}. {event.detail}".strip(),
                "colour": event.kind.colour,
                "weight": event.kind.weight,
            }
            for number, event in self.numbered()
        ]
        ticks = [{"start": round(time, 3), "colour": Kind.GAP.colour} for time in self.ticks]
        return {"events": events, "phases": [vars(phase) for phase in self.phases], "ticks": ticks}
