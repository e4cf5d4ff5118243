"""What the bridge and the module say to each other. `ehgo export` writes the module's half."""

import math
from enum import IntEnum
from typing import NamedTuple

import numpy as np

from firmware_core.records import INPUTS, MAX_ROTORS, FlownBy, Record, layout

# MAVLink's TUNNEL carries a packet, and DEBUG_FLOAT_ARRAY a report: PX4 passes both on as they are.
TUNNEL_TYPE = 0xE460  # above 32767 are for private use
REPORT_NAME = b"ehgo"
TIME_UNIT = 1e-5  # s, of the ages in USED
LEAD = 0.002  # s by which the module times its ticks to follow the packets
SILENCE = 0.7  # s without packets after which the bridge counts as lost
# In `present`: the bridge means to arm; it would take over in the air; another is flying.
OFFER, OFFER_ALOFT, OTHER_FLIES = 1 << 31, 1 << 30, 1 << 29
SAMPLES = OTHER_FLIES - 1
_NUMBERS = 29  # they fill a TUNNEL
_REPEATED_TICKS = 3  # so that two reports in a row may be lost
# The module fills these in itself.
COPIED = ("attitude", "gyro", "accel", "baro", "missed_ticks", "command")
_OWN = (*COPIED, "attitude_age", "flown_by", "autopilot_position")


class Standing(IntEnum):
    """What the module is doing. From FINISHED on it has let go, and says why."""

    STANDBY = 0
    OFFERING = 1  # PX4 may enter Offboard, and on the ground arm
    ENGAGED = 2  # it drives the motors
    NO_MOTORS = 3  # it will not offer: one of the config's pins is no Motor
    FINISHED = 4  # landed, or killed by the operator
    DISARMED = 5
    KILL_SWITCH = 6
    MODE_CHANGED = 7  # by the pilot or a failsafe
    RELEASED = 8  # by the bridge
    BLIND = 9  # its position was lost, outdoors
    ABANDONED = 10  # the bridge fell silent before take-off
    STALLED = 11
    FAULT = 12
    ALONE = 13  # the bridge fell silent in flight, outdoors


PACKET = layout(
    ("stamp", "u4"),  # us on PX4's clock, from which the ages count
    ("present", "u4"),  # which samples `numbers` holds
    ("session", "u1"),  # a new one, while disarmed, starts a fresh core; never 0
    ("sequence", "u1"),
    ("order", "u1"),  # changes with each new `command`, which is repeated until it is confirmed
    ("command", "u1"),
    ("numbers", "f4", (_NUMBERS,)),
)
USED = layout(
    ("attitude", "f4", (4,)),
    ("gyro", "f4", (3,)),
    ("accel", "f4", (3,)),
    ("baro", "f4"),
    ("attitude_age", "u2"),
    ("packet_age", "u2"),
    ("sequence", "u1"),
    ("command", "u1"),
    ("missed_ticks", "u1"),
    ("sources", "u1"),  # the bits below
)
FROM_PACKET, FROM_ATTITUDE, FROM_IMU, FROM_BARO = 1, 2, 4, 8
FLOWN_BY_SHIFT = 4
REPORT = layout(
    ("build", "u4"),  # these two stay first in every release
    ("config", "u4"),
    ("tick", "u4"),  # steps taken in this session
    ("session", "u1"),  # 0 before the first
    ("order", "u1"),  # the last that was obeyed
    ("standing", "u1"),
    ("phase", "u1"),
    ("reason", "u1"),
    ("go_arounds", "u1"),
    ("rotor_speeds", "f4", (MAX_ROTORS,)),
    ("thrust", "f4"),
    ("used", USED, (_REPEATED_TICKS,)),  # newest first
)


class Field(NamedTuple):
    """One of the core's inputs that travels in a packet."""

    name: str
    size: int  # numbers
    bits: int  # it is sent if any of these is set in `present`
    is_sample: bool  # a flag says when it counts; any other field is zero unless it is sent

    @property
    def is_age(self) -> bool:
        return self.name.endswith("_age")


def _plan() -> tuple[dict[str, int], list[Field]]:
    """Each flag's bit, and the fields. `x` goes with `has_x`, and `x_age` with any `has_x...`."""
    names = [name for name in INPUTS.names or () if name.removeprefix("has_") not in _OWN]
    flags = [name for name in names if INPUTS[name] == np.bool_]
    gates = {
        name: [
            flag
            for flag in flags
            if flag == f"has_{name}"
            or (name.endswith("_age") and flag.startswith(f"has_{name.removesuffix('_age')}"))
        ]
        for name in names
        if name not in flags
    }
    bit = {name: 1 << n for n, name in enumerate([n for n in gates if not gates[n]] + flags)}
    assert max(bit.values()) < OTHER_FLIES
    fields = [
        Field(name, math.prod(INPUTS[name].shape), sum(bit[n] for n in by or [name]), bool(by))
        for name, by in gates.items()
    ]
    return {flag: bit[flag] for flag in flags}, fields


FLAGS, FIELDS = _plan()


def _size(present: int) -> int:
    return sum(field.size for field in FIELDS if present & field.bits)


def pack(inputs: Record, packet: Record) -> bool:
    """Fill in `present` and `numbers`. False if a sample had to be left out.

    A known trajectory gives way first, and that loses nothing: the core carries the last one on.
    """
    present = sum(bit for flag, bit in FLAGS.items() if inputs[flag])
    present += sum(f.bits for f in FIELDS if not f.is_sample and inputs[f.name].any())
    if _size(present) > _NUMBERS:
        present &= ~FLAGS["has_trajectory"]
    is_whole = _size(present) <= _NUMBERS
    for flag in reversed(FLAGS) if not is_whole else ():
        if _size(present) > _NUMBERS and flag.startswith("has_"):
            present &= ~FLAGS[flag]
    numbers, start = packet["numbers"], 0
    for field in FIELDS:
        if present & field.bits:
            numbers[start : start + field.size] = inputs[field.name].ravel()
            start += field.size
    numbers[start:], packet["present"] = (
        0.0,
        present | OTHER_FLIES * bool(inputs["flown_by"] == FlownBy.OTHER),
    )
    return is_whole


def rebuild(used: Record, packet: Record, inputs: Record) -> None:
    """Update `inputs` from one tick to the next, exactly as the module did."""
    sources, start = int(used["sources"]), 0
    if sources & FROM_PACKET:
        present, numbers = int(packet["present"]), packet["numbers"].astype(float)
        for field in FIELDS:
            if present & field.bits:
                value = numbers[start : start + field.size].reshape(INPUTS[field.name].shape)
                late = int(used["packet_age"]) * TIME_UNIT
                inputs[field.name] = value + late if field.is_age else value
                start += field.size
            elif not field.is_sample:
                inputs[field.name] = 0
    else:
        present = 0
    for flag, bit in FLAGS.items():
        if sources & FROM_PACKET or flag.startswith("has_"):  # any other holds until it changes
            inputs[flag] = present & bit
    inputs["flown_by"], inputs["has_baro"] = sources >> FLOWN_BY_SHIFT, sources & FROM_BARO
    inputs["has_attitude"] = sources & FROM_ATTITUDE
    inputs["has_gyro"] = inputs["has_accel"] = sources & FROM_IMU
    inputs["attitude_age"] = int(used["attitude_age"]) * TIME_UNIT
    for name in COPIED:
        inputs[name] = used[name]
