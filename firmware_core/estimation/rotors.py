"""The simulated rotors that feed the observers."""

import math

from firmware_core.jit import kernel
from firmware_core.layout import Record
from firmware_core.vectors import ZERO, add_scaled, store


@kernel
def advance_rotors(airframe: Record, rotors: Record, commands: Record) -> None:
    """One tick of the ESCs' first-order lag, exact for a held command."""
    thrust = mean_thrust = 0.0
    torque = mean_torque = ZERO
    for rotor in range(airframe.rotors):
        command = commands[rotor]
        error = rotors.speeds[rotor] - command
        speed = command + error * airframe.rotor_decay
        mean_speed = command + error * airframe.rotor_mean_decay
        rotors.speeds[rotor] = speed
        force = airframe.thrust_coefficient * speed * speed
        mean_force = airframe.thrust_coefficient * mean_speed * mean_speed
        levers = airframe.effectiveness
        lever = (levers[1, rotor], levers[2, rotor], levers[3, rotor])
        thrust += force
        mean_thrust += mean_force
        torque = add_scaled(torque, lever, force)
        mean_torque = add_scaled(mean_torque, lever, mean_force)
    rotors.thrust, rotors.mean_thrust = thrust, mean_thrust
    store(rotors.torque, torque)
    store(rotors.mean_torque, mean_torque)


@kernel
def set_thrust(airframe: Record, rotors: Record, thrust: float) -> None:
    """Spin them for this thrust (N) and no torque, when the core has not been driving them."""
    for rotor in range(airframe.rotors):
        force = max(airframe.allocation[rotor, 0] * thrust, 0.0)
        rotors.speeds[rotor] = math.sqrt(force / airframe.thrust_coefficient)
    rotors.thrust = thrust
