"""Reading configs: shipped names, files that extend them, and overrides."""

import contextlib
import os
import re
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import tomli_w
from pydantic import ValidationError

from ehgo.config.explain import explain, sections, suggestion
from ehgo.config.layers import Layer, Table, validate
from ehgo.config.schema import CONFIG_FORMAT, Config
from ehgo.config.shipped import SHIPPED, shipped_names
from ehgo.errors import InputError
from ehgo.text import read_bytes, read_text

MAX_CONFIG_BYTES = 1_000_000
MAX_LAYERS = 64  # files read for one config, through `extends`
_PRESET_FOLDERS = {"tuning": "tunings", "vehicle": "vehicles"}

_PAD_ROOM = 0.12  # m round the feet that a landing by motion capture needs


def load_config(
    source: str | Path = "landing", overrides: Mapping[str, Any] | None = None
) -> Config:
    """A shipped scenario or a TOML file, with overrides such as `{"vehicle.mass": 2.0}`.

    With a `target.file`, the fence and the aircraft's start are made to suit that recording.
    """
    config = load_as_written(source, overrides)
    refuse_small_pad(config)
    return _suited(config)


def refuse_small_pad(config: Config) -> None:
    """For a config that is about to fly. A log of such a flight must still open.

    A pad left at its default is let through, since whoever only describes an aircraft names none.
    The landing is then declined in flight.
    """
    radius, stance = config.target.pad_radius, config.vehicle.stance
    if config.mission.land and radius <= stance and "pad_radius" in config.target.model_fields_set:
        raise InputError(
            f"target.pad_radius is {radius:g} m, but the feet stand {stance:.3g} m from the centre "
            f"(vehicle.foot_radius). The pad needs a radius of about {stance + _PAD_ROOM:.2f} m."
        )


def _suited(config: Config) -> Config:
    if config.target.file is not None:
        from ehgo.config.simulated.recording import with_recording

        with contextlib.suppress(InputError):  # a flight says so; the config must still open
            return with_recording(config, None)[0]
    return config


def load_as_written(source: str | Path, overrides: Mapping[str, Any] | None = None) -> Config:
    """`load_config`, without a look at any recording."""
    if not isinstance(source, str | os.PathLike):
        raise InputError(f"the scenario is a name or a path, not a {type(source).__name__}.")
    path = _find(os.fspath(source), "scenarios", Path())
    *inherited, (origin, own) = _layers(path, ())
    layers = [*inherited, (origin, {"name": path.stem, **own})]
    return _validate(layers + _override_layers({} if overrides is None else overrides))


def override(config: Config, overrides: Mapping[str, Any]) -> Config:
    """A copy of a config with some keys changed. Those that were derived are derived afresh."""
    table = config.model_dump(mode="json", exclude=_derived_keys(config))
    return _validate([(config.name, table), *_override_layers(overrides)])


def from_table(table: Table, origin: str, unset: Iterable[str] = ()) -> Config:
    """A config stored whole by any release, as in a log, with its `unset_keys`.

    Keys that this release lacks are left out, and keys that it has gained take their defaults.
    """
    _check_format(table, origin)
    known = {name: value for name, value in table.items() if name in Config.model_fields}
    for name, section in sections().items():
        if isinstance(known.get(name), dict):
            stored = {key: None for key in section.model_fields if f"{name}.{key}" in unset}
            stored |= known[name]
            known[name] = {key: stored[key] for key in section.model_fields if key in stored}
    return _validate([(origin, known)])


def unset_keys(config: Config) -> list[str]:
    """Keys without a value. TOML cannot hold them, and a later default must not fill them in."""
    return [
        f"{name}.{key}"
        for name in sections()
        for key, value in getattr(config, name)
        if value is None
    ]


def to_table(config: Config, *, derived: bool = False) -> Table:
    """With `derived`, it also pins the keys that followed from others, as a record of a flight."""
    left_out = None if derived else _derived_keys(config)
    return config.model_dump(mode="json", exclude_none=True, exclude=left_out)


def to_toml(config: Config, *, derived: bool = False) -> str:
    return tomli_w.dumps(to_table(config, derived=derived))


def _derived_keys(config: Config) -> dict[str, set[str]]:
    return {name: getattr(config, name).derived_keys() for name in sections()}


def parse_settings(settings: Iterable[str]) -> Table:
    """Overrides from `section.key=VALUE` strings. A value that is not TOML is taken as text."""
    overrides: Table = {}
    for setting in settings:
        name, equals, value = setting.partition("=")
        if not equals or not name.strip():
            raise InputError(f"--set {setting}: write section.key=VALUE, like vehicle.mass=2.0.")
        overrides.pop(name.strip(), None)  # the last word counts, over `tuning=FILE` too
        try:
            (overrides[name.strip()],) = tomllib.loads(f"value = {value}").values()
        except (ValueError, RecursionError):
            overrides[name.strip()] = value.strip()
    return overrides


def _find(name: str, folder: str, base: Path) -> Path:
    names = shipped_names(folder)
    if name in names:
        return SHIPPED / folder / f"{name}.toml"
    path = _beside(base, name)
    if os.path.exists(path):  # noqa: PTH110 (Path.exists raises for an impossible name)
        return path
    if name.lower() in names:
        return _find(name.lower(), folder, base)
    raise InputError(
        f"{path}: no such file, nor one of the shipped {folder} ({', '.join(names)})."
        + suggestion(name.lower(), names)
    )


def _beside(base: Path, name: str) -> Path:
    return base / os.path.expanduser(name)  # noqa: PTH111 (Path's raises for an unknown user)


def _layers(path: Path, within: tuple[Path, ...]) -> list[Layer]:
    """A file's keys, after those of the files it extends."""
    if path.resolve() in within:
        raise InputError(f"{path}: it extends itself. Remove the loop from `extends`.")
    table = _read_table(path)
    _check_format(table, str(path))
    parents = table.pop("extends", [])
    layers: list[Layer] = []
    within = (*within, path.resolve())
    for parent in parents if isinstance(parents, list) else [parents]:
        layers += _layers(_find(str(parent), "scenarios", path.parent), within)
        if len(layers) + len(within) > MAX_LAYERS:
            raise InputError(f"{path}: it extends more than {MAX_LAYERS} files. Merge some.")
    target = table.get("target")
    if isinstance(target, dict) and isinstance(target.get("file"), str):
        target["file"] = str(_beside(path.parent, target["file"]))
    return layers + _with_presets(str(path), table, path.parent, within)


def _read_table(path: Path) -> Table:
    text = read_text(path, MAX_CONFIG_BYTES).replace("\N{NO-BREAK SPACE}", " ")  # from web pages
    if not text.strip():
        raise InputError(f'{path}: it is empty. Start it with a line such as extends = "arena".')
    try:
        table = dict(_normalised(tomllib.loads(text), str(path)))
        _refuse_guessed_letters(path, table)
        return table
    except InputError:
        raise
    except (ValueError, RecursionError) as error:
        if twice := re.match(r"Cannot declare \('(\w+)',\) twice (.*)", str(error)):
            raise InputError(
                f"{path}: [{twice[1]}] is there twice {twice[2]}. Move its keys into the first."
            ) from error
        raise InputError(
            f"{path}: not valid TOML: {error}. Text needs straight quotes, numbers a decimal "
            "point, and paths forward slashes."
        ) from error


def _refuse_guessed_letters(path: Path, table: Table) -> None:
    """A legacy code page is harmless in comments. In a name it would be read as other letters."""
    raw = read_bytes(path, MAX_CONFIG_BYTES)
    is_unicode = b"\0" in raw.rstrip(b"\0") or raw.decode(errors="ignore").encode() == raw
    lines = [line for line in tomli_w.dumps(table).splitlines() if not line.isascii()]
    if lines and not is_unicode:
        raise InputError(
            f"{path}: it is not UTF-8, so the letters of {lines[0].strip()[:60]} are a guess. "
            "Save it as UTF-8."
        )


def _with_presets(origin: str, table: Table, base: Path, within: tuple[Path, ...]) -> list[Layer]:
    """Replace `tuning = "NAME"` and `vehicle = "FILE"` by that section of what they name."""
    layers: list[Layer] = []
    for section, folder in _PRESET_FOLDERS.items():
        if isinstance(table.get(section), str):
            path = _find(table.pop(section), folder, base)
            found = [
                (name, {section: keys[section]})
                for name, keys in _layers(path, within)
                if section in keys
            ]
            if not found:
                raise InputError(f"{path}: it has no [{section}] section.")
            if path == SHIPPED / "tunings" / "default.toml":  # it drops gains set earlier
                layers.append((origin, {section: None}))
            layers += found
    return [*layers, (origin, table)]


def _override_layers(overrides: Mapping[str, Any]) -> list[Layer]:
    if not isinstance(overrides, Mapping) or not all(isinstance(name, str) for name in overrides):
        raise InputError('overrides map key names to values, like {"vehicle.mass": 2.0}.')
    layers: list[Layer] = []
    for name, value in overrides.items():
        nested = _normalised(value, name)
        for part in reversed(name.lower().split(".")):
            nested = {part: nested}
        layers += _with_presets(f"--set {name}", nested, Path(), ())
    return layers


def _normalised(value: Any, origin: str) -> Any:
    """`value` in TOML's own types, with keys in lower case."""
    if isinstance(value, os.PathLike):
        return os.fspath(value)
    if hasattr(value, "tolist"):
        return value.tolist()
    if isinstance(value, list | tuple):
        return [_normalised(item, origin) for item in value]
    if not isinstance(value, Mapping):
        return value
    lowered = {str(name).lower(): _normalised(item, origin) for name, item in value.items()}
    if len(lowered) < len(value):
        raise InputError(
            f"{origin}: two of {', '.join(value)} differ only in letter case. Keep one."
        )
    return lowered


def _check_format(table: Table, origin: str) -> None:
    version = table.get("format", CONFIG_FORMAT)
    if isinstance(version, int) and version > CONFIG_FORMAT:
        raise InputError(
            f"{origin}: config format {version} is newer than this release reads "
            f"({CONFIG_FORMAT}). Upgrade ehgo."
        )


def _validate(layers: list[Layer]) -> Config:
    try:
        return validate(layers)
    except ValidationError as error:
        raise InputError(explain(error, layers)) from error
