"""The last word on a flight that ended badly: how it did, and why or else what is likely."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from ehgo.analysis.finding import Finding
from ehgo.analysis.known import Known
from ehgo.analysis.landings import landings
from ehgo.analysis.record import FlightRecord
from ehgo.analysis.signals import upset
from ehgo.analysis.words import length
from ehgo.formats.frames import tilts
from firmware_core.records import DT, GRAVITY, Phase, Reason

_AT_THE_DECK = 0.25  # m between the feet and the pad, within which a crash is the landing's
_LAST_MOMENT = 1.5  # s


def upsets(record: FlightRecord) -> Iterator[Finding]:
    """One of our own flights has a verdict to say so."""
    over = upset(record.attitude) & np.logical_or.accumulate(record.estimates.airborne)
    if over.any() and not record.result:
        yield Finding(
            "upset",
            f"The aircraft is on its side or back at {record.times[over.argmax()]:.1f} s: a crash, "
            "or a flip.",
            "Inspect it. If no other finding explains this, the likely causes are a motor or a "
            "propeller that failed, a collision, or a sideways touchdown. The plots show what came "
            "just before.",
            "stop",
        )


def last_word(record: FlightRecord, findings: Sequence[Finding]) -> list[Finding]:
    known, outcome = record.own, record.result.get("outcome")
    if known is None or outcome is None or record.went_well:
        return []
    reason = known.outputs["reason"][-1]
    if reason == Reason.OPERATOR and outcome == "safe":
        return []
    if touchdown := _touchdown(known, outcome):
        return [touchdown]
    if findings:
        return []
    if reason == Reason.CONTROL_TAKEN:
        remedy = "If the pilot did not, the autopilot's own log names the failsafe that did."
        return [Finding("taken-over", "The autopilot or the pilot took control.", remedy)]
    return [_crash(record, known) if outcome == "crashed" else _unfinished(known)]


def _touchdown(known: Known, outcome: str) -> Finding | None:
    """It reached the deck by plan, and did not stay on it."""
    config, outputs = known.config, known.outputs
    descending = np.flatnonzero(known.phase == Phase.DESCEND)
    if not len(descending) or outcome == "timeout":
        return None
    last = int(descending[-1])
    north, east, down = outputs["target_position"][last] - outputs["position"][last]
    stopped = (
        known.phase[-1] == Phase.LANDED
        and known.phase[min(last + 1, len(outputs) - 1)] == Phase.LANDED
    )
    soon = outcome == "crashed" and known.times[-1] - known.times[last] < _LAST_MOMENT
    if not (stopped or soon) or down - config.vehicle.leg_height > _AT_THE_DECK:
        return None
    if stopped and outcome == "safe" and outputs["reason"][-1] != Reason.NONE:
        return None  # it was sent down, and that has a finding
    when, how, miss = known.times[last], "was at the deck", math.hypot(north, east)
    if stopped and (landed := landings(known)):
        when, miss = landed[-1].touchdown_time_s, landed[-1].touchdown_error_m
        how = f"touched at {landed[-1].touchdown_speed_mps:.1f} m/s"
    text = f"At {when:.1f} s it {how}, {length(miss)} off centre"
    lean = math.degrees(
        math.atan(np.hypot(*outputs["disturbance"][max(last - 50, 0), :2]) / GRAVITY)
    )
    room = max(config.target.pad_radius - config.vehicle.stance, 0.0)
    return Finding(
        "touchdown",
        f"{text}, and did not come to rest on the pad. Its gear leaves {length(room)} of room, and "
        f"the air had it leaning by {lean:.0f}°.",
        "The likely causes are a bounce or a slide off a small pad, the wind or the deck tipping "
        "it over, or a sideways offset. Use a larger pad with more grip, softer and wider legs, or "
        "a lower speed, and measure the offsets again.",
        "stop" if outcome == "crashed" else "warn",
    )


def _crash(record: FlightRecord, known: Known) -> Finding:
    seconds = known.aloft.sum() * DT
    lean = math.degrees(tilts(known.outputs["attitude"][known.driving]).max(initial=0.0))
    why = "Its samples, lags, thrust and vibration all look sound"
    likely = "a collision, a motor or a propeller that failed, or a gust"
    if record.response is None or seconds < 2.0:
        why = "That is too short to measure its lags and its thrust"
        likely = (
            "motors in the wrong order or turning the wrong way, axes that disagree with the "
            "autopilot's, or a delay, an inertia or a thrust far from the config's"
        )
    if known.config.tuning.law == "paper":
        likely = f"the paper's own gains, which stand very little delay or noise, {likely}"
    return Finding(
        "unexplained",
        f"It crashed after {seconds:.1f} s in the air, leaning by up to {lean:.0f}°. {why}, so the "
        "log gives no cause.",
        f"The likely ones are {likely}. Inspect it, and run ehgo check with --motors and --tilt.",
        "stop",
    )


def _unfinished(known: Known) -> Finding:
    end, mission = float(known.times[-1]), known.config.mission
    if not known.aloft.any():
        return Finding(
            "grounded",
            f"In {end:.1f} s it never left the ground, and gave no reason.",
            "The likely causes are that no take-off was ordered (mission.takeoff_at), or that it "
            "cannot lift itself. Check vehicle.mass, the propellers and the battery.",
        )
    apart = known.outputs["target_position"][-1] - known.outputs["position"][-1]
    state = "It never saw the pad"
    if known.outputs["target_accepted"].any():
        state = f"At the end it was {length(np.hypot(*apart[:2]))} from the pad"
    tries = int(known.outputs["go_arounds"][-1])
    state += f", and had broken off {tries} of its descents" * bool(tries)
    if not mission.land:
        state = "It touched a surface, or did not keep to its task"
    return Finding(
        "unexplained",
        f"It did not finish in {end:.0f} s. {state}. Nothing that was measured is beyond its "
        "limit, so the log gives no one cause.",
        "The likely ones are a vehicle that is too fast or too lively, gusts, a small pad, or too "
        "little time (mission.duration). The timeline gives the cause of each go-around.",
    )
