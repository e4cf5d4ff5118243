"""What every source does, and what those that speak MAVLink share."""

from __future__ import annotations

import math
import statistics
from abc import ABC, abstractmethod
from collections import Counter, deque
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING, Protocol

from bridge.checks.finding import Finding
from bridge.fields import prepared
from bridge.framing import Message
from bridge.intake.clocks import date_row, new_clock
from firmware_core.records import Record

if TYPE_CHECKING:
    from bridge.checks.survey import Survey
    from bridge.station import Station

Handler = Callable[[Message, float], None]  # given a message and the time (s) of reading it

SLOWEST = 0.6  # s between a beacon's or a detector's samples, at most
_PROOF_TIME = 0.5  # s for which stamps must keep pace with our clock before they are used
_PACE_TOLERANCE = 0.3


class Source(ABC):
    """`kinds.OPENERS` makes one, given the station. It must never wait or raise in flight."""

    name: str  # lower case, for the screen and the result

    @abstractmethod
    def filler(self, inputs: Record) -> Callable[[float], object]:
        """What puts the newest sample into the core's `inputs`, once, given the tick's deadline.

        A sample goes in with its age at that deadline, and its accuracy if the core takes one.
        """

    @abstractmethod
    def status(self, now: float) -> str:
        """Its health, as one row of the operator's screen."""

    @abstractmethod
    def findings(self, station: Station, survey: Survey, needs_pad: bool) -> Iterable[Finding]:
        """Its rows of the preflight table. The aircraft may be flying."""

    def clocks(self) -> list[Record]:
        """Its senders' clocks, so that a long backlog can be written off between flights."""
        return [each.clock for each in vars(self).values() if isinstance(each, SenderClock)]


class Messages(Protocol):
    def listen(self, number: int, handler: Handler, guest: int = 0) -> None:
        """Hand over this kind of message: the autopilot's, or those of the system `guest`."""


class Tally(Source):
    """A source that counts its samples, and why others were of no use."""

    def __init__(self) -> None:
        self.samples = 0
        self.seen_at = -math.inf
        self._intervals: deque[float] = deque(maxlen=16)
        self.dropped: Counter[str] = Counter()

    @property
    def usual_rate(self) -> float:
        """Hz. A short survey of a slow sender would be off by a whole sample."""
        return 1.0 / max(statistics.fmean(self._intervals), 1e-3) if self._intervals else 0.0

    def count(self, now: float) -> None:
        if self.samples:
            self._intervals.append(now - self.seen_at)
        self.samples, self.seen_at = self.samples + 1, now


class SenderClock:
    """Takes a radio's jitter out of arrival times, if the sender's stamps are any good.

    Home-made senders often stamp with zero, or in the wrong unit.
    """

    def __init__(self) -> None:
        self.clock = new_clock()
        self._date = prepared(date_row, self.clock.base, rest=(0.0, 0.0))
        self._first: tuple[float, float] | None = None  # a stamp, and its arrival
        self._last, self._keeps_time = math.nan, False

    def arrival(self, stamp: float, now: float) -> float | None:
        """When it would have arrived with no backlog. None if a later one has come already."""
        is_same, self._last = stamp == self._last, stamp
        if self._keeps_time and is_same:
            return None
        dated = float(self._date(stamp, now))
        if not self._keeps_time:
            self._try_pace(stamp, now)
        if not self._keeps_time:
            return now
        return None if math.isnan(dated) else dated

    def _try_pace(self, stamp: float, now: float) -> None:
        first = self._first = self._first or (stamp, now)
        if (span := now - first[1]) > _PROOF_TIME:
            self._keeps_time = abs(stamp - first[0] - span) < _PACE_TOLERANCE * span
            self._first = None
            self.clock["is_running"] &= self._keeps_time


def health(silence: float, usual: float = 0.1) -> str:
    """In a word, for something that has been silent for this long (s)."""
    if silence < usual:
        return "ok"
    return "NEVER SEEN" if math.isinf(silence) else f"LOST {silence:.1f} s"
