"""The aircraft's position by the autopilot's own estimator. Each adapter has its own kind."""

from __future__ import annotations

import math
from collections import deque
from collections.abc import Callable, Iterable
from typing import TYPE_CHECKING

from bridge.checks import outdoors
from bridge.checks.finding import Finding
from bridge.fields import setter, view
from bridge.poses import RECENT, Pose
from bridge.sources.geodesy import Place
from bridge.sources.receiver import Receiver
from bridge.sources.source import Tally, health
from firmware_core.records import Record

if TYPE_CHECKING:
    from bridge.checks.survey import Survey
    from bridge.station import Station

POSITION_RATE = 50.0  # Hz


class Estimator(Tally):
    name = "estimator"

    def __init__(self) -> None:
        super().__init__()
        self.recent: deque[Pose] = deque(maxlen=RECENT)
        self.receiver = Receiver(0.0)
        self.origin: Place | None = None  # of the frame that the newest pose is in
        self.resets = 0
        self.rate = POSITION_RATE  # Hz asked for
        self.own_accuracy = math.inf  # m, horizontal, as the estimator itself has it
        self.is_coasting = False  # its position is valid, but GNSS no longer corrects it
        self._is_fresh = False

    @property
    def accuracy(self) -> float:
        """Horizontal (m). It takes GNSS errors for white noise, so its own figure flatters."""
        return max(self.own_accuracy, self.receiver.accuracy)

    def add(self, pose: Pose, now: float, has_jumped: bool) -> None:
        self.resets += has_jumped and self.samples > 0
        self.recent.append(pose)
        self._is_fresh = True
        self.count(now)

    def take(self) -> Pose | None:
        """The newest pose, once."""
        is_fresh, self._is_fresh = self._is_fresh, False
        return self.recent[-1] if is_fresh else None

    def filler(self, inputs: Record) -> Callable[[float], None]:
        has_position = view(inputs, "has_position")
        write = setter(inputs, "position", "position_age")
        describe = setter(inputs, "position_accuracy", "position_resets")

        def fill(deadline: float) -> None:
            has_position[0] = self._is_fresh
            if pose := self.take():
                write(*pose.position, max(deadline - pose.time, 0.0))
                describe(self.accuracy, self.resets)

        return fill

    def findings(self, station: Station, survey: Survey, needs_pad: bool) -> Iterable[Finding]:
        return outdoors.own_position(station, self, survey)

    def status(self, now: float) -> str:
        quality = f"{self.accuracy:.2f} m by {self.receiver}, {self.resets} resets"
        return f"{health(now - self.seen_at)}, {quality}"

    def why_no_position(self) -> tuple[str, str]:
        """The cause, and its fix."""
        raise NotImplementedError
