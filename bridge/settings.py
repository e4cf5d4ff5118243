"""What the bridge is told about the lab. Plain data: `ehgo.config` validates it."""

from dataclasses import dataclass, field

from firmware_core.design import Array
from firmware_core.vectors import Vec


class SetupError(Exception):
    """A device cannot be opened. The message gives the cause and the fix."""


@dataclass(frozen=True)
class MocapSettings:
    system: str  # "vicon-udp", or a `motioncapture` type
    address: str  # HOST:PORT to listen on, or the server's host
    sender: str  # the only IP address believed; empty for the first that names our objects
    vehicle: str
    target: str
    axes: str  # north, east and down in the cameras' axes, as "x,-y,-z"
    body_axes: str  # forward, right and down in an object's axes
    rotation: str  # "euler-xyz" or "rotation-vector"
    vehicle_offset: Vec  # m, FRD, from the object's origin to the centre of mass
    target_offset: Vec  # m, FRD, from the object's origin to the centre of the pad
    delay: float  # s from exposure to the earliest arrival
    noise: float  # m, as the tuning assumes


@dataclass(frozen=True)
class Airframe:
    rotors: Array  # rows of x, y (m, FRD) and yaw-torque sign
    mass: float  # kg
    inertia: Vec  # kg m^2
    thrust_coefficient: float  # N per (rad/s)^2
    torque_ratio: float  # m
    throttle_curve: Array  # rows of rotor speed (rad/s) and throttle (0 to 1), both rising
    channels: tuple[int, ...]  # each rotor's output pin, from 1


@dataclass(frozen=True)
class AutopilotSettings:
    connection: str
    output: str  # "motors" or "rates"
    system_id: int
    bank: str  # the prefix of the output pins' parameters, such as PWM_MAIN
    loss_timeout: float  # s without setpoints after which PX4's failsafe acts
    command_delay: float  # s, as the tuning assumes
    attitude_delay: float  # s from PX4's estimate to its earliest arrival
    rate_gain: Vec  # 1/s, the rate loop that the core expects of PX4
    rate_damping: Vec
    simulation: str = ""  # "sitl" or "hitl" when PX4's outputs go to a simulator
    signing_key: bytes | None = field(default=None, repr=False)


@dataclass(frozen=True)
class Settings:
    mocap: MocapSettings
    airframe: Airframe
    autopilot: AutopilotSettings
