"""The loop's clock, and its priority."""

import contextlib
import os
import select
import time
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Protocol

_PRIORITY = 20  # of 99; below the kernel's interrupt threads, which bring our data
_STRAY = 0.012  # s by which a simulator's clock must stray, thrice running, before it is followed
_NEW_CLOCK = 2.0  # s; further than this, it was started afresh
_PULL = 6.0  # 1/s, on the error in time
_PACES = (0.1, 2.0)  # the slowest simulator and the fastest


class Listener(Protocol):
    def readers(self) -> Mapping[int, Callable[[float], None]]:
        """For each file descriptor that must be read the moment it is ready, what reads it."""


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
            if not readers:
                time.sleep(left)
                return
            for ready in _wait_for(readers, left):
                readers[ready](time.monotonic())


class PacedClock:
    """The loop's own time. It is the given clock's, until it is told to keep a simulator's.

    In a simulator that runs slowly the aircraft falls slowly too, so the core must step by the
    simulator's time, and all of the simulator's devices then keep time as real ones do.
    """

    def __init__(self, clock: Clock) -> None:
        self.pace = 1.0  # our seconds in one of the given clock's
        self.is_following = False
        self._clock = clock
        self._origin = self._given_origin = 0.0
        self._usual = 1.0  # the simulator's pace
        self._offset: float | None = None  # s, to be kept
        self._strays, self._followed_at = 0, 0.0

    def now(self) -> float:
        return self._origin + self.pace * (self._clock.now() - self._given_origin)

    def wait(self, deadline: float, listener: Listener) -> None:
        self._clock.wait(self._given_origin + (deadline - self._origin) / self.pace, listener)

    def follow(self, offset: float, now: float) -> None:
        """A phase-locked loop, given our time less the simulator's (s) a dozen times a second."""
        span, self._followed_at = min(now - self._followed_at, 1.0 / _PULL), now
        if self._offset is None or abs(offset - self._offset) > _NEW_CLOCK:
            self._offset = offset
        error = offset - self._offset
        self._strays = self._strays + 1 if abs(error) > _STRAY else 0
        self.is_following |= self._strays > 2
        if self.is_following:
            self._origin, self._given_origin = self.now(), self._clock.now()
            self._usual *= 1.0 - min(max(_PULL**2 / 3.0 * error * span, -0.2), 0.2)
            self._usual = min(max(self._usual, _PACES[0]), _PACES[1])
            self.pace = self._usual * min(max(1.0 - _PULL * error, 0.5), 1.5)


def _wait_for(descriptors: Iterable[int], seconds: float) -> list[int]:
    """`select` does not count time for which the process is stopped, and `poll` counts only ms."""
    if seconds < 0.001:
        return select.select(descriptors, (), (), seconds)[0]
    waiting = select.poll()
    for descriptor in descriptors:
        waiting.register(descriptor, select.POLLIN)
    return [descriptor for descriptor, _ in waiting.poll(int(1e3 * seconds))]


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
