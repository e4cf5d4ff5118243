"""What a PX4 log says the motors were told to do."""

import numpy as np

from ehgo.formats.autopilots import px4
from ehgo.formats.motors import speed_share
from ehgo.formats.recording import Recording, Series, series
from ehgo.formats.ulog_topics import Contents

TOPICS = [
    "actuator_controls_0",
    "actuator_motors",
    "actuator_outputs",
    "vehicle_thrust_setpoint",
    "vehicle_torque_setpoint",
]


def add_motors(flight: Recording, log: Contents) -> None:
    outputs = px4.describe_motors(flight, log.parameters)
    if not (outputs and outputs.bypass_mixer):
        flight.motors = _allocated(flight, log)
    if flight.motors is None and outputs:
        names = [f"output[{pin}]" for pin in outputs.pins]
        banks = [(t.sent, t.fields(*names)) for t in log.topics.get("actuator_outputs", [])]
        px4.add_motor_outputs(flight, banks, outputs, log.parameters)
    demand = _demand(log)
    if flight.motors and demand and not (outputs and outputs.bypass_mixer):
        flight.motors = _filled_in(flight.motors, demand, flight.notes)


def _allocated(flight: Recording, log: Contents) -> Series | None:
    """From the control allocator, which asks for shares of full thrust. NaN stops a motor."""
    topic = log.first("actuator_motors")
    if topic is None:
        return None
    thrusts = topic.array("control", 12)
    count = flight.rotor_count or int(np.isfinite(thrusts).any(axis=0).sum())
    thrusts = np.nan_to_num(thrusts[:, :count])
    if not (thrusts > 0.0).any():
        return None
    flight.rotor_count, flight.thrust_curve = count, px4.thrust_curve(log.parameters)
    return series(topic.sent, speed_share(thrusts, curve=0.0))


def _demand(log: Contents) -> Series | None:
    """The torque and thrust that PX4 asked of its mixer."""
    if controls := log.first("actuator_controls_0"):
        return series(controls.sent, controls.array("control", 4))
    torque, thrust = log.first("vehicle_torque_setpoint"), log.first("vehicle_thrust_setpoint")
    lift = series(thrust.sent, thrust.field("xyz[2]")) if thrust else None
    if torque is None or lift is None:
        return None
    return series(torque.sent, np.c_[torque.array("xyz", 3), lift.at(torque.sent)])


def _filled_in(motors: Series, demand: Series, notes: list[str]) -> Series:
    """Motor commands at the demand's rate: by default that is 50 Hz, and theirs only 10.

    Short of saturation the mixer is linear, so the logged pairs give it away.
    """
    thrusts = motors.values**2
    free = (thrusts.min(axis=1) > 0.02) & (thrusts.max(axis=1) < 0.98) & demand.covers(motors.times)
    if demand.rate < 1.5 * motors.rate or free.sum() < 30:
        return motors
    asked = np.c_[demand.at(motors.times), np.ones(len(thrusts))]
    mixer = np.linalg.lstsq(asked[free], thrusts[free], rcond=None)[0]
    missed = thrusts - asked @ mixer
    if np.median(abs(missed[free])) > 0.01:
        return motors
    times = demand.times[motors.covers(demand.times)]
    mixed = np.c_[demand.at(times), np.ones(len(times))] @ mixer
    dense = series(times, speed_share(mixed + Series(motors.times, missed).at(times), curve=0.0))
    if dense is None:
        return motors
    notes.append(
        f"Motor commands are logged at {motors.rate:.0f} Hz. They are filled in to "
        f"{dense.rate:.0f} Hz from PX4's torque and thrust setpoints."
    )
    return dense
