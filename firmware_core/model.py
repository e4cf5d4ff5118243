"""What the controller believes that thrust and torque do."""

from firmware_core.jit import kernel
from firmware_core.records import GRAVITY, Record
from firmware_core.vectors import (
    Vec,
    add_scaled,
    cross,
    times,
    vec,
)


@kernel
def thrust_acceleration(params: Record, thrust: float, down: Vec) -> Vec:
    """The model's acceleration (m/s^2, NED) under gravity and a thrust (N) against `down`."""
    return add_scaled((0.0, 0.0, GRAVITY), down, -thrust / params.airframe.mass)


@kernel
def delivered(state: Record, thrust: float) -> float:
    """What a modelled thrust (N) is worth, as learnt in flight."""
    return float(thrust * (1.0 + state.thrust_error))


@kernel
def gyroscopic_torque(params: Record, rates: Vec) -> Vec:
    return cross(rates, times(vec(params.airframe.inertia), rates))
