"""One flight through the bridge, from preflight to log. `sitl`, `hitl` and `fly` all use this."""

import gc
import sys
from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import Any

from bridge.checks import survey
from bridge.checks.finding import Finding, failures
from bridge.checks.pilot import Say
from bridge.checks.preflight import findings, switches
from bridge.loop import Bridge
from bridge.station import Station
from bridge.supervisor import Supervisor
from ehgo.config.build import core_params
from ehgo.config.schema import Config
from ehgo.live.operator import Operator
from ehgo.live.recorder import LINK_TOPIC, Recorder
from ehgo.logs.flight_log import INPUTS_TOPIC, OUTPUTS_TOPIC
from ehgo.reasons import explain
from ehgo.score import Score
from firmware_core.records import Record

SURVEY_TIME = 2.0  # s
_THREAD_TURN = 0.0005


def preflight(
    config: Config,
    station: Station,
    seconds: float = SURVEY_TIME,
    *,
    tilted: bool = False,
    scripted: bool = True,
    say: Say | None = None,
    tries_arming: bool = True,
) -> list[Finding]:
    """Watch a connected station for `seconds`, and judge it. No parameter is changed.

    Only a `scripted` landing needs the target. With `say`, the pilot is asked to try the switches.
    """
    if not (tilted or station.autopilot.armed):
        survey.await_estimator(station)
    needs_target = scripted and config.mission.follow == "target"
    found = findings(station, survey.watch(station, seconds), needs_target, tilted)
    if tilted or found[0].status == "fail":
        return found
    if station.autopilot.armed:  # another flies, so nothing can be tried
        return found
    if not station.settings.autopilot.simulation:
        found += switches(station, say)
    # Until the rest is mended, the autopilot would only repeat it.
    return (
        found
        if failures(found) or not tries_arming
        else [*found, *station.autopilot.try_arming(station)]
    )


class Flight:
    """Compiles on creation. The log is opened by `ticks`, and closed by `finish`."""

    def __init__(self, config: Config, source: str, operator: Operator) -> None:
        self.config, self.source, self.operator = config, source, operator
        self.bridge = Bridge(core_params(config))
        self.way_down = "flying home to land" if config.sources.outdoors else "landing on the floor"
        self.has_ended = False
        self.time = 0.0  # s since the first tick
        self.station: Station
        self.supervisor: Supervisor
        self.recorder: Recorder

    def prepare(
        self, station: Station, log: Path, more: Mapping[str, Record] = {}, obstacle: str = ""
    ) -> None:
        """After the preflight, and with the `obstacle` to arming that it found.

        `more` are further records to log on each tick, by topic.
        """
        bridge = self.bridge
        self.station, self.supervisor = station, bridge.supervise(station, obstacle, explain)
        self.operator.sources += station.command_sources
        for source in self.operator.sources:
            source.begin(self.supervisor, bridge.outputs)
        records = {
            INPUTS_TOPIC: bridge.core.inputs,
            OUTPUTS_TOPIC: bridge.outputs,
            LINK_TOPIC: bridge.link,
        }
        self.recorder = Recorder(log, self.config, self.source, {**records, **more})

    def ticks(self) -> Iterator[float]:
        """Fly, giving each tick's time (s) once its command is sent and its row is kept."""
        # A full garbage collection over numba's objects would take several ticks.
        gc.freeze()
        # Another thread, such as the cockpit's, may hold the interpreter for this long.
        usual_turn = sys.getswitchinterval()
        sys.setswitchinterval(_THREAD_TURN)
        try:
            for time in self.bridge.fly(
                self.station, self.supervisor, self.operator, self._goes_on
            ):
                self.time = time
                self.recorder.add(time)
                yield time
            self.has_ended = True
        except Exception:
            self.recorder.close()
            raise
        finally:
            gc.unfreeze()
            sys.setswitchinterval(usual_turn)

    def _goes_on(self, time: float) -> bool:
        """To the next of `mission.landings`, unless anything at all has gone wrong."""
        script = self.operator.script
        return not self.notes() and script.plan_next_landing(time, self.bridge.outputs)

    def notes(self) -> list[str]:
        """What happened that the mission did not call for."""
        cause, disk = self.operator.interrupted, self.recorder.spool.warning
        # Ctrl-C is the operator's wish as much as the `d` key is.
        asked = [f"{cause}: {self.way_down}"] if cause not in ("", "SIGINT") else []
        return [*asked, *self.supervisor.notes, *([disk] if disk else [])]

    def finish(self, score: Score, **more: Any) -> dict[str, Any]:
        """Close the log, and give the flight's result."""
        result = {**score.as_json(), "disarmed": not self.station.autopilot.armed, **more}
        if tallies := self.station.tallies():
            result["sources"] = {
                name: {"samples": tally.samples, "dropped": dict(tally.dropped)}
                for name, tally in tallies.items()
            }
        self.recorder.close({**result, "notes": self.notes()})
        return {**result, "notes": self.notes(), "log": self.recorder.path}
