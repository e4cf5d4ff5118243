"""The built-in autopilot's output pins, set up from PX4's parameters as PX4 would."""

import math
from collections.abc import Mapping

import numpy as np

from firmware_core.design import Array, effectiveness
from firmware_core.records import GRAVITY, MAX_ROTORS, new
from firmware_core.vectors import ZERO, Vec
from sim.devices.base import PINS
from sim.devices.builtin.parameters import PINS_PER_TIMER, Version
from sim.rate_loop import RATE_LOOP, run_rate_loop

_MOTOR_1, _ACTUATOR_SET_1 = 101, 301  # output functions
_LEAST_PULSE = 1050  # us; an ESC stops its motor below it
_BUILT_IN_PACE = 1.33  # 1/s, the I over P that `run_rate_loop` has


class Outputs:
    """The rate loop works in PX4's normalised units here: unit inertia, and thrust from 0 to 1."""

    def __init__(self, parameters: Mapping[str, float], bank: str, version: Version) -> None:
        self.actuator_set = [math.nan] * 6  # kept until overwritten, armed or not
        self._parameters, self._bank, self._version = parameters, bank, version
        self._motors = np.zeros(MAX_ROTORS)
        self.reset()
        self.follow(ZERO, ZERO, 0.0)  # to compile
        self.reset()

    def reset(self) -> None:
        """Read the parameters and clear the integrators."""
        given, axes = self._parameters, ("ROLL", "PITCH", "YAW")
        self.functions = [int(given.get(f"{self._bank}_FUNC{n + 1}", 0)) for n in range(PINS)]
        self._least = np.array([self._least_throttle(pin) for pin in range(1, PINS + 1)])
        self._loop = loop = new(RATE_LOOP)
        for field, term in (("gain", "P"), ("damping", "D")):
            loop[field] = [given[f"MC_{a}RATE_K"] * given[f"MC_{a}RATE_{term}"] for a in axes]
        paces = [given[f"MC_{a}RATE_I"] / max(given[f"MC_{a}RATE_P"], 1e-6) for a in axes]
        self._integral_scale = np.array(paces) / _BUILT_IN_PACE
        loop["inertia"], loop["thrust_coefficient"] = 1.0, 1.0
        loop["mass"] = given["MPC_THR_HOVER"] / GRAVITY
        mixer = _mixer(given)
        loop["mixer"][: len(mixer)] = mixer

    def follow(self, gyro: Vec, rates: Vec, thrust: float) -> Array:
        """Each pin's throttle for a body-rate setpoint."""
        integral = self._loop["integral"]
        before = integral.copy()
        run_rate_loop(self._loop, gyro, rates, thrust, self._motors)
        integral[:] = before + self._integral_scale * (integral - before)
        wanted, bend = np.minimum(self._motors**2, 1.0), self._parameters["THR_MDL_FAC"]
        if bend > 0.0:
            wanted = (np.sqrt((1.0 - bend) ** 2 + 4.0 * bend * wanted) - 1.0 + bend) / (2.0 * bend)
        values = dict(enumerate(wanted.tolist(), _MOTOR_1))
        for function, value in enumerate(self.actuator_set, _ACTUATOR_SET_1):
            values[function] = 0.0 if math.isnan(value) else min(max(0.5 * value + 0.5, 0.0), 1.0)
        throttles = np.array([values.get(function, 0.0) for function in self.functions])
        return throttles * (throttles >= self._least)

    def test(self, function: int, value: float) -> Array:
        """One function driven while disarmed. Motors take 0 to 1, and the rest -1 to 1."""
        throttle = value if function < _ACTUATOR_SET_1 else 0.5 * value + 0.5
        return np.array([throttle * (assigned == function) for assigned in self.functions])

    def _least_throttle(self, pin: int) -> float:
        """Below this the pin's motor stands still."""
        given, bank = self._parameters, self._bank
        if given[f"{bank}_TIM{(pin - 1) // PINS_PER_TIMER}"] < -1:
            # DShot, which after 1.17 drives only Motor functions
            is_new = self._version[:2] > (1, 17) or self._version == (1, 17, 0, 0)
            return math.inf if is_new and self.functions[pin - 1] >= _ACTUATOR_SET_1 else 0.0
        low, high = given[f"{bank}_MIN{pin}"], given[f"{bank}_MAX{pin}"]
        return (_LEAST_PULSE - low) / max(high - low, 1)


def _mixer(given: Mapping[str, float]) -> Array:
    """Normalised thrust, roll, pitch and yaw to each motor's normalised thrust."""
    count = min(int(given["CA_ROTOR_COUNT"]), MAX_ROTORS)
    rotors = [
        [given.get(f"CA_ROTOR{n}_{key}", 0.0) for key in ("PX", "PY", "KM")] for n in range(count)
    ]
    mix = np.linalg.pinv(effectiveness(np.reshape(rotors, (count, 3)), 1.0))
    if not count or not np.abs(mix).max(axis=0).all():
        return np.zeros((count, 4))
    tilt = max(
        math.sqrt(2.0 * (column @ column) / max(np.count_nonzero(np.abs(column) > 0.0065), 1))
        for column in mix.T[1:3]
    )
    return mix / (np.abs(mix[:, 0]).mean(), tilt, tilt, mix[:, 3].max())
