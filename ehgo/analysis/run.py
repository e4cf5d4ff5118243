"""The analysis of one flight. The terminal, the report and `--json` all show what this returns."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import asdict, dataclass, field
from typing import Any

import numpy as np

from ehgo.analysis.checks import (
    battery,
    delay,
    effort,
    ending,
    mission,
    offsets,
    oscillation,
    samples,
    sources,
    vibration,
)
from ehgo.analysis.finding import Finding, Measure
from ehgo.analysis.known import Known
from ehgo.analysis.landings import Landing, landings
from ehgo.analysis.margin import margin
from ehgo.analysis.record import FlightRecord
from ehgo.analysis.remedies import workable
from ehgo.logs.flight_log import FlightLog

Check = Callable[[FlightRecord], Iterable[Finding | Measure | None]]

# One that needs a config or the phases passes over a foreign log.
_CHECKS: tuple[Check, ...] = (
    mission.silences, delay.delays, samples.backlog, samples.interruptions, vibration.vibration,
    effort.lift, effort.saturation, effort.imbalance, effort.wind, effort.steadiness, effort.low,
    offsets.offsets, sources.sources, battery.battery, oscillation.oscillation, mission.departures,
    mission.declines, mission.go_arounds, ending.upsets, samples.dropouts, samples.estimator,
)  # fmt: skip
# Every kind of finding, with causes before their effects.
KINDS = (
    "stall", "link", "backlog", "delay", "slow-rotors", "response", "vibration", "lift", "offset",
    "tag", "beacon", "imbalance", "frozen", "spikes", "position-lost", "attitude-lost", "battery",
    "battery-sensor", "transmitter", "pad-lost", "grounded", "not-ready", "too-windy", "declined",
    "wind", "pad-uncertain", "fence", "load", "oscillation", "saturation", "retries", "unsteady",
    "margin", "upset", "touchdown", "taken-over", "unexplained", "battery-sag", "low", "dropouts",
    "estimator",
)  # fmt: skip


@dataclass
class Analysis:
    findings: list[Finding] = field(default_factory=list)  # the likeliest cause first
    remarks: list[Finding] = field(default_factory=list)  # ordinary for its config, but of interest
    measures: list[Measure] = field(default_factory=list)
    landings: list[Landing] = field(default_factory=list)
    failed: bool = False  # it could not be made, so its silence means nothing

    @property
    def settings(self) -> dict[str, Any]:
        """Every remedy that a config can hold. Where two differ, the likelier cause's."""
        return {k: v for finding in self.findings[::-1] for k, v in finding.settings.items()}

    def as_json(self) -> dict[str, Any]:
        return {
            "findings": None if self.failed else [asdict(finding) for finding in self.findings],
            "remarks": [asdict(remark) for remark in self.remarks],
            "each_landing": [asdict(landing) for landing in self.landings],
        }


@np.errstate(all="ignore")  # a log holds whatever the sensors sent
def analyse(record: FlightRecord, *, with_margin: bool = False) -> Analysis:
    """`with_margin` also flies the measured aircraft in simulation, which takes a second."""
    found = [item for check in _CHECKS for item in check(record)]
    if with_margin:
        found += margin(record, [item for item in found if isinstance(item, Measure)])
    by_kind: dict[tuple[str, str], Finding] = {}
    for item in found:
        if isinstance(item, Finding):  # a later check may see the same thing another way
            by_kind.setdefault((item.kind, item.remedy.partition(". ")[0].rstrip(".")), item)
    ordered = sorted(by_kind.values(), key=lambda finding: KINDS.index(finding.kind))
    notes = [finding for finding in ordered if finding.severity == "note"]
    findings = [finding for finding in ordered if finding.severity != "note"]
    measures = [item for item in found if isinstance(item, Measure)]
    if record.own is None:  # no config says what is ordinary
        return Analysis([*findings, *notes], [], measures)
    findings += ending.last_word(record, findings)
    findings = [workable(finding, record.own.flight) for finding in findings]
    return Analysis(findings, notes, measures, landings(record.own))


def analyse_log(
    log: FlightLog, result: Mapping[str, Any] | None = None, *, with_margin: bool = False
) -> Analysis:
    """One of our own flights. A real one always has its margin found."""
    if len(log.times) < 2:
        return Analysis()
    record = FlightRecord.of_log(log, result)
    return analyse(record, with_margin=with_margin or log.source == "fly")


def flight_findings(known: Known) -> list[Finding]:
    return analyse(FlightRecord.of_log(known.flight)).findings


def replay_findings(result: Any) -> list[Finding]:
    return list(result.analysis.findings)
