"""The built-in autopilot, with the module's own pilot and guard compiled into it.

What it leaves untested is the module's glue to PX4: `ticker.hpp` and `main.cpp`.
"""

import ctypes
import functools
import math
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
from sim.devices.builtin.commander import LAND, OFFBOARD

_VEHICLE = layout(*map(flag, ("armed", "killed", "ours")))
_OUTPUTS = layout(("motor", "i4", (MAX_ROTORS,)), ("model_factor", "f4"))
_ACTION = layout(
    *map(flag, ("offers", "drives", "lands", "disarms")),
    ("motors", "f4", (MAX_ROTORS,)),
    ("thrust", "f4"),
)
_STRICT = ["-O1", "-Wall", "-Wextra", "-Wdouble-promotion", "-Wshadow", "-Werror"]


@functools.cache
def _compiled():
    config = ehgo.load_config("lab", {"link.output": "onboard"})
    exported = {"libehgo.a": library("host"), "ehgo.h": header(config).encode()}
    files = module_files(config, bridge_settings(config).airframe, "PWM_MAIN", exported)
    with tempfile.TemporaryDirectory() as folder:
        for name, contents in files.items():
            Path(folder, Path(name).name).write_bytes(contents)
        source = Path(__file__).with_suffix(".cpp")
        command = ["c++", *_STRICT, "-shared", "-fPIC", "-I.", source, "libehgo.a", "-o", "it.so"]
        subprocess.run(command, cwd=folder, check=True)
        module = ctypes.CDLL(str(Path(folder, "it.so")))
    module.start.restype, module.run.restype = ctypes.c_void_p, ctypes.c_bool
    return module


def _address(record):
    return ctypes.c_void_p(record.base.ctypes.data)


class WithModule(BuiltinAutopilot):
    def __init__(self, parameters, setup, pins):
        super().__init__(parameters)
        self.hangs = False  # its pilot's thread
        self.action, self.report = new(_ACTION), new(wire.REPORT)
        self._module, self._pins, self._packet = (
            ctypes.c_void_p(_compiled().start(setup)),
            pins,
            None,
        )

    def close(self):
        _compiled().stop(self._module)

    def step(self, senses, uplink):
        self._packet = None
        answer, commander, action = super().step(senses, uplink), self._commander, self.action
        vehicle, outputs, bend = new(_VEHICLE), new(_OUTPUTS), self.parameters["THR_MDL_FAC"]
        vehicle.base[0] = commander.armed, commander.killed, commander.mode == OFFBOARD
        motors = np.array(commander.outputs.functions) - 101
        outputs["motor"][: len(self._pins)] = motors[np.array(self._pins) - 1]
        outputs["model_factor"] = bend
        felt = self._attitude_message()
        sensors = struct.pack(
            "10f", felt.q1, felt.q2, felt.q3, felt.q4, *senses.gyro, *senses.specific_force
        )
        now = ctypes.c_uint64(round(1e6 * commander.time))
        given = now, sensors, self._packet, _address(vehicle), _address(outputs), self.hangs
        has_ticked = _compiled().run(self._module, *given, _address(action), _address(self.report))
        if action["offers"]:
            commander.take_setpoint(ZERO, float(action["thrust"]))
        if action["drives"] and commander.armed and not commander.killed:
            wanted = np.nan_to_num([action["motors"][n] if n >= 0 else math.nan for n in motors])
            self.throttles = (np.sqrt((1 - bend) ** 2 + 4 * bend * wanted) - 1 + bend) / (2 * bend)
        if action["lands"]:
            commander.set_mode(LAND)
        if action["disarms"]:
            commander.disarm()
        return answer + self._reported() * has_ticked

    def _on_tunnel(self, message):
        if message.payload_type == wire.TUNNEL_TYPE:
            self._packet = bytes(message.payload)

    def _reported(self):
        """By hand: as floats, some of its bytes would not survive Python."""
        kind = mavlink.MAVLink_debug_float_array_message
        payload = struct.pack("<QH10s", 0, 0, wire.REPORT_NAME) + bytes(raw(self.report))
        message = kind(0, b"", 0)
        return bytes(message._pack(self._codec._link, kind.crc_extra, payload))
