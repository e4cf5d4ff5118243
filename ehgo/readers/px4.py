"""What PX4's parameters say about the airframe and its outputs."""

import re
from collections.abc import Mapping

import numpy as np

from ehgo.readers.motors import standard_rotors
from ehgo.readers.table import Array

Parameters = Mapping[str, float]

_FIRST_MOTOR = 101  # output function of Motor 1
# Before control allocation, the thousands of SYS_AUTOSTART named the mixer's family.
_FAMILIES = {4: "quad X", 5: "quad +", 6: "hex X", 7: "hex +", 8: "octo X", 9: "octo +",
             10: "quad X", 11: "coaxial hex", 12: "coaxial octo"}  # fmt: skip


def allocates(parameters: Parameters) -> bool:
    """Whether CA_ROTOR* is in use: optional in 1.13, and the only way since."""
    return parameters.get("CA_ROTOR_COUNT", 0) > 0 and parameters.get("SYS_CTRL_ALLOC", 1) != 0


def geometry(parameters: Parameters, count: int | None, notes: list[str]) -> Array | None:
    """Rows of x, y and yaw-torque sign, in PX4's motor order."""
    if allocates(parameters):
        rotors = range(min(int(parameters["CA_ROTOR_COUNT"]), 12))

        def each(key: str, default: float) -> Array:
            return np.array([parameters.get(f"CA_ROTOR{n}_{key}", default) for n in rotors])

        if np.hypot(each("PX", 0.0), each("PY", 0.0)).any():
            notes.append("Rotor positions and directions are the log's CA_ROTOR* parameters.")
            if each("AX", 0.0).any() or each("AY", 0.0).any():
                notes.append("Tilted rotors are taken as upright; the rest shows as disturbance.")
            # A positive KM is a counter-clockwise rotor, which yaws the body clockwise.
            return np.column_stack([each("PX", 0.0), each("PY", 0.0), np.sign(each("KM", 0.05))])
    airframe = int(parameters.get("SYS_AUTOSTART", 0))
    frame = _FAMILIES.get(airframe // 1000)
    if frame is None or count not in (None, len(standard_rotors(frame))):
        return None
    notes.append(
        f"The log has no rotor geometry. Airframe {airframe} is taken as a {frame} with "
        "0.25 m arms, its motors on the first outputs."
    )
    return standard_rotors(frame) * (0.25, 0.25, 1.0)


def motor_outputs(parameters: Parameters, count: int) -> tuple[str, list[int]]:
    """The bank (such as PWM_MAIN) that drives the motors, and each motor's output, from 0."""
    banks: dict[str, dict[int, int]] = {}
    for name, function in parameters.items():
        match = re.fullmatch(r"(\w+)_FUNC(\d+)", name)
        if match and _FIRST_MOTOR <= function < _FIRST_MOTOR + count:
            banks.setdefault(match[1], {})[int(function) - _FIRST_MOTOR] = int(match[2]) - 1
    for bank, outputs in banks.items():
        if len(outputs) == count:
            return bank, [outputs[motor] for motor in range(count)]
    return "PWM_MAIN", list(range(count))


def output_signal(raw: Array, parameters: Parameters, bank: str, notes: list[str]) -> Array:
    """Motor outputs in the driver's own unit, as 0 to 1."""
    running = raw[raw > 0.0]
    if len(running) == 0 or running.max() <= 1.0:
        low, high, unit = 0.0, 1.0, "shares"
    elif np.percentile(running, 0.5) < 800.0:
        low, high, unit = 0.0, 1999.0, "DShot steps"
    elif running.max() > 2500.0:
        low, high, unit = 0.0, 8191.0, "DroneCAN steps"
    else:
        low, high = _limit(parameters, bank, "MIN", 1000.0), _limit(parameters, bank, "MAX", 2000.0)
        low, high, unit = (low, high, "µs") if high > low else (1000.0, 2000.0, "µs")
    notes.append(f"Motor outputs are taken to span {low:g} to {high:g} {unit}.")
    return (raw - low) / (high - low)


def _limit(parameters: Parameters, bank: str, end: str, default: float) -> float:
    # Up to 1.13 a per-output limit of -1 defers to the bank's, and before 1.12 that was PWM_MIN.
    names = (f"{bank}_{end}1", f"{bank}_{end}", f"PWM_{end}")
    return next((float(parameters[n]) for n in names if parameters.get(n, -1) > 0), default)


def thrust_curve(parameters: Parameters, notes: list[str]) -> float:
    curve = float(parameters.get("THR_MDL_FAC", 0.0))
    notes.append(f"Thrust follows PX4's own throttle curve, THR_MDL_FAC = {curve:.2g}.")
    return curve
