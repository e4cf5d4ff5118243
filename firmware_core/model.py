"""What the controller believes that thrust and torque do."""

from firmware_core.jit import kernel
from firmware_core.layout import DT, GRAVITY, Record
from firmware_core.vectors import Vec, add_scaled, clamp, cross, times, vec


@kernel
def thrust_acceleration(airframe: Record, thrust: float, down: Vec) -> Vec:
    """The model's acceleration (m/s^2, NED) under gravity and a thrust (N) against `down`."""
    return add_scaled((0.0, 0.0, GRAVITY), down, -thrust / airframe.mass)


@kernel
def load_factor(airframe: Record, thrust: float) -> float:
    """A thrust (N) over the weight, within the range in which an imbalance is taken to follow."""
    return clamp(thrust / (airframe.mass * GRAVITY), 0.3, 2.0)


@kernel
def gyroscopic_torque(airframe: Record, rates: Vec) -> Vec:
    return cross(rates, times(vec(airframe.inertia), rates))


@kernel
def rotor_lag(airframe: Record) -> float:
    """The time (s) that the rotors take to answer, the tick included."""
    return float(DT / (1.0 - airframe.rotor_decay))
