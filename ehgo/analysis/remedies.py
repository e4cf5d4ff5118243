"""A remedy as config keys: making sure that it can be followed, and that it then works."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any

from ehgo.analysis.finding import Finding
from ehgo.config.load import override
from ehgo.config.schema import Config
from ehgo.errors import InputError
from ehgo.logs.flight_log import FlightLog

# The simulator's truth is what a config declares, with these keys added to it or multiplying it.
_ADDED = {
    "link.command_delay": "plant.extra_command_delay",
    "sensors.position_delay": "plant.extra_position_delay",
    "sensors.attitude_delay": "plant.extra_attitude_delay",
    "beacon.delay": "beacon.delay_error",
    "mocap.target_offset": "sensors.pad_height_error",
}
_MULTIPLYING = {
    "vehicle.thrust_coefficient": "plant.thrust_scale",
    "vehicle.inertia": "plant.inertia_scale",
    "link.rate_loop_gain": "plant.rate_loop_scale",
}


def value_of(config: Config, key: str) -> Any:
    section, name = key.split(".")
    return getattr(getattr(config, section), name)


def rounded(value: Any) -> Any:
    """To three figures, which is more than a flight shows."""
    if isinstance(value, list | tuple):
        return [rounded(item) for item in value]
    return float(f"{value:.3g}")


def workable(finding: Finding, log: FlightLog) -> Finding:
    """Without keys that a config would refuse, and with those that a simulation needs as well."""
    if not finding.settings:
        return finding
    world = {} if log.truth is None else same_world(log.config, finding.settings)
    try:
        override(log.config, {**finding.settings, **world})
    except InputError:
        more = "A config would refuse that figure, so mend the aircraft instead."
        return replace(finding, remedy=f"{finding.remedy} {more}", settings={})
    if not world:
        return finding
    keys = " and ".join(f"{key} = {value:g}" for key, value in world.items())
    more = f"In simulation set {keys} too, or the simulated aircraft changes with the config."
    return replace(
        finding, remedy=f"{finding.remedy} {more}", settings={**finding.settings, **world}
    )


def same_world(config: Config, settings: Mapping[str, Any]) -> dict[str, float]:
    """The keys that keep a simulated aircraft as it was, while `settings` describe it better."""
    world = {}
    for key, value in settings.items():
        old = value_of(config, key)
        if isinstance(old, tuple):
            index = -1 if key in _ADDED else 0
            old, value = old[index], value[index]
        if key in _ADDED:
            left = value_of(config, _ADDED[key]) - (value - old)
            world[_ADDED[key]] = round(max(left, 0.0) if "extra" in _ADDED[key] else left, 4)
        elif key in _MULTIPLYING:
            scale = value_of(config, _MULTIPLYING[key]) or 1.0
            world[_MULTIPLYING[key]] = rounded(scale * old / value)
        elif key == "vehicle.rotor_time_constant" and config.plant.rotor_time_constant is None:
            world["plant.rotor_time_constant"] = old
    return world
