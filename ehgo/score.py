"""A flight's verdict and figures, from the plant's truth."""

import math
from dataclasses import asdict, dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ehgo.config.schema import Config
from ehgo.logs.flight_log import FlightLog
from ehgo.reasons import CAUSES as CAUSES
from ehgo.reasons import DECLINES, explain
from ehgo.reasons import REASONS as REASONS
from firmware_core.records import DT, Phase, Record
from sim.history import rest_error, rests_on_pad

WINDOW = 15.0  # s at the end of a flight over which tracking and chatter are scored
_KERB = 0.05  # m of height from which leaving a deck is a fall
BACKED_OFF = 0.95  # of the designed gains, below which the core has lowered them


@dataclass(frozen=True)
class Score:
    outcome: str  # landed, completed, safe, crashed or timeout
    reason: str
    touchdown_error_m: float | None = None  # the worst, of several landings
    touchdown_speed_mps: float | None = None
    tracking_rms_m: float | None = None
    max_tilt_deg: float | None = None
    motor_chatter: float | None = None
    touchdown_time_s: float | None = None
    motor_stop_delay_s: float | None = None  # from first contact; negative if they stopped before
    time_to_land_s: float | None = None  # from the command to contact
    go_arounds: int | None = None
    pad_speed_mps: float | None = None  # at contact
    landings: int | None = None
    following_tilt_deg: float | None = None  # the greatest, from the command to follow to contact
    deck_tilt_deg: float | None = None  # at contact
    rest_error_m: float | None = None  # from the pad's centre to the middle of the feet, at the end
    strikes: int | None = None  # touches that it flew on from
    declined: bool = False  # it would not land as things were, and said why

    @property
    def goal_met(self) -> bool:
        return self.outcome in ("landed", "completed")

    def as_json(self) -> dict[str, Any]:
        return asdict(self)


def score_flight(flight: FlightLog, world: Record) -> Score:
    """Judge a simulated flight. `world` is the sim.records.WORLD record at its end."""
    history = world["history"]
    outcome, reason = _verdict(flight, world)
    figures = {"max_tilt_deg": math.degrees(history["max_tilt"])}
    mission = flight.config.mission
    if mission.follow != "nothing" and history["following_upright"] < 1.0:
        figures["following_tilt_deg"] = math.degrees(
            math.acos(max(history["following_upright"], -1))
        )
    if history["touched_deck"]:
        figures["pad_speed_mps"] = history["touchdown_pad_speed"]
        figures["deck_tilt_deg"] = math.degrees(history["touchdown_deck_tilt"])
        commanded = max(mission.land_at, mission.engage_at or mission.takeoff_at)
        if mission.land and history["first_touchdown_time"] >= commanded:
            figures["time_to_land_s"] = history["first_touchdown_time"] - commanded
    if history["touched"]:
        figures["touchdown_speed_mps"] = history["touchdown_speed"]
        figures["touchdown_time_s"] = history["touchdown_time"]
        if flight.config.mission.land:
            figures["touchdown_error_m"] = max(history["touchdown_error"], history["earlier_error"])
        if history["motors_off_time"] >= 0:
            if mission.land:
                figures["rest_error_m"] = rest_error(world)
            figures["motor_stop_delay_s"] = history["motors_off_time"] - history["touchdown_time"]
    if not flight.config.mission.land and flight.truth is not None and len(flight.times) > 2:
        last = slice(int(np.searchsorted(flight.times, flight.times[-1] - WINDOW + DT / 2)), None)
        reference = true_reference(flight.config, flight.inputs[last], flight.truth[last])
        if reference is not None:
            error = flight.truth["position"][last] - reference
            figures["tracking_rms_m"] = math.sqrt((error**2).sum(axis=1).mean())
        figures["motor_chatter"] = chatter(flight.config, flight.outputs[last])
    finite: dict[str, Any] = {k: float(v) for k, v in figures.items() if math.isfinite(v)}
    go_arounds = int(flight.outputs["go_arounds"].max(initial=0))
    landings = int(history["earlier_landings"]) + (outcome == "landed")
    if outcome == "landed" and landings < mission.landings:
        outcome, reason = "timeout", f"it made {landings} of {mission.landings} landings"
    finite["declined"] = outcome == "safe" and flight.outputs["reason"][-1] in DECLINES
    strikes = int(history["strikes"])
    return Score(
        outcome, reason, go_arounds=go_arounds, landings=landings, strikes=strikes, **finite
    )


def true_reference(config: Config, inputs: Record, truth: Record) -> NDArray[np.float64] | None:
    """Where the aircraft should be while following: the known path, or above the true target."""
    if config.mission.follow == "figure8":
        return np.asarray(inputs["trajectory"][:, 0])
    if config.mission.follow == "nothing":
        return None
    rise = config.mission.approach_height + config.vehicle.leg_height
    return np.asarray(truth["target_position"] - (0.0, 0.0, rise))


def chatter(config: Config, outputs: Record) -> float:
    """Deviation of the tick-to-tick change in commanded speed over hover speed; the worst rotor."""
    changes = np.diff(outputs["rotor_speeds"], axis=0)
    return float(changes.std(axis=0).max() / config.vehicle.hover_speed)


def _verdict(flight: FlightLog, world: Record) -> tuple[str, str]:
    history, motion, surface = world["history"], world["motion"], world["surface"]
    if history["tumbled"]:
        return "crashed", "it tumbled"
    if history["tipped"]:
        return "crashed", "it tipped over"
    if history["crashed"]:
        speed, tilt = history["hardest_contact"], math.degrees(math.acos(_upright(motion)))
        return "crashed", f"it hit at {speed:.1f} m/s, tilted {tilt:.0f} degrees"
    if not len(flight.times):
        return "timeout", "the controller never ran"

    phase = Phase(flight.outputs["phase"][-1])
    reason = flight.outputs["reason"][-1]
    cause = explain(reason, flight.outputs["remedy"][-1])
    if history["motors_off_time"] >= 0 and surface["touching"]:
        if history["touched_deck"] and not surface["on_deck"] and surface["position"][2] < -_KERB:
            return "crashed", "it fell off the deck"
        if rests_on_pad(world):
            if cause:
                return "safe", f"on the pad, though not by plan: {cause}"
            return "landed", "at rest on the pad with the motors off"
        if not history["airborne"] and not cause:
            return "timeout", "it never took off"
        return "safe", f"down, but not at rest on the pad{': ' if cause else ''}{cause}"
    if cause and phase in (Phase.WAIT, Phase.HOLD) and np.linalg.norm(motion["velocity"]) < 1.0:
        return "safe", f"hovering: {cause}"
    if reason in DECLINES:
        return "safe", f"it declined to land: {cause}"
    planned = Phase.HOLD if flight.config.mission.follow == "nothing" else Phase.TRACK
    if not flight.config.mission.land and phase == planned:
        if history["touched"]:
            return "safe", "it touched a surface and flew on"
        return "completed", "it flew the whole scenario"
    doing = phase.name.lower().replace("_", "-")
    return "timeout", f"time ran out in phase {doing}{': ' if cause else ''}{cause}"


def _upright(motion: Record) -> float:
    _, x, y, _ = motion["attitude"]
    return float(np.clip(1.0 - 2.0 * (x * x + y * y), -1.0, 1.0))
