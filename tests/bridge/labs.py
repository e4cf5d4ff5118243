"""Simulated labs for the tests, and things that can go wrong in them."""

import contextlib
import itertools
import json
import os
import random
import tempfile
from pathlib import Path
from types import SimpleNamespace

import numpy as np
from pymavlink.dialects.v20 import common as mavlink

from bridge import survey
from bridge.supervisor import AUTO_LAND
from ehgo.config.load import load_config
from ehgo.live.lab import Lab
from ehgo.live.rig import on_the_floor, px4_parameters
from ehgo.live.settings import bridge_settings
from ehgo.live.verdict import judge_unseen
from ehgo.logs.reader import read_log
from firmware_core.records import Phase
from sim.devices.base import Codec
from sim.devices.builtin import BuiltinAutopilot
from sim.devices.px4 import Px4Sitl

PX4 = os.environ.get("EHGO_PX4")
MISHAP_AT = 3.6  # s; hovering a metre up by then

HOVER = {
    "mission.takeoff_at": 0.0,
    "mission.follow": "nothing",
    "mission.land": False,
    "mission.duration": 5.5,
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
TRANSMITTER = {
    "COM_RC_IN_MODE": 0,
    "RC_CHAN_CNT": 8,
    "RC_MAP_ROLL": 1,
    "RC_MAP_PITCH": 2,
    "RC_MAP_THROTTLE": 3,
    "RC_MAP_YAW": 4,
    "RC_MAP_KILL_SW": 5,
}


@contextlib.contextmanager
def open_lab(keys, *, px4=False, scenario="arena", parameters=None, believed=None, serial=False):
    """A connected lab. `parameters` change PX4's, and `believed` the bridge's config alone."""
    config = on_the_floor(load_config(scenario, keys))
    wiring = bridge_settings(config, "sitl")
    given = px4_parameters(wiring) | (parameters or {})
    if px4:
        device = Px4Sitl(given, config.link.output == "motors", build=Path(PX4))
    else:
        noise, key = config.sensors.attitude_noise, wiring.autopilot.signing_key
        device = BuiltinAutopilot(given, attitude_noise=noise, key=key)
    if believed:
        wiring = bridge_settings(on_the_floor(load_config(scenario, keys | believed)), "sitl")
    with Lab(config, wiring, device, serial=serial) as lab:
        survey.connect(lab.station)
        yield lab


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
    phases = [Phase(phase) for phase, _ in itertools.groupby(log.outputs["phase"])]
    link = log.topics["ehgo_link"]
    stopped = float(lab.rig.world.record["history"]["motors_off_time"])
    result["unseen"] = judge_unseen(lab.flight).outcome  # as `ehgo fly` would have it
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


def hold_transmitter(lab):
    """Stream a pilot's channels from now on. Set `.kill` on the result to throw that switch."""
    pilot, codec, step = SimpleNamespace(kill=False), Codec(255, 190), lab.rig.autopilot.step
    steps = itertools.count()

    def streaming(senses, uplink):
        if next(steps) % 4 == 0:
            channels = [1500, 1500, 1000, 1500, 2000 if pilot.kill else 1000, 1000, 1000, 1000]
            uplink += codec.pack(mavlink.MAVLink_rc_channels_override_message(1, 1, *channels))
        return step(senses, uplink)

    lab.rig.autopilot.step = streaming
    return pilot
