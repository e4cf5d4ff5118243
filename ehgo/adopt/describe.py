"""Config keys for an aircraft, each with where it came from."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from bridge.autopilots.px4 import airframe
from bridge.autopilots.px4.actuation import ThrustScale
from bridge.autopilots.px4.airframe import ACTUATOR_SET, MOTOR, Pin
from ehgo.adopt import estimates
from ehgo.adopt.source import Source
from ehgo.config.load import override
from ehgo.config.schema import Config
from ehgo.config.sections.vehicle import Vehicle
from ehgo.errors import InputError
from ehgo.formats.motors import arm_of, throttle
from ehgo.live.settings import bridge_settings
from firmware_core.design import Array

READ, MEASURED, ESTIMATED = "read", "measured", "estimated"
_STOCK_HOVER = 0.5
_HOVER_RANGE = (0.05, 0.85)
_UNIT_ARM = 0.99  # m; PX4's generic airframes give their shape in units of an arm
_LARGE_AIRCRAFT = 15.0  # kg, at which such arms may be real
_HEAVIEST = 100.0  # kg
_PAD_ROOM = 0.12  # m beyond the feet, for the miss and the bounce
_CURVE_POINTS = 21
_MOST_DAMPING = 1.5
_SIMULATED_BANKS = ("HIL_ACT", "SIM_")


@dataclass
class Description:
    """`given` are the user's keys, which nothing replaces."""

    given: Mapping[str, Any]
    keys: dict[str, Any] = field(default_factory=dict)
    origins: dict[str, tuple[str, str]] = field(default_factory=dict)  # by key: how, and from what
    notes: list[str] = field(default_factory=list)

    def put(self, key: str, value: Any, how: str, origin: str) -> None:
        if key not in self.given:
            self.keys[key], self.origins[key] = _rounded(value), (how, origin)

    def get(self, key: str) -> Any:
        default = Vehicle.model_fields[key.removeprefix("vehicle.")].default
        return self.given.get(key, self.keys.get(key, default))

    def applied_to(self, config: Config) -> Config:
        return override(config, {**self.keys, **self.given})


def by_size(config: Config, given: Mapping[str, Any]) -> Description:
    """With nothing to read: what follows from a mass. The thrust stays a placeholder."""
    described = Description(given)
    if "vehicle.mass" in given:
        mass = _positive(described, "vehicle.mass")
        # A light aircraft of that shape is valid, whatever its rotors can lift.
        light = {"vehicle.mass": 1.0, "vehicle.inertia": [0.005, 0.005, 0.009]}
        layout = given.get("vehicle.layout", config.vehicle.layout)
        shape = override(config, {"vehicle.layout": layout, **light}).vehicle
        if isinstance(shape.layout, str):
            described.put("vehicle.arm", estimates.arm(mass), ESTIMATED, "the mass")
            shape = shape.model_copy(update={"arm": _positive(described, "vehicle.arm")})
        _put_body(described, shape.reach)
        if "vehicle.thrust_coefficient" not in given:
            _put_thrust(described, len(shape.rotors), estimates.HOVER_SHARE, None)
    return described


def describe(source: Source, config: Config, given: Mapping[str, Any]) -> Description:
    """The aircraft that PX4 flies. Without a mass, mass, inertia and thrust stay placeholders."""
    for key in ("vehicle.layout", "autopilot.channels"):
        if key in given:
            raise InputError(f"{key} comes from {source.name}. Leave out that --set.")
    described, parameters = Description(given, notes=list(source.notes)), source.parameters
    rotors, pins = px4_rotors(source), motor_pins(source)
    mass = _positive(described, "vehicle.mass")
    rotors = _put_layout(described, rotors, mass)
    if source.connection:
        described.put("autopilot.connection", source.connection, READ, "--from")
    described.put("autopilot.system_id", source.system_id, READ, "MAV_SYS_ID")
    described.put("autopilot.bank", pins[0].bank, READ, "the pins' functions")
    described.put("autopilot.channels", [pin.number for pin in pins], READ, f"{pins[0].bank}_FUNC*")
    _put_body(described, arm_of(rotors))
    hover, origin = _hover(source, described.notes)
    weighed = "vehicle.mass" in given
    if not {"vehicle.thrust_coefficient", "vehicle.rotor_speed_max"} <= set(given):
        _put_thrust(described, len(rotors), hover, origin if weighed else None)
    _put_curve(described, float(np.clip(parameters.get("THR_MDL_FAC", 0.0), 0.0, 1.0)))
    if lag := source.flown.thrust_lag:
        described.put("vehicle.rotor_time_constant", min(lag.seconds, 0.3), MEASURED, "the log")
    else:
        described.put(
            "vehicle.rotor_time_constant", estimates.ROTOR_LAG, ESTIMATED, "typical rotors"
        )
    put_rate_loop(described, source, described.applied_to(config))
    if not weighed:
        del described.keys["vehicle.inertia"], described.origins["vehicle.inertia"]
    return described


def put_pad(described: Description, config: Config) -> None:
    """A wide gear needs a wider pad than the scenario's."""
    if (needed := round(config.vehicle.stance + _PAD_ROOM, 2)) > config.target.pad_radius:
        described.put("target.pad_radius", needed, ESTIMATED, "what its gear needs; measure yours")


def px4_rotors(source: Source) -> Array:
    parameters, rotors = source.parameters, airframe.rotors(source.parameters)
    if parameters.get("CA_AIRFRAME", 0) != 0:
        raise InputError(f"{source.name} is no multirotor (CA_AIRFRAME is not 0).")
    if len(rotors) < 4 or not rotors[:, :2].any(axis=1).all():
        raise InputError(
            f"{source.name} does not place 4 to 12 rotors (CA_ROTOR_COUNT, CA_ROTOR0_PX...). "
            "It takes all the parameters of a multirotor with PX4 1.14 or later."
        )
    return rotors


def motor_pins(source: Source) -> list[Pin]:
    """Each of PX4's motors' pin."""
    used, count = airframe.functions(source.parameters), len(px4_rotors(source))
    real = {pin: f for pin, f in used.items() if not pin.bank.startswith(_SIMULATED_BANKS)}
    for bank in dict.fromkeys(pin.bank for pin in (*real, *used)):
        pins = {function: pin for pin, function in used.items() if pin.bank == bank}
        if all(MOTOR + n in pins for n in range(1, count + 1)):
            return [pins[MOTOR + n] for n in range(1, count + 1)]
    fix = "ehgo needs them all on one bank, such as MAIN or AUX."
    if ACTUATOR_SET + 1 in used.values():
        fix = "If it is set up for the motors output, put it back first with ehgo undo."
    raise InputError(f"{source.name}: no bank of pins has Motor 1 to {count}. {fix}")


def put_rate_loop(described: Description, source: Source, config: Config) -> None:
    """PX4's own gains, as the response that they give on the aircraft of `config`."""
    gains = airframe.rate_gains(source.parameters)
    if gains is None or not gains[0].min() > 0.0:
        raise InputError(f"{source.name} has no rate gains (MC_ROLLRATE_P, and pitch and yaw).")
    (proportional, derivative), vehicle = gains, config.vehicle
    wiring = bridge_settings(override(config, {"link.output": "rates"}))
    assumed = ThrustScale(wiring.airframe, source.parameters.get("THR_MDL_FAC")).authority()
    lags = np.array([lag.seconds if lag else math.nan for lag in source.flown.rate_lags])
    # A loop's lag is (1 + damping) / gain, and both are the authority times PX4's gains.
    shown = 1.0 / np.maximum(proportional * lags - derivative, derivative / _MOST_DAMPING)
    surprise, known = shown / assumed, np.isfinite(lags)
    surprise[~known] = surprise[:2][known[:2]].mean() if known[:2].any() else 1.0
    gain, damping = (assumed * surprise * term for term in gains)
    how, origin = ESTIMATED, "PX4's rate gains and the inertia"
    if known.any():
        gain[known] = ((1.0 + damping) / lags)[known]
        axes = zip(airframe.AXES, lags, known, strict=True)
        found = [f"{axis.lower()} {1e3 * lag:.0f} ms" for axis, lag, is_known in axes if is_known]
        how, origin = MEASURED, f"the log's lags: {', '.join(found)}"
        _put_turning(described, vehicle, surprise)
    described.put("link.rate_loop_gain", gain, how, origin)
    described.put("link.rate_loop_damping", damping, how, origin)


def _put_turning(described: Description, vehicle: Vehicle, surprise: Array) -> None:
    """The inertia and yaw torque with which PX4's gains give the lags that were measured."""
    if "vehicle.inertia" in described.given:
        return
    least, most = (vehicle.mass * (r * vehicle.reach) ** 2 for r in estimates.PLAUSIBLE_GYRATION)
    roll, pitch = np.clip(np.array(vehicle.inertia[:2]) / surprise[:2], least, most)
    yaw = vehicle.inertia[2] * (roll + pitch) / sum(vehicle.inertia[:2])
    ratio = vehicle.torque_ratio * surprise[2] * yaw / vehicle.inertia[2]
    origin = "the mass and the log's lags"
    described.put("vehicle.inertia", [roll, pitch, yaw], ESTIMATED, origin)
    described.put("vehicle.torque_ratio", np.clip(ratio, 0.002, vehicle.reach), ESTIMATED, origin)


def _put_layout(described: Description, rotors: Array, mass: float) -> Array:
    stated, origin = arm_of(rotors), "CA_ROTOR*"
    if "vehicle.arm" in described.given:
        arm = _positive(described, "vehicle.arm")
    elif stated > _UNIT_ARM and mass < _LARGE_AIRCRAFT:
        arm, origin = estimates.arm(mass), "CA_ROTOR*, at a size estimated from the mass"
    else:
        arm = stated
    if "vehicle.arm" not in described.given:
        described.notes.append(
            "PX4 uses only the proportions of its geometry. If a rotor is not about "
            f"{arm:.2f} m from the centre, run this again with --set vehicle.arm=METRES."
        )
    rotors = rotors * (arm / stated, arm / stated, 1.0)
    layout = [[round(x, 4), round(y, 4), int(sign)] for x, y, sign in rotors.tolist()]
    described.put("vehicle.layout", layout, READ, origin)
    described.put("vehicle.arm", arm, READ, origin)
    return rotors


def _put_body(described: Description, reach: float) -> None:
    inertia = estimates.inertia(described.get("vehicle.mass"), reach)
    described.put("vehicle.inertia", inertia, ESTIMATED, "the mass and the size")
    described.put("vehicle.torque_ratio", estimates.TORQUE_RATIO * reach, ESTIMATED, "the size")
    described.put("vehicle.leg_height", estimates.LEG_HEIGHT * reach, ESTIMATED, "the size")


def _hover(source: Source, notes: list[str]) -> tuple[float, tuple[str, str]]:
    hover, origin = source.flown.hover, (MEASURED, "the log's hover thrust")
    if hover is None:
        hover, origin = (
            source.parameters.get("MPC_THR_HOVER", _STOCK_HOVER),
            (READ, "MPC_THR_HOVER"),
        )
        if hover == _STOCK_HOVER:
            origin = (ESTIMATED, "MPC_THR_HOVER, which is PX4's default")
            notes.append("MPC_THR_HOVER is PX4's default, so it may be far off. A log is better.")
    if not _HOVER_RANGE[0] <= hover <= _HOVER_RANGE[1]:
        raise InputError(
            f"{source.name}: it hovers at {hover:.0%} of full thrust, by {origin[1]}. ehgo flies "
            f"aircraft that hover at {_HOVER_RANGE[0]:.0%} to {_HOVER_RANGE[1]:.0%}."
        )
    return hover, (origin[0], f"{origin[1]} ({hover:.2f})")


def _put_thrust(
    described: Description, rotors: int, hover: float, origin: tuple[str, str] | None
) -> None:
    """With no `origin` the coefficient stays a placeholder, and the top speed makes it hover."""
    force = estimates.full_thrust(described.get("vehicle.mass"), rotors, hover)
    if origin is None or "vehicle.thrust_coefficient" in described.given:
        speed = math.sqrt(force / _positive(described, "vehicle.thrust_coefficient"))
        described.put("vehicle.rotor_speed_max", speed, ESTIMATED, f"a hover at {hover:.0%}")
        return
    described.put(
        "vehicle.rotor_speed_max", estimates.TOP_SPEED, ESTIMATED, "convention; any will do"
    )
    speed = _positive(described, "vehicle.rotor_speed_max")
    described.put("vehicle.thrust_coefficient", force / speed**2, *origin)


def _put_curve(described: Description, model_factor: float) -> None:
    shares = np.linspace(0.0, 1.0, _CURVE_POINTS if model_factor < 1.0 else 2)
    curve = np.c_[shares * described.get("vehicle.rotor_speed_max"), throttle(shares, model_factor)]
    described.put("autopilot.throttle_curve", curve, READ, f"THR_MDL_FAC ({model_factor:.2g})")


def _positive(described: Description, key: str) -> float:
    value = described.get(key)
    if isinstance(value, bool) or not isinstance(value, int | float) or not 0.0 < value < 1e6:
        raise InputError(f"{key} is {value!r}. Give a positive number, in SI units.")
    if key == "vehicle.mass" and value > _HEAVIEST:  # with estimated thrust it would seem to fly
        raise InputError(f"vehicle.mass is {value:g} kg. Grams? Write {value / 1000:g}.")
    return float(value)


def _rounded(value: Any) -> Any:
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, list):
        return [_rounded(item) for item in value]
    return float(f"{value:.4g}") if isinstance(value, float) else value
