"""What every autopilot looks like to the rig."""

from typing import Any, NamedTuple, Protocol

from pymavlink.dialects.v20 import common as mavlink

from firmware_core.design import Array
from firmware_core.records import Record
from firmware_core.vectors import Vec
from sim.outdoors.globe import Place

PINS = 16
SIMULATED_IMU, SIMULATED_COMPASS = 1310988, 197388  # PX4's device IDs
Message = Any  # one of pymavlink's generated classes


class DeviceError(Exception):
    """A device would not start, or stopped. The message gives the cause and the fix."""


class Fix(NamedTuple):
    place: Place
    velocity: Vec  # m/s, NED
    accuracy: float  # m, horizontal, as the receiver reports it
    kind: int  # MAVLink's GPS_FIX_TYPE


class Navigation(NamedTuple):
    fix: Fix | None  # if the receiver has a new one on this step
    believed: Place | None  # from here on, for an autopilot without an estimator
    accuracy: float  # m, horizontal
    resets: int


class Senses(NamedTuple):
    gyro: Vec  # rad/s, FRD, with noise
    specific_force: Vec  # m/s^2, FRD, with noise
    height: float  # m, as a barometer has it
    motion: Record  # the truth, for an autopilot without an estimator
    askew: Vec = (0.0, 0.0, 0.0)  # rad, FRD, by which its board's axes are off the airframe's
    navigation: Navigation | None = None  # outdoors
    compass: float = 0.0  # rad by which its heading reads too far clockwise, outdoors


class Device(Protocol):
    throttles: Array  # 0 to 1 on each output pin

    @property
    def armed(self) -> bool: ...

    def step(self, senses: Senses, uplink: bytes) -> bytes:
        """Take the companion's bytes, run for one STEP, and give the bytes sent back."""

    def close(self) -> None: ...


class Codec:
    """One MAVLink component's packing and parsing."""

    def __init__(self, system: int, component: int, key: bytes | None = None) -> None:
        self._link = mavlink.MAVLink(None, system, component)
        self._link.robust_parsing = True
        self._link.signing.secret_key, self._link.signing.sign_outgoing = key, key is not None
        # pymavlink's signing clock counts 10 us from 2015.
        self._link.signing.timestamp = int((self._link.startup_time - 1420070400) * 1e5)

    def pack(self, message: Message) -> bytes:
        frame = message.pack(self._link)
        self._link.seq = (self._link.seq + 1) % 256
        return bytes(frame)

    def parse(self, data: bytes) -> list[Message]:
        return (self._link.parse_buffer(data) or []) if data else []
