"""What PX4's parameters say about the airframe and its outputs."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from ehgo.formats.motors import TYPICAL_ARM, arm_of, speed_share, standard_rotors
from ehgo.formats.recording import Recording, series
from ehgo.formats.table import Array

Parameters = Mapping[str, float]

_MOTOR, _ACTUATOR_SET = 101, 301  # the first output function of each kind
_DSHOT_TOP, _DRONECAN_TOP = 1999.0, 8191.0
# Before control allocation, the thousands of SYS_AUTOSTART named the mixer's family.
_FAMILIES = {4: "quad X", 5: "quad +", 6: "hex X", 7: "hex +", 8: "octo X", 9: "octo +",
             10: "quad X", 11: "coaxial hex", 12: "coaxial octo"}  # fmt: skip
# The CA_AIRFRAME values that are no multirotor, each as a MAV_TYPE.
_OTHER_AIRFRAMES = {1: 1, 2: 22, 3: 21, 4: 23, 5: 10, 6: 10, 10: 4, 11: 4, 12: 3}


@dataclass(frozen=True)
class Outputs:
    """Where the motors are plugged in."""

    bank: str  # the prefix of its parameters, such as PWM_MAIN
    pins: list[int]  # by motor, from 0
    bypass_mixer: bool = False  # a companion drove them, as ehgo's `motors` output does


def vehicle_type(parameters: Parameters) -> int:
    """The MAV_TYPE, which a custom airframe may leave at 0."""
    stated = int(parameters.get("MAV_TYPE", 0))
    return stated or _OTHER_AIRFRAMES.get(int(parameters.get("CA_AIRFRAME", 0)), 0)


def describe_motors(flight: Recording, parameters: Parameters) -> Outputs | None:
    """Set the flight's rotor count and geometry, as far as they are known."""
    driven = _wired(parameters, _ACTUATOR_SET)
    if driven and len(driven.pins) >= 4 and not _wired(parameters, _MOTOR, least=3):
        flight.rotor_count = len(driven.pins)
        flight.notes.append(
            "The motors are taken to be the Actuator Set outputs, which a companion drove. "
            "PX4's own motor commands and geometry were not in use."
        )
        return Outputs(driven.bank, driven.pins, bypass_mixer=True)
    flight.rotors = _allocator_geometry(parameters, flight.notes)
    if flight.rotors is None:
        flight.rotors = _mixer_geometry(parameters, flight.rotor_count, flight.notes)
    if flight.rotors is not None:
        flight.rotor_count = len(flight.rotors)
    if not (count := flight.rotor_count):
        return None
    wired = _wired(parameters, _MOTOR, least=count)
    return (
        Outputs(wired.bank, wired.pins[:count]) if wired else Outputs("PWM_MAIN", [*range(count)])
    )


def _wired(parameters: Parameters, first: int, least: int = 1) -> Outputs | None:
    """The bank with the longest run of functions that starts at `first`, if it has `least`."""
    banks: dict[str, dict[int, int]] = {}
    for name, function in parameters.items():
        match = re.fullmatch(r"(\w+)_FUNC([1-9]|1[0-6])", name)
        if match and first <= function < first + 12:
            banks.setdefault(match[1], {})[int(function) - first] = int(match[2]) - 1
    runs = [
        Outputs(bank, [pins[n] for n in range(min(set(range(13)) - set(pins)))])
        for bank, pins in banks.items()
    ]
    return max((r for r in runs if len(r.pins) >= least), key=lambda r: len(r.pins), default=None)


def _allocator_geometry(parameters: Parameters, notes: list[str]) -> Array | None:
    """Rows of x, y and yaw-torque sign from CA_ROTOR*: optional in 1.13, the only way since."""
    rotors = range(min(int(parameters.get("CA_ROTOR_COUNT", 0)), 12))

    def each(key: str, default: float) -> Array:
        return np.array([parameters.get(f"CA_ROTOR{n}_{key}", default) for n in rotors])

    # A positive KM is a counter-clockwise rotor, which yaws the body clockwise.
    rows = np.column_stack([each("PX", 0.0), each("PY", 0.0), np.copysign(1.0, each("KM", 0.05))])
    if parameters.get("SYS_CTRL_ALLOC", 1) == 0 or len(rows) < 3 or arm_of(rows) < 1e-3:
        return None
    if arm_of(rows) > 0.99:  # the generic airframes give their shape in units of an arm
        rows[:, :2] *= TYPICAL_ARM / arm_of(rows)
    notes.append(
        "Rotor positions and directions are the log's CA_ROTOR* parameters. PX4 uses only their "
        f"proportions: if the arms are not {arm_of(rows):.2f} m, set vehicle.arm."
    )
    if each("AX", 0.0).any() or each("AY", 0.0).any() or np.ptp(each("CT", 6.5)) > 0.0:
        notes.append("The rotors are taken as upright and alike; the rest shows as disturbance.")
    return rows


def _mixer_geometry(parameters: Parameters, count: int | None, notes: list[str]) -> Array | None:
    airframe = int(parameters.get("SYS_AUTOSTART", 0))
    frame = _FAMILIES.get(airframe // 1000)
    if frame is None or count not in (None, len(standard_rotors(frame))):
        return None
    notes.append(
        f"The log has no rotor geometry. Airframe {airframe} is taken as a {frame} with "
        f"{TYPICAL_ARM} m arms (vehicle.arm), its motors on the first outputs."
    )
    return standard_rotors(frame)


def add_motor_outputs(
    flight: Recording,
    banks: Sequence[tuple[Array, Array]],
    outputs: Outputs,
    parameters: Parameters,
) -> None:
    """Set the flight's motors from each bank's times and its values on the motors' pins."""

    def least_movement(bank: tuple[Array, Array]) -> float:
        return float(np.nan_to_num(bank[1]).std(axis=0).min())

    # Banks are numbered as their drivers start. In the motors' own, every one of the pins moves.
    times, raw = max(banks, key=least_movement, default=(np.zeros(1), np.zeros((1, 1))))
    if least_movement((times, raw)) == 0.0:
        return
    raw = np.nan_to_num(raw)
    low, high, unit = _span(raw, parameters, outputs)
    flight.notes.append(f"Motor outputs are taken to span {low.min():g} to {high.max():g} {unit}.")
    flight.thrust_curve = 1.0 if outputs.bypass_mixer else thrust_curve(parameters)
    flight.motors = series(times, speed_share((raw - low) / (high - low), flight.thrust_curve))


def _span(raw: Array, parameters: Parameters, outputs: Outputs) -> tuple[Array, Array, str]:
    """Each motor's output at idle and at full throttle, in the driver's own unit."""
    running, each = raw[raw > 0.0], np.ones(len(outputs.pins))
    if len(running) == 0 or running.max() <= 1.0:
        return 0.0 * each, each, "shares"
    if running.max() > 2500.0:
        return 0.0 * each, _DRONECAN_TOP * each, "DroneCAN steps"
    if np.percentile(running, 0.5) < 800.0:
        idle = float(np.clip(parameters.get("DSHOT_MIN", 0.0), 0.0, 0.5))
        return round(idle * _DSHOT_TOP) * each, _DSHOT_TOP * each, "DShot steps"

    def limits(end: str, default: float) -> Array:
        # Up to 1.13 a pin's limit of -1 defers to the bank's, and before 1.12 that was PWM_MIN.
        shared = (f"{outputs.bank}_{end}", f"PWM_{end}")
        choices = ((f"{outputs.bank}_{end}{pin + 1}", *shared) for pin in outputs.pins)
        stated = ([parameters[n] for n in c if parameters.get(n, -1) > 0] for c in choices)
        return np.array([values[0] if values else default for values in stated])

    low, high = limits("MIN", 1000.0), limits("MAX", 2000.0)
    return (low, high, "µs") if (high > low).all() else (1000.0 * each, 2000.0 * each, "µs")


def thrust_curve(parameters: Parameters) -> float:
    return float(np.clip(parameters.get("THR_MDL_FAC", 0.0), 0.0, 1.0))
