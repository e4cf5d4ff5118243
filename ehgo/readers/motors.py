"""The motor orders and throttle curves of common autopilots."""

import numpy as np

from ehgo.readers.table import Array

# MAV_TYPE to rotor count; None where the type does not say.
MULTIROTORS = {2: 4, 13: 6, 14: 8, 15: 3, 29: 12, 35: 10, 43: None}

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


def standard_rotors(frame: str) -> Array:
    """Rows of x, y and yaw-torque sign, on arms one unit long."""
    degrees, spins = _ORDERS[frame]
    bearings = np.radians(degrees)
    signs = [1.0 if spin == "+" else -1.0 for spin in spins]
    return np.column_stack([np.cos(bearings), np.sin(bearings), signs]).round(12)


def standard_frames(count: int) -> list[str]:
    return [frame for frame, (bearings, _) in _ORDERS.items() if len(bearings) == count]


def speed_share(signal: Array, curve: float) -> Array:
    """Rotor speed over top speed, for an ESC signal of 0 to 1.

    `curve` is THR_MDL_FAC or MOT_THST_EXPO: thrust goes as (1 - curve) s + curve s^2.
    """
    signal = signal.clip(0.0, 1.0)
    return np.sqrt(((1.0 - curve) * signal + curve * signal**2).clip(0.0))
