"""Changing some keys of a user's config file, and leaving the rest as they wrote it."""

import itertools
import shutil
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import tomlkit

from ehgo.config.base import is_derived
from ehgo.config.explain import sections
from ehgo.config.load import MAX_CONFIG_BYTES, from_table, load_as_written, to_table
from ehgo.config.schema import Config
from ehgo.errors import InputError
from ehgo.text import read_text


def amend(path: Path, settings: Mapping[str, Any], comment: str) -> Path:
    """Write `section.key` values into it, whole or not at all. Returns a copy of the old file."""
    path, config = path.resolve(), load_as_written(path)
    load_as_written(path, settings)  # refuses, naming the key, what the config cannot hold
    document = tomlkit.parse(read_text(path, MAX_CONFIG_BYTES).replace("\N{NO-BREAK SPACE}", " "))
    for key, value in settings.items():
        section, name = key.split(".")
        section = _as_spelled(document, section)
        if isinstance(document.get(section), str):  # such as vehicle = "x500"
            del document[section]
            document[section] = to_table(config)[section.lower()]
        table = document.setdefault(section, tomlkit.table())
        item = tomlkit.item(value)
        if not isinstance(table, tomlkit.items.InlineTable):
            item.comment(comment)
        table[_as_spelled(table, name)] = item
    names = (f"{path.name}.before{f'-{n}' if n > 1 else ''}" for n in itertools.count(1))
    kept = next(copy for copy in map(path.with_name, names) if not copy.exists())
    partial = path.with_name(f".{path.name}.partial")
    try:
        partial.write_text(tomlkit.dumps(document), encoding="utf-8")
        load_as_written(partial)
        shutil.copymode(path, partial)
        shutil.copy2(path, kept)
        partial.replace(path)
    finally:
        partial.unlink(missing_ok=True)
    return kept


def _as_spelled(table: Mapping[str, Any], name: str) -> str:
    return next((key for key in table if key.lower() == name), name)


def unpinned(flown: Config) -> Config:
    """A log's config, in which the keys that followed from others do so again."""
    table = to_table(flown, derived=True)
    derivable = [
        (name, key)
        for name, section in sections().items()
        for key, field in section.model_fields.items()
        if is_derived(field)
    ]
    pinned = {(name, key): table[name].pop(key, None) for name, key in derivable}
    try:
        fresh = to_table(from_table(table, flown.name), derived=True)
    except InputError:
        return flown
    for (name, key), value in pinned.items():
        if value != fresh[name].get(key):
            table[name][key] = value
    return from_table(table, flown.name)
