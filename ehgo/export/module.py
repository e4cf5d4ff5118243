"""The PX4 module's folder: its source, and the half of the wire that is written from `wire.py`."""

import functools
import hashlib
import inspect
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from bridge.autopilots.px4_module import wire
from bridge.settings import Airframe, Fingerprints
from ehgo.config.build import core_params
from ehgo.config.schema import Config
from ehgo.errors import InputError
from ehgo.export import c_source
from ehgo.export.header import stamped
from ehgo.export.library import build_number
from firmware_core.records import INPUTS, MAX_ROTORS, Record, layout, new

_PACKAGE = Path(__file__).parents[1]
SOURCE = (
    _PACKAGE / "module" if (_PACKAGE / "module").is_dir() else _PACKAGE.parent / "onboard/module"
)
_CURVE_POINTS = 64
_DUST = 1e-12  # smaller parameters are rounding errors of zero

WIRING = layout(
    ("build", "u4"),
    ("config", "u4"),
    ("outdoors", "i4"),
    ("points", "i4"),
    ("bank", "u1", (12,)),
    ("pins", "i4", (MAX_ROTORS,)),
    ("curve", "f4", (_CURVE_POINTS, 2)),
)
_LINK_HEADER = """\
/* What the module and the bridge say to each other. Written by `ehgo export`: do not edit. */
#pragma once

#include "ehgo.h"

{constants}
#define EHGO_REPORT_NAME "{name}"

{standing}
{structs}
/* Each rotor's pin, and pairs of rotor speed (rad/s) and throttle. */
static const ehgo_wiring EHGO_WIRING = {wiring};

/* Update `inputs` from one tick to the next. */
static inline void ehgo_rebuild(const ehgo_used *used, const ehgo_packet *packet,
                                ehgo_inputs *inputs) {{
{rebuild}
}}
"""


@functools.cache
def module_build() -> int:
    """Fingerprint of the core, the module and the wire."""
    texts = [path.read_text("utf-8") for path in sorted(SOURCE.glob("*.[ch]pp"))]
    return _digest(f"{build_number()}{inspect.getsource(wire)}{texts}".encode())


def wiring(config: Config, airframe: Airframe, bank: str) -> Record:
    curve, record = airframe.throttle_curve, new(WIRING)
    if len(curve) > _CURVE_POINTS:
        raise InputError(
            f"{config.name}: the onboard output takes at most {_CURVE_POINTS - 1} points of "
            "autopilot.throttle_curve. Leave some out."
        )
    record["points"], record["curve"][: len(curve)] = len(curve), curve
    record["outdoors"] = config.sources.outdoors
    record["pins"][: len(airframe.channels)] = airframe.channels
    record["bank"][: len(bank)] = list(bank.encode())
    # Single precision, since another computer's linear algebra differs in the last digits.
    numbers = np.concatenate(list(_numbers(core_params(config))))
    rounded = np.where(np.abs(numbers) < _DUST, 0.0, numbers).astype("<f4")
    record["config"] = _digest(rounded.tobytes() + record.tobytes())
    record["build"] = module_build()
    return record


def fingerprints(config: Config, airframe: Airframe, bank: str) -> Fingerprints:
    record = wiring(config, airframe, bank)
    return Fingerprints(int(record["build"]), int(record["config"]))


def setup_file(config: Config, airframe: Airframe, bank: str) -> bytes:
    """For `ehgo start FILE` in PX4 SITL, so that one build can fly any scenario."""
    return bytes(stamped(core_params(config)).tobytes() + wiring(config, airframe, bank).tobytes())


def module_files(
    config: Config, airframe: Airframe, bank: str, exported: dict[str, bytes]
) -> dict[str, bytes]:
    """By path, in the form that PX4 wants of an out-of-tree module. `exported` go with them."""
    files = {path.name: path.read_bytes() for path in SOURCE.iterdir() if path.is_file()} | exported
    files["ehgo_link.h"] = _link_header(wiring(config, airframe, bank)).encode()
    listing = b"set(config_module_list_external modules/ehgo PARENT_SCOPE)\n"
    return {"src/CMakeLists.txt": listing} | {f"src/modules/ehgo/{n}": v for n, v in files.items()}


def _link_header(values: Record) -> str:
    names = ["TUNNEL_TYPE", "OFFER", "OFFER_ALOFT", "OTHER_FLIES", "SAMPLES", "FLOWN_BY_SHIFT"]
    names += ["FROM_PACKET", "FROM_ATTITUDE", "FROM_IMU", "FROM_BARO"]
    constants = {name: f"{getattr(wire, name):#x}u" for name in names}
    for name in ("LEAD", "SILENCE", "TIME_UNIT"):
        constants[f"{name}_US"] = str(round(1e6 * getattr(wire, name)))
    records = {"packet": wire.PACKET, "used": wire.USED, "report": wire.REPORT, "wiring": WIRING}
    return _LINK_HEADER.format(
        constants="\n".join(f"#define EHGO_{name} {value}" for name, value in constants.items()),
        name=wire.REPORT_NAME.decode(),
        standing=c_source.enum(wire.Standing),
        structs=c_source.structs({f"ehgo_{name}": record for name, record in records.items()}),
        wiring=c_source.initialiser(values),
        rebuild="\n".join(f"    {line}" for line in _rebuild()),
    )


def _rebuild() -> Iterator[str]:
    """`wire.rebuild`, in C."""
    yield "const bool is_new = used->sources & EHGO_FROM_PACKET;"
    yield "const uint32_t present = is_new ? packet->present : 0;"
    yield f"const float *next = packet->numbers, *end = next + {wire.PACKET['numbers'].shape[0]};"
    for field in wire.FIELDS:
        places = [_place(field.name, index) for index in np.ndindex(INPUTS[field.name].shape)]
        kind = c_source.scalar(INPUTS[field.name].base)
        late = f" + used->packet_age * {wire.TIME_UNIT}" * field.is_age
        yield f"if ((present & {field.bits:#x}u) && end - next >= {field.size}) {{"
        yield from (f"    {place} = ({kind})*next++{late};" for place in places)
        yield "}" if field.is_sample else f"}} else if (is_new) {' = '.join(places)} = 0;"
    for flag, bit in wire.FLAGS.items():
        holds = "" if flag.startswith("has_") else "if (is_new) "
        yield f"{holds}inputs->{flag} = present & {bit:#x}u;"
    yield "inputs->flown_by = used->sources >> EHGO_FLOWN_BY_SHIFT;"
    yield "inputs->has_baro = used->sources & EHGO_FROM_BARO;"
    yield "inputs->has_attitude = used->sources & EHGO_FROM_ATTITUDE;"
    yield "inputs->has_gyro = inputs->has_accel = used->sources & EHGO_FROM_IMU;"
    yield f"inputs->attitude_age = used->attitude_age * {wire.TIME_UNIT};"
    for name in wire.COPIED:
        for index in np.ndindex(INPUTS[name].shape):
            kind = c_source.scalar(INPUTS[name].base)
            yield f"{_place(name, index)} = ({kind}){_place(name, index, 'used')};"


def _place(name: str, index: tuple[int, ...], record: str = "inputs") -> str:
    return f"{record}->{name}" + "".join(f"[{n}]" for n in index)


def _numbers(record: Record) -> Iterator[Record]:
    for name in record.dtype.names:
        yield from _numbers(record[name]) if record.dtype[name].names else [np.ravel(record[name])]


def _digest(data: bytes) -> int:
    return int.from_bytes(hashlib.sha256(data).digest()[:4], "little")
