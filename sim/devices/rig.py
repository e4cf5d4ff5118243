"""The lab, less the companion computer: the world, the cameras, an autopilot and its cable."""

from collections.abc import Sequence

import numpy as np

from firmware_core.design import Array
from firmware_core.jit import bind, kernel
from firmware_core.records import Record, new
from firmware_core.vectors import Vec, inverse, quat, rotate, sub, turned, vec
from sim.devices.base import Device, Senses
from sim.devices.cameras import Cameras
from sim.devices.pilot import Pilot
from sim.devices.sortie import Sortie
from sim.devices.wire import DelayLine, PtyPort, UdpPort
from sim.faults import SLOW_CLOCK, Fault
from sim.flaws import attitude_error, barometer, shaken
from sim.outdoors.field import Field
from sim.records import STEP, TRUTH
from sim.world import World, spin, true_imu

_NEVER = 2.0**20  # s


class Rig:
    """Nothing moves until `started` is set, so the scenario's clock waits for the preflight."""

    def __init__(
        self,
        world: World,
        cameras: Cameras,
        autopilot: Device,
        port: UdpPort | PtyPort,
        *,
        channels: Sequence[int],
        throttle_curve: Array,
        uplink_delay: float,
        downlink_delay: float,
        flaws: Record,
        seed: int = 0,  # the flaws hold their own
        field: Field | None = None,
        is_under_way: bool = False,
    ) -> None:
        """If it `is_under_way`, the world moves from the first, with the aircraft on the deck."""
        self._is_under_way = is_under_way
        self._head_start: float | None = None  # s that the world had run by the start
        world.record["faults"][:, 1:] += _NEVER * is_under_way
        self.world, self.cameras, self.autopilot, self.port = world, cameras, autopilot, port
        self.started, self.field = False, field
        self.pilot: Pilot | None = None
        self.sortie: Sortie | None = None
        self.bytes_in = 0
        self.faults: set[Fault] = set()  # those acting now
        self.uplink, self._downlink = DelayLine(uplink_delay), DelayLine(downlink_delay)
        self._pins = np.array(channels) - 1
        self._speeds, self._throttles = np.ascontiguousarray(throttle_curve.T)
        self._compass = float(flaws["compass"])
        self._feel = bind(_feel, world.record.base, flaws.base)
        self.pace = 1.0  # its seconds in one of the companion's
        self._steps, self._time_lost = 0, 0.0
        self._compile()

    @property
    def time(self) -> float:
        """Seconds since the power came on."""
        return self._steps * STEP

    @property
    def wall_time(self) -> float:
        """The same by the companion's clock. The whole world slows, as a busy simulator's does."""
        return self.time + self._time_lost

    @property
    def wall_step(self) -> float:
        return STEP / (SLOW_CLOCK if Fault.SLOW_CLOCK in self.faults else self.pace)

    def listen(self) -> None:
        """Take what the companion has sent."""
        sent = self.port.read()
        self.bytes_in += len(sent)
        if Fault.LINK_LOST not in self.faults:
            self.uplink.put(sent, self.time)

    def step(self) -> None:
        """Move on by STEP."""
        world = self.world
        self._time_lost += self.wall_step - STEP
        self.listen()
        held = self.pilot and self.pilot.hold(world.record["motion"], self.time)
        if self.started and self._head_start is None:
            self._start()
        if (self.started or self._is_under_way) and not held:
            throttles = self.autopilot.throttles[self._pins]
            world.advance(np.interp(throttles, self._throttles, self._speeds) * (throttles > 0.0))
            if world.record["fault_count"] and self.started:
                self.faults = {fault for fault in Fault if world.is_faulty(fault)}
        self._steps += 1
        field, uplink, guests = self.field, self.uplink.take(self.time), b""
        if not (field and field.has_gnss):
            self.cameras.step(world, self.time, self.faults)
        if field:
            guests = field.step(self.time, self.faults)
            uplink += field.uplink
        if self.sortie:
            self.sortie.step(world.record, self.autopilot.armed, self.time)
        if self.pilot:
            sticks = self.pilot.step(uplink, self.time)
            uplink += sticks * (Fault.TRANSMITTER_LOST not in self.faults)
        answer = self.autopilot.step(self._sense(), uplink)
        if Fault.ATTITUDE_LOST in self.faults:
            answer = without_attitude(answer)
        if Fault.LINK_LOST not in self.faults:
            self._downlink.put(answer, self.time)
        # They share the autopilot's link, as if it forwarded them.
        guests *= Fault.LINK_LOST not in self.faults
        self.port.write(self._downlink.take(self.time) + guests)

    def record(self) -> Record:
        """A copy of the world's, with the times in its history counted from the start."""
        record = self.world.record.base.copy()[0]
        for name in ("touchdown_time", "first_touchdown_time", "motors_off_time"):
            if record["history"][name] > 0.0:
                record["history"][name] = max(record["history"][name] - (self._head_start or 0), 0)
        return record

    def is_at_rest(self) -> bool:
        """Whether the aircraft has crashed, or has stood for a second with its motors off."""
        history = self.world.record["history"]
        down = history["touched"] or not history["airborne"]
        stopped = down and history["motors_off_time"] >= 0.0 and not self.autopilot.armed
        since = max(history["motors_off_time"], history["touchdown_time"])
        return bool(history["crashed"] or (stopped and self.world.time > since + 1.0))

    def _start(self) -> None:
        record, self._head_start = self.world.record, self.world.time
        if self._is_under_way:
            record["faults"][:, 1:] += self._head_start - _NEVER
            record["history"]["following_from"] += self._head_start

    def _sense(self) -> Senses:
        gyro, accel, askew, vibration, height = self._feel()
        if self.field:
            self.field.shake(vibration)
        motion = self.world.record["motion"]
        navigation = self.field.navigation if self.field else None
        return Senses(gyro, accel, height, motion, askew, navigation, self._compass)

    def _compile(self) -> None:
        """On a copy of the world, so that a rig running in real time never pauses."""
        spare = World(self.world.record.base.copy()[0], self.world.path)
        spare.advance(np.zeros(1))
        spare.is_faulty(Fault.STALL)
        spare.write_truth(new(TRUTH))


@kernel
def _feel(worlds: Record, flaws: Record) -> tuple[Vec, Vec, Vec, Vec, float]:
    """Gyro and accelerometer in the board's axes, and how those are turned from the airframe's.

    Then come the accelerometer's noise (m/s^2, NED), and the barometer's height (m).
    """
    force, rates = true_imu(worlds[0].motion)
    askew = attitude_error(flaws[0], STEP)
    to_board = inverse(turned((1.0, 0.0, 0.0, 0.0), askew))
    rates, force = rotate(to_board, rates), rotate(to_board, force)
    gyro, accel = shaken(flaws[0], rates, force, spin(worlds[0]), STEP)
    noise = sub(sub(accel, force), vec(flaws[0].accel_bias))
    height = barometer(flaws[0], -worlds[0].motion.position[2], STEP)
    return gyro, accel, askew, rotate(quat(worlds[0].motion.attitude), noise), height


def without_attitude(stream: bytes) -> bytes:
    """MAVLink 2 frames, less ATTITUDE_QUATERNION."""
    kept, start = [], 0
    while start + 10 <= len(stream) and stream[start] == 0xFD:
        end = start + 12 + stream[start + 1] + (13 if stream[start + 2] & 1 else 0)
        if stream[start + 7 : start + 10] != b"\x1f\0\0":
            kept.append(stream[start:end])
        start = end
    return b"".join([*kept, stream[start:]])
