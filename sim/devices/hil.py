"""PX4's simulator messages, shared by SITL and HITL: sensors in, actuator outputs back."""

import math

import numpy as np
from pymavlink.dialects.v20 import common as mavlink

from firmware_core.design import Array
from firmware_core.vectors import inverse, rotate, turned
from sim.devices.base import PINS, Message, Senses
from sim.outdoors.globe import MAGNETIC_FIELD, in_integers

COMPONENT = mavlink.MAV_COMP_ID_USER1  # ours, as the simulator
_IMU, _COMPASS, _BAROMETER = 0b111111, 0b111000000, 0b1101000000000  # in fields_updated
_FIELD = (0.215, 0.0, 0.42)  # gauss, NED
_UNKNOWN_COURSE, _SATELLITES = 65535, 18


def sensor_messages(senses: Senses, micros: int) -> list[Message]:
    fix = senses.navigation.fix if senses.navigation else None
    if fix is None:
        return [sensor_message(senses, micros)]
    # PX4 reads the dilutions of precision as accuracies in cm.
    accuracies = math.ceil(100.0 * fix.accuracy), math.ceil(math.sqrt(2.0) * 100.0 * fix.accuracy)
    north, east, down = (round(100.0 * part) for part in fix.velocity)
    motion = round(math.hypot(north, east)), north, east, down, _UNKNOWN_COURSE
    gnss = mavlink.MAVLink_hil_gps_message(
        micros, fix.kind, *in_integers(fix.place), *accuracies, *motion, _SATELLITES
    )
    return [gnss, sensor_message(senses, micros)]


def sensor_message(senses: Senses, micros: int) -> Message:
    """The inertial sensors on every step, and the compass and the barometer at 50 Hz."""
    pressure = 1013.25 * (1.0 - 2.25577e-5 * min(senses.height, 1e4)) ** 5.25588  # hPa
    fields = _IMU | (_COMPASS | _BAROMETER if micros % 20_000 == 0 else 0)
    attitude = tuple(senses.motion["attitude"].tolist())
    field = rotate(inverse(attitude), _FIELD)
    if senses.navigation:  # PX4 knows the local field, and its compass was calibrated on its board
        bent = rotate(turned((1.0, 0.0, 0.0, 0.0), (0.0, 0.0, -senses.compass)), MAGNETIC_FIELD)
        field = rotate(inverse(turned(attitude, senses.askew)), bent)
    # PX4 takes a sensor that repeats itself for a broken one.
    magnetometer = [gauss + 0.002 * math.sin(micros * (n + 1)) for n, gauss in enumerate(field)]
    air = (pressure, 0.0, senses.height, 20.0)
    return mavlink.MAVLink_hil_sensor_message(
        micros, *senses.specific_force, *senses.gyro, *magnetometer, *air, fields
    )


def clock_message(micros: int) -> Message:
    """Moves PX4's simulated clock, with no sensor updated."""
    return mavlink.MAVLink_hil_sensor_message(micros, *(0.0,) * 13, 0)


def read_outputs(message: Message, drives_motors: bool) -> tuple[Array, bool]:
    """Each pin's throttle, and whether PX4 is armed, from HIL_ACTUATOR_CONTROLS.

    Motor functions come as 0 to 1 and all others as -1 to 1, but a pin that is off reads 0
    either way. All of them at exactly 0 therefore means off, not half throttle.
    """
    armed = bool(message.mode & mavlink.MAV_MODE_FLAG_SAFETY_ARMED)
    controls = np.nan_to_num(message.controls)
    if not (armed and controls.any()):
        return np.zeros(PINS), armed
    return np.clip(0.5 * controls + 0.5 if drives_motors else controls, 0.0, 1.0), armed
