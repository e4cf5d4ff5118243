"""The commands as separate processes, by the wall clock."""

import contextlib
import fcntl
import json
import os
import select
import signal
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

from ehgo.logs.reader import read_log
from firmware_core.records import GRAVITY, Phase, new
from firmware_core.vectors import ZERO, rotate, turned
from sim.devices.base import Codec, Senses
from sim.devices.builtin import BuiltinAutopilot
from sim.devices.wire import PtyPort
from sim.records import MOTION, STEP
from tests.bridge.labs import HOVER, OWN_QUAD, QUICK_LANDING, as_options

ROOT = Path(__file__).parents[2]
PATIENCE = 400  # s; a first run compiles
# `rates` rides out the pauses of a busy machine, as the rate loop flies on through them.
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
    rig = start("rig", "arena", "--json", *as_options(keys | FORGIVING), *options)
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
        *("--link", "serial", "--flights", 1),
    )
    checked = ehgo_inline("check", config, "--json")
    assert checked.json["ready"], checked.json
    assert {"ready", "checks", "changed"} <= set(checked.json)
    believed = result_of(start("fly", config, "--script", "--json"))
    truth = result_of(rig)
    assert believed["outcome"] == truth["outcome"] == "landed" and believed["disarmed"]
    assert believed["touchdown_error_m"] == pytest.approx(truth["touchdown_error_m"], abs=0.03)
    assert Path(believed["report"]).exists()


def test_a_session_flies_twice_with_no_target_and_a_dropped_terminal_lands(start, tmp_path):
    rig, config = start_rig(start, {**LOW_HOVER, "target.kind": "none"}, "--flights", 2)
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
    time.sleep(3.0)  # a hover long enough to measure
    os.write(screen, b"d")
    assert b"vibration" in see(b"COMPLETED: it landed on the floor, as asked")
    see(b"t take off")
    os.write(screen, b"t")
    see(b"ARM and take off?")
    os.write(screen, b"y")
    see(b"HOLD")
    os.close(screen)
    truth = result_of(rig)
    assert flying.wait(PATIENCE) == 1
    assert all(label in view for label in (b"Error", b"Disturbance", b"Cameras", b"Link"))
    assert truth["outcome"] == "safe" and truth["motor_stop_delay_s"] > 0
    logs = [read_log(path) for path in sorted(tmp_path.glob("runs/*/flight.ulg"))]
    assert [log.info["result"]["outcome"] for log in logs] == ["completed", "safe"]
    assert all(Phase.FLOOR_LANDING in log.outputs["phase"] for log in logs)
    assert logs[1].info["result"]["disarmed"] and len(truth["flights"]) == 2


def test_with_no_terminal_it_stands_by_and_lands_at_the_pilots_switch(start):
    keys = {"mission.engage_at": 4.0, "target.kind": "still", "faults": ["slow-clock@1+99"]}
    rig, config = start_rig(start, keys)
    flying = start("fly", config, "--stand-by", "--json", "--no-report")
    next(line for line in flying.stderr if "Checking for the next flight" in line)
    flying.terminate()
    assert "landed" in next(line for line in rig.stderr if "Flight 1" in line)
    rig.terminate()
    assert result_of(flying)["flights"][0]["outcome"] == "landed"


def test_a_pause_of_the_rig_does_not_age_the_samples_after_it(start):
    rig, config = start_rig(start, {**LOW_HOVER, "mission.duration": 5.0}, "--flights", 1)
    flying = start("fly", config, "--script", "--json", "--no-report")
    next(line for line in flying.stderr if "s  hold" in line)
    rig.send_signal(signal.SIGSTOP)
    time.sleep(0.12)
    rig.send_signal(signal.SIGCONT)
    inputs = read_log(Path(result_of(flying)["log"])).inputs
    assert result_of(rig)["outcome"] != "crashed"
    ages = inputs["attitude_age"][inputs["has_attitude"]]
    assert np.count_nonzero(ages > 0.08) < 50  # a slipped clock would leave 200 or more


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
    sensed_at = time.monotonic()
    while not stop.is_set():
        select.select([port], (), (), STEP)
        if time.monotonic() > sensed_at + 1.0:  # with no simulator, its own clock runs on
            port.write(autopilot.step(Senses(ZERO, ZERO, 0.0, motion), uplink))
            uplink = b""
        for message in codec.parse(port.read()):
            if message.get_type() != "HIL_SENSOR":
                uplink += bytes(message.get_msgbuf())
                continue
            sensed_at, gyro = time.monotonic(), (message.xgyro, message.ygyro, message.zgyro)
            force = (message.xacc, message.yacc, message.zacc)
            attitude = turned(tuple(motion["attitude"]), tuple(STEP * np.array(gyro)))
            motion["attitude"] = attitude
            motion["velocity"] += STEP * np.add(rotate(attitude, force), (0, 0, GRAVITY))
            answer, uplink = autopilot.step(Senses(gyro, force, 0.0, motion), uplink), b""
            mode = mavlink.MAV_MODE_FLAG_SAFETY_ARMED * autopilot.armed
            outputs = mavlink.MAVLink_hil_actuator_controls_message(0, autopilot.throttles, mode, 0)
            port.write(answer + codec.pack(outputs))


@contextlib.contextmanager
def bench(bank="HIL_ACT", **parameters):
    """A lab's own quadrotor, set to HITL."""
    given = OWN_QUAD | {"SYS_HITL": 1, "RC_MAP_FLTMODE": 6} | parameters
    autopilot = BuiltinAutopilot(given, bank=bank, version=(1, 14, 4, 255))
    with contextlib.closing(PtyPort()) as port:
        stop = threading.Event()
        board = threading.Thread(target=be_a_pixhawk, args=(port, autopilot, stop))
        board.start()
        try:
            yield SimpleNamespace(device=port.device, autopilot=autopilot)
        finally:
            stop.set()
            board.join()


def test_hitl_lands_the_boards_own_airframe_and_one_command_undoes_it(start, ehgo_inline):
    keys = {**QUICK_LANDING, **FORGIVING, "plant.start_heading": 0.0}
    with bench() as board:
        parameters = board.autopilot.parameters
        before = dict(parameters)
        options = [*as_options(keys), "--fix", "--no-report", "--json"]
        result = result_of(start("hitl", board.device, "arena", *options))
        assert result["outcome"] == "landed" and not board.autopilot.armed
        assert parameters["COM_OBL_RC_ACT"] == 4 and parameters["RC_MAP_FLTMODE"] == 6
        assert OWN_QUAD.items() <= parameters.items()
        assert ehgo_inline("undo", "hitl-undo.params").returncode == 0
    assert parameters == pytest.approx(before)


def test_hitl_leaves_alone_a_board_that_cannot_do_it_and_whose_motors_are_live(ehgo_inline):
    with bench("PWM_AUX", SYS_HITL=0) as board:
        done = ehgo_inline("hitl", board.device, "arena", "--fix")
    assert done.returncode == 1 and "real motors would turn" in done.stdout
    assert "pwm_out_sim" in done.stderr and board.autopilot.parameters["SYS_HITL"] == 0
