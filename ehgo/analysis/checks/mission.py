"""What to change when the mission left its plan."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from ehgo.analysis.checks import sources
from ehgo.analysis.finding import Finding
from ehgo.analysis.known import Known
from ehgo.analysis.signals import runs
from ehgo.analysis.timeline.gaps import SILENT, attitude_gaps, duration, stalls
from ehgo.score import CAUSES, REASONS
from firmware_core.records import Phase, Reason

_LONG_STALL, _LONG_SILENCE = 0.1, 0.3  # s
_MANY_GO_AROUNDS = 5  # for each landing
_LONG_WAIT = 2.0  # s; a shorter wait for the pad is a hiccup
_LONG_SEARCH = 10.0  # and a shorter look for the tag is the usual
_ENDING = (Phase.RETURN, Phase.FLOOR_LANDING, Phase.BLIND_DESCENT, Phase.HANDOVER, Phase.LANDED)
_COVERAGE = (
    "Find the place in the playback, and check that several cameras see it there. Clean or "
    "replace dull markers, place them asymmetrically, and cover anything that shines."
)
_REMEDIES = {
    Reason.TARGET_LOST: (
        "pad-lost",
        f"Keep the pad's markers where the aircraft cannot hide them. {_COVERAGE}",
    ),
    Reason.POSITION_LOST: ("position-lost", _COVERAGE),
    Reason.ATTITUDE_LOST: (
        "attitude-lost",
        "Check the cable to the autopilot, then run ehgo check.",
    ),
    Reason.TARGET_OUTSIDE_FENCE: (
        "fence",
        "Drive further from the walls, or enlarge fence.size if there is room.",
    ),
    Reason.FENCE_BREACHED: ("fence", "Check fence.size and fence.centre against the room."),
    Reason.LOW_BATTERY: ("battery", "Start with a full battery, or land sooner."),
    Reason.NO_LIFT_OFF: (
        "grounded",
        "Check the propellers' directions, the battery, vehicle.mass and any tether.",
    ),
    Reason.TOO_WINDY: (
        "too-windy",
        "Drive more slowly or with the wind, or fit a wider or lower landing gear.",
    ),
    Reason.NOT_READY: ("not-ready", "Run ehgo check, which says which it was."),
}


def departures(known: Known) -> Iterator[Finding]:
    """Each reason that ended the mission or held it up for long."""
    remedies = _REMEDIES | {Reason.PAD_UNCERTAIN: ("pad-uncertain", sources.why_uncertain(known))}
    for reason, (kind, remedy) in remedies.items():
        remedy = sources.REMEDIES.get(reason, remedy) if known.outdoors else remedy
        patience = _LONG_SEARCH if reason == Reason.PAD_UNCERTAIN else _LONG_WAIT
        for stretch in runs(known.outputs["reason"] == reason):
            start, end = known.times[stretch][[0, -1]]
            ended = stretch.stop == len(known.times) or np.isin(known.phase[stretch], _ENDING).any()
            if ended or end - start > patience:
                text = f"From {start:.1f} s the plan was set aside: {REASONS[reason]}."
                yield Finding(kind, text, remedy)
                break


def silences(known: Known) -> Iterator[Finding]:
    """The two ways in which the autopilot is left without commands."""
    safer = ' With link.output = "rates", PX4 would keep it upright meanwhile, and could land it.'
    safer *= not known.config.link.autopilot_can_fly
    if long := [stall for stall in stalls(known) if duration(stall) >= _LONG_STALL]:
        worst = max(long, key=duration)
        yield Finding(
            "stall",
            f"The flight computer sent no command for {duration(worst):.2f} s from "
            f"{worst.start:.1f} s.",
            f"Close other programs on it, and check that it is not overheating or swapping.{safer}",
        )
    silent = [gap for gap in attitude_gaps(known) if gap.title == SILENT]
    if silent and max(map(duration, silent)) >= _LONG_SILENCE:
        worst = max(silent, key=duration)
        yield Finding(
            "link",
            f"The autopilot was silent for {duration(worst):.2f} s from {worst.start:.1f} s.",
            f"Check its cable, connectors and power, then run ehgo check.{safer}",
        )


def go_arounds(known: Known) -> Finding | None:
    entered = np.diff(known.phase, prepend=known.phase[0]) != 0
    ticks = np.flatnonzero(entered & (known.phase == Phase.GO_AROUND))
    if len(ticks) < _MANY_GO_AROUNDS * max((entered & (known.phase == Phase.LANDED)).sum(), 1):
        return None
    ((cause, count),) = Counter(known.outputs["go_around_cause"][ticks].tolist()).most_common(1)
    mostly = f", {count} of them because {CAUSES[cause]}" if cause in CAUSES else ""
    return Finding(
        "retries",
        f"It broke off {len(ticks)} descents{mostly}.",
        "Mend any other finding first. Then drive more slowly and smoothly during the descent, or "
        "use a larger pad and give its size in target.pad_radius.",
    )
