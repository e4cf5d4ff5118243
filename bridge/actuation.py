"""The core's commands in PX4's units: throttles for `motors`, body rates and thrust for `rates`."""

import math
from collections.abc import Sequence

import numpy as np
from pymavlink.dialects.v20 import common as mavlink

from bridge.autopilot import Autopilot
from bridge.settings import Airframe
from firmware_core.design import Array
from firmware_core.records import GRAVITY, Record

ACTUATOR_SET_SIZE = 6


class ThrustScale:
    """Between a rotor's thrust and PX4's normalised thrust, which it bends by THR_MDL_FAC."""

    def __init__(self, airframe: Airframe) -> None:
        self._airframe = airframe
        self._speeds, self._throttles = np.ascontiguousarray(airframe.throttle_curve.T)
        throttle = np.linspace(0.0, 1.0, 51)
        thrust = (np.interp(throttle, self._throttles, self._speeds) / self._speeds[-1]) ** 2
        bend = throttle**2 - throttle
        self.model_factor = round(
            float(np.clip((thrust - throttle) @ bend / (bend @ bend), 0, 1)), 2
        )
        self.hover = self.normalised(airframe.mass * GRAVITY)

    def throttles(self, speeds: Array) -> Array:
        """0 to 1, for rotor speeds in rad/s."""
        return np.interp(speeds, self._speeds, self._throttles)

    def normalised(self, thrust: float) -> float:
        """What PX4 must be asked for, 0 to 1, to give this total thrust (N)."""
        airframe = self._airframe
        speed = math.sqrt(max(thrust, 0.0) / len(airframe.rotors) / airframe.thrust_coefficient)
        throttle = float(np.interp(speed, self._speeds, self._throttles))
        return throttle * (self.model_factor * throttle + 1.0 - self.model_factor)

    def slope(self) -> float:
        """One rotor's thrust (N) per unit of normalised thrust, at hover."""
        weight = self._airframe.mass * GRAVITY
        change = self.normalised(1.1 * weight) - self.normalised(0.9 * weight)
        return 0.2 * weight / len(self._airframe.rotors) / max(change, 1e-3)


class Actuation:
    def __init__(self, autopilot: Autopilot, airframe: Airframe, output: str) -> None:
        self.drives_motors = output == "motors"
        self._autopilot = autopilot
        self._scale = ThrustScale(airframe)
        self._rotor_on_pin = np.argsort(airframe.channels)

    def fly(self, outputs: Record, now: float) -> None:
        if self.drives_motors:
            self._set_throttles(self._scale.throttles(outputs["rotor_speeds"][self._rotor_on_pin]))
        # With `motors` this is only the dead man's handle, and tells PX4 that it is airborne.
        thrust = self._scale.normalised(float(outputs["thrust"]))
        self._set_rates(outputs["body_rates"].tolist(), thrust, now)

    def idle(self, now: float) -> None:
        self.stop_motors()
        self._set_rates((0.0, 0.0, 0.0), 0.0, now)

    def float_level(self, now: float) -> None:
        """No turn and the weight's thrust, for the moment PX4 needs to take over."""
        self._set_rates((0.0, 0.0, 0.0), self._scale.hover, now)

    def stop_motors(self) -> None:
        """PX4 keeps the last actuator values, even across disarming."""
        if self.drives_motors:
            self._set_throttles(np.zeros(len(self._rotor_on_pin)))

    def _set_throttles(self, throttles: Array) -> None:
        values = [2.0 * throttle - 1.0 for throttle in throttles.tolist()]
        unchanged = [math.nan] * (ACTUATOR_SET_SIZE - len(values))
        self._autopilot.command(mavlink.MAV_CMD_DO_SET_ACTUATOR, *values, *unchanged, 0.0)

    def _set_rates(self, rates: Sequence[float], thrust: float, now: float) -> None:
        autopilot, mask = self._autopilot, mavlink.ATTITUDE_TARGET_TYPEMASK_ATTITUDE_IGNORE
        stamp, (roll, pitch, yaw) = int(now * 1e3) % 2**32, rates
        autopilot.channel.send(
            mavlink.MAVLink_set_attitude_target_message(
                stamp, *autopilot.target, mask, (1.0, 0.0, 0.0, 0.0), roll, pitch, yaw, thrust
            )
        )
