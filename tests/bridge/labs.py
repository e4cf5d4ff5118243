"""Simulated labs for the tests, and things that can go wrong in them."""

import contextlib
import itertools
import json
import os
import random
import tempfile
import threading
from dataclasses import replace
from pathlib import Path
from types import SimpleNamespace

import numpy as np
from pymavlink.dialects.v20 import common as mavlink

from bridge.autopilots.px4.autopilot import AUTO_LAND
from bridge.checks import survey
from bridge.sources.mocap import Mocap
from ehgo.config.load import load_config
from ehgo.live.autopilots import px4_parameters, simulated_autopilot
from ehgo.live.settings import bridge_settings
from ehgo.live.simulated.lab import Lab
from ehgo.live.simulated.rehearsal import REQUESTS
from ehgo.live.simulated.rig import on_the_floor
from ehgo.logs.reader import read_log
from firmware_core.records import Phase, new
from firmware_core.vectors import ZERO
from sim.devices.base import Codec, Senses
from sim.devices.builtin import BuiltinAutopilot
from sim.devices.builtin.parameters import USUAL_VERSION, stock_parameters
from sim.devices.pilot import TRANSMITTER, Pilot
from sim.devices.px4 import Px4Sitl
from sim.devices.wire import UdpPort
from sim.records import MOTION, STEP

PX4 = os.environ.get("EHGO_PX4")
MISHAP_AT = 4.05  # s; hovering a metre up by then

HOVER = {
    "mission.takeoff_at": 0.0,
    "mission.follow": "nothing",
    "mission.land": False,
    "mission.duration": 5.95,
    "plant.start": [1.0, 0.6, 0.0],
    "target.kind": "still",
}
QUICK_LANDING = {
    "mission.takeoff_at": 0.0,
    "mission.takeoff_height": 0.7,
    "mission.track_at": 0.0,
    "mission.land_at": 0.0,
    "plant.start": [0.7, 0.5, 0.0],
    "target.kind": "still",
}
# An X500 as a lab might have it: gains of its own, and a 4-in-1 ESC on pins 3 to 6 of AUX.
OWN_QUAD = {
    "CA_ROTOR_COUNT": 4,
    **{
        f"CA_ROTOR{motor}_{key}": value
        for motor, row in enumerate(
            [(0.17, 0.18, 0.05), (-0.17, -0.18, 0.05), (0.17, -0.18, -0.05), (-0.17, 0.18, -0.05)]
        )
        for key, value in zip(("PX", "PY", "KM"), row, strict=True)
    },
    **{f"PWM_AUX_FUNC{pin}": 101 + motor for motor, pin in enumerate((4, 5, 6, 3))},
    "MC_ROLLRATE_K": 0.8,
    "MC_ROLLRATE_P": 0.14,
    "MC_ROLLRATE_D": 0.003,
    "MC_PITCHRATE_P": 0.13,
    "MC_PITCHRATE_D": 0.002,
    "MC_YAWRATE_P": 0.25,
    "THR_MDL_FAC": 0.6,
    "MPC_THR_HOVER": 0.56,
}


def write_qgc(path, parameters):
    rows = [f"1\t1\t{name}\t{v}\t{6 if type(v) is int else 9}" for name, v in parameters.items()]
    path.write_text(
        "\n".join(["# Onboard parameters for Vehicle 1", "# Version: 1.16.0 ", *rows, ""])
    )
    return path


def listen(**changes):
    settings = bridge_settings(load_config("arena", {"mocap.address": "127.0.0.1:0"})).mocap
    return contextlib.closing(Mocap(replace(settings, **changes)))


@contextlib.contextmanager
def served(parameters, **options):
    """The built-in autopilot on a desk, by the wall clock, for commands that need no cameras."""
    autopilot, motion, stop = (
        BuiltinAutopilot(parameters, **options),
        new(MOTION),
        threading.Event(),
    )
    motion["attitude"][0] = 1.0

    def serve():
        while not stop.wait(STEP):
            port.write(autopilot.step(Senses(ZERO, ZERO, 0.0, motion), port.read()))

    with contextlib.closing(UdpPort()) as port:
        desk = threading.Thread(target=serve)
        desk.start()
        try:
            yield SimpleNamespace(connection=port.connection, autopilot=autopilot)
        finally:
            stop.set()
            desk.join()


@contextlib.contextmanager
def open_lab(
    keys,
    *,
    px4=False,
    scenario="arena",
    parameters=None,
    believed=None,
    serial=False,
    pilot=None,
    version=USUAL_VERSION,
):
    """A connected lab. `parameters` change PX4's, and `believed` the bridge's config alone.

    With a `pilot` ("helpful", "idle" or "absent") the bridge takes it for `ehgo rig`'s.
    """
    config = on_the_floor(load_config(scenario, keys))
    wiring = bridge_settings(config, "sitl")
    stock = {} if px4 else stock_parameters(version, "PWM_MAIN")
    given = px4_parameters(config, wiring, TRANSMITTER if pilot else {}, stock) | (parameters or {})
    device = simulated_autopilot(config, wiring, Path(PX4) if px4 else None, given, version)
    if believed:
        wiring = bridge_settings(on_the_floor(load_config(scenario, keys | believed)), "sitl")
    if pilot:
        wiring = replace(wiring, autopilot=replace(wiring.autopilot, simulation="", rehearsal=True))
    with Lab(config, wiring, device, serial=serial) as lab:
        if pilot in ("helpful", "idle"):
            lab.rig.pilot = Pilot(given, REQUESTS if pilot == "helpful" else None)
        survey.connect(lab.station)
        yield lab


def failures(found):
    return {f.check: f"{f.detail} {f.fix}" for f in found if f.status == "fail"}


def as_options(keys):
    return [f"--set={name}={json.dumps(value)}" for name, value in keys.items()]


def wait(lab, seconds):
    for _ in lab.station.stand_by(seconds):
        pass


def settle(lab):
    """Until the autopilot will arm at the first asking, so that both keep the same timetable."""
    survey.await_estimator(lab.station)
    if isinstance(lab.rig.autopilot, Px4Sitl):
        wait(lab, 2.0)


def from_elsewhere(lab, message, system=255, component=190):
    """Hand the autopilot a message that the bridge did not send."""
    lab.rig.uplink.put(Codec(system, component).pack(message), lab.rig.time)


def command(number, *values, target=1):
    return mavlink.MAVLink_command_long_message(
        target, 1, number, 0, *values, *[0] * (7 - len(values))
    )


def overhear(lab):
    """A growing list of (time, message) for all that reaches the autopilot from the bridge."""
    heard, codec, step = [], Codec(0, 0), lab.rig.autopilot.step

    def listening(senses, uplink):
        for message in codec.parse(uplink):
            if message.get_srcComponent() == mavlink.MAV_COMP_ID_ONBOARD_COMPUTER:
                heard.append((lab.rig.world.time, message))
        return step(senses, uplink)

    lab.rig.autopilot.step = listening
    return heard


def steering_times(heard):
    """When setpoints or mode requests arrived."""
    modes = (t for t, m in heard if getattr(m, "command", 0) == mavlink.MAV_CMD_DO_SET_MODE)
    return np.sort([*modes, *(t for t, m in heard if m.get_type() == "SET_ATTITUDE_TARGET")])


def arming_times(heard):
    arm = mavlink.MAV_CMD_COMPONENT_ARM_DISARM
    return np.array([t for t, m in heard if getattr(m, "command", 0) == arm and m.param1 == 1])


def fly(lab, mishap=None, at=MISHAP_AT):
    """Fly, running `mishap(lab)` at `at`. If it is a generator it is resumed on each later tick."""
    settle(lab)
    steps = None

    def tick(time):
        nonlocal steps
        if mishap and time >= at:
            steps = steps or mishap(lab) or iter(())
            next(steps, None)

    with tempfile.TemporaryDirectory() as folder:
        result = lab.fly(Path(folder, "flight.ulg"), tick)
        log = read_log(result["log"])
        result["believed"] = lab.own_score  # as `ehgo fly` would have it
    phases = [Phase(phase) for phase, _ in itertools.groupby(log.outputs["phase"])]
    link = log.topics["ehgo_link"]
    stopped = float(lab.rig.world.record["history"]["motors_off_time"])
    result["unseen"] = result["own_outcome"]
    return SimpleNamespace(**result, motors_off_at=stopped, flight=log, link=link, phases=phases)


def drift(flown, since=MISHAP_AT):
    """The greatest true distance (m) from the reference, from `since` on."""
    log = flown.flight
    error = log.truth["position"] - log.outputs["reference"]
    return np.linalg.norm(error[log.times >= since], axis=1).max()


def abandon(lab, folder):
    """Fly until MISHAP_AT, and then run the world without its bridge until the aircraft is down."""
    settle(lab)
    next(time for time in lab.ticks(folder / "flight.ulg") if time >= MISHAP_AT)
    lab.flight.recorder.close()
    while lab.rig.world.time < 20.0 and not lab.rig.is_at_rest():
        lab.rig.step()


def garble(lab, share=0.001):
    """From now on, damage this share of the bytes, both ways."""
    chance = random.Random(1)

    def damaged(data):
        return bytes(chance.randrange(256) if chance.random() < share else byte for byte in data)

    port = lab.rig.port
    read, write = port.read, port.write
    port.read, port.write = lambda: damaged(read()), lambda data: write(damaged(data))


def unplug(ticks):
    def mishap(lab):
        lab.rig.port.unplug()
        yield from range(ticks)
        lab.rig.port.plug_in()

    return mishap


def reboot(lab):
    lab.rig.autopilot.reboot()


def pilot_lands(lab):
    from_elsewhere(lab, command(mavlink.MAV_CMD_DO_SET_MODE, 1, *AUTO_LAND))
