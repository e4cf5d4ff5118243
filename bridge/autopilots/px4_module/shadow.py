"""The core in the module, followed by a shadow here that is fed the same. It commands nothing.

The line has no room for the core's estimates, but the same inputs give the same outputs. Whatever
the module does report (its commands and its phase) is taken from the report.
"""

from collections.abc import Iterator

import numpy as np

from bridge.autopilots.px4_module import wire
from bridge.autopilots.px4_module.link import ModuleLink
from bridge.autopilots.px4_module.wire import Standing
from bridge.core import Core
from bridge.fields import view
from firmware_core.records import DT, INPUTS, FlownBy, Phase, Record, new

_LOST = "reports from the module were lost: from here on, the estimates are not its own"
_FULL = "a packet to the module had no room for all its samples"
_OVERDUE = 10  # ticks after which a report is given up
_COMMANDS = ("rotor_speeds", "thrust")


class Shadow(Core):
    """Its records run about a round trip behind the loop's `inputs`."""

    def __init__(
        self, params: Record, inputs: Record, outputs: Record, link: ModuleLink, delay: float
    ) -> None:
        """`delay` (s) is a packet's, on its way to PX4."""
        super().__init__(params, new(INPUTS), outputs)
        self.given, self.lead = inputs, delay + wire.LEAD
        self.phase, self.reason = view(link.report, "phase"), view(link.report, "reason")
        self.ticks = self.unreported = 0
        self._link, self._outputs = link, outputs
        self._periods = -1  # ticks since the first, with those that the module missed
        self._heard = (0, np.inf)  # the last reported tick, and when

    def step(self, deadline: float) -> None:
        self._link.post(self.given, deadline)

    def silence(self, now: float) -> float:
        return now - self._link.reported_at

    def last_rows(self) -> Iterator[float]:
        if not self.ticks:  # a log needs a row
            yield self._guess(False)

    def rows(self, elapsed: float, now: float, is_released: bool) -> Iterator[float]:
        link = self._link
        while link.unread:
            report = link.unread.popleft()
            newest, self._heard = int(report["tick"]), (int(report["tick"]), now)
            while (back := newest - self.ticks - 1) >= 0:
                is_known = back < len(report["used"])
                self.unreported += not is_known
                time = self._advance(report["used"][back] if is_known else new(wire.USED), link)
                if back == 0 or not is_known:
                    self._take_reported(report)
                yield time
        tick, at = self._heard = self._heard[0], min(self._heard[1], now)
        if self.ticks < tick + (now - at) / DT - _OVERDUE:
            yield self._guess(is_released)
        is_engaged = link.standing == Standing.ENGAGED and not is_released
        if self.unreported and is_engaged and self._outputs["thrust"] and _LOST not in self.notes:
            self.notes.append(_LOST)
        if link.overflows and _FULL not in self.notes:
            self.notes.append(_FULL)

    def _guess(self, is_released: bool) -> float:
        """A step on the cameras alone, so that the screen and the log still show the aircraft."""
        used, link = new(wire.USED), self._link
        flown_by = FlownBy.OTHER if is_released else int(self.inputs["flown_by"])
        used["sources"] = wire.FROM_PACKET | flown_by << wire.FLOWN_BY_SHIFT
        used["sequence"] = link.sequence
        self.unreported += 1
        time = self._advance(used, link)
        if self._outputs["phase"] != Phase.HANDOVER:
            self._take_reported(link.report)
        return time

    def _advance(self, used: Record, link: ModuleLink) -> float:
        wire.rebuild(used, link.sent[used["sequence"]], self.inputs)
        self._step()
        self.ticks += 1
        self._periods += 1 + int(used["missed_ticks"])
        return self._periods / round(1.0 / DT)

    def _take_reported(self, report: Record) -> None:
        """It changes nothing while the two agree, as far as a report's digits show."""
        outputs, state = self._outputs, self.state
        if any((outputs[name].astype("f4") != report[name]).any() for name in _COMMANDS):
            for name in _COMMANDS:
                outputs[name] = state["command"][name] = report[name]
        for name in ("phase", "reason", "go_arounds"):
            outputs[name] = state["mission"][name] = report[name]
