"""A table's columns, and the units their headings state."""

import math
import re
import unicodedata
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

from ehgo.errors import InputError
from ehgo.formats.options import LENGTHS, words_of
from ehgo.formats.table import Array, Table, cell_at

DURATIONS = {"s": 1.0, "ms": 1e-3, "us": 1e-6, "ns": 1e-9, "min": 60.0}
ANGLES = {"rad": 1.0, "deg": math.pi / 180.0}
_SPELLINGS = {
    **{f"{prefix}met{end}": unit for end in ("er", "ers", "re", "res")
       for prefix, unit in (("", "m"), ("centi", "cm"), ("milli", "mm"))},
    "sec": "s", "secs": "s", "seconds": "s", "msec": "ms", "milliseconds": "ms", "millis": "ms",
    "usec": "us", "\u03bcs": "us", "microseconds": "us", "micros": "us", "nsec": "ns",
    "nsecs": "ns", "nanosec": "ns", "nanoseconds": "ns", "degrees": "deg", "°": "deg",
    "radians": "rad", "feet": "ft", "inches": "in",
}  # fmt: skip
_UNITS = {*LENGTHS, *DURATIONS, *ANGLES, "km", "rpm", "v"}
# Such as m/s: the readers find the scale of these columns from the position and attitude.
_RATE_UNIT = re.compile(
    r"[(\[]?(?<![a-z])(?:[cm]?m|rad|deg)(?:/s(?:ec)?(?:\^?2)?| s\^?-[12]|ps2?)[)\]]?$"
    r"|[(\[]m?g[)\]]$",
    re.IGNORECASE,
)
_AXES = ("x", "y", "z", "w")


@dataclass(frozen=True)
class Column:
    index: int
    heading: str
    words: tuple[str, ...]  # of the heading, in lower case and without its unit
    unit: str | None  # "rate" for any per second

    @property
    def key(self) -> str:
        return "".join(self.words)


def unit_of(text: str) -> str | None:
    word = unicodedata.normalize("NFKC", text).strip("()[] ").lower()
    word = _SPELLINGS.get(word, word)
    return word if word in _UNITS else None


def column(index: int, heading: str, unit_below: str = "") -> Column:
    text, rates = _RATE_UNIT.subn("", unicodedata.normalize("NFKC", heading))
    words = words_of(re.sub(r"(?i)^(time|timestamp)([mun]s)$", r"\1 \2", text))
    if rates:
        return Column(index, heading, tuple(words), "rate")
    if re.search(r"(?i)[(\[](px|pixels?)[)\]]$", text):
        return Column(index, heading, tuple(words[:-1]), "pixels")
    unit = unit_of(words[-1]) if len(words) > 1 else None
    return Column(index, heading, tuple(words[:-1] if unit else words), unit or unit_of(unit_below))


def heading_rows(table: Table) -> Iterator[tuple[list[Column], bool]]:
    """Each header row that could be the headings, from the last up, and whether it is a comment."""
    below: list[str] = []
    width, sample = table.width, table.sample()
    examples = [
        next(filter(None, (cell_at(r, n).strip() for r in sample)), "") for n in range(width)
    ]
    for number in reversed(range(len(table.header))):
        cells = table.header[number]
        is_comment = cells[0].startswith(("#", "% ", "//")) or cells[0] == "%"
        if table.delimiter == " ":
            cells = _spaced_headings(cells)
        filled = [cell for cell in cells if cell]
        if len(filled) < min(3, width):
            continue
        units = [c for c in filled if unit_of(c) or _RATE_UNIT.match(c) or c.strip("()[]") in "-1g"]
        if len(units) > len(filled) / 2:
            below = cells
            continue
        cells = _with_owners(cells, table.header[number - 1] if number else [], examples)
        found = []
        for index, cell in enumerate(cells):
            whole = column(index, cell, cell_at(below, index))
            found += [
                replace(whole, index=item, heading=f"{cell}[{n}]", words=(*whole.words, str(n)))
                for n, item in enumerate(table.items(index, cell_at(examples, index)))
            ] or [whole]
        yield found, is_comment


def _spaced_headings(cells: list[str]) -> list[str]:
    """Headings over columns that spaces divide, where `x [m]` is one and a leading `#` is none."""
    text = re.sub(r"^(#+|% |//)\s*(\w+:\s)?", "", " ".join(cells))
    return re.findall(r"[^\s,;]+(?: [(\[][^)\]]*[)\]])?", text)


def _with_owners(cells: list[str], above: list[str], examples: list[str]) -> list[str]:
    """Headings that repeat, told apart by the row above, or by an empty column before each set."""
    axes = [cell.lower() for cell in cells if cell.lower() in _AXES]
    if len(set(axes)) == len(axes):
        return cells
    named, owner, labelled = [], "", sum(map(bool, above)) > 1
    for index, cell in enumerate(cells):
        if labelled:
            owner = cell_at(above, index) or owner
        elif cell.lower() not in _AXES:
            owner = "" if cell_at(examples, index) else cell
        named.append(f"{owner}.{cell}" if owner and cell.lower() in _AXES else cell)
    return named


def scaled(table: Table, columns: Sequence[Column], units: Mapping[str, float]) -> Array:
    """Columns in SI. One without a unit takes its neighbours', or is SI already."""
    shared = next((c.unit for c in columns if c.unit), None)
    factors = []
    for entry in columns:
        unit = entry.unit or shared
        if unit and unit not in units:
            raise InputError(
                f"{table.path}: {entry.heading!r} is in {unit}; expected {' or '.join(units)}. "
                "Correct the heading."
            )
        factors.append(units[unit] if unit else 1.0)
    return table.numbers([c.index for c in columns]) * factors
