"""One flight through the bridge, from preflight to log. `sitl`, `hitl` and `fly` all use this."""

import gc
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from bridge import survey
from bridge.loop import Bridge
from bridge.preflight import Finding, findings
from bridge.station import Station
from bridge.supervisor import Supervisor
from ehgo.config.build import core_params
from ehgo.config.schema import Config
from ehgo.live.operator import Operator
from ehgo.live.recorder import LINK_TOPIC, Recorder
from ehgo.logs.flight_log import INPUTS_TOPIC, OUTPUTS_TOPIC
from ehgo.score import Score
from firmware_core.records import Record

SURVEY_TIME = 2.0  # s


def preflight(
    config: Config, station: Station, seconds: float = SURVEY_TIME, *, tilted: bool = False
) -> list[Finding]:
    """Watch a connected station for `seconds`, and judge it. Nothing is changed."""
    if not tilted:
        survey.await_estimator(station)
    seen, needs_target = survey.watch(station, seconds), config.mission.follow == "target"
    return findings(station, seen, core_params(config), needs_target, tilted)


class Flight:
    """Compiles on creation. The log is opened by `ticks`, and closed by `finish`."""

    def __init__(self, config: Config, source: str, operator: Operator) -> None:
        self.config, self.source, self.operator = config, source, operator
        self.bridge = Bridge(core_params(config))
        self.time = 0.0  # s since the first tick
        self.station: Station
        self.supervisor: Supervisor
        self.recorder: Recorder

    def prepare(self, station: Station, log: Path, more: Mapping[str, Record] = {}) -> None:
        """After the preflight. `more` are further records to log on each tick, by topic."""
        bridge = self.bridge
        records = {
            INPUTS_TOPIC: bridge.inputs,
            OUTPUTS_TOPIC: bridge.outputs,
            LINK_TOPIC: bridge.link,
        }
        self.station, self.supervisor = station, Supervisor(station)
        self.recorder = Recorder(log, self.config, self.source, {**records, **more})

    def ticks(self) -> Iterator[float]:
        """Fly, giving each tick's time (s) once its command is sent and its row is kept."""
        # A full garbage collection over numba's objects would take several ticks.
        gc.freeze()
        try:
            for time in self.bridge.fly(self.station, self.supervisor, self.operator):
                self.time = time
                self.recorder.add(time)
                yield time
        except Exception:
            self.recorder.close()
            raise
        finally:
            gc.unfreeze()

    def notes(self) -> list[str]:
        """What happened that the mission did not call for."""
        cause, disk = self.operator.interrupted, self.recorder.spool.warning
        asked = [f"{cause}: landing on the floor"] if cause else []
        return [*asked, *self.supervisor.notes, *([disk] if disk else [])]

    def finish(self, score: Score) -> dict[str, Any]:
        """Close the log, and give the flight's result."""
        result = {**score.as_json(), "disarmed": not self.station.autopilot.armed}
        self.recorder.close({**result, "notes": self.notes()})
        return {**result, "notes": self.notes(), "log": self.recorder.path}
