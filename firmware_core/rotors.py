"""The simulated rotors that feed the observers, and allocation of thrust and torque to them."""

import math

from firmware_core.jit import kernel
from firmware_core.records import GRAVITY, Record
from firmware_core.vectors import ZERO, Vec, add_scaled, clamp, store


@kernel
def advance_rotors(airframe: Record, state: Record) -> None:
    """One tick of the ESCs' first-order lag, exact for a held command."""
    thrust = mean_thrust = 0.0
    torque = mean_torque = ZERO
    for rotor in range(airframe.rotors):
        command = state.rotor_commands[rotor]
        error = state.rotor_speeds[rotor] - command
        speed = command + error * airframe.rotor_decay
        mean_speed = command + error * airframe.rotor_mean_decay
        state.rotor_speeds[rotor] = speed
        force = airframe.thrust_coefficient * speed * speed
        mean_force = airframe.thrust_coefficient * mean_speed * mean_speed
        levers = airframe.effectiveness
        lever = (levers[1, rotor], levers[2, rotor], levers[3, rotor])
        thrust += force
        mean_thrust += mean_force
        torque = add_scaled(torque, lever, force)
        mean_torque = add_scaled(mean_torque, lever, mean_force)
    state.thrust, state.mean_thrust = thrust, mean_thrust
    store(state.torque, torque)
    store(state.mean_torque, mean_torque)


@kernel
def allocate(airframe: Record, thrust: float, torque: Vec, speeds: Record) -> tuple[float, bool]:
    """Write rotor speeds (rad/s) for a thrust (N) and body torque (N m).

    The minimum-norm solution while it is feasible. Otherwise yaw gives way first, then thrust,
    and roll and pitch last. Returns the thrust allotted, and whether anything gave way.
    """
    mix, low, high = airframe.allocation, airframe.force_min, airframe.force_max
    least, most = _thrust_range(airframe, torque, 1.0)
    tilt_share = 1.0
    if least > most:
        # The range's width is concave in the share, so the chord's root is feasible.
        least_level, most_level = _thrust_range(airframe, torque, 0.0)
        tilt_share = (most_level - least_level) / (most_level - least_level + least - most)
        least, most = _thrust_range(airframe, torque, tilt_share)
    allotted = clamp(thrust, least, most)

    yaw_share = 1.0
    for rotor in range(airframe.rotors):
        tilting = mix[rotor, 1] * torque[0] + mix[rotor, 2] * torque[1]
        force = mix[rotor, 0] * allotted + tilt_share * tilting
        yawing = mix[rotor, 3] * torque[2]
        room = max(high - force if yawing > 0.0 else force - low, 0.0)
        if abs(yawing) * yaw_share > room:
            yaw_share = room / abs(yawing)
        speeds[rotor] = force
    for rotor in range(airframe.rotors):
        force = clamp(speeds[rotor] + yaw_share * mix[rotor, 3] * torque[2], low, high)
        speeds[rotor] = math.sqrt(force / airframe.thrust_coefficient)
    return allotted, allotted != thrust or yaw_share < 1.0 or tilt_share < 1.0


@kernel
def _thrust_range(airframe: Record, torque: Vec, share: float) -> tuple[float, float]:
    """The thrusts (N) at which every rotor can deliver a share of the roll and pitch torque."""
    mix = airframe.allocation
    least, most = 0.0, airframe.thrust_max * 2.0
    for rotor in range(airframe.rotors):
        tilting = share * (mix[rotor, 1] * torque[0] + mix[rotor, 2] * torque[1])
        per_force = 1.0 / mix[rotor, 0]
        least = max(least, (airframe.force_min - tilting) * per_force)
        most = min(most, (airframe.force_max - tilting) * per_force)
    return least, most


@kernel
def assume_hover(airframe: Record, state: Record) -> None:
    """Start the rotor model at hover, for a flight that begins in the air."""
    state.thrust_command = airframe.mass * GRAVITY
    allocate(airframe, state.thrust_command, ZERO, state.rotor_commands)
    store(state.rotor_speeds, state.rotor_commands)
