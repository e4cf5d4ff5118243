"""Simulated labs whose autopilot has the module."""

import contextlib
import os
import subprocess
from dataclasses import replace
from pathlib import Path

from bridge.checks import survey
from ehgo.config.load import load_config
from ehgo.export.module import setup_file
from ehgo.live.autopilots import px4_parameters, simulated_autopilot
from ehgo.live.lab import Lab
from ehgo.live.rehearsal import REQUESTS
from ehgo.live.rig import on_the_floor
from ehgo.live.settings import bridge_settings
from sim.devices.builtin.parameters import USUAL_VERSION, stock_parameters
from sim.devices.pilot import TRANSMITTER, Pilot
from sim.devices.px4_process import find_binary
from tests.onboard.stand_in import WithModule

PX4 = os.environ.get("EHGO_PX4_ONBOARD")


@contextlib.contextmanager
def open_lab(
    keys, *, px4=False, scenario="arena", believed=None, serial=False, pilot=False, parameters=None
):
    """A connected lab. `believed` changes the bridge's config, and not the module's."""
    keys = {"link.output": "onboard"} | keys
    config = on_the_floor(load_config(scenario, keys))
    wiring = bridge_settings(config, "sitl")
    stock = {} if px4 else stock_parameters(USUAL_VERSION, "PWM_MAIN")
    given = px4_parameters(config, wiring, TRANSMITTER if pilot else {}, stock) | (parameters or {})
    if px4:
        device = simulated_autopilot(config, wiring, Path(PX4), given)
    else:
        setup = setup_file(config, wiring.airframe, "PWM_MAIN")
        device = WithModule(given, setup)
    if believed:
        wiring = bridge_settings(on_the_floor(load_config(scenario, keys | believed)), "sitl")
    if pilot:
        wiring = replace(wiring, autopilot=replace(wiring.autopilot, simulation="", rehearsal=True))
    with Lab(config, wiring, device, serial=serial) as lab:
        lab.rig.pilot = Pilot(given, REQUESTS) if pilot else lab.rig.pilot
        survey.connect(lab.station)
        yield lab


def stop_module(lab):
    """`ehgo stop` in PX4's console. It returns only once simulated time has passed."""
    device = lab.rig.autopilot
    if isinstance(device, WithModule):
        device.hangs = True
        return
    console = find_binary(Path(PX4)).with_name("px4-ehgo")
    with subprocess.Popen([console, "--instance", device.process.instance, "stop"]) as typed:
        for _ in range(600):
            if typed.poll() is None:
                yield
        typed.kill()


def without_bridge(lab, folder, at):
    """Fly until `at` (s), and then run the world with no bridge until the aircraft is at rest."""
    next((time for time in lab.ticks(folder / "flight.ulg") if time >= at), None)
    lab.flight.recorder.close()
    wait_for_rest(lab)


def wait_for_rest(lab):
    give_up = lab.rig.time + 40.0
    while lab.rig.time < give_up and not lab.rig.is_at_rest():
        lab.rig.step()
