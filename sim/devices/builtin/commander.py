"""The built-in autopilot's modes, arming and failsafes, after PX4's commander."""

import cmath
import math
from collections.abc import Mapping, Sequence

import numpy as np

from firmware_core.design import Array
from firmware_core.records import new
from firmware_core.vectors import ZERO, Vec, euler_angles
from sim.devices.base import PINS, Senses
from sim.devices.builtin import position
from sim.devices.builtin.outputs import Outputs
from sim.devices.builtin.parameters import Version
from sim.devices.builtin.radio import Radio
from sim.rate_loop import LANDING_SPEED
from sim.records import MOTION

# Main mode and sub-mode.
OFFBOARD, POSITION, TERMINATED = (6, 0), (3, 0), (10, 0)
HOLD, RETURN, LAND = (4, 3), (4, 5), (4, 6)
STICK_SPEEDS = (10.0, 3.0)  # m/s at full stick: level, and up
_RAMP = 0.5  # s in which the outputs come up after arming
_STATION_LOST = 10.0  # s
_RETURN, _TERMINATE, _DISARM = 3, 6, 7  # COM_OBL_RC_ACT
_STILL_FOR = 1.0  # s of failing to sink before a landing is believed
_CRUISE, _HOME_REACH = 5.0, 1.0  # m/s, and m within which it comes down


class Commander:
    """Position mode obeys the sticks, and Return flies home. Every other mode lands where it is."""

    def __init__(self, parameters: Mapping[str, float], bank: str, version: Version) -> None:
        self.outputs, self.radio = Outputs(parameters, bank, version), Radio(parameters)
        self.station_at = -math.inf  # when a ground station was last heard
        self.mode = HOLD
        self.armed = self.failsafe = self.airborne = False
        self.time = 0.0  # s since boot
        self.home: Vec | None = None  # m, NED, in the world's frame; only while it has GNSS
        self.thrust = 0.0  # 0 to 1, that it was last asked for, by anyone
        self._parameters = parameters
        self._loop, self._is_steering = new(position.VELOCITY_LOOP), False
        position.start(self._loop, new(MOTION), 0.0)  # to compile
        position.hold_velocity(self._loop, new(MOTION), ZERO)
        self._setpoint: tuple[Vec, float] = (ZERO, 0.0)
        self._setpoint_at = -math.inf
        self._armed_at = self._moved_at = self._alive_at = 0.0
        self._test = (0, 0.0, 0.0)  # function, value, end

    @property
    def killed(self) -> bool:
        return self.radio.killed

    def take_channels(self, channels: Sequence[int]) -> None:
        mode, sticks_moved = self.radio.read(channels, self.time)
        given = self._parameters
        overrides = (
            given.get("MAN_OVERRIDE_SPD", -1) >= 0 or int(given.get("COM_RC_OVERRIDE", 0)) & 2
        )
        if mode:
            self.set_mode(mode)
        elif sticks_moved and overrides and self.armed and self.mode == OFFBOARD:
            self.set_mode(POSITION)

    def take_setpoint(self, rates: Vec, thrust: float) -> None:
        if self._parameters["MAV_FWDEXTSP"]:
            self._setpoint_at = self.time
            if self.failsafe and self.mode in (LAND, RETURN):
                self.mode, self.failsafe = OFFBOARD, False
            if self.mode == OFFBOARD:
                self._setpoint = (rates, thrust)

    def set_mode(self, mode: tuple[int, int]) -> bool:
        if self.mode == TERMINATED or (mode == OFFBOARD and self.armed and not self._has_signal()):
            return False
        if mode == RETURN and self.home is None:
            return False
        self.mode, self.failsafe = mode, False
        return True

    def failed_check(self) -> str:
        """What keeps it from arming in any mode. Only these does PX4 put into words."""
        given = self._parameters
        if self.killed or self.mode == TERMINATED:
            return "Kill switch engaged"
        if not given["CAL_GYRO0_ID"]:
            return "Gyro 0 uncalibrated"
        if given["NAV_DLL_ACT"] and self.time > self.station_at + _STATION_LOST:
            return "No connection to the ground control station"
        return ""

    def why_not_arm(self) -> str:
        if failure := self.failed_check():
            return failure
        if self.mode == OFFBOARD and not self._has_signal():
            return "No offboard signal"
        return "" if self.mode in (OFFBOARD, POSITION) else "The selected mode cannot arm"

    def arm(self) -> None:
        if not self.armed:
            self.armed, self._armed_at = True, self.time
            self.outputs.reset()

    def disarm(self) -> None:
        self.armed = self.failsafe = self.airborne = False
        self._setpoint, self.thrust = (ZERO, 0.0), 0.0

    def test_output(self, function: int, value: float, seconds: float) -> None:
        self._test = (function, value, self.time + min(seconds, 3.0))

    def drive(self, senses: Senses) -> Array:
        """Each pin's throttle for this STEP."""
        if self.armed:
            self._watch(senses)
        if self.killed or self.mode == TERMINATED:
            return np.zeros(PINS)
        if not self.armed:
            function, value, end = self._test
            return self.outputs.test(function, value) if self.time < end else np.zeros(PINS)
        was_steering, self._is_steering = self._is_steering, self.mode != OFFBOARD and self.airborne
        hover = self._parameters["MPC_THR_HOVER"]
        if self._is_steering:
            if not was_steering:
                position.start(self._loop, senses.motion, self.thrust / hover)
            rates, lift = position.hold_velocity(self._loop, senses.motion, self._wanted(senses))
            self._setpoint = rates, lift * hover
        elif self.mode != OFFBOARD:
            self._setpoint = ZERO, 0.0
        self.thrust = self._setpoint[1]
        ramp = min((self.time - self._armed_at) / _RAMP, 1.0)
        return ramp * self.outputs.follow(senses.gyro, *self._setpoint)

    def _wanted(self, senses: Senses) -> Vec:
        """The velocity (m/s, NED) of a mode in which it flies itself."""
        north, east, down = senses.motion["position"].tolist()
        if self.mode == POSITION and self.radio.is_present(self.time):
            right, forward, up = self.radio.sticks
            heading = euler_angles(tuple(senses.motion["attitude"].tolist()))[2]
            level = STICK_SPEEDS[0] * complex(forward, right) * cmath.exp(1j * heading)
            return level.real, level.imag, -up * (STICK_SPEEDS[1] if up > 0.0 else LANDING_SPEED)
        if self.mode == RETURN and self.home:
            way = complex(self.home[0] - north, self.home[1] - east)
            # As PX4's cone: near home it does not climb all the way.
            top = self.home[2] - min(self._parameters["RTL_RETURN_ALT"], abs(way))
            if abs(way) > _HOME_REACH and down > top + 0.5:
                return 0.0, 0.0, -STICK_SPEEDS[1]
            way *= min(0.6, _CRUISE / max(abs(way), 1e-6))
            return way.real, way.imag, LANDING_SPEED * (abs(way) < 0.6 * _HOME_REACH)
        return 0.0, 0.0, LANDING_SPEED

    def _has_signal(self) -> bool:
        return self.time < self._setpoint_at + self._parameters["COM_OF_LOSS_T"]

    def _watch(self, senses: Senses) -> None:
        given, now = self._parameters, self.time
        north, east, down = senses.motion["velocity"].tolist()
        # Its land detector knows no decks: whatever moves fast enough is flying.
        is_carried = math.hypot(north, east) > given["LNDMC_XY_VEL_MAX"]
        is_raised = self.mode == POSITION and self.radio.sticks[2] > 0.1
        is_lifted = self.mode == OFFBOARD and self._setpoint[1] > 0.5 * given["MPC_THR_HOVER"]
        self.airborne |= is_carried or is_lifted or (is_raised and now > self._armed_at + _RAMP)
        is_sinking = self._is_steering and self._loop["velocity"][2] > 0.5 * LANDING_SPEED
        if not is_sinking or is_carried or abs(down) > 0.2:
            self._moved_at = now
        if not self.killed:
            self._alive_at = now
        idled = not self.airborne and now - self._armed_at > 1.0 + given["COM_DISARM_PRFLT"]
        landed = self.airborne and now - self._moved_at > _STILL_FOR
        if idled or landed or now - self._alive_at > given["COM_KILL_DISARM"]:
            self.disarm()
        elif self.mode == OFFBOARD and not self._has_signal():
            action, self.failsafe = given["COM_OBL_RC_ACT"], True
            if action == _DISARM:
                self.disarm()
            elif action == _TERMINATE:
                self.mode = TERMINATED
            else:
                self.mode = RETURN if action == _RETURN and self.home else LAND
