"""The commands as separate processes, by the wall clock."""

import contextlib
import fcntl
import json
import os
import select
import subprocess
import sys
import termios
import threading
import time
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from pymavlink.dialects.v20 import common as mavlink

from ehgo.config.load import load_config
from ehgo.live.rig import px4_parameters
from ehgo.live.settings import bridge_settings
from ehgo.logs.reader import read_log
from firmware_core.records import GRAVITY, Phase, new
from firmware_core.vectors import rotate, turned
from sim.devices.base import Codec, Senses
from sim.devices.builtin import BuiltinAutopilot
from sim.devices.wire import PtyPort
from sim.records import MOTION, STEP
from tests.bridge.labs import HOVER, QUICK_LANDING, as_options

ROOT = Path(__file__).parents[2]
PATIENCE = 400  # s; a first run compiles
# `rates` rides out the pauses of a busy machine, as the rate loop pauses with the world.
FORGIVING = {"link.output": "rates", "autopilot.loss_timeout": 0.5, "limits.position_jump": 0.1}
LOW_HOVER = {**HOVER, "mission.takeoff_height": 0.4}


@pytest.fixture
def start(tmp_path):
    """Start `ehgo ARGUMENTS` in the background. It is killed when the test ends."""
    with contextlib.ExitStack() as stack:

        def run(*arguments, **options):
            pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
            process = subprocess.Popen(
                [sys.executable, "-m", "ehgo", *map(str, arguments)],
                cwd=tmp_path,
                env={**os.environ, "PYTHONPATH": str(ROOT)},
                **{"stdin": subprocess.DEVNULL, **pipes, **options},
            )
            stack.enter_context(process)
            stack.callback(process.kill)
            return process

        yield run


def start_rig(start, keys, *options):
    rig = start("rig", "--json", *as_options(keys | FORGIVING), *options)
    said = next(line for line in rig.stderr if "ehgo fly" in line)
    return rig, said.split()[-1]


def result_of(process):
    printed, said = process.communicate(timeout=PATIENCE)
    assert printed and "Traceback" not in said, said
    return json.loads(printed)


def test_check_passes_and_a_scripted_fly_lands(start, ehgo_inline):
    rig, config = start_rig(
        start,
        {**QUICK_LANDING, "target.kind": "boat", "target.heave": 0.0, "target.speed": 0.1},
        "--link",
        "serial",
    )
    checked = ehgo_inline("check", config, "--json")
    assert checked.json["ready"], checked.json
    assert {"ready", "checks", "changed"} <= set(checked.json)
    believed = result_of(start("fly", config, "--script", "--json"))
    truth = result_of(rig)
    assert believed["outcome"] == truth["outcome"] == "landed" and believed["disarmed"]
    assert believed["touchdown_error_m"] == pytest.approx(truth["touchdown_error_m"], abs=0.03)
    assert Path(believed["report"]).exists()


def test_the_keys_take_off_and_a_dropped_terminal_lands(start, tmp_path):
    rig, config = start_rig(start, LOW_HOVER)
    screen, terminal = os.openpty()
    flying = start(
        *("fly", config, "--no-report"),
        **dict.fromkeys(("stdin", "stdout", "stderr"), terminal),
        start_new_session=True,
        preexec_fn=lambda: fcntl.ioctl(0, termios.TIOCSCTTY, 0),
    )
    os.close(terminal)

    def see(text):
        shown, give_up = b"", time.monotonic() + PATIENCE
        while text not in shown:
            assert select.select([screen], (), (), give_up - time.monotonic())[0], shown
            shown += os.read(screen, 4096)
        return shown

    assert b"disarmed" in see(b"t take off")
    os.write(screen, b"t")
    see(b"ARM and take off?")
    assert b"ARMED" not in see(b"ARM and take off?")
    os.write(screen, b"y")
    view = see(b"HOLD") + see(b"Battery")
    os.close(screen)
    truth = result_of(rig)
    assert flying.wait(PATIENCE) == 1
    assert all(label in view for label in (b"Error", b"Disturbance", b"Cameras", b"Link"))
    assert truth["outcome"] == "safe" and truth["motor_stop_delay_s"] > 0
    log = read_log(next(tmp_path.glob("runs/*/flight.ulg")))
    assert Phase.FLOOR_LANDING in log.outputs["phase"] and log.info["result"]["disarmed"]


def test_a_killed_process_leaves_all_but_a_second_of_its_log(start, tmp_path):
    _, config = start_rig(start, {**LOW_HOVER, "mission.duration": 60.0})
    flying = start("fly", config, "--script")
    last_heard = float(next(line for line in flying.stderr if "s  hold" in line).split()[0])
    flying.kill()
    assert read_log(next(tmp_path.glob("runs/*/flight.ulg"))).times[-1] > last_heard - 1.0


def be_a_pixhawk(port, autopilot, stop):
    """The built-in autopilot behind a serial line, knowing only what HIL_SENSOR tells it."""
    codec, motion, uplink = Codec(1, 1), new(MOTION), b""
    motion["attitude"][0], motion["battery"] = 1.0, 1.0
    while not stop.is_set():
        select.select([port], (), (), 0.1)
        for message in codec.parse(port.read()):
            if message.get_type() != "HIL_SENSOR":
                uplink += bytes(message.get_msgbuf())
                continue
            gyro = (message.xgyro, message.ygyro, message.zgyro)
            force = (message.xacc, message.yacc, message.zacc)
            attitude = turned(tuple(motion["attitude"]), tuple(STEP * np.array(gyro)))
            motion["attitude"] = attitude
            motion["velocity"] += STEP * np.add(rotate(attitude, force), (0, 0, GRAVITY))
            answer, uplink = autopilot.step(Senses(gyro, force, 0.0, motion), uplink), b""
            mode = mavlink.MAV_MODE_FLAG_SAFETY_ARMED * autopilot.armed
            outputs = mavlink.MAVLink_hil_actuator_controls_message(0, autopilot.throttles, mode, 0)
            port.write(answer + codec.pack(outputs))


@contextlib.contextmanager
def bench(keys, **parameters):
    settings = bridge_settings(load_config("arena", keys), "hitl")
    autopilot = BuiltinAutopilot(px4_parameters(settings) | parameters, bank="HIL_ACT")
    with contextlib.closing(PtyPort()) as port:
        stop = threading.Event()
        board = threading.Thread(target=be_a_pixhawk, args=(port, autopilot, stop))
        board.start()
        try:
            yield SimpleNamespace(device=port.device, autopilot=autopilot)
        finally:
            stop.set()
            board.join()


def test_hitl_lands_over_one_serial_line(start):
    keys = {**QUICK_LANDING, **FORGIVING, "plant.start_heading": 0.0}
    with bench(keys, COM_OBL_RC_ACT=0) as board:
        hitl = start("hitl", board.device, *as_options(keys), "--fix", "--no-report", "--json")
        result = result_of(hitl)
    assert result["outcome"] == "landed" and not board.autopilot.armed
    assert board.autopilot.parameters["COM_OBL_RC_ACT"] == 4


def test_hitl_never_arms_a_board_whose_motors_are_live(ehgo_inline):
    keys = {**QUICK_LANDING, "plant.start_heading": 0.0}
    with bench(keys, SYS_HITL=0) as board:
        done = ehgo_inline("hitl", board.device, *as_options(keys))
    assert done.returncode == 1 and "real motors would turn" in done.stdout
