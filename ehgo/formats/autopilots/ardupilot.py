"""What ArduPilot's parameters say about the airframe and its outputs."""

import re
from collections.abc import Mapping

import numpy as np

from ehgo.formats.motors import TYPICAL_ARM, speed_share, standard_rotors
from ehgo.formats.recording import Recording, series
from ehgo.formats.table import Array

_FLAT_FRAMES = {4: "quad", 6: "hex", 8: "octo"}
# FRAME_CLASS, its name in the start-up message, and its rotors.
_CLASSES = {1: ("QUAD", 4), 2: ("HEXA", 6), 3: ("OCTA", 8), 4: ("OCTA_QUAD", 8), 5: ("Y6", 6),
            7: ("TRI", 3), 12: ("DODECAHEXA", 12), 14: ("DECA", 10)}  # fmt: skip


def rotor_count(parameters: Mapping[str, float], messages: str) -> int | None:
    """Before 3.5 the frame was no parameter, and only a start-up message names it."""
    if (kind := int(parameters.get("FRAME_CLASS", 0))) in _CLASSES:
        return _CLASSES[kind][1]
    named = re.search(r"Frame: (\w+)", messages)
    return dict(_CLASSES.values()).get(named[1]) if named else None


def add_motors(
    flight: Recording, times: Array, pulses: Array, parameters: Mapping[str, float]
) -> None:
    """From each output's pulses (µs), by the parameters or else ArduPilot's defaults."""
    if not (count := flight.rotor_count) or len(times) == 0:
        return
    functions = {parameters.get(f"SERVO{n + 1}_FUNCTION"): n for n in range(pulses.shape[1])}
    outputs = [functions.get(33 + n if n < 8 else 74 + n, n) for n in range(count)]
    low = parameters.get("MOT_PWM_MIN") or parameters.get("RC3_MIN", 1000.0)
    high = parameters.get("MOT_PWM_MAX") or parameters.get("RC3_MAX", 2000.0)
    top = parameters.get("MOT_SPIN_MAX") or parameters.get("MOT_THST_MAX") or 0.95
    bottom = parameters.get("MOT_SPIN_MIN", parameters.get("THR_MIN", 150.0) / 1000.0)
    low, high = low + bottom * (high - low), low + top * (high - low)
    flight.thrust_curve = curve = float(np.clip(parameters.get("MOT_THST_EXPO", 0.65), 0.0, 1.0))
    signal = (pulses[:, outputs] - low) / max(high - low, 1.0)
    flight.motors = series(times, speed_share(signal, curve))
    flight.notes.append(f"Motor outputs are taken to span {low:.0f} to {high:.0f} µs.")
    shape = {0.0: "+", 1.0: "X"}.get(parameters.get("FRAME_TYPE", parameters.get("FRAME", -1.0)))
    # Classes 1 to 3 are the flat quad, hexa and octa; the rest have other orders.
    if shape and count in _FLAT_FRAMES and parameters.get("FRAME_CLASS", 1) <= 3:
        frame = f"{_FLAT_FRAMES[count]} {shape}"
        flight.rotors = standard_rotors(frame)
        flight.notes.append(
            f"The parameters name a {frame}; its arms are taken as {TYPICAL_ARM} m."
        )
