"""Clocks: the loop's own, and other devices' as seen through a link that jitters."""

import contextlib
import math
import os
import select
import statistics
import time
from collections import deque
from collections.abc import Callable, Iterator
from typing import Protocol

_WINDOW = 2.0  # s for which the fastest delivery is remembered, at least
_ANCHOR_EVERY = 0.25  # s
_PRIORITY = 20  # of 99; below the kernel's interrupt threads, which bring our data


class Listener(Protocol):
    def readers(self) -> dict[int, Callable[[float], None]]:
        """For each open file descriptor, what reads it, given the time."""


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
            readers = listener.readers()
            for ready in select.select(readers, (), (), left)[0]:
                readers[ready](time.monotonic())


@contextlib.contextmanager
def real_time_priority() -> Iterator[bool]:
    """Put this thread ahead of ordinary ones, if the system allows it, and say whether it did."""
    try:
        before = os.sched_getscheduler(0), os.sched_getparam(0)
        os.sched_setscheduler(0, os.SCHED_FIFO | os.SCHED_RESET_ON_FORK, os.sched_param(_PRIORITY))
    except (AttributeError, OSError):
        before = None
    try:
        yield before is not None
    finally:
        if before:  # only root may clear that flag
            os.sched_setscheduler(0, before[0] | os.SCHED_RESET_ON_FORK, before[1])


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
