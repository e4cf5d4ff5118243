"""The aircraft as PX4's parameters describe it. ehgo reads these, and leaves them alone."""

import re
from collections.abc import Mapping
from types import MappingProxyType
from typing import NamedTuple

import numpy as np

from firmware_core.design import Array, effectiveness
from firmware_core.records import MAX_ROTORS

Parameters = Mapping[str, float]
UNKNOWN: Parameters = MappingProxyType({})

MOTOR, ACTUATOR_SET = 100, 300  # output functions; the first of each kind is one more
PINS = 16
AXES = ("ROLL", "PITCH", "YAW")
GEOMETRY_NAMES = ["CA_AIRFRAME", "CA_ROTOR_COUNT"] + [
    f"CA_ROTOR{n}_{key}" for n in range(MAX_ROTORS) for key in ("PX", "PY", "KM")
]
TUNING_NAMES = ["THR_MDL_FAC", "MPC_THR_HOVER"] + [
    f"MC_{axis}RATE_{term}" for axis in AXES for term in "KPD"
]


class Pin(NamedTuple):
    bank: str  # the prefix of its parameters, such as PWM_MAIN
    number: int  # from 1


def function_names(bank: str) -> list[str]:
    return [f"{bank}_FUNC{pin}" for pin in range(1, PINS + 1)]


def functions(parameters: Parameters) -> dict[Pin, int]:
    """What each pin that is in use drives."""
    matches = (re.fullmatch(r"(\w+)_FUNC(\d{1,2})", name) for name in parameters)
    return {Pin(m[1], int(m[2])): int(parameters[m[0]]) for m in matches if m and parameters[m[0]]}


def rotors(parameters: Parameters) -> Array:
    """A row for each motor: x and y (FRD; PX4 uses only their proportions) and yaw-torque sign."""
    count = min(max(int(parameters.get("CA_ROTOR_COUNT", 0)), 0), MAX_ROTORS)
    # A positive KM, which is the default, is a rotor that turns anticlockwise seen from above.
    defaults = {"PX": 0.0, "PY": 0.0, "KM": 0.05}
    rows = [
        [parameters.get(f"CA_ROTOR{n}_{k}", v) for k, v in defaults.items()] for n in range(count)
    ]
    table = np.reshape(rows, (count, 3)).astype(float)
    return np.column_stack([table[:, :2], np.copysign(1.0, table[:, 2])])


def rate_gains(parameters: Parameters) -> tuple[Array, Array] | None:
    """Normalised torque per rad/s of error, and per rad/s^2, by axis. None if not stated."""
    if any(f"MC_{axis}RATE_P" not in parameters for axis in AXES):
        return None
    scale, proportional, derivative = (
        np.array([parameters.get(f"MC_{axis}RATE_{term}", default) for axis in AXES])
        for term, default in (("K", 1.0), ("P", 0.0), ("D", 0.0))
    )
    return scale * proportional, scale * derivative


def torque_per_unit(layout: Array, torque_ratio: float, slope: float) -> Array:
    """The torque (N m) about each axis for a normalised torque of 1, by PX4's allocator.

    `slope` is one rotor's thrust (N) per unit of normalised thrust.
    """
    mix = np.linalg.pinv(effectiveness(layout, torque_ratio))[:, 1:]
    used = (np.abs(mix[:, :2]) > 0.02 * np.abs(mix[:, :2]).max()).sum(axis=0)
    tilt = np.sqrt(2.0 * (mix[:, :2] ** 2).sum(axis=0) / used).max()
    return slope / np.array([tilt, tilt, mix[:, 2].max()])
