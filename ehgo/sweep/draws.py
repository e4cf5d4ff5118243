"""What differs from run to run."""

import math
import shlex
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ehgo.config.schema import Config
from ehgo.config.simulated.world import read_recording

# A lab's flaws: the name in a report, and the factor by which each is drawn either way of the
# scenario's value. Round those of `lab`, they span what real logs show.
_FLAWS = {
    "sensors.gap_rate": ("Camera gaps a minute", 3.05),
    "sensors.gap_longest": ("Longest camera gap (s)", 2.85),
    "sensors.occlusion": ("Share of frames occluded", 1.42),
    "sensors.flip_rate": ("Flipped poses a minute", 2.0),
    "sensors.attitude_offset": ("Attitude offset (deg)", 2.9),
    "sensors.attitude_wander": ("Attitude wander (deg)", 5.85),
    "sensors.gyro_vibration": ("Gyro vibration (rad/s)", 2.32),
    "sensors.accel_vibration": ("Accelerometer vibration (m/s²)", 1.97),
    "sensors.accel_bias": ("Accelerometer bias (m/s²)", 2.0),
    "plant.torque_turbulence": ("Torque turbulence (rad/s²)", 1.82),
    "plant.thrust_turbulence": ("Thrust turbulence (m/s²)", 2.19),
    "plant.motor_spread": ("Spread of the motors", 1.7),
    "plant.mass_offset": ("Centre of mass, off by share of arm", 1.75),
    "plant.rate_loop_scale": ("Rate gains, over declared", 1.55),
}
# Errors that may lie either way: drawn evenly between the scenario's value and its negative.
_SIGNED_FLAWS = {
    "sensors.clock_drift": "Cameras' clock drift",
    "sensors.pad_height_error": "Error in the pad's height (m)",
    "beacon.delay_error": "Error in the beacon's delay (s)",
}
# Flaws whose measured range is lopsided: the name, and the least and greatest factors.
_RANGED_FLAWS = {
    "sensors.accel_floor": ("Accelerometer's white floor (m/s²)", 0.05, 2.38),
    "sensors.baro_drift": ("Barometer's drift in 10 s (m)", 0.57, 1.43),
    "sensors.compass_error": ("Aircraft's compass error (deg)", 0.75, 1.25),
    "beacon.compass_error": ("Beacon's compass error (deg)", 0.75, 1.25),
    "beacon.loss": ("Share of the beacon's reports lost", 0.64, 1.45),
    "beacon.gap_longest": ("Longest radio gap (s)", 0.52, 1.89),
}
# The keys drawn, and their names in a report.
FACTORS = {
    "plant.mass": "Mass (kg)",
    "plant.inertia_scale": "Inertia, over believed",
    "plant.thrust_scale": "Thrust, over believed",
    "plant.rotor_time_constant": "Rotor time constant (s)",
    "plant.extra_command_delay": "Undeclared delay (s)",
    "wind.speed": "Wind (m/s)",
    "wind.direction": "Wind direction (deg)",
    "mission.land_at": "Landing commanded (s)",
    **{name: label for name, (label, _) in _FLAWS.items()},
    **_SIGNED_FLAWS,
    **{name: label for name, (label, *_) in _RANGED_FLAWS.items()},
}

_PART_OF = {"gap_longest": "gap_rate", "accel_floor": "accel_vibration"}
_LANDING_SPREAD = 4 * math.pi  # s, two periods of the paper's target and disturbances
_DESCENT_TIME = 5.0  # s left of a recording for the last landing, so that the pad still moves


def draw(config: Config, index: int) -> dict[str, Any]:
    """Overrides for run `index`: fly `override(config, draw(config, index))`.

    They spread round the scenario's own plant, and depend on nothing but the config and `index`.
    """
    random = np.random.default_rng([config.seed, index, 3])
    plant, vehicle, uniform = config.plant, config.vehicle, random.uniform
    seed = int(random.integers(2**31))
    lag = plant.rotor_time_constant or vehicle.rotor_time_constant
    values = {
        "plant.mass": (plant.mass or vehicle.mass) * uniform(0.85, 1.15),
        "plant.inertia_scale": plant.inertia_scale * uniform(0.8, 1.2),
        "plant.thrust_scale": plant.thrust_scale * uniform(0.9, 1.1),
        "plant.rotor_time_constant": lag * uniform(0.7, 1.4),
        "plant.extra_command_delay": plant.extra_command_delay + uniform(0.0, 0.01),
        "wind.speed": uniform(0.0, max(5.0, config.wind.speed)),
        "wind.direction": uniform(0.0, 360.0),
    }
    if config.mission.land:
        values["mission.land_at"] = uniform(config.mission.land_at, _last_landing(config))
    values |= _draw_flaws(config, random)
    # Rounded, so that a command which repeats the run is short and exact.
    return {"seed": seed} | {name: float(f"{value:.4g}") for name, value in values.items()}


def _draw_flaws(config: Config, random: np.random.Generator) -> dict[str, float]:
    """Only those that the scenario has, and within what a config accepts."""
    values = {}
    for name in (*_FLAWS, *_SIGNED_FLAWS, *_RANGED_FLAWS):
        part, key = name.split(".")
        section, share = getattr(config, part), random.uniform(-1.0, 1.0)
        if getattr(section, key) and getattr(section, _PART_OF.get(key, key)):
            value = getattr(section, key) * _factor(name, share)
            least, most = type(section).model_fields[key].metadata
            values[name] = min(max(value, least.ge), most.le)
    return values


def _factor(name: str, share: float) -> float:
    """On the scenario's value. `share` is from -1 to 1."""
    if name in _RANGED_FLAWS:
        _, least, most = _RANGED_FLAWS[name]
        return float(np.interp(share, (-1.0, 0.0, 1.0), (least, 1.0, most)))
    return float(_FLAWS[name][1] ** share) if name in _FLAWS else share


def sim_command(scenario: str | Path, overrides: Mapping[str, Any]) -> str:
    """The shell command that flies a scenario with these overrides."""
    words = ["ehgo", "sim", str(scenario)]
    for name, value in overrides.items():
        if name == "seed":
            words += ["--seed", str(value)]
        elif name == "faults":
            words += [word for fault in value for word in ("--fault", fault)]
        else:
            words += ["--set", f"{name}={value}"]
    return shlex.join(words)


def _last_landing(config: Config) -> float:
    first = config.mission.land_at
    if config.target.file is None:
        return first + _LANDING_SPREAD
    duration = float(read_recording(config.target).times[-1])
    return min(max(first, duration - _DESCENT_TIME), first + 300.0)
