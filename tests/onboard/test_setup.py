"""What is said when the module is missing or wrong, and what the other commands make of it."""

import dataclasses
import subprocess
from pathlib import Path

import numpy as np
import pytest

import ehgo
from bridge.autopilots.px4_module import wire
from bridge.autopilots.px4_module.checks import module
from bridge.checks import survey
from ehgo.live.lab import Lab
from ehgo.live.rig import on_the_floor
from ehgo.live.settings import bridge_settings
from firmware_core.records import INPUTS, new
from sim.devices.builtin import BuiltinAutopilot
from tests.bridge.labs import HOVER, failures, fly
from tests.export.conftest import needs_compilers
from tests.onboard.labs import open_lab
from tests.onboard.stand_in import STRICT, sources

ONBOARD = {"link.output": "onboard"}


def test_firmware_without_the_module_is_named():
    config = on_the_floor(ehgo.load_config("arena", ONBOARD))
    with Lab(config, bridge_settings(config, "sitl"), BuiltinAutopilot({})) as lab:
        survey.connect(lab.station)
        assert "lacks the ehgo module" in module(lab.station).detail


def test_another_config_is_named_and_cannot_arm_even_unchecked(px4):
    with open_lab(HOVER, px4=px4, believed={"vehicle.mass": 1.9}) as lab:
        assert "holds another config" in failures(lab.preflight())["module"]
        flown = fly(lab)
        assert not lab.flight.supervisor.has_armed
    assert "PX4 would not" in flown.notes[0]


@needs_compilers
def test_another_build_and_a_pin_with_no_motor_are_named():
    with open_lab(HOVER, parameters={"PWM_MAIN_FUNC3": 0}) as lab:
        assert "no Motor" in module(lab.station).detail
        settings = lab.station.settings
        other = dataclasses.replace(settings.autopilot.module, build=1)
        autopilot = dataclasses.replace(settings.autopilot, module=other)
        lab.station.settings = dataclasses.replace(settings, autopilot=autopilot)
        assert "holds another build" in module(lab.station).detail


@pytest.mark.parametrize(
    ("keys", "is_same"),
    [
        ({"seed": 7, "mocap.vehicle": "other", "mission.land_at": 20.0}, True),
        ({"fence.size": [4.0, 3.0, 3.0]}, False),
        ({"autopilot.channels": [1, 2, 3, 4, 5, 6]}, False),
        ({"autopilot.bank": "PWM_AUX"}, False),
    ],
)
def test_only_what_the_module_holds_changes_the_fingerprint(keys, is_same):
    usual, changed = (
        bridge_settings(ehgo.load_config("arena", ONBOARD | more)).autopilot.module
        for more in ({}, keys)
    )
    assert (usual == changed) == is_same


@pytest.mark.parametrize(
    "samples",
    [
        "position mocap_attitude target target_attitude battery trajectory",
        "position beacon beacon_velocity tag target_attitude battery",
    ],
    ids=["indoors", "outdoors"],
)
def test_all_that_a_tick_can_bring_fits_a_packet(samples):
    sent, packet, used, received = new(INPUTS), new(wire.PACKET), new(wire.USED), new(INPUTS)
    names = samples.split()
    for name in names:
        sent[f"has_{name}"] = True
    if "beacon" in names:
        names += ["position_accuracy", "position_resets", "beacon_accuracy", "tag_kind"]
    for number, name in enumerate(names, 1):
        sent[name] = number
    used["sources"] = wire.FROM_PACKET
    wire.pack(sent, packet)
    wire.rebuild(used, packet, received)
    assert [name for name in INPUTS.names if np.any(sent[name] != received[name])] == []


@pytest.mark.parametrize(
    "command",
    [
        "sitl --output onboard",
        "rig --output onboard",
        "hitl /dev/none --output onboard",
        "sim lab --set link.output=onboard --fault stall@5+0.5",
    ],
)
def test_what_cannot_run_the_module_says_so(command, ehgo_inline):
    done = ehgo_inline(*command.split())
    assert done.returncode == 2
    assert "onboard output" in done.stderr
    assert "--px4" in done.stderr


def test_the_simulator_moves_the_lines_delay_from_the_commands_to_the_poses():
    usual, onboard = (ehgo.simulate(ehgo.load_config("arena", more)) for more in ({}, ONBOARD))
    assert onboard.score.outcome == "landed"
    later = onboard.log.inputs["position_age"][500] - usual.log.inputs["position_age"][500]
    assert later == pytest.approx(0.012)


def test_export_writes_the_modules_folder(ehgo_inline):
    done = ehgo_inline("export", "--cpu", "cortex-m7", "--output", "onboard", "--json")
    folder = Path(done.json["module"], "src", "modules", "ehgo")
    assert {"CMakeLists.txt", "main.cpp", "ehgo_link.h"} <= {path.name for path in folder.iterdir()}
    assert (folder / "libehgo.a").read_bytes() == Path(done.json["library"]).read_bytes()


@needs_compilers
def test_a_core_that_spins_does_not_starve_px4s_commander(tmp_path):
    source, program = Path(__file__).with_name("spinning.cpp"), tmp_path / "spinning"
    build = ["c++", *STRICT, "-pthread", "-I", sources().name, source, "-o", program]
    subprocess.run(build, check=True)
    unwatched, watched = (subprocess.run([program, *more]).returncode for more in ([], ["watched"]))
    if watched == 77:
        pytest.skip("real-time priorities are not allowed here")
    assert (unwatched, watched) == (1, 0)


def test_a_trajectory_gives_way_to_samples_that_would_not_fit_beside_it():
    sent, packet, used, received = new(INPUTS), new(wire.PACKET), new(wire.USED), new(INPUTS)
    samples = ["position", "beacon", "beacon_velocity", "tag", "target_attitude", "battery"]
    for name in (*samples, "trajectory"):
        sent[name], sent[f"has_{name}"] = 1.0, True
    used["sources"] = wire.FROM_PACKET
    assert wire.pack(sent, packet)
    wire.rebuild(used, packet, received)
    assert all(received[f"has_{name}"] for name in samples) and not received["has_trajectory"]
