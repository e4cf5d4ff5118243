"""QGroundControl's parameter files: system, component, name, value and type, between tabs."""

import itertools
import math
import os
import re
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from bridge.autopilots.px4.airframe import GEOMETRY_NAMES, TUNING_NAMES
from ehgo.errors import InputError
from ehgo.text import read_text

MAX_BYTES = 2_000_000  # a whole autopilot takes 60 kB
_INT32, _REAL32 = 6, 9  # MAV_PARAM_TYPE
_AUTOPILOT = 1  # the component; a camera or a gimbal may have rows too
_NAME = re.compile(r"[A-Z_][A-Z0-9_]{1,15}")


@dataclass(frozen=True)
class ParamsFile:
    values: dict[str, float]  # an int where PX4's parameter is one
    system_id: int
    header: dict[str, str]  # from comments such as "# Version: 1.16.0"


def read_params(path: Path) -> ParamsFile:
    """Rows of a name and a value alone are read too, as are commas or spaces for the tabs."""
    values: dict[str, float] = {}
    header, systems = {}, set()
    for number, line in enumerate(read_text(path, MAX_BYTES).splitlines(), 1):
        line = line.strip().strip('"')
        if line.startswith("#"):
            label, _, text = line.lstrip("# ").partition(":")
            header[label.strip().lower()] = text.strip()
            continue
        cells = _cells(line)
        if len(cells) == 5:  # a spreadsheet may have given the whole numbers a point
            for n in (0, 1, 4):
                cells[n] = re.sub(r"[.,]0*$", "", cells[n])
        placed = len(cells) == 5 and cells[0].isdecimal() and cells[1].isdecimal()
        if not (_NAME.fullmatch(cells[2].upper()) if placed else _is_pair(cells)):
            if cells and (values or cells[0].isdecimal()):
                raise InputError(
                    f"{path}, line {number}: {line[:60]!r} is not a parameter. Save the file again "
                    "in QGroundControl: Parameters, Tools, Save to file."
                )
            continue  # empty, or a title
        system, component, name, text, kind = cells if placed else ["1", "1", *cells, ""]
        value = _number(text, kind, f"{path}, line {number}: {name}")
        if int(component) == _AUTOPILOT and math.isfinite(value):
            systems.add(int(system))
            if len(systems) > 1:
                raise InputError(
                    f"{path}, line {number}: {name} is vehicle {system}'s, and the lines before it "
                    f"are vehicle {min(systems - {int(system)})}'s. Correct the first number on "
                    "that line, or save one aircraft's parameters again."
                )
            if values.setdefault(name.upper(), value) != value:
                raise InputError(
                    f"{path}, line {number}: {name} is given twice. Use one aircraft's."
                )
    if not values:
        raise InputError(
            f"{path} holds no parameters. In QGroundControl: Parameters, Tools, Save to file."
        )
    return ParamsFile(values, systems.pop(), header)


def write_params(path: Path, content: ParamsFile) -> Path:
    """To `path`, or a numbered name beside it if that is taken. It is on the disk on return."""
    system = content.system_id
    lines = [f"# Onboard parameters for Vehicle {system}", "#", "# Stack: PX4 Pro"]
    for label, text in content.header.items():
        lines.append(f"# {label.capitalize()}: {' '.join(text.splitlines())}")
    lines += ["#", "# Vehicle-Id Component-Id Name Value Type"]
    for name, value in sorted(content.values.items()):
        kind = _INT32 if isinstance(value, int) else _REAL32
        lines.append(f"{system}\t{_AUTOPILOT}\t{name}\t{value!r}\t{kind}")
    path.parent.mkdir(parents=True, exist_ok=True)
    names = (f"{path.stem}{f'-{n}' if n > 1 else ''}{path.suffix}" for n in itertools.count(1))
    free = next(file for file in map(path.with_name, names) if not file.exists())
    with free.open("x", encoding="utf-8") as file:
        file.write("\n".join(lines) + "\n")
        file.flush()
        os.fsync(file.fileno())
    return free


def typed_like(values: Mapping[str, float], models: Mapping[str, float]) -> dict[str, float]:
    """PX4 ignores a value of the wrong type, and a log does not keep them."""
    return {name: type(models[name])(value) for name, value in values.items()}


def _is_pair(cells: list[str]) -> bool:
    return len(cells) == 2 and bool(_NAME.fullmatch(cells[0]))


def _cells(line: str) -> list[str]:
    separator = next((mark for mark in "\t;|," if mark in line), None)
    if separator == "," and len(line.split()) == 5 and line.count(",") == 1:
        separator = None  # a decimal comma
    return [text for cell in line.split(separator) if (text := cell.strip().strip("\"'"))]


def _number(text: str, kind: str, place: str) -> float:
    try:
        value = float(text.replace(",", ".").replace("\N{MINUS SIGN}", "-"))
    except ValueError:
        raise InputError(f"{place} is {text[:30]!r}, which is not a number.") from None
    if not math.isfinite(value) and place.endswith((*GEOMETRY_NAMES, *TUNING_NAMES)):
        raise InputError(f"{place} is {text}, which is not a number.")  # others may be, if unset
    whole = int(kind) < _REAL32 if kind.isdecimal() else text.lstrip("+-").isdecimal()
    return int(value) if whole and value.is_integer() else value
