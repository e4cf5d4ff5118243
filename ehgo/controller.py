"""The core as a Python object, for people with their own simulator or middleware."""

from collections import deque
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ehgo.config.build import core_params
from ehgo.config.load import load_config
from ehgo.config.schema import Config
from ehgo.errors import InputError
from ehgo.samples import Estimator, Fix, Sighting, Status, put_sources, put_status
from firmware_core.jit import bind
from firmware_core.records import INPUTS, OUTPUTS, STATE, Cause, Command, Phase, Reason, Record
from firmware_core.step import step_rows

_COMMANDS = {command.name.lower(): command.value for command in Command if command}
_PHASES = {phase.value: phase.name.lower() for phase in Phase}


class Output:
    """One tick's commands and estimates, which later ticks leave alone.

    Every field of `firmware_core.records.OUTPUTS` is an attribute: `body_rates` (rad/s, FRD),
    `thrust` (N), `position`, `velocity`, `disturbance` (NED) and the rest.
    """

    __slots__ = ("_bytes", "_rotors")

    def __init__(self, record: memoryview, rotors: int) -> None:
        self._bytes, self._rotors = bytearray(record), rotors

    @property
    def rotor_speeds(self) -> NDArray[np.float64]:
        """Commanded speeds (rad/s), in the layout's order."""
        return np.frombuffer(self._bytes, np.float64, self._rotors)

    @property
    def phase(self) -> str:
        return _PHASES[self._field("phase")]

    @property
    def reason(self) -> str:
        """Why the mission left its plan, or "none"."""
        return Reason(self._field("reason")).name.lower()

    @property
    def go_around_cause(self) -> str:
        """Why the latest descent was broken off, or "none"."""
        return Cause(self._field("go_around_cause")).name.lower()

    @property
    def order(self) -> str:
        """The latest order that has been answered, or "none"."""
        return Command(self._field("order")).name.lower()

    @property
    def refusal(self) -> str:
        """Why that order was refused, or "none" if it was obeyed."""
        return Reason(self._field("refusal")).name.lower()

    @property
    def hindrance(self) -> str:
        """Why it could not engage now or, on a surface, take off; or "none"."""
        return Reason(self._field("hindrance")).name.lower()

    @property
    def failsafe(self) -> str:
        """The gravest failsafe that stands, or "none"."""
        return Reason(self._field("failsafe")).name.lower()

    def _field(self, name: str) -> Any:
        return np.frombuffer(self._bytes, OUTPUTS)[name][0]

    def __getattr__(self, name: str) -> Any:
        if name not in (OUTPUTS.names or ()):
            raise AttributeError(f"Output has no attribute {name!r}")
        return self._field(name)

    def __repr__(self) -> str:
        return f"Output(phase={self.phase!r}, rotor_speeds={self.rotor_speeds.round(1)})"


class Controller:
    """Starts idle, on the ground. Call `step` every 10 ms. It is compiled when this returns."""

    def __init__(self, config: Config) -> None:
        self.config = config
        self._rotors = len(config.vehicle.rotors)
        self._commands: deque[int] = deque()
        inputs, self._outputs = np.zeros(1, INPUTS), np.zeros(1, OUTPUTS)
        self._step = bind(
            step_rows, core_params(config).base, np.zeros(1, STATE), inputs, self._outputs
        )
        self._inputs: Record = inputs[0]
        self._inputs["position_age"] = self._inputs["target_age"] = config.sensors.position_delay
        self._inputs["attitude_age"] = config.sensors.attitude_delay
        self._declared_ages, self._is_fused = True, config.sources.pad != "mocap"
        # Views, made once: finding a field by name costs more than the step itself.
        self._position, self._attitude, self._target, self._trajectory, self._target_jerk = (
            inputs[name][0]
            for name in ("position", "attitude", "target", "trajectory", "target_jerk")
        )
        self._command, self._missed, self._has_position, self._has_attitude, self._has_target = (
            inputs[name].data
            for name in ("command", "missed_ticks", "has_position", "has_attitude", "has_target")
        )
        self._gyro, self._accel, self._deck = (
            inputs[name][0] for name in ("gyro", "accel", "target_attitude")
        )
        self._has_trajectory, self._has_battery, self._has_gyro, self._has_accel, self._has_deck = (
            inputs[f"has_{name}"].data
            for name in ("trajectory", "battery", "gyro", "accel", "target_attitude")
        )
        self._baro, self._range = inputs["baro"], inputs["rangefinder"]
        self._has_baro, self._has_range = inputs["has_baro"].data, inputs["has_rangefinder"].data
        self._inputs["rangefinder_age"], self._has_status = config.sensors.attitude_delay, False
        self._output_bytes = self._outputs.view(np.uint8).data

    def command(self, name: str) -> None:
        """Queue one of `takeoff`, `engage`, `hold`, `track`, `land`, `abort`, `down`, `kill` and
        `release`. The outputs `order` and `refusal` say what came of it.
        """
        if not isinstance(name, str) or name not in _COMMANDS:
            raise InputError(f"unknown command {name!r}: use one of {', '.join(_COMMANDS)}.")
        if name == "kill":
            self._commands.clear()
        self._commands.append(_COMMANDS[name])

    def step(
        self,
        position: ArrayLike | None,
        attitude: ArrayLike | None,
        target: ArrayLike | None = None,
        *,
        trajectory: ArrayLike | None = None,
        target_jerk: ArrayLike | None = None,
        ages: tuple[float, float, float] | None = None,
        missed_ticks: int = 0,
        battery: float | None = None,
        gyro: ArrayLike | None = None,
        accel: ArrayLike | None = None,
        target_attitude: ArrayLike | None = None,
        estimator: Estimator | None = None,
        beacon: Fix | None = None,
        tag: Sighting | None = None,
        baro: float | None = None,
        rangefinder: float | None = None,
        status: Status | None = None,
    ) -> Output:
        """Advance one tick. None means that there is no new sample.

        `position` and `target` are in m, NED; `attitude` is w, x, y, z from FRD to NED.
        `trajectory` (4 x 3: position, velocity, acceleration, jerk) is followed in place of the
        target. `target_jerk` (m/s^3) is the known part of the target's dynamics, and holds
        until it is given again. `ages` (s) of the three samples replace the config's delays.
        `missed_ticks` were skipped before this one. `battery` is the charge left, 0 to 1.
        `gyro` (rad/s) and `accel` (specific force, m/s^2) are means over the last tick, FRD, as
        old as `attitude`. `target_attitude` is the deck's quaternion, as old as `target`.
        `estimator`, `beacon` and `tag` are for the sources that the config's `[sources]` names.
        `baro` is a height (m, up, from any datum), and `rangefinder` the distance (m) from the
        centre of mass along the body's down axis. `status` is what the autopilot says of itself.
        """
        try:
            self._has_position[0] = _put(self._position, position)
            self._has_attitude[0] = _put(self._attitude, attitude)
            self._has_target[0] = _put(self._target, target)
            self._has_trajectory[0] = trajectory is not None and _put_table(
                self._trajectory, trajectory
            )
            self._has_gyro[0] = _put(self._gyro, gyro)
            self._has_accel[0] = _put(self._accel, accel)
            self._has_deck[0] = _put(self._deck, target_attitude)
            self._has_battery[0] = battery is not None
            if battery is not None:
                self._inputs["battery"] = battery
            self._has_baro[0], self._has_range[0] = baro is not None, rangefinder is not None
            if baro is not None:
                self._baro[0] = float(baro)
            if rangefinder is not None:
                self._range[0] = float(rangefinder)
            if status is not None or self._has_status:
                self._has_status = status is not None
                put_status(self._inputs, status)
            if ages is not None or not self._declared_ages:
                self._set_ages(ages)
            self._missed[0] = missed_ticks
            if self._is_fused:
                put_sources(self.config, self._inputs, estimator, beacon, tag, ages is None)
            elif beacon is not None or tag is not None:
                raise InputError("a beacon or a tag is used only if sources.pad names it.")
            if target_jerk is not None:
                _put(self._target_jerk, target_jerk)
        except InputError:
            raise
        except (TypeError, ValueError, OverflowError, AttributeError) as error:
            raise InputError(
                "step takes 3 numbers for a position, a jerk, the gyro, the accelerometer or the "
                "ages, 4 for an attitude (w, x, y, z), 4 rows of 3 for a trajectory, a number "
                "for the battery, the barometer or the rangefinder, and a whole number of missed "
                f"ticks: {error}"
            ) from error
        self._command[0] = self._commands.popleft() if self._commands else 0
        self._step()
        return Output(self._output_bytes, self._rotors)

    def _set_ages(self, ages: tuple[float, float, float] | None) -> None:
        sensors, inputs = self.config.sensors, self._inputs
        declared = (sensors.position_delay, sensors.attitude_delay, sensors.position_delay)
        self._declared_ages = ages is None
        given = declared if ages is None else ages
        inputs["position_age"], inputs["attitude_age"], inputs["target_age"] = given


def _put(field: NDArray[np.float64], sample: Any) -> bool:
    if sample is None:
        return False
    if len(sample) != len(field):
        raise ValueError(f"got {len(sample)} in place of {len(field)}")
    field[...] = sample
    return True


def _put_table(field: NDArray[np.float64], sample: Any) -> bool:
    if np.shape(sample) != field.shape:
        raise ValueError(f"got shape {np.shape(sample)} in place of {field.shape}")
    return _put(field, sample)


def make_controller(
    scenario: str | Path = "landing", overrides: Mapping[str, Any] | None = None
) -> Controller:
    """A controller from a shipped scenario or a TOML file, with e.g. `{"vehicle.mass": 2.0}`."""
    return Controller(load_config(scenario, overrides))
