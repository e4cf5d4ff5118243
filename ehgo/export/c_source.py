"""Records as C: structs with the same bytes, and their values. It suits C11 and C++11 alike."""

import ast
import functools
import inspect
import math
import sys
import textwrap
from collections.abc import Iterable, Iterator
from enum import IntEnum
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from firmware_core.records import Record

_WIDTH = 100
_PACKAGES = ("firmware_core.", "bridge.autopilots.px4_module.")


class _Described(NamedTuple):
    name: str
    remarks: dict[str, str]  # by field


def struct_name(record: np.dtype[Any], field: str = "") -> str:
    """After the record's name in Python, or else after the `field` that holds it."""
    return f"ehgo_{_describe(record).name.lower() or field}"


def structs(records: dict[str, np.dtype[Any]], known: Iterable[np.dtype[Any]] = ()) -> str:
    """These records by name, each after those inside it that are not `known` already."""
    names = {record: struct_name(record) for record in known}
    return "\n".join(
        text for name, record in records.items() for text in _structs(name, record, names)
    )


def enum(kind: type[IntEnum]) -> str:
    source, prefix = inspect.getsource(kind), f"EHGO_{kind.__name__.upper()}_"
    remarks = {line.split()[0]: _remark(line) for line in source.splitlines() if " = " in line}
    rows = [(f"{prefix}{member.name} = {member.value},", remarks[member.name]) for member in kind]
    return f"enum ehgo_{kind.__name__.lower()}_code {{\n{_rows(rows)}}};\n"


def initialiser(value: Record, depth: int = 1) -> str:
    """In braces, with each field's name beside it. No digit is lost."""
    indent, lines = "    " * depth, []
    for name in value.dtype.names:
        if value.dtype[name].names:
            lines.append(f"{indent}/* {name} */ {initialiser(value[name], depth + 1)},")
        else:
            text = f"/* {name} */ {_literal(value[name].tolist())},"
            lines += textwrap.wrap(
                text,
                _WIDTH,
                initial_indent=indent,
                subsequent_indent=indent + "    ",
                break_on_hyphens=False,
            )
    return "\n".join(["{", *lines, indent[4:] + "}"])


def _structs(name: str, record: np.dtype[Any], names: dict[np.dtype[Any], str]) -> Iterator[str]:
    rows, remarks = [], _describe(record).remarks
    for field in record.names or ():
        kind = record[field].base
        if kind.names and kind not in names:
            inner = struct_name(kind, field)
            taken = inner == name or inner in names.values()
            yield from _structs(f"{name}_{field}" if taken else inner, kind, names)
        sizes = "".join(f"[{size}]" for size in record[field].shape)
        rows.append((f"{names.get(kind) or scalar(kind)} {field}{sizes};", remarks.get(field, "")))
    names[record] = name
    check = f'static_assert(sizeof({name}) == {record.itemsize}, "packed differently");'
    yield f"typedef struct {{\n{_rows(rows)}}} {name};\n{check}\n"


def scalar(kind: np.dtype[Any]) -> str:
    return {"bool": "bool", "float64": "double", "float32": "float"}.get(
        kind.name, f"{kind.name}_t"
    )


def _literal(value: Any) -> str:
    if isinstance(value, list):
        return f"{{{', '.join(map(_literal, value))}}}"
    if math.isinf(value):
        return "HUGE_VAL" if value > 0 else "-HUGE_VAL"
    return repr(value).lower()


def _rows(rows: list[tuple[str, str]]) -> str:
    return "".join(f"    {code}{f'  /* {note} */' if note else ''}\n" for code, note in rows)


def _remark(line: str) -> str:
    return line.partition("  # ")[2].replace("*/", "* /")


def _describe(record: np.dtype[Any]) -> _Described:
    modules = (m for name, m in sorted(sys.modules.copy().items()) if name.startswith(_PACKAGES))
    found = (described for module in modules if (described := _declared_in(module).get(record)))
    return next(found, _Described("", {}))


@functools.cache
def _declared_in(module: ModuleType) -> dict[np.dtype[Any], _Described]:
    """Each `NAME = layout(...)`, with the comments that give its fields' units."""
    source, found = inspect.getsource(module), {}
    lines = source.splitlines()
    for node in ast.parse(source).body:
        match node:
            case ast.Assign([ast.Name(record)], ast.Call(ast.Name("layout"), fields)):
                remarks = {_field_name(f): _remark(lines[f.lineno - 1]) for f in fields}
                found[getattr(module, record)] = _Described(record, remarks)
    return found


def _field_name(field: ast.expr) -> str:
    constants = (node.value for node in ast.walk(field) if isinstance(node, ast.Constant))
    return next((value for value in constants if isinstance(value, str)), "")
