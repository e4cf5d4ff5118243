"""The core's commands in PX4's units: throttles for `motors`, body rates and thrust for `rates`."""

import bisect
import math
from collections.abc import Sequence

import numpy as np
from pymavlink.dialects.v20 import common as mavlink

from bridge.autopilot import Autopilot
from bridge.settings import Airframe
from firmware_core.records import GRAVITY, Record

ACTUATOR_SET_SIZE = 6


class ThrustScale:
    """Between a rotor's thrust and PX4's normalised thrust, which it bends by THR_MDL_FAC."""

    def __init__(self, airframe: Airframe) -> None:
        self._airframe = airframe
        self._speeds, self._throttles = airframe.throttle_curve.T.tolist()
        throttle = np.linspace(0.0, 1.0, 51)
        thrust = (np.interp(throttle, self._throttles, self._speeds) / self._speeds[-1]) ** 2
        bend = throttle**2 - throttle
        self.model_factor = round(
            float(np.clip((thrust - throttle) @ bend / (bend @ bend), 0, 1)), 2
        )
        self.hover = self.normalised(airframe.mass * GRAVITY)

    def throttle(self, speed: float) -> float:
        """0 to 1, for a rotor speed in rad/s. Plain Python is quicker here than `np.interp`."""
        speeds, throttles = self._speeds, self._throttles
        above = bisect.bisect(speeds, speed, 1, len(speeds) - 1)
        share = (speed - speeds[above - 1]) / (speeds[above] - speeds[above - 1])
        rise = throttles[above] - throttles[above - 1]
        return float(throttles[above - 1] + min(max(share, 0.0), 1.0) * rise)

    def normalised(self, thrust: float) -> float:
        """What PX4 must be asked for, 0 to 1, to give this total thrust (N)."""
        airframe = self._airframe
        speed = math.sqrt(max(thrust, 0.0) / len(airframe.rotors) / airframe.thrust_coefficient)
        throttle = self.throttle(speed)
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
        self._rotor_on_pin = np.argsort(airframe.channels).tolist()

    def fly(self, outputs: Record, now: float) -> None:
        if self.drives_motors:
            speeds = outputs["rotor_speeds"].tolist()
            self._set_throttles([self._scale.throttle(speeds[n]) for n in self._rotor_on_pin])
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
            self._set_throttles([0.0] * len(self._rotor_on_pin))

    def _set_throttles(self, throttles: list[float]) -> None:
        values = [2.0 * throttle - 1.0 for throttle in throttles]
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
