"""What to change when the mission left its plan."""

from collections import Counter
from collections.abc import Iterator

import numpy as np

from ehgo.analysis.checks import sources
from ehgo.analysis.finding import Finding
from ehgo.analysis.known import Known
from ehgo.analysis.record import FlightRecord
from ehgo.analysis.signals import runs
from ehgo.analysis.timeline.gaps import SILENT, attitude_gaps, duration, stalls
from ehgo.reasons import CAUSES, DECLINES, REASONS, explain
from firmware_core.records import DT, Phase, Reason

_LONG_STALL, _LONG_SILENCE = 0.1, 0.3  # s
_MANY_GO_AROUNDS = 5  # for each landing
_LONG_WAIT = 2.0  # s; a shorter wait for the pad is a hiccup
_RADIO_GAP = 10.0  # s; real telemetry radios fall silent for up to 8
_LONG_DECLINE = 1.0  # s
_ENDING = (Phase.RETURN, Phase.FLOOR_LANDING, Phase.BLIND_DESCENT, Phase.HANDOVER, Phase.LANDED)
_COVERAGE = (
    "Find the place in the playback, and check that several cameras see it there. Clean or "
    "replace dull markers, place them asymmetrically, and cover anything that shines."
)
_DECLINE_KINDS = {Reason.PAD_UNCERTAIN: "pad-uncertain", Reason.TOO_WINDY: "too-windy"}
_CABLE = "Check its cable, connectors and power, then run ehgo check."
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
    Reason.BATTERY_EMPTY: ("battery", "Start with a full battery, or land sooner."),
    Reason.LINK_LOST: ("link", _CABLE),
    Reason.TRANSMITTER_LOST: ("transmitter", "Check its battery, its antenna and its range."),
    Reason.NOT_READY: ("not-ready", "Run ehgo check, which says which it was."),
}


def remedy_for(known: Known, reason: Reason) -> tuple[str, str]:
    """The kind of its finding, and what to do."""
    kind, remedy = _REMEDIES[reason]
    return kind, sources.REMEDIES.get(reason, remedy) if known.outdoors else remedy


def departures(record: FlightRecord) -> Iterator[Finding]:
    """Each reason that ended the mission or held it up for long."""
    if (known := record.own) is None:
        return
    found = []
    for reason in _REMEDIES:
        by_radio = reason == Reason.TARGET_LOST and known.config.sources.beacon
        patience = _RADIO_GAP if by_radio else _LONG_WAIT
        for stretch in runs(
            (known.outputs["reason"] == reason) | (known.outputs["failsafe"] == reason)
        ):
            start, end = known.times[stretch][[0, -1]]
            ended = stretch.stop == len(known.times) or np.isin(known.phase[stretch], _ENDING).any()
            if ended or end - start > patience:
                found.append((float(start), reason))
                break
    for start, reason in sorted(found):
        kind, remedy = remedy_for(known, reason)
        yield Finding(
            kind, f"From {start:.1f} s the plan was set aside: {REASONS[reason]}.", remedy
        )


def declines(record: FlightRecord) -> Iterator[Finding]:
    """Why it would not land, and what would have let it. A wait that ends well is only noted."""
    if (known := record.own) is None:
        return
    reasons = known.outputs["reason"]
    counts = {reason: int((reasons == reason).sum()) for reason in sorted(DECLINES)}
    reason = Reason(reasons[-1]) if reasons[-1] in DECLINES else max(counts, key=counts.__getitem__)
    if counts[reason] * DT < _LONG_DECLINE and reason != reasons[-1]:
        return
    declining = reasons == reason
    cause, _, remedy = explain(reason, known.outputs["remedy"][declining][-1]).partition(": ")
    remedy = f"It could land if this were met: {remedy}." if remedy else ""
    if reason == Reason.PAD_UNCERTAIN:
        remedy = f"{sources.why_uncertain(known)} {remedy}".strip()
    yield Finding(
        _DECLINE_KINDS.get(reason, "declined"),
        f"For {counts[reason] * DT:.1f} s from {known.times[declining.argmax()]:.1f} s it declined "
        f"to land: {cause}.",
        remedy or "Drive more slowly or with the wind, or fit a wider or lower landing gear.",
        "note" if record.went_well else "warn",
    )


def silences(record: FlightRecord) -> Iterator[Finding]:
    """The two ways in which the autopilot is left without commands."""
    if (known := record.own) is None:
        return
    safer = ' With link.output = "rates", PX4 would keep it upright meanwhile, and could land it.'
    safer *= not known.config.link.autopilot_can_fly
    if long := [stall for stall in stalls(known) if duration(stall) >= _LONG_STALL]:
        worst = max(long, key=duration)
        yield Finding(
            "stall",
            f"The flight computer sent no command for {duration(worst):.2f} s from "
            f"{worst.start:.1f} s.",
            f"Close other programs on it, and check that it is not overheating or swapping.{safer}",
            "stop",
        )
    elif _ends_in_calm_flight(record, known):
        yield Finding(
            "stall",
            f"The log stops at {known.times[-1]:.1f} s in steady flight, so the flight computer "
            "stalled or lost power.",
            f"Check its power, and that it is not overheating or swapping.{safer}",
            "stop",
        )
    silent = [gap for gap in attitude_gaps(known) if gap.title == SILENT]
    if silent and max(map(duration, silent)) >= _LONG_SILENCE:
        worst = max(silent, key=duration)
        yield Finding(
            "link",
            f"The autopilot was silent for {duration(worst):.2f} s from {worst.start:.1f} s.",
            _CABLE + safer,
            "stop",
        )


def _ends_in_calm_flight(record: FlightRecord, known: Known) -> bool:
    """A crash, or no verdict at all, of which the log shows nothing."""
    unseen = record.result.get("outcome") == "crashed" or known.flight.info.get("result", 1) is None
    last, outputs = slice(-round(0.3 / DT), None), known.outputs
    if not unseen or record.went_well or not (known.aloft & known.has_position)[last].all():
        return False
    turning = np.linalg.norm(outputs["angular_velocity"][last], axis=1).max()
    above = outputs["target_position"][-1, 2] - outputs["position"][-1, 2]
    clear = abs(above - known.config.vehicle.leg_height) > 0.25 and known.phase[-1] not in _ENDING
    clear &= outputs["position"][known.driving.argmax(), 2] - outputs["position"][-1, 2] > 0.25
    clear &= not outputs["saturated"][last].all()
    return bool(clear and turning < 2.0 and abs(outputs["velocity"][-1, 2]) < 1.5)


def go_arounds(record: FlightRecord) -> Iterator[Finding]:
    if (known := record.own) is None:
        return
    entered = np.diff(known.phase, prepend=known.phase[0]) != 0
    ticks = np.flatnonzero(entered & (known.phase == Phase.GO_AROUND))
    if len(ticks) < _MANY_GO_AROUNDS * max((entered & (known.phase == Phase.LANDED)).sum(), 1):
        return
    ((cause, count),) = Counter(known.outputs["go_around_cause"][ticks].tolist()).most_common(1)
    mostly = f", {count} of them because {CAUSES[cause]}" if cause in CAUSES else ""
    yield Finding(
        "retries",
        f"It broke off {len(ticks)} descents{mostly}.",
        "Mend any other finding first. Then drive more slowly and smoothly during the descent, or "
        "use a larger pad and give its size in target.pad_radius.",
        "note" if record.went_well else "warn",
    )
