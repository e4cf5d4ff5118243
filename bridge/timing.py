"""Clocks: the loop's own, and other devices' as seen through a link that jitters."""

import math
import select
import statistics
import time
from collections import deque
from typing import Protocol

_WINDOW = 2.0  # s for which the fastest delivery is remembered, at least
_ANCHOR_EVERY = 0.25  # s


class Listener(Protocol):
    def filenos(self) -> list[int]: ...

    def poll(self, now: float) -> None: ...


class Clock(Protocol):
    def now(self) -> float:
        """Seconds, from any origin."""

    def wait(self, deadline: float, listener: Listener) -> None:
        """Return at `deadline`, having let `listener` read whatever came, as it came."""


class RealClock:
    def now(self) -> float:
        return time.monotonic()

    def wait(self, deadline: float, listener: Listener) -> None:
        while (left := deadline - time.monotonic()) > 0.0:
            if select.select(listener.filenos(), (), (), left)[0]:
                listener.poll(time.monotonic())


class Envelope:
    """Turns a sender's time stamps into ours. Jitter only adds, so the fastest is the truth."""

    def __init__(self) -> None:
        self._least = self._least_before = math.inf
        self._window_end = -math.inf

    def earliest(self, stamp: float, arrival: float) -> float:
        """When this sample would have arrived with no jitter."""
        if arrival >= self._window_end:
            self._least_before, self._least = self._least, math.inf
            self._window_end = arrival + _WINDOW
        self._least = min(self._least, arrival - stamp)
        return stamp + min(self._least, self._least_before)


class FrameClock:
    """The same for a source that only numbers its frames, at a rate it does not state."""

    def __init__(self) -> None:
        self.period = 0.0  # s; zero until it is known
        self._anchors: deque[tuple[int, float]] = deque(maxlen=48)
        self._envelope = Envelope()
        self._frame, self._stamp = 0, 0.0

    def earliest(self, frame: int, arrival: float) -> float:
        """When this frame would have arrived with no jitter. Frame numbers must rise."""
        if not self._anchors or arrival >= self._anchors[-1][1] + _ANCHOR_EVERY:
            self._anchors.append((frame, arrival))
            self._fit_period()
        self._stamp += (frame - self._frame) * self.period
        self._frame = frame
        return self._envelope.earliest(self._stamp, arrival) if self.period else arrival

    def _fit_period(self) -> None:
        anchors = list(self._anchors)
        if len(anchors) < 6:
            return
        pairs = zip(anchors, anchors[len(anchors) // 2 :], strict=False)
        period = statistics.median((b[1] - a[1]) / (b[0] - a[0]) for a, b in pairs)
        if abs(period - self.period) > 0.002 * period:
            self._envelope = Envelope()
        self.period = period
