"""The bridge's two inputs on one clock, and the pace that everything else keeps."""

from collections.abc import Callable, Iterator

from bridge.autopilot import Autopilot
from bridge.mocap import Mocap
from bridge.poses import Pose
from bridge.settings import Settings, SetupError
from bridge.timing import Clock
from firmware_core.records import DT


class Station:
    def __init__(self, settings: Settings, clock: Clock) -> None:
        self.settings, self.clock = settings, clock
        try:
            self.mocap = Mocap(settings.mocap)
        except SetupError as error:
            raise SetupError(f"[mocap]: {error}") from error
        try:
            self.autopilot = Autopilot(settings.autopilot)
        except SetupError as error:
            self.mocap.close()
            raise SetupError(f"autopilot.connection: {error}") from error

    def readers(self) -> dict[int, Callable[[float], None]]:
        line = self.autopilot.channel.transport.fileno()
        both = {self.mocap.fileno(): self.mocap.poll, line: self.autopilot.poll}
        return {number: read for number, read in both.items() if number >= 0}

    def poll(self, now: float) -> None:
        self.mocap.poll(now)
        self.autopilot.poll(now)

    def ticks(self) -> Iterator[tuple[float, float, int]]:
        """For ever, on absolute deadlines: the deadline, the time, and the ticks missed before it.

        Missed ticks are skipped, not made up for, so a stall is followed by one fresh command.
        """
        origin, number = self.clock.now(), 0
        while True:
            number += 1
            self.clock.wait(origin + number * DT, self)
            now = self.clock.now()
            if now > origin + (number + 0.02) * DT or len(self.readers()) < 2:
                self.poll(now)  # what came while we overslept, or a line to open again
            missed = max(int((now - origin) / DT + 0.25) - number, 0)
            number += missed
            yield origin + number * DT, now, missed

    def stand_by(self, seconds: float) -> Iterator[tuple[Pose | None, Pose | None]]:
        """Keep the link and PX4's estimator fed, giving each tick's aircraft and target poses."""
        end = self.clock.now() + seconds
        for _, now, _ in self.ticks():
            pose = self.mocap.vehicle.take()
            if pose:
                self.autopilot.forward_pose(pose, now)
            self.autopilot.maintain(now)
            yield pose, self.mocap.target.take()
            if now >= end:
                return

    def close(self) -> None:
        self.mocap.close()
        self.autopilot.channel.transport.close()
