"""Tables of numbers under any header, as exporters and spreadsheets write them."""

import csv
import math
import re
import unicodedata
from array import array
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from datetime import UTC, datetime
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ehgo.errors import InputError
from ehgo.text import read_text

Array = NDArray[np.float64]

MAX_BYTES = 300_000_000
_MAX_HEADER_ROWS = 200
_BLOCK = 1000  # rows parsed at a time
_MISSING = {"", "-", "na", "n/a", "#n/a", "null", "none"}
_GROUPING = str.maketrans({"\u2212": "-", "'": None, "\u2019": None, " ": None})
_COMMENT = re.compile(r"\s*#(?!N/A|NAME\?|[A-Z/0]+!)")  # not a spreadsheet's error value
_LIST = re.compile(r"\s*(?:array\()?[\[(](.*?)[\])]+\s*")
_OUTSIDE_BRACKETS = re.compile(r",(?![^\[\]]*\])")
_DATE = re.compile(r"(\d{4})[-/.](\d\d?)[-/.](\d\d?)")
_TIME_OF_DAY = re.compile(
    r"(?:[\d/.-]+(?: days?)?[ /_T,-]+)?(?:(\d+):)?(\d\d?):(\d\d(?:[.,]\d+)?) ?([ap]m)?(?: ?UTC|Z)?",
    re.I,
)
# Rows of a Motive or Qualisys header that are mostly numbers.
_SETTING = re.compile(r"id|name|format version|event|body_\w+|\w+_(origin|stamp)", re.I)
_OPEN_CELL = re.compile(r'(^|[,;\t|])"([^"]|"")*$')
_MOST_CELL_LINES = 50
_MOST_LINE_NOTES = 5
_LONGEST_LIST_ROW = 5000  # characters; looking for brackets is slow in a longer one
_THOUSANDS = re.compile(r"[-+]?\d{1,3}([.,])\d{3}(\1\d{3})+")


@dataclass
class Table:
    path: Path
    header: list[list[str]]  # the rows above the numbers, without blank ones
    lines: list[str]  # the rows of numbers, not yet split
    line_numbers: list[int]
    delimiter: str
    notes: list[str]
    _parsed: dict[int, Array] = field(default_factory=dict)  # by column
    _items: dict[int, tuple[int, int]] = field(default_factory=dict)  # a column within a cell

    @property
    def width(self) -> int:
        return max(len(cells) for cells in _split(self.lines[:50], self.delimiter))

    def place(self, row: int) -> str:
        return f"{self.path}, line {self.line_numbers[row]}"

    def sample(self) -> list[list[str]]:
        """The cells of some rows from all over the table."""
        return list(_split(self.lines[:: len(self.lines) // 100 | 1], self.delimiter))

    def texts(self, column: int) -> list[str]:
        return [cell_at(cells, column).strip(' "') for cells in _split(self.lines, self.delimiter)]

    def items(self, column: int, cell: str) -> list[int]:
        """Columns of their own for the items of a column whose cells, like `cell`, hold lists."""
        places = [(column, item) for item in range(len(_list_items(cell)))]
        first = -1 - len(self._items)
        self._items |= {first - number: place for number, place in enumerate(places)}
        return [first - number for number in range(len(places))]

    def keep(self, rows: NDArray[np.intp]) -> None:
        """Forget every row but these, and put them in this order."""
        self.lines = [self.lines[row] for row in rows.tolist()]
        self.line_numbers = [self.line_numbers[row] for row in rows.tolist()]
        self._parsed = {column: values[rows] for column, values in self._parsed.items()}

    def numbers(self, columns: Sequence[int]) -> Array:
        """These columns, one row per line; NaN where a cell is empty or not finite."""
        if wanted := sorted(set(columns) - set(self._parsed)):
            self._parsed |= zip(wanted, self._parse(wanted).T, strict=True)
        return np.column_stack([self._parsed[column] for column in columns])

    def _parse(self, columns: Sequence[int]) -> Array:
        blocks, marks = [], set()
        for start in range(0, len(self.lines), _BLOCK):
            rows = range(start, min(start + _BLOCK, len(self.lines)))
            block, found = self._quickly(rows, columns) or self._carefully(rows, columns)
            blocks.append(block)
            marks |= found
        if len(marks) > 1:  # find out whether it is these columns that disagree, and where
            blocks = [self._carefully(range(len(self.lines)), columns)[0]]
        result = np.vstack(blocks)
        result[~np.isfinite(result)] = np.nan
        return result

    def _quickly(self, rows: range, columns: Sequence[int]) -> tuple[Array, set[str]] | None:
        """Plain numbers and the decimal marks among them; None if anything needs a closer look."""
        text = "\n".join(self.lines[rows.start : rows.stop])
        marks = {mark for mark in ".," if mark != self.delimiter and mark in text}
        if len(marks) > 1 or '"' in text or "[" in text or min(columns) < 0:
            return None
        lines = (text.replace(",", ".") if "," in marks else text).split("\n")
        between = None if self.delimiter == " " else self.delimiter
        try:
            return np.loadtxt(
                lines, comments=None, delimiter=between, usecols=columns, ndmin=2
            ), marks
        except ValueError:
            return None

    def _carefully(self, rows: range, columns: Sequence[int]) -> tuple[Array, set[str]]:
        values = array("d")
        marks: dict[str, tuple[int, str]] = {}  # where each decimal mark was first seen
        lines = _split(self.lines[rows.start : rows.stop], self.delimiter)
        for row, cells in zip(rows, lines, strict=True):
            for wanted in columns:
                column, item = self._items.get(wanted, (wanted, None))
                cell = cell_at(cells, column)
                if item is not None:
                    cell = cell_at(_list_items(cell), item)
                try:
                    values.append(float(cell))
                    mark = "." if "." in cell else ""
                except ValueError:
                    value, mark = self._unusual_number(cell, row, column)
                    values.append(value)
                if mark and mark not in marks:
                    marks[mark] = (row, cell)
        if len(marks) > 1:
            (row, cell), (_, other) = sorted(marks.values(), reverse=True)
            raise InputError(
                f"{self.place(row)}: {cell!r} and the earlier {other!r} use different decimal "
                "marks. Save the file with one decimal mark and no thousands separators."
            )
        return np.array(values).reshape(-1, len(columns)), set(marks)

    def _unusual_number(self, cell: str, row: int, column: int) -> tuple[float, str]:
        try:
            return parse_number(cell)
        except ValueError:
            raise InputError(
                f"{self.place(row)}, column {column + 1}: {cell[:40]!r} is not a number. "
                "Correct it, or leave the cell empty."
            ) from None


def cell_at(cells: Sequence[str], index: int) -> str:
    return cells[index] if index < len(cells) else ""


def _list_items(cell: str) -> list[str]:
    """The items of `[1, 2, 3]`, as Python, NumPy or MATLAB write it."""
    match = _LIST.fullmatch(cell)
    return re.sub(r"np\.\w+|[\[\](),;]", " ", match[1]).split() if match else []


def _moment(text: str) -> float:
    """Unix time, or seconds since midnight if the date is absent or could be read two ways."""
    try:
        moment = datetime.fromisoformat(text)
        return moment.replace(tzinfo=moment.tzinfo or UTC).timestamp()
    except ValueError:
        if len(text) > 60 or not (clock := _TIME_OF_DAY.fullmatch(text)):
            raise
    hours = int(clock[1] or 0)
    if clock[4]:
        hours = hours % 12 + 12 * (clock[4].lower() == "pm")
    seconds = 3600.0 * hours + 60.0 * int(clock[2]) + float(clock[3].replace(",", "."))
    if date := _DATE.match(text):
        seconds += datetime(int(date[1]), int(date[2]), int(date[3]), tzinfo=UTC).timestamp()
    return seconds


def parse_number(cell: str) -> tuple[float, str]:
    """A number, or a date or time in seconds, and the decimal mark it shows. Raises ValueError."""
    text = unicodedata.normalize("NFKC", cell).strip()
    if text.lower() in _MISSING:
        return math.nan, ""
    if ":" in text:
        return _moment(text), ""
    text = text.translate(_GROUPING)
    if grouped := _THOUSANDS.fullmatch(text):
        return float(text.replace(grouped[1], "")), "." if grouped[1] == "," else ","
    if text.rfind(",") > text.rfind("."):
        return float(text.replace(".", "").replace(",", ".")), ","
    return float(text.replace(",", "")), "." if "." in text else ""


def read_table(path: Path) -> Table:
    """Split a file into its header and its first block of numbers."""
    lines = read_text(path, MAX_BYTES).split("\n")
    _join_quoted(lines)
    filled = [n for n, line in enumerate(lines) if line.strip(' \t,;|"\xa0')]
    if not filled:
        raise InputError(f"{path} is empty. Export it again.")
    middle = len(filled) // 2
    delimiter = _delimiter([lines[n] for n in filled[middle : middle + 20]])
    table = Table(path, [], [], [], delimiter, [])
    try:
        _sort_rows(table, lines, filled)
        last_rows = list(_split(table.lines[-2:], delimiter))
    except csv.Error as error:
        raise InputError(f"{path} is not a CSV table ({error}). Export it again.") from None
    if len(last_rows) < 2:
        raise InputError(
            f"{path} has fewer than two rows of numbers, where a row is a time and at least two "
            "coordinates. Export it again as CSV."
        )
    if len(table.notes) > _MOST_LINE_NOTES:
        table.notes[1:] = [f"So were {len(table.notes) - 1} more such lines."]
    whole_numbers = delimiter == "," and not any("." in line for line in table.lines)
    if whole_numbers and 0 < max(map(len, table.header), default=0) < sum(map(bool, last_rows[0])):
        raise InputError(
            f"{table.place(-2)} has more cells than there are headings: decimal commas between "
            "commas? Save it with semicolons, or with decimal points."
        )
    if filled[-1] == len(lines) - 1 and _is_cut(*last_rows):
        table.notes.append(f"Line {table.line_numbers.pop()} is cut short and was left out.")
        table.lines.pop()
    return table


def _join_quoted(lines: list[str]) -> None:
    """Put a row whose quoted cell holds line breaks on its first line, and empty the others."""
    opened = None
    for number, line in enumerate(lines):
        if '"' not in line or line.count('"') % 2 == 0:
            continue
        if opened is not None and number - opened <= _MOST_CELL_LINES:
            rest = slice(opened + 1, number + 1)
            lines[opened] = " ".join([lines[opened], *lines[rest]])
            lines[rest], opened = [""] * (number - opened), None
        else:
            opened = number if _OPEN_CELL.search(line) else None


def _is_cut(before: list[str], last: list[str]) -> bool:
    """Whether a last row with no line end lacks cells, or most digits of its last one."""
    return len(last) < len(before) or len(last[-1].strip()) < len(before[-1].strip()) - 3


def _sort_rows(table: Table, lines: list[str], filled: list[int]) -> None:
    plain = re.compile(r'[\s,;|"]*[-+]?\.?\d')
    for number in filled:
        line = lines[number]
        if not (table.lines and plain.match(line)):
            cells = [cell.strip() for cell in next(_split([line], table.delimiter))]
            numeric = sum(_is_number(item) for c in cells for item in _list_items(c) or [c])
            if table.lines and not numeric:
                if cells[0].lower() in {"trajectories", "devices", "segments", "objects"}:
                    break  # the next section of a Vicon export
                if cells not in table.header and not _COMMENT.match(line):
                    table.notes.append(f"Line {number + 1} holds no numbers and was left out.")
                continue
            if _COMMENT.match(line) and table.lines:
                continue
            if not table.lines and not _starts_data(table, cells, numeric):
                table.header.append(cells)
                if len(table.header) > _MAX_HEADER_ROWS:
                    break
                continue
        table.lines.append(line)
        table.line_numbers.append(number + 1)


def _starts_data(table: Table, cells: list[str], numeric: int) -> bool:
    words = [cell for cell in cells if cell]
    if not words or _COMMENT.match(words[0]) or _SETTING.fullmatch(words[0]):
        return False
    if numeric >= 3 and numeric >= len(words) / 2:
        return True
    # An occluded first frame holds little but its number; the lone rate comes before the names.
    return numeric == len(words) and any("frame" in map(str.lower, row) for row in table.header)


def _is_number(cell: str) -> bool:
    try:
        return cell.lower() == "nan" or not math.isnan(parse_number(cell)[0])
    except ValueError:
        return False


def _delimiter(sample: list[str]) -> str:
    unquoted = [re.sub(r'"[^"]*"|\[[^\[\]]*\]', "0", line) for line in sample]
    for delimiter in ";\t|,":
        if sum(line.strip().count(delimiter) >= 2 for line in unquoted) > len(sample) / 2:
            return delimiter
    if any("[" in line for line in sample):  # a time and one list
        return next((mark for mark in ";\t|" if mark in unquoted[-1]), ",")
    return " " if any(" " in line.strip() for line in unquoted) else ","


def _split(lines: Sequence[str], delimiter: str) -> Iterator[list[str]]:
    for line in lines:
        if '"' in line:
            yield next(csv.reader([line.strip(" ")], delimiter=delimiter, skipinitialspace=True))
        elif delimiter == "," and "[" in line and len(line) < _LONGEST_LIST_ROW:
            yield _OUTSIDE_BRACKETS.split(line)
        else:
            yield line.split(None if delimiter == " " else delimiter)
