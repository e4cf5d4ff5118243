"""Where one of our flights went without samples or ticks.

A real lab's cameras leave hundreds of gaps a minute. The longest are listed, with any that the
mission answered, and the rest are counted.
"""

import bisect
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np
from numpy.typing import ArrayLike

from ehgo.analysis.known import Known
from ehgo.analysis.rows import Mask
from ehgo.analysis.signals import runs
from ehgo.analysis.timeline.events import Event, Kind
from ehgo.live.recorder import LINK_TOPIC
from firmware_core.records import DT, Phase

STALLED, SILENT = "The loop stalled", "The autopilot fell silent"
SILENCING = (STALLED, SILENT)  # what leaves the autopilot without commands

_LEAST_GAP = 0.05  # s, or three of a slow sensor's periods
_LONG_GAP = 0.3  # s
_MOST_LISTED = 5  # of each kind, for their length alone
_ANSWERS = (Phase.GO_AROUND, Phase.WAIT, Phase.BLIND_DESCENT, Phase.HANDOVER, Phase.LANDED)
_BOTH = "No position of the aircraft or the pad"


@dataclass
class Interruptions:
    events: list[Event] = field(default_factory=list)
    ticks: list[float] = field(default_factory=list)  # s at which the unlisted ones began
    notes: list[str] = field(default_factory=list)


def interruptions(known: Known) -> Interruptions:
    own = _gaps(known, "position", "No position of the aircraft")
    pad = _gaps(known, "target", "No position of the pad")
    pad += _gaps(known, "beacon", "No fix from the beacon")
    starts, alone = [gap.start for gap in own], []
    for gap in pad:
        index = bisect.bisect(starts, gap.start - _LEAST_GAP)
        if index < len(own) and _coincide(own[index], gap):
            own[index] = replace(own[index], title=_BOTH)
        else:
            alone.append(gap)
    groups = {
        "gaps in the aircraft's position": own,
        "gaps in the pad's position alone": alone,
        "gaps in the autopilot's attitude": attitude_gaps(known),
        "stalls of the loop": stalls(known),
    }
    changed = np.diff(known.phase, prepend=known.phase[0]) != 0
    return sifted(groups, known.times[changed & np.isin(known.phase, _ANSWERS)])


def sifted(groups: Mapping[str, list[Event]], answers: ArrayLike = ()) -> Interruptions:
    """List each group's longest, and any that holds one of the times `answers`. Count the rest."""
    answers, found, counts = np.asarray(answers), Interruptions(), []
    for name, gaps in groups.items():
        longest = sorted(gaps, key=duration)[-_MOST_LISTED:]
        rest: list[Event] = []
        for gap in gaps:
            answered = ((answers > gap.start) & (answers <= (gap.end or 0) + DT)).any()
            notable = (gap.kind != Kind.GAP or duration(gap) >= _LONG_GAP) and gap in longest
            (found.events if answered or notable else rest).append(gap)
        if rest:
            found.ticks += [gap.start for gap in rest]
            lengths = [duration(gap) for gap in rest]
            counts.append(
                f"{name} ({len(rest)}, up to {max(lengths):.2f} s, {sum(lengths):.2f} s in all)"
            )
    if counts:
        found.notes.append(
            f"Not listed, but marked at the foot of each plot, are {' and '.join(counts)}."
        )
    return found


def duration(event: Event) -> float:
    return 0.0 if event.end is None else event.end - event.start


def attitude_gaps(known: Known) -> list[Event]:
    return _gaps(known, "attitude", "No attitude from the autopilot")


def stalls(known: Known) -> list[Event]:
    """The tick after a stall logs it. If there was none, only a simulation knows of it."""
    missed, last = known.inputs["missed_ticks"] * DT, known.times[-1]
    spans = [(known.times[n] - missed[n], missed[n]) for n in np.flatnonzero(missed >= _LEAST_GAP)]
    if known.flight.end > last:
        spans.append((last + DT, known.flight.end - last))
    return [
        Event(
            float(start),
            Kind.ALARM,
            STALLED,
            f"{'To the end' if start > last else f'For {length:.2f} s'}, the flight computer read "
            "nothing and sent no command.",
            float(start + length),
        )
        for start, length in spans
    ]


def _coincide(one: Event, other: Event) -> bool:
    return max(abs(one.start - other.start), abs((one.end or 0) - (other.end or 0))) < _LEAST_GAP


def _gaps(known: Known, stream: str, title: str) -> list[Event]:
    """After the stream's first sample. The guards' verdict counts only while the core flies."""
    times, arrived = known.times, known.inputs[f"has_{stream}"]
    if arrived.sum() < 2:
        return []
    used: Mask = arrived
    if stream in ("position", "target"):
        used = np.where(known.driving, known.outputs[f"{stream}_accepted"], arrived)
    least = max(_LEAST_GAP, 3 * float(np.median(np.diff(times[arrived])))) - DT / 2
    gaps = []
    for gap in runs(~used & np.logical_or.accumulate(used)):
        if (gap.stop - gap.start) * DT >= least:
            start, end = float(times[gap.start]), float(times[min(gap.stop, len(times) - 1)])
            length = "To the end" if gap.stop == len(times) else f"For {end - start:.2f} s"
            silent = stream == "attitude" and _is_silent(known, gap)
            detail = f"{length}, {_cause(known, stream, gap)}."
            gaps.append(Event(start, Kind.GAP, SILENT if silent else title, detail, end))
    return gaps


def _is_silent(known: Known, gap: slice) -> bool:
    """Whether the whole link was down, and not the attitude alone."""
    link = known.flight.topics.get(LINK_TOPIC)
    if link is None:
        return bool(
            known.inputs["has_battery"].any() and not known.inputs["has_battery"][gap].any()
        )
    return bool(link["autopilot_silence"][gap].max(initial=0) > 0.8 * (gap.stop - gap.start) * DT)


def _cause(known: Known, stream: str, gap: slice) -> str:
    if stream == "attitude":
        covered = known.outputs["attitude_from_mocap"][gap].any()
        return "no attitude arrived" + ", and the cameras' attitude stood in" * bool(covered)
    if stream == "beacon":
        return "no new fix arrived"
    if known.outdoors:
        rejected = known.inputs["has_position"][gap].any()
        return "the estimator's positions " + (
            "were rejected" if rejected else "stopped, or were not valid"
        )
    arrived = known.inputs[stream][gap][known.inputs[f"has_{stream}"][gap]]
    if len(arrived) < 0.3 * (gap.stop - gap.start):
        return "no frames arrived"
    if (arrived[1:] == arrived[:-1]).all(axis=1).sum() > len(arrived) / 2:
        return "the same frame was repeated"
    return "frames arrived but were rejected as late, flipped or too far from the estimate"
