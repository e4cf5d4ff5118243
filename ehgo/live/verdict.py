"""The verdict on a real flight, where its own sensors are the nearest thing to the truth."""

import dataclasses
import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from bridge.supervisor import WATCH
from ehgo.live.evidence import Evidence, Mishap
from ehgo.live.flight import Flight
from ehgo.logs.flight_log import FlightLog
from ehgo.reasons import DECLINES, explain
from ehgo.score import Score
from firmware_core.records import DT, FlownBy, Phase, Reason

UNKNOWN = "unknown"  # the outcome when the sensors can neither show a crash nor rule one out
_STOPPED = (Phase.IDLE, Phase.LANDED, Phase.KILLED, Phase.HANDOVER)
_TOUCHING = 0.015  # m above its place of rest; springy legs touch first, and then give


class Circumstances(NamedTuple):
    """What a log's rows do not hold."""

    notes: Sequence[str] = ()
    has_stopped: bool = True  # the log ends with the motors known to be off
    is_cut_short: bool = False  # a simulation ended while it flew
    landing_at: float | None = None  # s, when the landing was asked for
    gives_up_at: float = math.inf  # s, when the script asks for the floor


def judge_unseen(flight: Flight) -> Score:
    """The figures are the last landing's."""
    log, operator, notes = flight.recorder.whole(), flight.operator, flight.notes()
    has_stopped, is_cut_short = not flight.station.autopilot.armed, not flight.has_ended
    times = operator.landing_at, operator.gives_up_at
    score = judge_log(log, Circumstances(notes, has_stopped, is_cut_short, *times))
    if flight.supervisor.take_offs and np.isin(log.outputs["phase"], _STOPPED).all():
        score = Score(UNKNOWN, "; ".join(["cannot tell: it may have taken off unheard", *notes]))
    landings = max(flight.supervisor.take_offs - 1, 0) + (score.outcome == "landed")
    if score.outcome == "landed" and landings < operator.landings:
        reason = "; ".join([f"it made {landings} of {operator.landings} landings", *notes])
        score = dataclasses.replace(score, outcome="timeout", reason=reason)
    go_arounds = int(log.outputs["go_arounds"][-1])
    return dataclasses.replace(score, go_arounds=go_arounds, landings=landings)


def judge_log(log: FlightLog, known: Circumstances) -> Score:
    outputs = log.outputs
    flying = np.flatnonzero(~np.isin(outputs["phase"], _STOPPED))
    reason, remedy = outputs["reason"][-1], outputs["remedy"][-1]
    cause = "; ".join(known.notes[-1:]) or explain(reason, remedy)
    if not len(flying):
        has_flown = (log.inputs["flown_by"] == FlownBy.OTHER).any()
        return Score("safe", cause or ("it never engaged" if has_flown else "it never took off"))
    first, last = int(flying[0]), int(flying[-1])
    evidence = Evidence(log, first)
    mishaps = evidence.mishaps(known.has_stopped)
    has_landed = outputs["phase"][-1] == Phase.LANDED
    is_on_deck = has_landed and outputs["phase"][last] == Phase.DESCEND
    if is_on_deck and (off := evidence.off_the_deck()):
        mishaps.insert(0 if off.is_certain else len(mishaps), off)
    if not (known.has_stopped or known.is_cut_short):
        mishaps.append(Mishap(False, "it was not seen to come down and stop its motors"))
    if mishaps:
        outcome, words = ("crashed", "") if mishaps[0].is_certain else (UNKNOWN, "cannot tell: ")
        return Score(outcome, words + mishaps[0].text + f" ({cause})" * bool(cause))
    if is_on_deck:
        return _on_the_deck(log, evidence, last - first, known.landing_at)
    return _elsewhere(log, last, cause, known)


def _elsewhere(log: FlightLog, last: int, cause: str, known: Circumstances) -> Score:
    outputs, mission = log.outputs, log.config.mission
    phase, reason = Phase(outputs["phase"][-1]), outputs["reason"][-1]
    ran_out = mission.land and log.times[last] >= known.gives_up_at
    # What it was waiting for, if it then gave up or the script did.
    then = min(int(np.searchsorted(log.times, known.gives_up_at - DT)), len(outputs)) - 1
    hindrance = outputs[then if ran_out else -1]
    if hindrance["reason"] in DECLINES:
        words = explain(hindrance["reason"], hindrance["remedy"])
        return Score("safe", f"it declined to land: {words}", declined=True)
    if phase not in _STOPPED:
        if cause:
            return Score("safe", f"still flying: {cause}")
        if mission.land:
            return Score("timeout", f"time ran out in phase {phase.name.lower()}")
        return Score("completed", "it flew the whole scenario")
    if phase != Phase.LANDED:
        was_handed_over = (outputs["phase"][last:] == Phase.HANDOVER).any()
        return Score("safe", f"{'handed over' if was_handed_over else 'stopped'}: {cause}")
    if reason == Reason.OPERATOR and not known.notes:
        place = "where it took off" if log.config.sources.outdoors else "on the floor"
        if ran_out:
            return Score("timeout", f"time ran out, and it landed {place}")
        return Score("completed", f"it landed {place}, as asked")
    return Score("safe", f"down, but not on the pad: {cause}")


def _on_the_deck(log: FlightLog, evidence: Evidence, stopped: int, asked_at: float | None) -> Score:
    apart, is_seen = evidence.apart, log.config.sources.pad == "mocap"
    miss = math.hypot(*apart[stopped, :2])
    # Outdoors the estimates drift apart once the tag is too near to be seen.
    rest = math.hypot(
        *apart[-1 if is_seen else min(stopped + round(WATCH / 4 / DT), len(apart) - 1), :2]
    )
    witness = "the cameras" if is_seen else "its own estimate"
    verdict = "landed", f"at rest on the pad with the motors off, by {witness}"
    if rest > log.config.target.pad_radius:
        verdict = "safe", "down, but not on the pad"
    # The motors stop only once the core has tested the contact.
    contact = int(np.flatnonzero(apart[:stopped, 2] > apart[-1, 2] + _TOUCHING).max(initial=0))
    pad_velocity = log.outputs["target_velocity"][contact - len(apart)]
    return Score(
        *verdict,
        touchdown_error_m=miss,
        rest_error_m=rest,
        pad_speed_mps=math.hypot(*pad_velocity[:2]),
        time_to_land_s=None if asked_at is None else float(evidence.times[contact]) - asked_at,
    )
