"""What any autopilot says over MAVLink, and the requests that await its answer. Nothing waits."""

import math
import struct
from collections import deque
from collections.abc import Callable, Iterable
from typing import NamedTuple

from pymavlink.dialects.v20 import common as mavlink

from bridge.fields import getter, prepared
from bridge.framing import Channel, Message
from bridge.intake.motion import (
    ATTITUDE_QUATERNION,
    HIGHRES_IMU,
    MOTION,
    our_time,
    take_answer,
    take_motion,
)
from bridge.poses import Pose, euler_angles
from bridge.settings import AutopilotSettings
from bridge.sources.geodesy import Place
from bridge.sources.source import Handler
from bridge.transport import open_transport
from firmware_core.records import new
from firmware_core.vectors import Quat

STATUS_RATE = 25.0  # Hz
POSE_RATE = 50.0
PING_PERIOD = 0.07  # s; seven ticks fall in turn on every part of a camera's frame
STOPPED = -1e6  # as a stream's rate, since an interval of -1 stops one
_SERIAL_WINDOW, _NETWORK_WINDOW = 8, 32  # parameters asked for at once; a UART's buffer is small
_DOUBT = 0.3  # s after the last heartbeat that was believed
_EARLY = 0.002  # s; ticks do not fall exactly
_TIMESYNC, _TIMESYNC_FIELDS = mavlink.MAVLINK_MSG_ID_TIMESYNC, struct.Struct("<qq")
_COMMAND_FIELDS = struct.Struct("<7fHBB")  # values, number and target
_PLACE_FIELDS = struct.Struct("<4f2ifHBBB")  # a COMMAND_INT: values, number, target and frame
_THRUST_FIELDS = struct.Struct("<I28xf")  # of an ATTITUDE_TARGET
_POSE_FIELDS = struct.Struct("<Q3f3ff")  # time, position, angles, and NaN for no covariance


class Attitude(NamedTuple):
    rotation: Quat  # FRD to NED
    time: float  # s on our clock, when it was true


class Link:
    """An adapter extends the `_on_` handlers, and `_ask`, with its own autopilot's dialect."""

    def __init__(self, settings: AutopilotSettings, channel: Channel | None = None) -> None:
        """With a `channel`, it takes over a connection that another adapter opened."""
        self.channel = channel = channel or Channel(
            open_transport(settings.connection), settings.system_id, (), settings.signing_key
        )
        channel.want_nothing()
        self._handlers: dict[int, Handler] = {}
        for name, handler in (
            ("ATTITUDE_TARGET", self._on_thrust),
            ("AUTOPILOT_VERSION", self._on_version),
            ("COMMAND_ACK", self._on_ack),
            ("EXTENDED_SYS_STATE", self._on_landed_state),
            ("HEARTBEAT", self._hear_heartbeat),
            ("PARAM_VALUE", self._on_parameter),
            ("STATUSTEXT", self._on_text),
            ("SYS_STATUS", self._on_status),
            ("TIMESYNC", self._on_timesync),
        ):
            self.listen(getattr(mavlink, f"MAVLINK_MSG_ID_{name}"), handler)
        for number in (ATTITUDE_QUATERNION, HIGHRES_IMU):
            channel.want(number)
        self.motion = motion = new(MOTION)
        motion["attitude_delay"], motion["attitude_at"] = settings.attitude_delay, -math.inf
        motion["clock"]["nominal"] = 1.0
        channel.take_first = prepared(
            take_motion, motion.base, channel.data, channel.frames, rest=(0, 0.0)
        )
        self.our_time = prepared(our_time, motion.base, rest=(0.0, 0.0))
        self._take_answer = prepared(take_answer, motion.base, rest=(0.0, 0.0, 0.0))
        self._backlog = getter(motion, "backlog", within="clock")
        # After each ping, given our clock less its own (s), and the time.
        self.on_offset: Callable[[float, float], None] = lambda *_: None
        self._progress = getter(motion, "attitude_at", "attitudes", "reboots")
        self.target = (settings.system_id, mavlink.MAV_COMP_ID_AUTOPILOT1)
        self.streams: dict[int, float] = {}  # Hz, by message: asked for until they come
        self.heartbeat: Message | None = None
        self.armed = self.in_hitl = False
        self.has_sticks = False  # it hears a transmitter or a joystick; this is up to 2 s late
        self.would_arm = False  # its own verdict, for the mode that it is in
        self.is_landed = False  # by its own land detector
        self.thrust, self.thrust_at = 0.0, -math.inf  # 0 to 1, that its own controllers ask for
        self.load = math.nan  # share of its processor in use
        self.pinged_at = -math.inf  # while the answer is awaited
        self.status: Message | None = None  # the latest SYS_STATUS
        self.version: int | None = None  # AUTOPILOT_VERSION's `flight_sw_version`
        self.board = 0  # its serial number, or 0
        self.heard_at = self.heartbeat_at = self.attitude_at = self.battery_at = -math.inf
        self.status_at = self.pose_due = self._chores_due = self._ping_due = -math.inf
        self.attitudes = self.reboots = 0
        self.battery = math.nan  # charge left, 0 to 1
        self.round_trips: deque[float] = deque(maxlen=20)  # s
        self.parameters: dict[str, float] = {}
        self.results: dict[int, int] = {}  # the last MAV_RESULT for each command
        self.texts: deque[str] = deque(maxlen=16)  # its latest warnings
        self._window = _SERIAL_WINDOW if channel.transport.baud else _NETWORK_WINDOW
        self._prompt, self._least_trip = True, math.inf
        self._thrust_stamp = 0
        self._doubted = b"", -math.inf  # a heartbeat, and when it came
        self._due: dict[str, float] = {}
        self._pings: deque[int] = deque(maxlen=20)
        self._streams_at = -math.inf
        self._unanswered: dict[str, Message] = {}

    @property
    def parameters_settled(self) -> bool:
        return not self._unanswered

    @property
    def parameter_round(self) -> float:
        """How long (s) it takes to ask once for each parameter that is still unanswered."""
        return len(self._unanswered) / self._window / STATUS_RATE

    def listen(self, number: int, handler: Handler, guest: int = 0) -> None:
        """Hand over one more kind of message: its own, or forwarded from the system `guest`."""
        self._handlers[self.channel.want(number, guest)] = handler

    def fileno(self) -> int:
        return self.channel.transport.fileno()

    def close(self) -> None:
        self.channel.transport.close()

    def poll(self, now: float, prompt: bool = True) -> None:
        """`prompt` says that whatever is waiting has only just arrived."""
        self._prompt = prompt
        for message in self.channel.receive(now):
            self._handlers[message.number](message, now)
        self.heard_at = self.channel.heard_at
        self.attitude_at, self.attitudes, reboots = self._progress()
        if reboots != self.reboots:
            self.reboots = reboots
            self.ask_for_streams()

    def silence(self, now: float) -> float:
        """How old (s) the newest news of it is, whether none comes or it comes late."""
        return max(now - self.heard_at, float(self._backlog()[0]))

    def their_time(self, time: float) -> float | None:
        """The stamp (s) of a message that would arrive at `time` with no backlog."""
        clock = self.motion["clock"]
        if not clock["is_running"]:
            return None
        return float(clock["stamp"] + (time - clock["time"]) / clock["rate"])

    def take_attitude(self) -> Attitude | None:
        """The newest attitude, once."""
        motion = self.motion
        is_fresh, motion["has_attitude"] = motion["has_attitude"], False
        attitude = Attitude(tuple(motion["attitude"].tolist()), float(motion["attitude_time"]))
        return attitude if is_fresh else None

    def ask_for_streams(self) -> None:
        """Again, as `streams` have changed."""
        self._streams_at = -math.inf

    def is_due(self, task: str, period: float, now: float) -> bool:
        """True at once, and then once in each `period` (s)."""
        if now < self._due.get(task, -math.inf):
            return False
        self._due[task] = now + period - _EARLY
        return True

    def command(self, number: int, *values: float) -> None:
        padded = (*values, *(0.0,) * (7 - len(values)))
        fields = _COMMAND_FIELDS.pack(*padded, number, *self.target)
        self.channel.send_payload(mavlink.MAVLINK_MSG_ID_COMMAND_LONG, fields)

    def command_at(self, number: int, place: Place) -> None:
        """In integers: a float holds a longitude only to the nearest metre or two."""
        where = place.latitude, place.longitude, place.altitude / 1e3
        fields = _PLACE_FIELDS.pack(
            0.0, 0.0, 0.0, math.nan, *where, number, *self.target, mavlink.MAV_FRAME_GLOBAL
        )
        self.results.pop(number, None)
        self.channel.send_payload(mavlink.MAVLINK_MSG_ID_COMMAND_INT, fields)

    def announce(self, text: str) -> None:
        """For a ground station that it forwards our messages to. It shows 50 characters."""
        notice = mavlink.MAV_SEVERITY_NOTICE
        self.channel.send(mavlink.MAVLink_statustext_message(notice, text.encode()))

    def forward_pose(self, pose: Pose, now: float) -> None:
        """Give its estimator a pose.

        PX4 stamps it on arrival until its clock is synchronised, and by our stamp after that.
        Stamping it as sent makes the two alike; EKF2_EV_DELAY holds the cameras' delay.
        """
        if now >= self.pose_due:
            self.pose_due = now + 1.0 / POSE_RATE - _EARLY
            angles = euler_angles(pose.attitude)
            fields = _POSE_FIELDS.pack(int(now * 1e6), *pose.position, *angles, math.nan)
            self.channel.send_payload(mavlink.MAVLINK_MSG_ID_VISION_POSITION_ESTIMATE, fields)

    def read_parameters(self, names: Iterable[str]) -> None:
        self._unanswered = {
            name: mavlink.MAVLink_param_request_read_message(*self.target, name.encode(), -1)
            for name in names
        }

    def write_parameters(self, values: dict[str, float]) -> None:
        """Set parameters that have been read."""
        self._unanswered = {
            name: mavlink.MAVLink_param_set_message(
                *self.target, name.encode(), *self._encode(name, value)
            )
            for name, value in values.items()
        }

    def maintain(self, now: float) -> None:
        """Queue whatever is due, and send everything queued. Call once a tick, last."""
        if now >= self._chores_due:
            self._chores_due = now + 1.0 / STATUS_RATE - _EARLY
            if self.is_due("heartbeat", 1.0, now):
                self._send_heartbeat(mavlink.MAV_TYPE_ONBOARD_CONTROLLER)
            if self.heartbeat is not None:
                self._ask(now)
        if now >= self._ping_due and self.heartbeat is not None:
            self.pinged_at, self._ping_due = now, now + PING_PERIOD - _EARLY
            self._pings.append(int(now * 1e9))
            self.channel.send_payload(_TIMESYNC, _TIMESYNC_FIELDS.pack(0, self._pings[-1]))
        self.channel.flush()

    def _send_heartbeat(self, kind: int) -> None:
        maker, state = mavlink.MAV_AUTOPILOT_INVALID, mavlink.MAV_STATE_ACTIVE
        self.channel.send(mavlink.MAVLink_heartbeat_message(kind, maker, 0, 0, state, 3))

    def _ask(self, now: float) -> None:
        """At STATUS_RATE, once it has been heard."""
        if self.version is None and self.is_due("version", 0.3, now):
            self.command(mavlink.MAV_CMD_REQUEST_MESSAGE, mavlink.MAVLINK_MSG_ID_AUTOPILOT_VERSION)
        # On the ground the request is repeated anyway: a lost one leaves its default rate.
        silent = now - self.attitude_at > 0.2 and now - self.heard_at < 0.2
        if now - self._streams_at > (0.5 if silent else math.inf if self.armed else 2.0):
            self._streams_at = now
            for number, rate in self.streams.items():
                self.command(mavlink.MAV_CMD_SET_MESSAGE_INTERVAL, number, 1e6 / rate)
        if self._unanswered:
            for name in list(self._unanswered)[: self._window]:
                self._unanswered[name] = self._unanswered.pop(name)  # to the back of the queue
                self.channel.send(self._unanswered[name])

    def _on_timesync(self, message: Message, now: float) -> None:
        if message.tc1 == 0 and self._prompt:
            self.channel.send_payload(_TIMESYNC, _TIMESYNC_FIELDS.pack(int(now * 1e9), message.ts1))
            self.channel.flush()
        elif message.tc1 and message.ts1 in self._pings:
            while self._pings.popleft() != message.ts1:
                pass  # their answers would be older than this one
            sent, uptime, self.pinged_at = message.ts1 / 1e9, message.tc1 / 1e9, -math.inf
            self._least_trip = min(self._least_trip, now - sent)
            if self._prompt:
                self.round_trips.append(now - sent)
            self.on_offset(self._take_answer(uptime, sent + self._least_trip, now) - uptime, now)

    def _hear_heartbeat(self, message: Message, now: float) -> None:
        """It has no time stamp, and may be an old datagram, so a change has to be said twice."""
        last = self.heartbeat
        if last and message.payload != last.payload and now < self.heartbeat_at + _DOUBT:
            doubted, since = self._doubted
            if message.payload != doubted:
                self._doubted, self._chores_due = (message.payload, now), now
            if message.payload != doubted or now == since:
                return
        self._doubted = b"", now
        self._on_heartbeat(message, now)

    def _on_heartbeat(self, message: Message, now: float) -> None:
        self.heartbeat, self.heartbeat_at = message, now
        self.armed = bool(message.base_mode & mavlink.MAV_MODE_FLAG_SAFETY_ARMED)
        self.in_hitl = bool(message.base_mode & mavlink.MAV_MODE_FLAG_HIL_ENABLED)

    def _on_thrust(self, message: Message, now: float) -> None:
        # With its attitude loop off, PX4 repeats the last one under the same stamp.
        stamp, thrust = _THRUST_FIELDS.unpack_from(message.payload)
        if stamp != self._thrust_stamp and 0.0 <= thrust <= 1.0:
            self.thrust, self.thrust_at, self._thrust_stamp = thrust, now, stamp

    def _on_landed_state(self, message: Message, now: float) -> None:
        self.is_landed = message.landed_state == mavlink.MAV_LANDED_STATE_ON_GROUND

    def _on_ack(self, message: Message, now: float) -> None:
        if message.target_component in (0, mavlink.MAV_COMP_ID_ONBOARD_COMPUTER):
            self.results[message.command] = message.result

    def _on_version(self, message: Message, now: float) -> None:
        self.version, self.board = message.flight_sw_version, message.uid

    def _on_status(self, message: Message, now: float) -> None:
        self.status, self.status_at, self.load = message, now, message.load / 1e3
        present = message.onboard_control_sensors_present
        self.has_sticks = bool(present & mavlink.MAV_SYS_STATUS_SENSOR_RC_RECEIVER)
        passed = message.onboard_control_sensors_health & mavlink.MAV_SYS_STATUS_PREARM_CHECK
        self.would_arm = bool(passed)
        if 0 <= message.battery_remaining <= 100:
            self.battery, self.battery_at = message.battery_remaining / 100.0, now

    def _on_text(self, message: Message, now: float) -> None:
        if message.severity <= mavlink.MAV_SEVERITY_WARNING:
            begun = self.texts.pop() if message.chunk_seq and self.texts else ""
            self.texts.append(begun + _text(message.text))

    def _on_parameter(self, message: Message, now: float) -> None:
        name = _text(message.param_id)
        self.parameters[name] = self._decode(name, message)
        self._unanswered.pop(name, None)

    def _decode(self, name: str, message: Message) -> float:
        """A PARAM_VALUE's value."""
        return float(message.param_value)

    def _encode(self, name: str, value: float) -> tuple[float, int]:
        """A PARAM_SET's value and type."""
        return value, mavlink.MAV_PARAM_TYPE_REAL32


def _text(field: bytes) -> str:
    characters = field.partition(b"\0")[0].decode(errors="replace")
    return "".join(filter(str.isprintable, characters))
