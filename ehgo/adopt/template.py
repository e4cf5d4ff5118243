"""The config that `ehgo init` writes."""

import textwrap
from collections.abc import Mapping
from typing import Any

import tomli_w

from ehgo.config.load import load_config, override, to_table
from ehgo.config.schema import Config
from ehgo.live.settings import usual_channels

# Each section's introduction, and the keys that a lab has to think about.
_SECTIONS = {
    "link": (
        'With output = "rates", PX4 lands the aircraft if this computer dies, and a pilot can '
        'take over. With "motors" the whole law runs here, the aircraft FALLS if this computer '
        "dies, and only the kill switch works. See docs/guides/flying.md.",
        "output command_delay rate_loop_gain rate_loop_damping",
    ),
    "vehicle": (
        "Your aircraft. A placeholder can be simulated but not armed. `ehgo identify` refines the "
        "figures. Thrust and inertia that were estimated hold only for this mass.",
        "layout mass inertia arm thrust_coefficient torque_ratio rotor_time_constant "
        "rotor_speed_max leg_height",
    ),
    "autopilot": (
        "A wrong motor order flips the aircraft. Test it with `ehgo check --motors`.",
        "connection system_id bank channels throttle_curve signing_key_file",
    ),
    "mocap": (
        "Test the axes with `ehgo check --tilt`. The floor must be at height 0.",
        "system address sender vehicle target axes body_axes vehicle_offset target_offset",
    ),
    "sources": ("Where the aircraft's position comes from, and the pad's.", "aircraft pad"),
    "gnss": ("", "kind"),
    "beacon": ("On the vehicle. Measure its offset.", "system_id connection offset delay"),
    "tag": (
        "Measure the camera's offset.",
        "system_id connection camera_offset delay range search_height",
    ),
    "sensors": ("", "position_delay"),
    "fence": (
        "Indoors, keep it inside the cameras' view and clear of the nets. Outdoors it travels "
        "with the pad.",
        "size centre",
    ),
    "limits": ("", "tilt battery_reserve"),
    "mission": (
        "The times are for `ehgo fly --script`.",
        "takeoff_height approach_height approach_speed takeoff_at track_at land land_at",
    ),
    "target": (
        'Measure the pad. Its `kind` is only for simulation, where "still" parks it.',
        "pad_radius kind",
    ),
    "plant": ("Only `ehgo sim`, `sitl` and `rig` read this section.", "start"),
}
_STARTING_POINT = {"link.output": "rates", "autopilot.connection": "/dev/ttyAMA0,921600"}
# A scenario lends its simulated flaws. What it tells the controller of its own devices is reset.
_OWN_DEVICES = ("sensors.position_noise", "link.rate_loop_gain", "link.rate_loop_damping",
                "beacon.offset")  # fmt: skip
_EXAMPLES = {
    "throttle_curve": "[[0, 0], [350, 0.5], [640.4, 1]]",
    "signing_key_file": '"~/ehgo.key"',
    "connection": '"/dev/ttyUSB0,57600"',
    "sender": '"192.168.1.10"',
}


def spelled_out(changes: Mapping[str, Any], *, keep_layout: bool) -> dict[str, Any]:
    """With keys in lower case, and `vehicle=NAME` replaced by the keys that it sets."""
    keys = {name.lower(): value for name, value in changes.items()}
    if "vehicle" not in keys:
        return keys
    vehicle = load_config("arena", {"vehicle": keys.pop("vehicle")}).vehicle
    preset = vehicle.model_dump(mode="json", exclude_none=True) | {"arm": vehicle.reach}
    return {f"vehicle.{k}": v for k, v in preset.items() if keep_layout or k != "layout"} | keys


def starting_point(changes: Mapping[str, Any]) -> Config:
    """A scenario as a real lab would fly it, but with the aircraft left as it is."""
    of_aircraft = ("vehicle", "autopilot.channels", "autopilot.throttle_curve")
    others = {key: value for key, value in changes.items() if not key.startswith(of_aircraft)}
    asked, plain = load_config("arena", others), to_table(load_config("arena"))
    keys = {key: plain[key.split(".")[0]][key.split(".")[1]] for key in _OWN_DEVICES}
    if asked.sources.outdoors:
        keys["sources"] = asked.sources.model_dump()
        keys["gnss.kind"] = "plain" if asked.sources.tag else "rtk"  # a beacon alone needs it
    return load_config(_scenario(asked), {**_STARTING_POINT, **keys, **others})


def _scenario(config: Config) -> str:
    return "rover-tag" if config.sources.outdoors else "lab"


def with_channels(config: Config) -> Config:
    channels = config.autopilot.channels or usual_channels(config)
    return override(config, {"autopilot.channels": channels})


def lab_toml(config: Config, origins: Mapping[str, tuple[str, str]] = {}) -> str:
    """`origins` say, by key, how its value was found and from what."""
    table, inherited = to_table(config), to_table(load_config(_scenario(config)))
    lines = ["# A lab for ehgo. docs/reference/configuration.md lists every key.", "format = 1"]
    lines += [f'extends = "{_scenario(config)}"  # for its flaws, when this is simulated']
    sources = config.sources
    used = {
        "mocap": not sources.outdoors,
        "sources": sources.pad != "mocap",
        "gnss": sources.outdoors,
    }
    used |= {"beacon": sources.beacon, "tag": sources.tag}
    lines += [
        _entry(name, table[name]) for name in ("name", "seed") if table[name] != inherited[name]
    ]
    others = [name for name, keys in table.items() if isinstance(keys, dict)]
    for name in dict.fromkeys([*_SECTIONS, *others]):
        about, shown = _SECTIONS.get(name, ("", "")) if used.get(name, True) else ("", "")
        changed = [key for key, value in table[name].items() if inherited[name].get(key) != value]
        keys = dict.fromkeys([*shown.split(), *changed])
        lines += ["", *_comment(about), f"[{name}]"] if keys else []
        for key in keys:
            field = type(getattr(config, name)).model_fields[key]
            unit = field.json_schema_extra["unit"]
            lines += _comment(f"{field.description}{f' [{unit}]' if unit else ''}")
            if origin := origins.get(f"{name}.{key}"):
                lines += _comment(f"{origin[0].upper()} from {origin[1]}.")
            elif f"{name}.{key}" in config.vehicle.placeholders:
                lines += _comment("PLACEHOLDER: write your aircraft's.")
            value = table[name].get(key)
            unset = f"# {key} = {_EXAMPLES.get(key, '')}"
            lines.append(unset if value is None else _entry(key, value))
    return "\n".join(lines) + "\n"


def _comment(text: str) -> list[str]:
    return textwrap.wrap(text, 96, initial_indent="# ", subsequent_indent="# ")


def _entry(key: str, value: Any) -> str:
    return f"{key} = {_inline(value)}"


def _inline(value: Any) -> str:
    """tomli_w would give each item of a list a line of its own."""
    if isinstance(value, list):
        return f"[{', '.join(map(_inline, value))}]"
    if isinstance(value, dict):
        return f"{{{', '.join(_entry(*item) for item in value.items())}}}"
    return tomli_w.dumps({"value": value}).removeprefix("value = ").strip()
