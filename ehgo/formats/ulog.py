"""PX4's flight logs, 1.11 to 1.16."""

from pathlib import Path

import numpy as np

from ehgo.errors import InputError
from ehgo.formats.autopilots import px4, ulog_motors
from ehgo.formats.motors import rotor_count_of
from ehgo.formats.recording import (
    MAX_LOG_BYTES,
    Recording,
    Series,
    attitude_series,
    series,
    without_position,
)
from ehgo.formats.ulog_topics import Contents, Topic, read_topics
from ehgo.text import read_bytes

_TOPICS = [
    "actuator_armed",
    "battery_status",
    "hover_thrust_estimate",
    "sensor_combined",
    "vehicle_angular_velocity",
    "vehicle_attitude",
    "vehicle_land_detected",
    "vehicle_local_position",
    *ulog_motors.TOPICS,
]


def read_ulog(path: Path, *, flown: bool = True) -> Recording:
    """Unless `flown`, it may be of any vehicle, armed or not."""
    read_bytes(path, MAX_LOG_BYTES, 0)
    log = read_topics(path, _TOPICS)
    count = rotor_count_of(path, px4.vehicle_type(log.parameters)) if flown else None
    arming, landing = log.first("actuator_armed"), log.first("vehicle_land_detected")
    armed = arming.flag("armed") if arming else None
    if flown and armed and not armed.values.any():
        raise InputError(f"{path} has no usable flight: the vehicle was never armed.")

    source = " ".join(filter(None, ["PX4", log.release, "ULog"]))
    turns = log.first("vehicle_attitude")
    attitude = attitude_series(turns.sampled, turns.array("q", 4)) if turns else None
    flight = _located(path, source, log.first("vehicle_local_position"))
    flight = flight or without_position(path, source, attitude)
    flight.attitude, flight.rotor_count, flight.damage = attitude, count, log.damage
    flight.floorless = True
    if not flown:
        return flight
    flight.in_air = landing.flag("landed", False) if landing else armed
    if turns:
        flight.attitude_resets = turns.sampled[turns.steps("quat_reset_counter") > 0]
    _add_sensors(flight, log)
    ulog_motors.add_motors(flight, log)
    if armed and flight.in_air and armed.values[-1, 0] and flight.in_air.values[-1, 0]:
        flight.damage.append("The log ends in flight: it was cut short, or power was lost.")
    return flight


def _located(path: Path, source: str, local: Topic | None) -> Recording | None:
    if local is None:
        return None
    times, positions = local.sampled, local.fields("x", "y", "z")

    def valid(across: str, down: str) -> np.ndarray:
        return np.column_stack([local.field(name, 1.0) > 0 for name in (across, across, down)])

    known = valid("xy_valid", "z_valid") & np.isfinite(positions)
    position = series(times, np.nan_to_num(positions))
    if position is None or not known.any():
        return None
    flight = Recording(path, source, position, position_known=series(times, known))
    trusted = valid("v_xy_valid", "v_z_valid")[:, known.any(axis=0)].all(axis=1)
    velocities = np.where(known.any(axis=0), local.fields("vx", "vy", "vz"), 0.0)
    flight.velocity = series(times[trusted], velocities[trusted])
    flight.position_resets = _position_resets(local)
    return flight


def _position_resets(local: Topic) -> Series | None:
    across, down = local.steps("xy_reset_counter"), local.steps("z_reset_counter")
    resets = np.c_[across, across, down]
    # A row holds only the latest reset. Where it follows several, the whole step is taken as one.
    positions = local.fields("x", "y", "z")
    jumps = np.where(resets == 1, local.fields("delta_xy[0]", "delta_xy[1]", "delta_z"), 0.0)
    jumps = np.where(resets > 1, np.diff(positions, axis=0, prepend=positions[:1]), jumps)
    return series(local.sampled[resets.any(axis=1)], jumps[resets.any(axis=1)], least=1)


def _add_sensors(flight: Recording, log: Contents) -> None:
    if rates := log.first("vehicle_angular_velocity"):
        flight.rates = series(rates.sampled, rates.array("xyz", 3))
    if imu := log.first("sensor_combined"):
        flight.gyroscope = series(imu.sent, imu.array("gyro_rad", 3))
        flight.accelerometer = series(imu.sent, imu.array("accelerometer_m_s2", 3))
    for battery in log.topics.get("battery_status", []):
        volts = battery.field("voltage_v")  # 0 if unknown
        flight.voltage = flight.voltage or series(battery.sent[volts > 0.0], volts[volts > 0.0])
    if hover := log.first("hover_thrust_estimate"):
        valid = hover.field("valid", 1.0) > 0
        flight.hover_thrust = series(hover.sent[valid], hover.field("hover_thrust")[valid])
