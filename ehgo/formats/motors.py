"""The motor orders and throttle curves of common autopilots."""

from pathlib import Path

import numpy as np

from ehgo.errors import InputError
from ehgo.formats.table import Array

TYPICAL_ARM = 0.25  # m
# MAV_TYPE to rotor count; None where the type does not say.
_MULTIROTORS = {0: None, 2: 4, 13: 6, 14: 8, 15: 3, 29: 12, 35: 10, 43: None}
_OTHERS = {1: "an aeroplane", 3: "a helicopter", 4: "a helicopter", 10: "a rover", 11: "a boat"}

# Bearings in degrees clockwise from the nose, and the sign of each rotor's yaw torque.
# PX4 and ArduPilot number these frames alike.
_ORDERS = {
    "quad X": ((45, 225, 315, 135), "++--"),
    "quad +": ((90, 270, 0, 180), "++--"),
    "hex X": ((90, 270, 330, 150, 30, 210), "-+-++-"),
    "hex +": ((0, 180, 240, 60, 300, 120), "-+-++-"),
    "coaxial hex": ((60, 60, 180, 180, 300, 300), "-+-+-+"),
    "octo X": ((22.5, 202.5, 67.5, 157.5, 337.5, 247.5, 292.5, 112.5), "--++++--"),
    "octo +": ((0, 180, 45, 135, 315, 225, 270, 90), "--++++--"),
    "coaxial octo": ((45, 315, 225, 135, 315, 45, 135, 225), "+-+-+-+-"),
    "Betaflight quad X": ((135, 45, 225, 315), "-++-"),
}


def rotor_count_of(path: Path, mav_type: int) -> int | None:
    """Refuses a vehicle that is no multirotor."""
    if mav_type not in _MULTIROTORS:
        kind = "a VTOL" if 19 <= mav_type <= 25 else _OTHERS.get(mav_type, "another vehicle")
        raise InputError(
            f"{path} has no usable multirotor flight: it is from {kind} (MAV_TYPE {mav_type})."
        )
    return _MULTIROTORS[mav_type]


def arm_of(rotors: Array) -> float:
    return float(np.hypot(rotors[:, 0], rotors[:, 1]).mean())


def standard_rotors(frame: str) -> Array:
    """Rows of x, y (m, FRD) and yaw-torque sign, on arms of a typical length."""
    degrees, spins = _ORDERS[frame]
    bearings = np.radians(degrees)
    signs = [1.0 if spin == "+" else -1.0 for spin in spins]
    places = TYPICAL_ARM * np.array([np.cos(bearings), np.sin(bearings)])
    return np.column_stack([*places, signs]).round(12)


def standard_frames(count: int) -> list[str]:
    return [frame for frame, (bearings, _) in _ORDERS.items() if len(bearings) == count]


def speed_share(signal: Array, curve: float) -> Array:
    """Rotor speed over top speed, for an ESC signal of 0 to 1.

    `curve` is THR_MDL_FAC or MOT_THST_EXPO: thrust goes as (1 - curve) s + curve s^2.
    """
    signal = signal.clip(0.0, 1.0)
    return np.sqrt(((1.0 - curve) * signal + curve * signal**2).clip(0.0))


def throttle(share: Array, curve: float) -> Array:
    """The ESC signal behind a `speed_share`."""
    linear = 1.0 - curve
    return np.asarray(2 * share**2 / (linear + np.sqrt(linear**2 + 4 * curve * share**2) + 1e-12))
