"""Reading configs: shipped names, files that extend them, and overrides."""

import difflib
import tomllib
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

import tomli_w
from pydantic import BaseModel, ValidationError

from ehgo.config.schema import CONFIG_FORMAT, Config
from ehgo.errors import InputError
from ehgo.text import read_text

Table = dict[str, Any]
Layer = tuple[str, Table]  # where it came from, for messages, and its keys

MAX_CONFIG_BYTES = 1_000_000
_PACKAGE = Path(__file__).parents[1]
SHIPPED = _PACKAGE / "configs" if (_PACKAGE / "configs").is_dir() else _PACKAGE.parent / "configs"
_PRESET_FOLDERS = {"tuning": "tunings", "vehicle": "vehicles"}


def shipped_names(folder: str = "scenarios") -> list[str]:
    return sorted(path.stem for path in (SHIPPED / folder).glob("*.toml"))


def load_config(
    source: str | Path = "landing", overrides: Mapping[str, Any] | None = None
) -> Config:
    """A shipped scenario or a TOML file, with overrides such as `{"vehicle.mass": 2.0}`."""
    layers = _layers(SHIPPED / "tunings" / "default.toml", ())
    layers += _layers(_find(str(source), "scenarios", Path()), ())
    layers.append((str(source), {"name": Path(source).stem}))
    return _validate(layers + _override_layers(overrides or {}))


def override(config: Config, overrides: Mapping[str, Any]) -> Config:
    """A copy of a config with some keys changed."""
    return _validate([(config.name, to_table(config)), *_override_layers(overrides)])


def from_table(table: Table, origin: str) -> Config:
    """A config stored whole, as in a log."""
    _check_format(table, origin)
    return _validate([(origin, table)])


def to_table(config: Config) -> Table:
    return config.model_dump(mode="json", exclude_none=True)


def to_toml(config: Config) -> str:
    return tomli_w.dumps(to_table(config))


def parse_settings(settings: Iterable[str]) -> Table:
    """Overrides from `section.key=VALUE` strings. A value that is not TOML is taken as text."""
    overrides = {}
    for setting in settings:
        name, equals, value = setting.partition("=")
        if not equals or not name.strip():
            raise InputError(f"--set {setting}: write section.key=VALUE, like vehicle.mass=2.0.")
        try:
            overrides[name.strip()] = tomllib.loads(f"value = {value}")["value"]
        except tomllib.TOMLDecodeError:
            overrides[name.strip()] = value.strip()
    return overrides


def _find(name: str, folder: str, base: Path) -> Path:
    names = shipped_names(folder)
    if name in names:
        return SHIPPED / folder / f"{name}.toml"
    path = base / Path(name).expanduser()
    if not path.exists():
        raise InputError(
            f"{name}: no such file, nor one of the shipped {folder} ({', '.join(names)})."
            + _suggestion(name, names)
        )
    return path


def _layers(path: Path, within: tuple[Path, ...]) -> list[Layer]:
    """A file's keys, after those of the files it extends."""
    if path.resolve() in within:
        raise InputError(f"{path}: it extends itself. Remove the loop from `extends`.")
    try:
        table = _lower_keys(tomllib.loads(read_text(path, MAX_CONFIG_BYTES)), str(path))
    except (tomllib.TOMLDecodeError, RecursionError) as error:
        raise InputError(
            f"{path}: not valid TOML: {error}. Text needs straight quotes, numbers a decimal point."
        ) from error
    _check_format(table, str(path))
    parents = table.pop("extends", [])
    layers: list[Layer] = []
    within = (*within, path.resolve())
    for parent in parents if isinstance(parents, list) else [parents]:
        layers += _layers(_find(str(parent), "scenarios", path.parent), within)
    target = table.get("target")
    if isinstance(target, dict) and isinstance(target.get("file"), str):
        target["file"] = str(path.parent / target["file"])
    return layers + _with_presets(str(path), table, path.parent, within)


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
            layers += found
    return [*layers, (origin, table)]


def _override_layers(overrides: Mapping[str, Any]) -> list[Layer]:
    layers: list[Layer] = []
    for name, value in overrides.items():
        nested: Any = value.tolist() if hasattr(value, "tolist") else value
        for part in reversed(name.lower().split(".")):
            nested = {part: nested}
        layers += _with_presets(f"--set {name}", nested, Path(), ())
    return layers


def _lower_keys(table: Table, origin: str) -> Table:
    lowered = {
        name.lower(): _lower_keys(value, origin) if isinstance(value, dict) else value
        for name, value in table.items()
    }
    if len(lowered) < len(table):
        raise InputError(
            f"{origin}: two of {', '.join(table)} differ only in letter case. Keep one."
        )
    return lowered


def _check_format(table: Table, origin: str) -> None:
    version = table.get("format", CONFIG_FORMAT)
    if isinstance(version, int) and version > CONFIG_FORMAT:
        raise InputError(
            f"{origin}: config format {version} is newer than this release reads "
            f"({CONFIG_FORMAT}). Upgrade ehgo."
        )


def _merged(base: Table, over: Table) -> Table:
    merged = dict(base)
    for name, value in over.items():
        both = isinstance(value, dict) and isinstance(base.get(name), dict)
        merged[name] = _merged(base[name], value) if both else value
    return merged


def _validate(layers: list[Layer]) -> Config:
    table: Table = {}
    for _, layer in layers:
        table = _merged(table, layer)
    try:
        return Config.model_validate(table)
    except ValidationError as error:
        problems = error.errors()
        # A union reports once per member; the deepest report is the one that got furthest.
        deepest = max(len(problem["loc"]) for problem in problems)
        problems = [p for p in problems if len(p["loc"]) == deepest or "str" not in p["loc"]]
        lines = dict.fromkeys(_explain(problem, layers) for problem in problems[:5])
        raise InputError("\n".join(lines)) from error


def _explain(problem: Any, layers: list[Layer]) -> str:
    where = [part for part in problem["loc"] if "[" not in str(part) and part != "str"]
    name = "".join(f"[{part}]" if isinstance(part, int) else f".{part}" for part in where)[1:]
    origin = next(
        (name for name, keys in reversed(layers) if _holds(keys, where[:2])), layers[-1][0]
    )
    if problem["type"] == "extra_forbidden":
        return f"{origin}: unknown key {name}.{_suggestion(name, _known_keys())}"
    if problem["type"] == "value_error":
        return f"{origin}: {problem['ctx']['error']}"
    if problem["type"] == "missing":
        return f"{origin}: {name} is missing."
    message = (
        problem["msg"].replace("Input", "it").replace("valid dictionary or instance of", "table:")
    )
    return f"{origin}: {name} is {problem['input']!r}; {message[0].lower()}{message[1:]}.{_unit(where)}"


def _holds(table: Any, where: list[Any]) -> bool:
    for part in where:
        if not isinstance(table, dict):
            return True
        if part not in table:
            return False
        table = table[part]
    return True


def sections() -> dict[str, type[BaseModel]]:
    kinds = {name: field.annotation for name, field in Config.model_fields.items()}
    return {
        name: kind
        for name, kind in kinds.items()
        if isinstance(kind, type) and issubclass(kind, BaseModel)
    }


def _known_keys() -> list[str]:
    inner = [f"{name}.{key}" for name, kind in sections().items() for key in kind.model_fields]
    return [*Config.model_fields, "extends", *inner]


def _unit(where: list[Any]) -> str:
    section = sections().get(where[0]) if len(where) > 1 else None
    field = section.model_fields.get(where[1]) if section else None
    extra = field.json_schema_extra if field else None
    return f" Its unit is {extra['unit']}." if isinstance(extra, dict) and extra["unit"] else ""


def _suggestion(name: str, known: list[str]) -> str:
    last = name.rpartition(".")[2]
    matches = [k for k in known if k.endswith(f".{last}")] or difflib.get_close_matches(
        name, known, 1
    )
    return f" Did you mean {matches[0]}?" if matches else ""
