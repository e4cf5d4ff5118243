"""The built-in autopilot, with the whole module compiled into it against `fake_px4.hpp`."""

import ctypes
import functools
import math
import re
import struct
import subprocess
import tempfile
from pathlib import Path

import numpy as np
from pymavlink.dialects.v20 import common as mavlink

import ehgo
from bridge.autopilots.px4_module import wire
from bridge.fields import raw
from ehgo.export.header import header
from ehgo.export.library import library
from ehgo.export.module import module_files
from ehgo.live.settings import bridge_settings
from firmware_core.records import MAX_ROTORS, flag, layout, new
from firmware_core.vectors import ZERO
from sim.devices.builtin import BuiltinAutopilot
from sim.devices.builtin.commander import LAND, OFFBOARD, RETURN

_GIVEN = layout(
    ("now", "u8"),
    ("sensors", "f4", (17,)),  # attitude, gyro, accelerometer, their biases and the barometer
    *map(flag, ("armed", "killed", "offboard", "hangs")),
)
_TAKEN = layout(
    ("motors", "f4", (MAX_ROTORS,)),
    ("thrust", "f4"),
    ("command", "u4"),
    ("reversible", "u4"),
    *map(flag, ("offers", "drives", "reports")),
)
STRICT = ["-std=c++17", "-O1", "-Wall", "-Wextra", "-Wdouble-promotion", "-Wshadow", "-Werror"]
_MODES = {mavlink.MAV_CMD_NAV_LAND: LAND, mavlink.MAV_CMD_NAV_RETURN_TO_LAUNCH: RETURN}


@functools.cache
def sources():
    """A folder with the exported module, and a header for each of PX4's that it includes."""
    config = ehgo.load_config("lab", {"link.output": "onboard"})
    exported = {"libehgo.a": library("host"), "ehgo.h": header(config).encode()}
    files = module_files(config, bridge_settings(config).airframe, "PWM_MAIN", exported)
    folder = tempfile.TemporaryDirectory()
    for name, contents in files.items():
        Path(folder.name, Path(name).name).write_bytes(contents)
        for wanted in re.findall(rb"#include <(\w+/[\w/.]+)>", contents):
            path = Path(folder.name, wanted.decode())
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_text('#include "fake_px4.hpp"\n')
    return folder


@functools.cache
def _compiled():
    source, folder = Path(__file__).with_suffix(".cpp"), sources().name
    build = [*STRICT, "-shared", "-fPIC", "-I.", "-I", source.parent, source, "libehgo.a"]
    subprocess.run(["c++", *build, "-o", "it.so"], cwd=folder, check=True)
    return ctypes.CDLL(str(Path(folder, "it.so")))


def _address(record):
    return ctypes.c_void_p(record.base.ctypes.data)


class WithModule(BuiltinAutopilot):
    """One at a time: a new one ends the last one's module."""

    def __init__(self, parameters, setup):
        super().__init__(parameters)
        self.hangs = False  # its driver's thread
        self.bias = np.zeros(6)  # of the gyro and the accelerometer, which its estimator knows
        self.taken, self.report = new(_TAKEN), new(wire.REPORT)
        for name, value in self.parameters.items():
            _compiled().set_parameter(name.encode(), ctypes.c_double(value))
        with tempfile.NamedTemporaryFile() as file:
            Path(file.name).write_bytes(setup)
            assert _compiled().start(ctypes.create_string_buffer(file.name.encode())) == 0

    def step(self, senses, uplink):
        answer, commander, taken = super().step(senses, uplink), self._commander, self.taken
        given, felt, bend = new(_GIVEN), self._attitude_message(), self.parameters["THR_MDL_FAC"]
        imu = np.add((*senses.gyro, *senses.specific_force), self.bias)
        sensors = felt.q1, felt.q2, felt.q3, felt.q4, *imu, *self.bias, senses.height
        status = commander.armed, commander.killed, commander.mode == OFFBOARD, self.hangs
        given.base[0] = round(1e6 * commander.time), sensors, *status
        _compiled().run(_address(given), _address(taken), _address(self.report))
        if taken["offers"]:
            commander.take_setpoint(
                ZERO, float(taken["thrust"]) if taken["drives"] else commander.thrust
            )
        if taken["drives"] and commander.armed and not commander.killed:
            motors = np.array(commander.outputs.functions) - 101
            wanted = np.nan_to_num([taken["motors"][n] if n >= 0 else math.nan for n in motors])
            self.throttles = (np.sqrt((1 - bend) ** 2 + 4 * bend * wanted) - 1 + bend) / (2 * bend)
        if taken["command"] in _MODES:
            commander.set_mode(_MODES[taken["command"]])
        if taken["command"] == mavlink.MAV_CMD_COMPONENT_ARM_DISARM:
            commander.disarm()
        return answer + self._reported() * bool(taken["reports"])

    def _on_tunnel(self, message):
        if message.payload_type == wire.TUNNEL_TYPE:
            now = ctypes.c_uint64(round(1e6 * self._commander.time))
            _compiled().hear(now, bytes(message.payload), self.hangs)

    def _reported(self):
        """By hand: as floats, some of its bytes would not survive Python."""
        kind = mavlink.MAVLink_debug_float_array_message
        payload = struct.pack("<QH10s", 0, 0, wire.REPORT_NAME) + bytes(raw(self.report))
        message = kind(0, b"", 0)
        return bytes(message._pack(self._codec._link, kind.crc_extra, payload))
