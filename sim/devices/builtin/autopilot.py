"""An autopilot that needs no install and speaks as PX4 does, and is no more helpful.

It has no estimator: its attitude is the truth with noise, turned indoors to the heading it is sent.
"""

import math
import struct
from collections.abc import Callable, Mapping

import numpy as np
from pymavlink.dialects.v20 import common as mavlink

from firmware_core.vectors import compose, euler_angles, turned, wrap_angle
from sim.devices.base import PINS, Codec, Message, Navigation, Senses
from sim.devices.builtin.commander import OFFBOARD, TERMINATED, Commander
from sim.devices.builtin.parameters import USUAL_VERSION, Version, stock_parameters
from sim.devices.builtin.radio import JOYSTICK
from sim.devices.builtin.reckoner import Reckoner
from sim.outdoors.navigator import Navigator
from sim.records import STEP

_FORCE = 21196
_STATION_TIMEOUT = 2.5  # s after a ground station's heartbeat
_TEXT_BYTES = 50
_BAROMETER_UPDATED, _BAROMETER_PERIOD = 0b1101 << 9, 20_000  # in `fields_updated`, and us
_FIELD_ELEVATION = 488.0  # m
_AT_REST = 0.05  # rad/s
_FUSE_HEADING = 8  # in EKF2_EV_CTRL
_ACCEPTED, _NOT_NOW = mavlink.MAV_RESULT_ACCEPTED, mavlink.MAV_RESULT_TEMPORARILY_REJECTED
_ONBOARD_STREAMS = {  # Hz
    getattr(mavlink, f"MAVLINK_MSG_ID_{name}"): rate
    for rate, names in (
        (100.0, "ATTITUDE"),
        (50.0, "GLOBAL_POSITION_INT"),
        (30.0, "LOCAL_POSITION_NED ODOMETRY"),
        (20.0, "RC_CHANNELS"),
        (10.0, "ALTITUDE ATTITUDE_TARGET POSITION_TARGET_LOCAL_NED SERVO_OUTPUT_RAW VFR_HUD"),
        (5.0, "EXTENDED_SYS_STATE"),
    )
    for name in names.split()
}


class BuiltinAutopilot:
    def __init__(
        self,
        parameters: Mapping[str, float],
        *,
        bank: str = "PWM_MAIN",
        attitude_noise: float = 0.0,
        seed: int = 0,
        key: bytes | None = None,
        version: Version = USUAL_VERSION,
        chatty: bool = False,
    ) -> None:
        """If `chatty`, it also sends what PX4's Onboard mode streams unasked."""
        self.parameters = {**stock_parameters(version, bank), **parameters}
        self.load = 0.35  # of its processor
        self._version, self._serial_number = version, seed + 1
        self._system = int(self.parameters["MAV_SYS_ID"])
        self._codec = Codec(self._system, mavlink.MAV_COMP_ID_AUTOPILOT1, key)
        self._bank, self._noise = bank, attitude_noise
        self._random = np.random.default_rng([seed, 12])
        self._outbox: list[bytes] = []
        self._attitude, self._battery = (1.0, 0.0, 0.0, 0.0), 1.0
        self._imu = (0.0,) * 6
        self._streams: dict[int, Callable[[], Message | None]] = {
            mavlink.MAVLINK_MSG_ID_HEARTBEAT: self._heartbeat,
            mavlink.MAVLINK_MSG_ID_ATTITUDE_QUATERNION: self._attitude_message,
            mavlink.MAVLINK_MSG_ID_SYS_STATUS: self._status,
            mavlink.MAVLINK_MSG_ID_HIGHRES_IMU: self._imu_message,
            mavlink.MAVLINK_MSG_ID_ATTITUDE_TARGET: self._target_message,
            mavlink.MAVLINK_MSG_ID_EXTENDED_SYS_STATE: self._landed_message,
        }
        self._own_streams, self._height = dict(self._streams), 0.0
        self._chatter = {n: self._codec.pack(_filler(n)) for n in _ONBOARD_STREAMS if chatty}
        self.reboot()

    def reboot(self) -> None:
        self.throttles = np.zeros(PINS)
        self._commander = Commander(self.parameters, self._bank, self._version)
        self._reckoner = Reckoner(self._random.spawn(1)[0])
        self._streams = self._own_streams | self._reckoner.streams
        self._intervals = dict.fromkeys(self._streams, math.inf)
        self._intervals |= dict(zip(self._streams, (1.0, 0.02, 0.2, 0.02), strict=False))
        self._intervals |= {number: 1.0 / _ONBOARD_STREAMS[number] for number in self._chatter}
        self._slowing, self._target = 1.0, (0, 0.0)
        self._due = dict.fromkeys(self._intervals, 0.0)
        self._heading_error: float | None = None
        self.navigator: Navigator | None = None

    @property
    def armed(self) -> bool:
        return self._commander.armed

    def step(self, senses: Senses, uplink: bytes) -> bytes:
        commander = self._commander
        commander.time += STEP
        self._attitude = turned(tuple(senses.motion["attitude"].tolist()), senses.askew)
        self._imu = (*senses.specific_force, *senses.gyro)
        self._battery = float(senses.motion["battery"])
        self._height = senses.height
        if senses.navigation:
            self._navigate(senses.navigation, senses)
        else:
            self._reckoner.update(senses.motion, commander.time)
        if self._heading_error is None:
            self._heading_error = wrap_angle(-euler_angles(self._attitude)[2])  # it boots facing 0
        for message in self._codec.parse(uplink):
            handler = getattr(self, f"_on_{message.get_type().lower()}", None)
            if handler and getattr(message, "target_system", 0) in (0, self._system):
                handler(message)
        self.throttles = commander.drive(senses)
        for number, interval in self._intervals.items():
            if commander.time >= self._due[number] - 1e-6 and math.isfinite(interval):
                late = min(commander.time - self._due[number], STEP) * (self._slowing > 1.0)
                self._due[number] = commander.time - late + interval * self._slowing
                if number in self._streams:
                    self._send(self._streams[number]())
                else:
                    self._outbox.append(self._chatter[number])
        answer, self._outbox = b"".join(self._outbox), []
        return answer

    def close(self) -> None:
        """It holds nothing."""

    def _send(self, message: Message | None) -> None:
        if message:
            self._outbox.append(self._codec.pack(message))

    def _navigate(self, navigation: Navigation, senses: Senses) -> None:
        if self.navigator is None:
            self.navigator, self._heading_error = Navigator(self._version), senses.compass
            self._streams |= self.navigator.streams
            self._intervals |= dict.fromkeys(self.navigator.streams, 1.0)
            self._due |= dict.fromkeys(self.navigator.streams, 0.0)
        # Disarmed and unshaken, PX4 takes itself to be at rest.
        is_at_rest = not self.armed and math.hypot(*senses.motion["angular_velocity"]) < _AT_REST
        checks = int(self.parameters["EKF2_GPS_CHECK"]) * is_at_rest
        self.navigator.update(navigation, self._attitude, self._commander.time, checks)
        self._commander.home = self.navigator.home(senses.motion, moves=not self.armed)

    def _on_command_int(self, message: Message) -> None:
        values = [0.0] * 4 + [message.x / 1e7, message.y / 1e7, message.z]
        self._acknowledge(message, self._obey(message.command, values))

    def _budget(self) -> None:
        """On a serial port, PX4 slows all its streams alike until they fit the port's rate."""
        given = self.parameters
        allowed = given["MAV_1_RATE"] or given["SER_TEL2_BAUD"] / 20.0
        asked = sum(
            (mavlink.mavlink_map[number].unpacker.size + 12) / interval
            for number, interval in self._intervals.items()
        )
        self._slowing = max(asked / allowed, 1.0) if given["MAV_1_CONFIG"] else 1.0

    def _target_message(self) -> Message:
        """In Offboard its attitude loop is off, and the last of these is repeated."""
        commander = self._commander
        if commander.mode != OFFBOARD:
            self._target = round(1e3 * commander.time), commander.thrust
        stamp, thrust = self._target
        return mavlink.MAVLink_attitude_target_message(stamp, 0, self._attitude, 0, 0, 0, thrust)

    def _landed_message(self) -> Message:
        states = mavlink.MAV_LANDED_STATE_ON_GROUND, mavlink.MAV_LANDED_STATE_IN_AIR
        return mavlink.MAVLink_extended_sys_state_message(0, states[self._commander.airborne])

    def _on_set_gps_global_origin(self, message: Message) -> None:
        if self.navigator:
            self.navigator.move_origin(message.latitude, message.longitude, message.altitude)

    def _heartbeat(self) -> Message:
        commander, flags = self._commander, mavlink.MAV_MODE_FLAG_CUSTOM_MODE_ENABLED
        flags |= mavlink.MAV_MODE_FLAG_SAFETY_ARMED * commander.armed
        flags |= mavlink.MAV_MODE_FLAG_HIL_ENABLED * (self.parameters["SYS_HITL"] == 1)
        state = mavlink.MAV_STATE_ACTIVE if commander.armed else mavlink.MAV_STATE_STANDBY
        locked = self.parameters["SYS_HITL"] == 1 and self._version < (1, 15)
        if commander.killed or commander.mode == TERMINATED or locked:
            state = mavlink.MAV_STATE_FLIGHT_TERMINATION
        elif commander.failsafe:
            state = mavlink.MAV_STATE_CRITICAL
        mode = commander.mode[0] << 16 | commander.mode[1] << 24
        kind, maker = mavlink.MAV_TYPE_HEXAROTOR, mavlink.MAV_AUTOPILOT_PX4
        return mavlink.MAVLink_heartbeat_message(kind, maker, flags, mode, state, 3)

    def _attitude_message(self) -> Message:
        half = 0.5 * (self._heading_error or 0.0)
        x, y, z = (self._noise * self._random.standard_normal(3)).tolist()
        believed = compose((math.cos(half), 0.0, 0.0, math.sin(half)), self._attitude)
        stamp = round(self._commander.time * 1e3)
        return mavlink.MAVLink_attitude_quaternion_message(
            stamp, *turned(believed, (x, y, z)), 0, 0, 0
        )

    def _imu_message(self) -> Message:
        stamp, updated = round(self._commander.time * 1e6), 0b111111
        updated |= _BAROMETER_UPDATED * (stamp % _BAROMETER_PERIOD == 0)
        air = 0.0, 0.0, _FIELD_ELEVATION + self._height, 0.0
        return mavlink.MAVLink_highres_imu_message(stamp, *self._imu, 0, 0, 0, *air, updated)

    def _status(self) -> Message:
        commander, charge = self._commander, math.ceil(100 * self._battery)
        # A transmitter that is off does not count as unhealthy: it is merely absent.
        receiver = mavlink.MAV_SYS_STATUS_SENSOR_RC_RECEIVER
        present = receiver * commander.radio.is_present(commander.time)
        healthy = receiver | mavlink.MAV_SYS_STATUS_PREARM_CHECK * (not commander.why_not_arm())
        load = round(1e3 * self.load)
        return mavlink.MAVLink_sys_status_message(
            present, present, healthy, load, 65535, -1, charge, 0, 0, 0, 0, 0, 0
        )

    def _version_message(self) -> Message:
        number, blank = int.from_bytes(bytes(self._version), "big"), [0] * 8
        return mavlink.MAVLink_autopilot_version_message(
            0, number, 0, 0, 0, blank, blank, blank, 0, 0, self._serial_number
        )

    def _complain(self, text: str) -> None:
        """PX4 sends text only on a link that has a ground station, and 50 bytes at a time."""
        if self._commander.time < self._commander.station_at + _STATION_TIMEOUT:
            for chunk, start in enumerate(range(0, len(text), _TEXT_BYTES)):
                part, severity = text[start : start + _TEXT_BYTES], mavlink.MAV_SEVERITY_CRITICAL
                self._send(mavlink.MAVLink_statustext_message(severity, part.encode(), 1, chunk))

    def _on_heartbeat(self, message: Message) -> None:
        if message.type == mavlink.MAV_TYPE_GCS:
            self._commander.station_at = self._commander.time

    def _on_timesync(self, message: Message) -> None:
        if message.tc1 == 0:
            self._send(
                mavlink.MAVLink_timesync_message(round(self._commander.time * 1e9), message.ts1)
            )

    def _on_vision_position_estimate(self, message: Message) -> None:
        self._reckoner.see(self._commander.time)
        # Only at rest: in flight the poses are late, and the gyroscope would hold the heading.
        if int(self.parameters["EKF2_EV_CTRL"]) & _FUSE_HEADING and not self.armed:
            before = self._heading_error or 0.0
            change = wrap_angle(message.yaw - euler_angles(self._attitude)[2] - before)
            self._heading_error = before + 0.1 * change

    def _on_set_attitude_target(self, message: Message) -> None:
        if message.type_mask == mavlink.ATTITUDE_TARGET_TYPEMASK_ATTITUDE_IGNORE:
            rates = (message.body_roll_rate, message.body_pitch_rate, message.body_yaw_rate)
            self._commander.take_setpoint(rates, message.thrust)

    def _on_rc_channels_override(self, message: Message) -> None:
        self._commander.take_channels([getattr(message, f"chan{n}_raw") for n in range(1, 19)])

    def _on_manual_control(self, message: Message) -> None:
        self._commander.radio.hear(JOYSTICK, self._commander.time)

    def _on_param_request_read(self, message: Message) -> None:
        name = message.param_id
        if name in self.parameters:
            value, kind = self.parameters[name], mavlink.MAV_PARAM_TYPE_REAL32
            if isinstance(value, int):
                (value,), kind = (
                    struct.unpack("<f", struct.pack("<i", value)),
                    mavlink.MAV_PARAM_TYPE_INT32,
                )
            place = len(self.parameters), list(self.parameters).index(name)
            self._send(mavlink.MAVLink_param_value_message(name.encode(), value, kind, *place))

    def _on_param_set(self, message: Message) -> None:
        name, value = message.param_id, message.param_value
        whole = message.param_type == mavlink.MAV_PARAM_TYPE_INT32
        if name in self.parameters and whole == isinstance(self.parameters[name], int):
            self.parameters[name] = (
                struct.unpack("<i", struct.pack("<f", value))[0] if whole else value
            )
            self._commander.outputs.reset()
            self._on_param_request_read(message)

    def _on_command_long(self, message: Message) -> None:
        values = [getattr(message, f"param{n}") for n in range(1, 8)]
        self._acknowledge(message, self._obey(message.command, values))

    def _acknowledge(self, message: Message, result: int) -> None:
        asker = message.get_srcSystem(), message.get_srcComponent()
        self._send(mavlink.MAVLink_command_ack_message(message.command, result, 0, 0, *asker))

    def _obey(self, command: int, values: list[float]) -> int:
        commander = self._commander
        match command:
            case mavlink.MAV_CMD_DO_SET_ACTUATOR:
                for index, value in enumerate(values[:6]):
                    if math.isfinite(value) and round(values[6]) == 0:
                        commander.outputs.actuator_set[index] = value
            case mavlink.MAV_CMD_COMPONENT_ARM_DISARM:
                return self._arm() if round(values[0]) else self._disarm(round(values[1]) == _FORCE)
            case mavlink.MAV_CMD_DO_SET_HOME if self.navigator:
                self.navigator.given_home = values[4], values[5], values[6]
            case mavlink.MAV_CMD_DO_SET_MODE:
                return (
                    _ACCEPTED if commander.set_mode((int(values[1]), int(values[2]))) else _NOT_NOW
                )
            case mavlink.MAV_CMD_REQUEST_MESSAGE if int(values[0]) in self._streams:
                if self.navigator and values[0] == mavlink.MAVLINK_MSG_ID_GPS_GLOBAL_ORIGIN:
                    self.navigator.announced = None
                self._send(self._streams[int(values[0])]())
            case mavlink.MAV_CMD_REQUEST_MESSAGE if (
                values[0] == mavlink.MAVLINK_MSG_ID_AUTOPILOT_VERSION
            ):
                self._send(self._version_message())
            case mavlink.MAV_CMD_RUN_PREARM_CHECKS:
                if failure := commander.failed_check():
                    self._complain(f"Preflight Fail: {failure}")
            case mavlink.MAV_CMD_SET_MESSAGE_INTERVAL:
                number = int(values[0])
                if number not in self._intervals or number == mavlink.MAVLINK_MSG_ID_HEARTBEAT:
                    return mavlink.MAV_RESULT_FAILED
                self._intervals[number] = values[1] / 1e6 if values[1] > 0.0 else math.inf
                self._budget()
            case mavlink.MAV_CMD_ACTUATOR_TEST:
                if commander.armed:
                    return mavlink.MAV_RESULT_DENIED
                commander.test_output(round(values[4]) - 1000, values[0], values[1])
            case _:
                return mavlink.MAV_RESULT_UNSUPPORTED
        return _ACCEPTED

    def _arm(self) -> int:
        if self._commander.why_not_arm():
            self._complain("Arming denied: Resolve system health failures first")
            return _NOT_NOW
        self._commander.arm()
        return _ACCEPTED

    def _disarm(self, forced: bool) -> int:
        if self._commander.airborne and not forced:
            return _NOT_NOW
        self._commander.disarm()
        return _ACCEPTED


def _filler(number: int) -> Message:
    """A message of this kind and its full length, that says nothing."""
    kind = mavlink.mavlink_map[number]
    lengths = dict(zip(kind.ordered_fieldnames, kind.array_lengths, strict=True))
    return kind(*([1] * lengths[name] if lengths[name] else 1 for name in kind.fieldnames))
