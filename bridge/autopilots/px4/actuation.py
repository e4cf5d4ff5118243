"""The core's commands in PX4's units: throttles for `motors`, body rates and thrust for `rates`."""

import math

import numpy as np
from pymavlink.dialects.v20 import common as mavlink

from bridge.autopilots.px4.airframe import torque_per_unit
from bridge.fields import prepared, raw
from bridge.framing import Channel
from bridge.settings import Airframe
from firmware_core.design import Array
from firmware_core.jit import kernel
from firmware_core.records import GRAVITY, OUTPUTS, Record, count, layout, new

ACTUATOR_SET_SIZE = 6
# Two MAVLink payloads, field by field as they go on the wire.
_SETPOINT = np.dtype(
    [
        ("time", "<u4"),
        ("attitude", "<f4", (4,)),
        ("rates", "<f4", (3,)),
        ("thrust", "<f4"),
        ("target", "u1", (2,)),
        ("mask", "u1"),
    ],
    align=True,
)
_ACTUATORS = np.dtype(
    [("values", "<f4", (7,)), ("command", "<u2"), ("target", "u1", (2,))], align=True
)
_SCALE = layout(
    "speed_squared",  # (rad/s)^2 of each rotor per newton of total thrust
    "model_factor",
    ("rotor_on_pin", "i4", (ACTUATOR_SET_SIZE,)),
    count("pins"),  # that we drive
)


@kernel
def _throttle(curve: Array, speed: float) -> float:
    if not speed > 0.0:
        return 0.0
    above = 1
    while above < len(curve) - 1 and curve[above, 0] < speed:
        above += 1
    share = (speed - curve[above - 1, 0]) / (curve[above, 0] - curve[above - 1, 0])
    rise = curve[above, 1] - curve[above - 1, 1]
    return float(curve[above - 1, 1] + min(max(share, 0.0), 1.0) * rise)


@kernel
def _normalised(curve: Array, speed_squared: float, model_factor: float) -> float:
    throttle = _throttle(curve, math.sqrt(max(speed_squared, 0.0)))
    return throttle * (model_factor * throttle + 1.0 - model_factor)


@kernel
def _pack(
    scales: Record, curve: Array, setpoints: Record, actuators: Record, rows: Record, now: float
) -> None:
    scale, setpoint, outputs = scales[0], setpoints[0], rows[0]
    setpoint.time = int(now * 1e3) % 2**32
    setpoint.thrust = _normalised(curve, outputs.thrust * scale.speed_squared, scale.model_factor)
    for axis in range(3):
        setpoint.rates[axis] = outputs.body_rates[axis]
    for pin in range(scale.pins):
        speed = outputs.rotor_speeds[scale.rotor_on_pin[pin]]
        actuators[0].values[pin] = 2.0 * _throttle(curve, speed) - 1.0


class ThrustScale:
    """Between a rotor's thrust and PX4's normalised thrust, which it bends by THR_MDL_FAC."""

    def __init__(self, airframe: Airframe, model_factor: float | None = None) -> None:
        """`model_factor` is PX4's THR_MDL_FAC; by default, the one that suits the curve best."""
        self._airframe = airframe
        self.curve = curve = np.ascontiguousarray(airframe.throttle_curve, dtype=float)
        self.speed_squared = 1.0 / len(airframe.rotors) / airframe.thrust_coefficient  # per N
        if model_factor is None:
            throttle = np.linspace(0.0, 1.0, 51)
            thrust = (np.interp(throttle, curve[:, 1], curve[:, 0]) / curve[-1, 0]) ** 2
            bend = throttle**2 - throttle
            model_factor = round(float((thrust - throttle) @ bend / (bend @ bend)), 2)
        self.model_factor = min(max(float(model_factor), 0.0), 1.0)
        self.hover = self.normalised(airframe.mass * GRAVITY)

    def throttle(self, speed: float) -> float:
        """0 to 1, for a rotor speed in rad/s."""
        return _throttle(self.curve, float(speed))

    def normalised(self, thrust: float) -> float:
        """What PX4 must be asked for, 0 to 1, to give this total thrust (N)."""
        return _normalised(self.curve, thrust * self.speed_squared, self.model_factor)

    def newtons(self, normalised: float) -> float:
        """The inverse of `normalised`."""
        bend = self.model_factor
        root = math.sqrt((1.0 - bend) ** 2 + 4.0 * bend * normalised)
        throttle = (root - 1.0 + bend) / (2.0 * bend) if bend > 1e-6 else normalised
        speed = float(np.interp(throttle, self.curve[:, 1], self.curve[:, 0]))
        return speed**2 / self.speed_squared

    def authority(self) -> Array:
        """Angular acceleration (rad/s^2) about each axis per unit of PX4's torque, at hover."""
        airframe = self._airframe
        weight = airframe.mass * GRAVITY
        change = self.normalised(1.1 * weight) - self.normalised(0.9 * weight)
        slope = 0.2 * weight / len(airframe.rotors) / max(change, 1e-3)
        return torque_per_unit(airframe.rotors, airframe.torque_ratio, slope) / airframe.inertia


class Actuation:
    def __init__(
        self, channel: Channel, airframe: Airframe, model_factor: float | None, drives_motors: bool
    ) -> None:
        self.drives_motors, self._send = drives_motors, channel.send_payload
        self.scale = thrust = ThrustScale(airframe, model_factor)
        scale, setpoint, actuators = new(_SCALE), new(_SETPOINT), new(_ACTUATORS)
        scale["speed_squared"], scale["model_factor"] = thrust.speed_squared, thrust.model_factor
        if self.drives_motors:
            scale["pins"] = pins = len(airframe.channels)
            scale["rotor_on_pin"][:pins] = np.argsort(airframe.channels)
        setpoint["attitude"][0], setpoint["mask"] = (
            1,
            mavlink.ATTITUDE_TARGET_TYPEMASK_ATTITUDE_IGNORE,
        )
        setpoint["target"] = actuators["target"] = channel.system_id, mavlink.MAV_COMP_ID_AUTOPILOT1
        actuators["command"] = mavlink.MAV_CMD_DO_SET_ACTUATOR
        actuators["values"][:ACTUATOR_SET_SIZE] = math.nan  # left unchanged
        self._setpoint, self._actuators = raw(setpoint), raw(actuators)
        self._idle, self._level = np.zeros(1, OUTPUTS), np.zeros(1, OUTPUTS)
        self._weight = airframe.mass * GRAVITY
        packing = scale.base, thrust.curve, setpoint.base, actuators.base
        self._pack = prepared(_pack, *packing, rest=(self._idle, 0.0))

    def fly(self, outputs: Record, now: float) -> None:
        """`outputs` is an array of one row."""
        self._pack(outputs, now)
        if self.drives_motors:
            self._send(mavlink.MAVLINK_MSG_ID_COMMAND_LONG, bytes(self._actuators))
        # With `motors` this is only the dead man's handle, and tells PX4 that it is airborne.
        self._send(mavlink.MAVLINK_MSG_ID_SET_ATTITUDE_TARGET, bytes(self._setpoint))

    def idle(self, now: float) -> None:
        """PX4 keeps the last actuator values, even across disarming."""
        self.fly(self._idle, now)

    def float_level(self, now: float, thrust: float | None = None) -> None:
        """With `rates`, for the moment of a change of hands: no turn, and by default the weight."""
        self._level["thrust"] = self._weight if thrust is None else thrust
        self.fly(self._level, now)
