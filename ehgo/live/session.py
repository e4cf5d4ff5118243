"""A session: check, fly, and check again. Each flight has a fresh core and its own log."""

import contextlib
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path
from typing import Any, TypeVar

from bridge.checks import survey
from bridge.checks.finding import Finding, failures
from bridge.station import Station
from bridge.supervisor import Stage
from bridge.timing import real_time_priority
from ehgo.config.schema import Config
from ehgo.live.flight import Flight, preflight
from ehgo.live.operator import Operator
from ehgo.live.terminal.cockpit import Cockpit
from ehgo.live.terminal.console import Console
from ehgo.live.verdict import UNKNOWN, judge_unseen
from ehgo.runs import new_run_folder
from firmware_core.records import Command

Result = TypeVar("Result")
_IDLE_LIFE = 300.0  # s on the ground, after which standing by starts a fresh log
_SWITCHES = ("kill switch", "takeover")


class Session:
    """A script flies once. Compiles on creation."""

    def __init__(
        self,
        config: Config,
        station: Station,
        say: Callable[[str], None],
        *,
        scripted: bool,
        attended: bool,
        standing_by: bool = False,
    ) -> None:
        """`standing_by`, it outlasts every flight, however that ends, until a signal comes."""
        self._standing_by = standing_by
        self.is_over = False
        self._config, self._station, self._say = config, station, say
        self._scripted, self._attended = scripted, attended
        self._obstacle, self._has_flown, self._has_stood_by = "", False, False
        self._proofs: dict[str, Finding] = {}
        self._proved_at = -1  # PX4's count of reboots then
        self._next = self._new_flight()

    def check(self) -> list[Finding]:
        """The pilot shows the switches once, and again if PX4 has rebooted."""
        station = self._station
        survey.connect(station)
        asks = (
            self._attended
            and not self._standing_by
            and self._proved_at != station.autopilot.reboots
        )
        say = self._say if asks else None
        # To try arming is to change the mode, under a pilot who may be about to arm.
        found = preflight(
            self._config,
            station,
            scripted=self._scripted,
            say=say,
            tries_arming=not self._standing_by,
        )
        tried = [finding for finding in found if finding.check in _SWITCHES]
        if asks and tried and not failures(tried):
            self._proofs, self._proved_at = {f.check: f for f in tried}, station.autopilot.reboots
        found = [self._proofs.get(f.check, f) if f.status == "warn" else f for f in found]
        self._obstacle = next((finding.detail for finding in failures(found)), "")
        if self._obstacle and self._has_flown and not self._standing_by:
            self._say("The check failed. Mend it, then press t and y to have it checked again.")
        return found

    def fly(self, out: Path | None) -> dict[str, Any] | None:
        """Stand by, fly, and give the result. None if nothing was armed, and nothing is to tell."""
        flight, folder = self._next, new_run_folder(out, self._config.name)
        flight.prepare(self._station, folder / "flight.ulg", obstacle=self._obstacle)
        with flight.operator.landing_on_signals(), real_time_priority() as urgent:
            if not (urgent or self._has_stood_by):
                self._say(
                    "Other programs can delay the loop. To stop them, raise rtprio: ulimit -r."
                )
            self._has_stood_by = True
            with Cockpit(flight) if self._attended else Console(flight, self._say) as display:
                for time in flight.ticks():
                    display.tick(time)
                    if self._standing_by and time > _IDLE_LIFE and _is_idle(flight):
                        flight.operator.ask(Command.DOWN)
            result = flight.finish(judge_unseen(flight))
        is_unsafe = result["outcome"] in ("crashed", UNKNOWN) or not result["disarmed"]
        self.is_over = self._scripted or flight.operator.is_leaving
        self.is_over |= is_unsafe and not self._standing_by
        self._next = flight if self.is_over else self._new_flight()
        if flight.supervisor.has_armed or (self.is_over and not self._has_flown):
            self._has_flown = True
            return result
        with contextlib.suppress(OSError):  # a log of standing by, which we have just written
            flight.recorder.path.unlink()
            folder.rmdir()
        return None

    def meanwhile(self, work: Callable[[], Result]) -> Result:
        """Do slow work while PX4's estimator goes on getting its poses."""
        with ThreadPoolExecutor(1) as pool:
            working = pool.submit(work)
            while not working.done():
                for _ in self._station.stand_by(0.05):
                    pass
            return working.result()

    def _new_flight(self) -> Flight:
        operator = Operator(self._config, scripted=self._scripted, comes_down=True)
        return Flight(self._config, "fly", operator)


def _is_idle(flight: Flight) -> bool:
    return flight.supervisor.stage is Stage.STANDBY
