"""One replay, from a file to its results."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from ehgo.analysis.finding import Finding
from ehgo.analysis.record import FlightRecord
from ehgo.analysis.replay import foreign, own
from ehgo.analysis.replay.airframe import on_our_throttle_curve
from ehgo.analysis.replay.estimates import Estimates
from ehgo.analysis.replay.mocap import Alignment, align, split_options
from ehgo.analysis.replay.settings import stated_airframe
from ehgo.analysis.run import Analysis, analyse, analyse_log
from ehgo.analysis.signals import tick_times
from ehgo.config.load import override
from ehgo.formats.detect import read_recording
from ehgo.formats.options import ReadOptions
from ehgo.formats.recording import Recording, Series
from ehgo.logs.flight_log import FlightLog
from ehgo.logs.reader import is_own_log, read_log
from firmware_core.records import DT


@dataclass
class Replay:
    flight: Recording
    estimates: Estimates
    alignment: Alignment | None = None
    difference: own.Difference | None = None  # own logs only, like the next two
    before: Estimates | None = None  # as flown, when settings were changed or the outputs differ
    truth: Estimates | None = None  # a simulated flight's
    changes: Mapping[str, Any] = field(default_factory=dict)
    analysis: Analysis = field(default_factory=Analysis)  # of the flight as it was flown
    log: FlightLog | None = None  # our own, for the report's timeline

    @property
    def findings(self) -> list[Finding]:
        """With the remarks."""
        return [*self.analysis.findings, *self.analysis.remarks]

    @property
    def record(self) -> FlightRecord:
        return FlightRecord(self.flight, self.estimates)

    @property
    def duration(self) -> float:
        return float(self.estimates.times[-1] - self.estimates.times[0])

    @property
    def notes(self) -> list[str]:
        aligned = self.alignment.notes if self.alignment else []
        return list(dict.fromkeys([*aligned, *self.flight.notes, *self.estimates.notes]))

    @property
    def velocity_difference(self) -> float | None:
        """Median distance (m/s) from the log's own velocity, at that velocity's own samples."""
        theirs, times = self.flight.velocity, self.estimates.times
        if theirs is None:
            return None
        ours = Series(times, self.estimates.rows["velocity"]).at(theirs.times)
        axes = self.flight.known(theirs.times).any(axis=0)  # a log may hold only a height
        distances = np.linalg.norm((ours - theirs.values)[:, axes], axis=1)
        distances = distances[np.isfinite(distances)]
        return float(np.median(distances)) if len(distances) else None


def replay(
    path: Path,
    overrides: Mapping[str, Any] | None = None,
    mocap: Path | None = None,
    options: ReadOptions | None = None,
) -> Replay:
    """`options` describe the `mocap` file if there is one, and otherwise a CSV log."""
    track, options = split_options(mocap, options, path)
    if is_own_log(path):
        result = _replay_own(path, overrides or {})
        if track and mocap:
            result.alignment = align(track, result.flight, mocap)
            result.estimates.notes.append(
                "The export is only drawn: the core's inputs are the log's."
            )
    else:
        flight, stated = read_recording(path, options), stated_airframe(overrides or {})
        if stated.gives_thrust(flight):
            flight = on_our_throttle_curve(flight, stated.notes)
        times = tick_times(path, flight.position)
        result = Replay(flight, foreign.estimate(flight, stated, times))
        if track and mocap:
            result.alignment = align(track, flight, mocap)
            better = foreign.estimate(result.alignment.applied_to(flight), stated, times)
            result.estimates = _patched(better, result.estimates)
        result.estimates.notes += stated.notes
    result.analysis = analyse_log(result.log) if result.log else analyse(result.record)
    return result


def _patched(better: Estimates, logged: Estimates) -> Estimates:
    """The estimates made from motion capture, and the log's own wherever it saw nothing."""
    unseen = np.isnan(better.rows["position"][:, 0])
    better.rows[unseen], better.airborne[unseen] = logged.rows[unseen], logged.airborne[unseen]
    rest = f", and the log's own for the {unseen.sum() * DT:.1f} s that it misses"
    better.notes.append(f"Position is the export's{rest if unseen.any() else ''}.")
    return better


def _replay_own(path: Path, overrides: Mapping[str, Any]) -> Replay:
    log = read_log(path)
    estimates, difference = own.rerun(log, override(log.config, overrides) if overrides else None)
    result = Replay(own.as_recording(log, path), estimates, None, difference, changes=overrides)
    result.log = log
    if overrides or difference.first_time is not None:
        result.before = own.as_logged(log)
    if log.truth is not None:
        result.truth = replace(estimates, rows=log.truth)
    if overrides:
        estimates.limits.append(
            "The path itself cannot change: the observers are driven by the commands that were "
            "really flown. To see where other gains would have flown, use ehgo sim."
        )
    return result
