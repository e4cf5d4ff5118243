"""The adapter for PX4, with the outputs `rates` and `motors`."""

from __future__ import annotations

import struct
from collections.abc import Iterable
from typing import TYPE_CHECKING

from pymavlink.dialects.v20 import common as mavlink

from bridge.autopilots import base
from bridge.autopilots.link import STOPPED
from bridge.autopilots.px4 import line, parameters, setup, trials
from bridge.autopilots.px4.actuation import Actuation
from bridge.autopilots.px4.estimator import Ekf2
from bridge.autopilots.px4.firmware import Firmware
from bridge.autopilots.px4.line import ATTITUDE_RATE
from bridge.autopilots.px4.modes import AUTO_LAND, OFFBOARD, RETURN
from bridge.checks.finding import Finding, failures
from bridge.checks.pilot import Say
from bridge.framing import Channel, Message
from bridge.intake.motion import LOCAL_POSITION_NED
from bridge.settings import AutopilotSettings, Settings
from firmware_core.records import Record

if TYPE_CHECKING:
    from bridge.checks.survey import Survey
    from bridge.station import Station

_STREAMS = {
    mavlink.MAVLINK_MSG_ID_ATTITUDE_QUATERNION: ATTITUDE_RATE,
    mavlink.MAVLINK_MSG_ID_HIGHRES_IMU: ATTITUDE_RATE,
    mavlink.MAVLINK_MSG_ID_SYS_STATUS: 5.0,
    mavlink.MAVLINK_MSG_ID_EXTENDED_SYS_STATE: 5.0,
    mavlink.MAVLINK_MSG_ID_ATTITUDE_TARGET: 20.0,
}
# Indoors, its own estimate is what is left if the cameras fail.
_FALLBACK_STREAMS = {LOCAL_POSITION_NED: 25.0, mavlink.MAVLINK_MSG_ID_ESTIMATOR_STATUS: 2.0}
_FALLBACK_VALID = mavlink.ESTIMATOR_POS_HORIZ_REL | mavlink.ESTIMATOR_VELOCITY_VERT
_FALLBACK_LIFE = 1.2  # s for which the news of that holds
_OFFER_PERIOD, _THRUST_LIFE = 0.02, 0.5  # s
# Onboard mode's busiest streams. A serial line has no other listener, and little room.
_UNWANTED = {
    getattr(mavlink, f"MAVLINK_MSG_ID_{name}"): STOPPED
    for name in ("ATTITUDE", "GLOBAL_POSITION_INT", "LOCAL_POSITION_NED", "ODOMETRY")
}
_SIMULATED_GYRO = 0x14  # the kind of device, in a sensor's ID
_FUSES_HEADING = 8  # in EKF2_EV_CTRL
_FORCE = 21196.0  # PX4's land detector cannot be trusted on a moving deck
_RAMP = 0.55  # s in which PX4 brings its outputs up after arming


class Px4(base.Autopilot):
    MAKER, NAME, OUR_MODE = mavlink.MAV_AUTOPILOT_PX4, "PX4", "Offboard"

    def __init__(self, settings: AutopilotSettings, channel: Channel | None = None) -> None:
        super().__init__(settings, channel)
        self.can_fly = settings.output != "motors"
        self.streams |= _STREAMS | (_UNWANTED if self.channel.transport.baud else {})
        self.mode = (0, 0)  # its main mode and sub-mode
        self._settings, self._way_down = settings, AUTO_LAND
        self._integers: set[str] = set()
        self._needs: list[parameters.Requirement] = []
        self._actuation: Actuation

    def prepare(self, settings: Settings) -> None:
        bend = self.parameters.get("THR_MDL_FAC")
        self._actuation = Actuation(self.channel, settings.airframe, bend, not self.can_fly)
        self._needs = parameters.requirements(settings, self.parameters)
        self._way_down = RETURN if settings.sources.outdoors else AUTO_LAND
        if not (settings.sources.outdoors or settings.autopilot.module):
            self.streams |= _FALLBACK_STREAMS
            self.channel.want(LOCAL_POSITION_NED)
            self.listen(mavlink.MAVLINK_MSG_ID_ESTIMATOR_STATUS, self._on_estimator_status)
            self.ask_for_streams()
        self.spool_up = max(self.parameters.get("COM_SPOOLUP_TIME", 1.0), _RAMP)

    def open_estimator(self) -> Ekf2:
        return Ekf2(self, self._settings.attitude_delay)

    def engage(self, now: float) -> None:
        self.request_mode(OFFBOARD, now)

    def arm(self, now: float) -> None:
        if self.is_due("arm", 0.5, now):
            self.command(mavlink.MAV_CMD_COMPONENT_ARM_DISARM, 1.0)

    def idle(self, now: float) -> None:
        self._actuation.idle(now)

    def offer(self, now: float) -> None:
        """PX4 enters Offboard only while setpoints come, and flies the last of them at once."""
        if self.is_ours or self.is_due("offer", _OFFER_PERIOD, now):
            is_known = now - self.thrust_at < _THRUST_LIFE
            self._actuation.float_level(now, self.newtons(self.thrust) if is_known else None)

    def newtons(self, thrust: float) -> float:
        return self._actuation.scale.newtons(thrust)

    def send(self, outputs: Record, now: float) -> None:
        self._actuation.fly(outputs, now)

    def coast(self, now: float) -> None:
        self._actuation.float_level(now)

    def release(self, now: float) -> None:
        self.coast(now)
        self.request_mode(self._way_down, now)

    def disarm(self, now: float) -> None:
        if self.is_due("disarm", 0.05, now):
            self.command(mavlink.MAV_CMD_COMPONENT_ARM_DISARM, 0.0, _FORCE)

    def why_unfit(self) -> str:
        wrong = parameters.unmet(self._needs, self.parameters)
        return f"{wrong[0].name} must be {wrong[0].value:g} ({wrong[0].why})" if wrong else ""

    def request_mode(self, mode: tuple[int, int], now: float) -> None:
        if self.is_due("mode", 0.1, now):
            custom = mavlink.MAV_MODE_FLAG_CUSTOM_MODE_ENABLED
            self.command(mavlink.MAV_CMD_DO_SET_MODE, custom, *mode)

    def ask_why(self, now: float) -> None:
        """Have PX4 repeat why it will not arm, into `texts`. Call on each tick for a second.

        It tells only a ground station, so we pose as one. That would satisfy a failsafe that
        wants a real one, which would then strike in flight: with such a failsafe we do not ask.
        """
        if self.parameters.get("NAV_DLL_ACT") == 0 and self.is_due("why", 0.4, now):
            self._send_heartbeat(mavlink.MAV_TYPE_GCS)
            self.command(mavlink.MAV_CMD_RUN_PREARM_CHECKS)

    def refusal(self) -> str:
        return trials.refusal(self)

    @property
    def firmware(self) -> Firmware | None:
        return Firmware.unpack(self.version or 0)

    @property
    def is_simulated(self) -> bool:
        return int(self.parameters.get("CAL_GYRO0_ID", 0)) >> 16 & 0xFF == _SIMULATED_GYRO

    @property
    def takes_heading(self) -> bool:
        return bool(int(self.parameters.get("EKF2_EV_CTRL", 0)) & _FUSES_HEADING)

    def heading_advice(self) -> str:
        has_compass = bool(self.parameters.get("SYS_HAS_MAG"))
        return super().heading_advice() + f" {trials.COMPASS_FIX}" * has_compass

    def parameter_names(self, settings: Settings) -> list[str]:
        return parameters.names_to_read(settings)

    def changes(self, settings: Settings) -> list[base.Change]:
        return parameters.changes(settings, self.parameters)

    def obstacles(self, settings: Settings) -> list[Finding]:
        return setup.obstacles(settings, self.parameters, self.firmware)

    def findings(self, station: Station, survey: Survey) -> Iterable[Finding]:
        yield from line.findings(station, survey)
        yield from setup.setup(station.settings, self.parameters, self.firmware)

    def try_switches(self, station: Station, say: Say | None) -> list[Finding]:
        found = [trials.kill_switch(station, self, say)]
        if self.can_fly:
            found.append(trials.takeover(station, self, None if failures(found) else say))
        return found

    def try_arming(self, station: Station) -> list[Finding]:
        return trials.arming(station, self)

    def test_motor(self, settings: Settings, rotor: int, throttle: float, seconds: float) -> int:
        value = throttle if self.can_fly else 2.0 * throttle - 1.0
        pin = f"{settings.autopilot.bank}_FUNC{settings.airframe.channels[rotor]}"
        if pin in self.parameters:  # above 1000, PX4 takes its own numbers for output functions
            function = 1000 + self.parameters[pin]
            self.command(mavlink.MAV_CMD_ACTUATOR_TEST, value, seconds, 0.0, 0.0, function)
        return int(mavlink.MAV_CMD_ACTUATOR_TEST)

    def _ask(self, now: float) -> None:
        # PX4 will not stream HEARTBEAT above 1 Hz, but answers a request for one at once.
        self.command(mavlink.MAV_CMD_REQUEST_MESSAGE, mavlink.MAVLINK_MSG_ID_HEARTBEAT)
        super()._ask(now)

    def _on_heartbeat(self, message: Message, now: float) -> None:
        super()._on_heartbeat(message, now)
        self.mode = message.custom_mode >> 16 & 0xFF, message.custom_mode >> 24
        self.is_ours = self.mode == OFFBOARD
        self.in_failsafe = message.system_status == mavlink.MAV_STATE_CRITICAL
        self.killed = message.system_status == mavlink.MAV_STATE_FLIGHT_TERMINATION
        if self.in_hitl and self.firmware and self.firmware[:2] == (1, 14):
            self.killed = False  # that release shows HITL's lock on the real motors the same way

    def _on_estimator_status(self, message: Message, now: float) -> None:
        is_valid = message.flags & _FALLBACK_VALID == _FALLBACK_VALID
        self.motion["position_good_until"] = now + _FALLBACK_LIFE * is_valid

    def _decode(self, name: str, message: Message) -> float:
        """An integer travels as its bytes. As a float, Python would alter those that are a NaN."""
        if message.param_type == mavlink.MAV_PARAM_TYPE_REAL32:
            return super()._decode(name, message)
        self._integers.add(name)
        return int.from_bytes(message.payload[:4], "little", signed=True)

    def _encode(self, name: str, value: float) -> tuple[float, int]:
        if name not in self._integers:
            return super()._encode(name, value)
        return struct.unpack("<f", struct.pack("<i", int(value)))[0], mavlink.MAV_PARAM_TYPE_INT32


Autopilot = Px4  # its name in earlier releases
