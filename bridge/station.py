"""The bridge's inputs on one clock, and the pace that everything else keeps."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial
from typing import Any, Protocol, TypeVar, cast

from bridge.autopilots.base import Autopilot
from bridge.autopilots.kinds import adapter_for
from bridge.commands.source import CommandSource
from bridge.poses import Pose
from bridge.settings import Settings, SetupError
from bridge.sources.beacon import Beacon
from bridge.sources.estimator import Estimator
from bridge.sources.kinds import OPENERS
from bridge.sources.line import Line
from bridge.sources.mocap import Mocap, TrackedObject
from bridge.sources.source import Source, Tally
from bridge.sources.tag import Tag
from bridge.timing import Clock, PacedClock
from firmware_core.records import DT

_PING_PATIENCE = 0.045  # s
_HOPELESS = 1.0  # s
_AUTOPILOT = "autopilot.connection"


class _Input(Protocol):
    def fileno(self) -> int: ...

    def poll(self, now: float, prompt: bool = True) -> None: ...

    def close(self) -> None: ...


_Opened = TypeVar("_Opened", bound=_Input)


class Station:
    """It opens the autopilot's link, and only the sources that the settings name."""

    def __init__(self, settings: Settings, clock: Clock) -> None:
        self.settings, self.clock = settings, PacedClock(clock)
        self.sources: list[Source] = []
        self.lines: dict[str, Line] = {}  # by connection
        self._inputs: dict[str, _Input] = {}  # by the config's key
        self._is_listening = True
        kind = adapter_for(settings.autopilot)
        assert kind
        self.autopilot: Autopilot = self.open(_AUTOPILOT, kind, settings.autopilot)
        try:
            self._open_sources()
        except SetupError:
            self.close()
            raise

    def named(self, name: str) -> Any:
        """That source, or None."""
        return next((source for source in self.sources if source.name == name), None)

    @property
    def mocap(self) -> Mocap | None:
        return cast(Mocap | None, self.named("cameras"))

    @property
    def estimator(self) -> Estimator | None:
        return cast(Estimator | None, self.named("estimator"))

    @property
    def beacon(self) -> Beacon | None:
        return cast(Beacon | None, self.named("beacon"))

    @property
    def tag(self) -> Tag | None:
        return cast(Tag | None, self.named("tag"))

    @property
    def aircraft(self) -> TrackedObject | Estimator:
        """Whichever gives its pose."""
        return self.mocap.vehicle if self.mocap else cast(Estimator, self.estimator)

    @property
    def command_sources(self) -> list[CommandSource]:
        """The sources that also give orders."""
        return [source for source in self.sources if isinstance(source, CommandSource)]

    def tallies(self) -> dict[str, Tally]:
        return {source.name: source for source in self.sources if isinstance(source, Tally)}

    def open(self, key: str, kind: Callable[..., _Opened], *arguments: object) -> _Opened:
        """A device to poll and close. It is opened once for each `key` of the config."""
        if key not in self._inputs:
            try:
                self._inputs[key] = kind(*arguments)
            except SetupError as error:
                raise SetupError(f"{key}: {error}") from error
        return cast(_Opened, self._inputs[key])

    def link_of(self, connection: str, key: str = "connection") -> Autopilot | Line:
        """What a guest with this `connection`, such as a beacon, is heard on."""
        settings = self.settings.autopilot
        if connection not in ("", settings.connection, *self.lines):
            self.lines[connection] = self.open(key, Line, connection, settings.system_id)
        return self.lines.get(connection, self.autopilot)

    def recognise(self) -> None:
        """After a heartbeat: change to that maker's adapter, and open the sources afresh on it."""
        before, settings = self.autopilot, self.settings.autopilot
        kind = before.heartbeat and adapter_for(settings, before.heartbeat.autopilot)
        if kind and not isinstance(before, kind):
            self.autopilot = self._inputs[_AUTOPILOT] = kind(settings, before.channel)
            self._open_sources()

    def forgive(self) -> None:
        """On the ground: a backlog that no flight could use is more likely a clock that was set."""
        for clock in (clock for source in self.sources for clock in source.clocks()):
            if clock["backlog"] > _HOPELESS:
                clock["is_running"] = False

    def readers(self) -> Mapping[int, Callable[[float], None]]:
        """Waking costs more than parsing, so in flight most ticks leave their data for the end.

        A sample's age comes from its sender's clock. To relate that clock to ours, it is enough to
        time arrivals while a ping is under way.
        """
        readers = self._untimed
        if self._is_listening:
            inputs = self._inputs.values()
            readers = {number: each.poll for each in inputs if (number := each.fileno()) >= 0}
        if self.clock.is_following:
            return {number: partial(self._read, poll) for number, poll in readers.items()}
        return readers

    def poll(self, now: float, prompt: bool = True) -> None:
        for each in self._inputs.values():
            each.poll(now, prompt)

    def ticks(self, *, sparing: bool = False) -> Iterator[tuple[float, float, int]]:
        """For ever, on absolute deadlines: the deadline, the time, and the ticks missed before it.

        Missed ticks are skipped, not made up for, so a stall is followed by one fresh command.
        """
        origin = now = self.clock.now()
        number = 0
        while True:
            number += 1
            self._is_listening = not sparing or now < self.autopilot.pinged_at + _PING_PATIENCE
            self.clock.wait(origin + number * DT, self)
            now = self.clock.now()
            is_late = now > origin + (number + 0.02) * DT
            # A line that is down is opened again by polling it.
            if not self._is_listening or is_late or len(self.readers()) < len(self._inputs):
                self.poll(now, prompt=False)
            missed = max(int((now - origin) / DT + 0.25) - number, 0)
            number += missed
            yield origin + number * DT, now, missed

    def stand_by(self, seconds: float) -> Iterator[tuple[Pose | None, Pose | None]]:
        """Keep the link and its estimator fed, giving each tick's aircraft and target poses."""
        end, aircraft, mocap = self.clock.now() + seconds, self.aircraft, self.mocap
        for _, now, _ in self.ticks():
            pose = aircraft.take()
            if pose and mocap:
                self.autopilot.forward_pose(pose, now)
            self.autopilot.maintain(now)
            for line in self.lines.values():
                line.greet(now)
            yield pose, mocap.target.take() if mocap else None
            if now >= end:
                return

    def close(self) -> None:
        for each in self._inputs.values():
            each.close()

    def _read(self, poll: Callable[[float], None], _: float) -> None:
        poll(self.clock.now())

    def _keep_pace(self, offset: float, now: float) -> None:
        if self.settings.autopilot.simulation == "sitl" or self.autopilot.is_simulated:
            self.clock.follow(offset, now)

    def _open_sources(self) -> None:
        self.autopilot.on_offset = self._keep_pace
        self.sources = []
        for opener in OPENERS:
            if source := opener(self):
                self.sources.append(source)
        mocap = self.mocap
        self._untimed: Mapping[int, Callable[[float], None]] = (
            {mocap.fileno(): mocap.poll} if mocap and not mocap.keeps_time else {}
        )
