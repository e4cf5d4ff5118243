"""One identification, from a log to `vehicle.*` keys."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
from pydantic import ValidationError

from ehgo.analysis.identify.fit import Dynamics, Value, fit_dynamics, halves, steady_thrust
from ehgo.analysis.identify.motion import LEAST_FLIGHT, Motion, motion_of
from ehgo.analysis.identify.response import AXES
from ehgo.analysis.replay import airframe as guesses
from ehgo.analysis.replay.mocap import align, split_options
from ehgo.analysis.replay.own import as_recording
from ehgo.analysis.replay.settings import stated_airframe
from ehgo.analysis.signals import runs
from ehgo.config.load import override
from ehgo.config.sections.vehicle import Vehicle
from ehgo.errors import InputError
from ehgo.formats.detect import read_recording
from ehgo.formats.flight_csv import TableOptions
from ehgo.formats.motors import TYPICAL_ARM, arm_of
from ehgo.formats.recording import Recording
from ehgo.formats.table import Array
from ehgo.logs.reader import is_own_log, read_log
from firmware_core import design
from firmware_core.records import DT, GRAVITY

_OTHER_LOAD = 1.25  # between two flights' thrust over weight; a battery sags by less
_MOST_THRUST_ERROR = 0.15


@dataclass
class Identified:
    flight: Recording
    motion: Motion
    dynamics: Dynamics
    vehicle: dict[str, Any]  # every key, fitted or not
    given: set[str]  # the keys that the user or the log stated
    notes: list[str]
    fitted: dict[str, Value] = field(default_factory=dict)
    not_excited: dict[str, str] = field(default_factory=dict)  # by name, why
    thrust_drift: float = 0.0  # second half's lift over what the first predicts, less one
    refusal: str | None = None  # why a config would refuse `vehicle`

    @property
    def fitted_vehicle(self) -> dict[str, Any]:
        names = {*self.fitted, *["inertia"] * ("roll_effectiveness" in self.fitted)}
        names -= set() if "pitch_effectiveness" in self.fitted else {"inertia"}
        return {name: value for name, value in self.vehicle.items() if name in names}

    @property
    def has_mass(self) -> bool:
        """Without one, only what does not scale with it is fitted, and there is no vehicle."""
        return "mass" in self.given

    @property
    def has_vehicle(self) -> bool:
        return "thrust_coefficient" in self.fitted


def identify(
    path: Path,
    overrides: Mapping[str, Any] | None = None,
    mocap: Path | None = None,
    options: TableOptions | None = None,
) -> Identified:
    track, options = split_options(mocap, options, path)
    if is_own_log(path):
        log = read_log(path)
        flight, believed = as_recording(log, path), override(log.config, overrides or {}).vehicle
        if len(believed.rotors) != flight.rotor_count:
            raise InputError(f"--set vehicle.layout: {path} flew {flight.rotor_count} rotors.")
        stated = None
    else:
        flight, stated = read_recording(path, options), stated_airframe(overrides or {})
    notes = list(flight.notes)
    if track and mocap:
        alignment = align(track, flight, mocap)
        flight = alignment.applied_to(flight)
        notes += alignment.notes
    flight = guesses.on_our_throttle_curve(flight, notes)
    motion = motion_of(flight, notes)

    rotors: Array | None
    if stated is None:
        vehicle, rotors = believed.model_dump(mode="json", exclude_none=True), believed.rotors
        given = set(vehicle)
    else:
        rotors = guesses.find_rotors(flight, stated, motion.times, motion.usable)
        vehicle, given = _starting_point(flight, stated, rotors)
        notes += stated.notes
    refused, levers = {}, np.ones((4, motion.shares.shape[1]))
    if flight.collective_only:
        reason = "with the rates output PX4 chose the torques, so only its own log shows them"
        refused = dict.fromkeys(AXES[1:], reason)
    elif rotors is None:
        refused = dict.fromkeys(AXES[1:], "nothing says which motor is where (vehicle.layout)")
    else:
        levers = design.effectiveness(rotors, 1.0)
    dynamics = fit_dynamics(motion, levers, refused)

    result = Identified(flight, motion, dynamics, vehicle, given, notes)
    force = _take_thrust(result)
    _take_timing(result)
    scaled = ("thrust_coefficient", *(f"{axis}_effectiveness" for axis in AXES[1:]))
    if reason := _why_not_one_thrust(result):
        result.not_excited |= dict.fromkeys(("thrust_to_weight", *scaled), reason)
        del result.fitted["thrust_coefficient"], result.fitted["thrust_to_weight"]
        return result
    if not result.has_mass:
        reason = "the log has no mass. Weigh the aircraft, ready to fly, and add --mass KG"
        result.not_excited |= dict.fromkeys(scaled, reason)
        del result.fitted["thrust_coefficient"]
        return result
    notes.append(f"The mass is taken as {vehicle['mass']:g} kg. Thrust and inertia scale with it.")
    _take_torques(result, force)
    try:
        Vehicle.model_validate(result.vehicle)
    except ValidationError as error:
        result.refusal = error.errors()[0]["msg"].removeprefix("Value error, ")
    return result


def _starting_point(
    flight: Recording, stated: guesses.Airframe, rotors: Array | None
) -> tuple[dict[str, Any], set[str]]:
    """A whole vehicle for another autopilot's log: typical values where nobody has said."""
    mass = stated.mass or 1.0
    arm = arm_of(rotors) if rotors is not None else stated.arm or TYPICAL_ARM
    named = {4: "quad-x", 6: "hex-x", 8: "octo-x"}.get(flight.rotor_count or 0, "quad-x")
    inertia = mass * (guesses.GYRATION * arm) ** 2
    vehicle = {
        "layout": named if rotors is None else [[x, y, int(s)] for x, y, s in rotors.tolist()],
        "mass": mass,
        "inertia": (inertia if stated.inertia is None else stated.inertia).tolist(),
        "arm": arm,
        "thrust_coefficient": math.nan,
        "torque_ratio": stated.torque_ratio or guesses.TYPICAL_TORQUE_RATIO * arm,
        "rotor_time_constant": stated.rotor_time_constant or guesses.TYPICAL_TIME_CONSTANT,
        "rotor_speed_max": stated.top_speed(flight),
    }
    if not (flight.top_speed or stated.rotor_speed_max):
        stated.notes.append(
            "The log has no rotor speeds, so full throttle is called "
            f"{guesses.TYPICAL_TOP_SPEED:g} rad/s (vehicle.rotor_speed_max). The thrust "
            "coefficient holds only with that value."
        )
    if stated.layout_name:
        vehicle["layout"] = stated.layout_name
    elif stated.rotors is None:
        stated.notes.append(
            "vehicle.layout is not yours, so its rotors may be numbered differently. Before "
            "flying with it, match autopilot.channels to it and run ehgo check --motors."
        )
    given = {name for name in vehicle if getattr(stated, name, None) is not None}
    return vehicle, given | ({"layout"} if stated.rotors is not None else set())


def _take_thrust(result: Identified) -> float:
    """Returns one rotor's full thrust (N)."""
    vehicle, motion = result.vehicle, result.motion
    whole, first, second = (
        steady_thrust(motion.lift[rows], result.dynamics.speeds[rows])
        for rows in (motion.usable, *halves(motion.usable))
    )
    per_kg, error = whole[0], math.hypot(whole[1], 0.5 * motion.drag_doubt * whole[0])
    if not per_kg > 0.0:
        raise InputError(
            f"{result.flight.path}: the rotors seem to push downward. Check --frame, and the "
            "order of the attitude's columns."
        )
    result.thrust_drift = second[0] / first[0] - 1.0
    top = result.flight.top_speed or vehicle["rotor_speed_max"]
    scale, count = vehicle["mass"] / top**2, motion.shares.shape[1]
    vehicle["thrust_coefficient"] = per_kg * scale
    result.fitted["thrust_coefficient"] = Value(per_kg * scale, error * scale, "N s²")
    result.fitted["thrust_to_weight"] = Value(count * per_kg / GRAVITY, count * error / GRAVITY, "")
    return float(per_kg * vehicle["mass"])


def _why_not_one_thrust(result: Identified) -> str:
    """A load that changes between flights, or within one, leaves no figure that is right."""
    motion, fitted = result.motion, result.fitted["thrust_to_weight"]
    drive, count = (result.dynamics.speeds**2).sum(axis=1), motion.shares.shape[1]
    ratios = [
        count * motion.lift[flight].sum() / max(drive[flight].sum(), 1e-9) / GRAVITY
        for flight in runs(motion.usable)
        if (flight.stop - flight.start) * DT >= LEAST_FLIGHT
    ]
    advice = "Identify a log of one flight, with one load"
    if ratios and max(ratios) > _OTHER_LOAD * min(ratios):
        return (
            f"thrust over weight is {min(ratios):.1f} in one stretch and {max(ratios):.1f} in "
            f"another. {advice}"
        )
    if fitted.uncertainty > _MOST_THRUST_ERROR * fitted.value:
        return f"it varies by {fitted.uncertainty / fitted.value:.0%} over the log. {advice}"
    return ""


def _take_timing(result: Identified) -> None:
    dynamics = result.dynamics
    fit, errors = dynamics.fit, dynamics.errors
    if fit is None or errors is None:
        reason = dynamics.refused["thrust"]
    else:
        which = 1 if np.isfinite(fit.gains[1:]).any() else 0
        if dynamics.lag_is_determined():
            result.vehicle["rotor_time_constant"] = float(fit.lag)
            result.fitted["rotor_time_constant"] = Value(fit.lag, errors.lag, "s")
            result.fitted["delay"] = Value(max(fit.delays[which], 0.0), errors.delays[which], "s")
            return
        reason = "the motion is too slow or too faint to tell lag from delay"
        if (total := fit.lag + fit.delays[which]) > DT:
            reason += f", which add up to about {total:.2g} s"
    result.not_excited |= dict.fromkeys(("rotor_time_constant", "delay"), reason)


def _take_torques(result: Identified, force: float) -> None:
    """A flight shows torque over inertia. Arms are taken as right, and yaw inertia as in scale."""
    dynamics, vehicle = result.dynamics, result.vehicle
    fit, errors, inertia = dynamics.fit, dynamics.errors, list(vehicle["inertia"])
    effectiveness = {}
    for index, axis in enumerate(AXES[1:], start=1):
        if axis in dynamics.refused or fit is None or errors is None:
            result.not_excited[f"{axis}_effectiveness"] = dynamics.refused[axis]
            continue
        unit = "rad/s² per N" if axis == "yaw" else "rad/s² per N m"
        effectiveness[axis] = Value(fit.gains[index] / force, errors.gains[index] / force, unit)
        result.fitted[f"{axis}_effectiveness"] = effectiveness[axis]
    if "roll" in effectiveness and "pitch" in effectiveness:
        roll, pitch = (1.0 / float(effectiveness[axis].value) for axis in ("roll", "pitch"))
        inertia = [roll, pitch, inertia[2] * (roll + pitch) / (inertia[0] + inertia[1])]
        vehicle["inertia"] = inertia
    if yaw := effectiveness.get("yaw"):
        ratio = Value(float(yaw.value * inertia[2]), yaw.uncertainty * inertia[2], "m")
        vehicle["torque_ratio"], result.fitted["torque_ratio"] = ratio.value, ratio
        result.notes.append(
            "Yaw shows only torque ratio over yaw inertia, which is all that the controller uses. "
            "The yaw inertia is kept in proportion to the other two, and the ratio fitted to it."
        )
