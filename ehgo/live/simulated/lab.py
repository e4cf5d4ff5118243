"""The real bridge in a simulated lab: what `ehgo sitl` and `ehgo hitl` fly."""

import contextlib
import dataclasses
import math
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, Self

from bridge.checks.finding import Finding
from bridge.settings import Settings
from bridge.station import Station
from bridge.supervisor import Stage
from ehgo.config.schema import Config
from ehgo.live.flight import Flight, preflight
from ehgo.live.operator import Operator
from ehgo.live.simulated.lockstep import LockstepClock, Pacer
from ehgo.live.simulated.rig import REQUESTS, build_rig, needs_pilot, seat_pilot
from ehgo.live.verdict import judge_unseen
from ehgo.logs.flight_log import TRUTH_TOPIC
from ehgo.score import Score, score_flight
from firmware_core.records import new
from sim.devices.base import Device
from sim.devices.pilot import TRANSMITTER, Pilot
from sim.devices.wire import LOOPBACK, PtyPort, UdpPort
from sim.records import TRUTH

_OVERTIME = 30.0  # s allowed for coming down, past the scenario's end
_AFTERMATH = 3.0  # s
_ENDING = (Stage.DISARMING, Stage.WATCHING)


class Lab:
    """It stays on loopback, whatever the config says. It closes `device` unless `borrowed`."""

    def __init__(
        self,
        config: Config,
        settings: Settings,
        device: Device,
        *,
        serial: bool = False,
        realtime: bool = False,
        borrowed: bool = False,
    ) -> None:
        self.config = config
        self.own_score: Score  # what `ehgo fly` would have said, once there is a result
        self._wreck: Score | None = None
        with contextlib.ExitStack() as stack:
            if not borrowed:
                stack.callback(device.close)
            operator = Operator(config, scripted=True)
            self.flight = Flight(config, settings.autopilot.simulation, operator)
            port = stack.enter_context(contextlib.closing(PtyPort() if serial else UdpPort()))
            self.rig = build_rig(config, settings, device, port)
            stack.callback(self.rig.cameras.close)
            if needs_pilot(config):
                switches = {"MAV_SYS_ID": settings.autopilot.system_id, **TRANSMITTER}
                pilot = Pilot(switches, REQUESTS, settings.autopilot.signing_key)
                seat_pilot(self.rig, config, pilot, hands_over=False)
            self.clock = LockstepClock(self.rig, Pacer() if realtime else None)
            self.station = Station(_wired(settings, port.connection), self.clock)
            stack.callback(self.station.close)
            if self.station.mocap:
                self.rig.cameras.port = self.station.mocap.port
            self._close = stack.pop_all().close

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._close()

    def preflight(self) -> list[Finding]:
        """After `survey.connect`."""
        return preflight(self.config, self.station, 1.0)

    def ticks(self, log: Path) -> Iterator[float]:
        """Fly until the bridge is done, a crash has settled, or the scenario has run out."""
        rig, flight, truth = self.rig, self.flight, new(TRUTH)
        history, end = rig.world.record["history"], self.config.mission.end
        flight.prepare(self.station, log, {TRUTH_TOPIC: truth})
        self.clock.after_step = lambda: rig.world.write_truth(truth)
        until = math.inf
        for time in flight.ticks():
            rig.started = True
            yield time
            if history["crashed"] and self._wreck is None:
                # The bridge goes on for a while, to see what it makes of that.
                self._wreck, until = self._score(), time + _AFTERMATH
            is_out_of_time = time >= end + _OVERTIME * bool(flight.operator.interrupted)
            is_ending = self._wreck or flight.supervisor.stage in _ENDING
            if time >= until or (is_out_of_time and not is_ending):
                return
        for _ in self.station.stand_by(_OVERTIME):
            if rig.is_at_rest():
                return

    def result(self) -> dict[str, Any]:
        """Score the flight on the world's truth, and close its log."""
        self.own_score = own = judge_unseen(self.flight)
        score = self._wreck or self._score()
        return self.flight.finish(score, own_outcome=own.outcome, own_reason=own.reason)

    def _score(self) -> Score:
        return score_flight(self.flight.recorder.ending(), self.rig.record())

    def fly(self, log: Path, on_tick: Callable[[float], None] = lambda _: None) -> dict[str, Any]:
        for time in self.ticks(log):
            on_tick(time)
        result = self.result()
        # A scenario may end in the air, and a bench's or the user's PX4 outlives it.
        self.flight.supervisor.stand_down(self.station)
        return result


def _wired(settings: Settings, connection: str) -> Settings:
    mocap = dataclasses.replace(
        settings.mocap, system="vicon-udp", address=f"{LOOPBACK}:0", sender=LOOPBACK, topics=()
    )
    autopilot = dataclasses.replace(settings.autopilot, connection=connection)
    return dataclasses.replace(settings, mocap=mocap, autopilot=autopilot)
