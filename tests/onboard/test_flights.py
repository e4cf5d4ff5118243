"""Flights with the core in the module. Whatever fails, the aircraft must not fall."""

import itertools

import numpy as np
import pytest
from pymavlink.dialects.v20 import common as mavlink

from bridge.autopilots.px4.autopilot import AUTO_LAND, OFFBOARD
from bridge.autopilots.px4_module.wire import Standing
from bridge.supervisor import Stage
from ehgo.live.flight import preflight
from ehgo.replay.own import rerun
from firmware_core.records import Command, Phase
from tests.bridge import labs as bridge_labs
from tests.bridge.labs import HOVER, MISHAP_AT, QUICK_LANDING, drift, fly, settle
from tests.export.conftest import needs_compilers
from tests.onboard.labs import open_lab, stop_module, without_bridge

LONG_HOVER = HOVER | {"mission.duration": 20.0}
OCTOROTOR = {"vehicle.layout": "octo-x", "vehicle.mass": 2.4}


def came_down_gently(lab):
    history = lab.rig.world.record["history"]
    is_down = history["touched"] and history["motors_off_time"] > history["touchdown_time"]
    return is_down and not history["crashed"] and not lab.rig.autopilot.armed


def test_eight_rotors_land_and_the_log_replays_bit_for_bit(px4):
    with open_lab(QUICK_LANDING | OCTOROTOR, px4=px4) as lab:
        assert bridge_labs.failures(lab.preflight()) == {}
        flown = fly(lab)
    assert (flown.outcome, flown.unseen, flown.disarmed) == ("landed", "landed", True)
    assert flown.touchdown_error_m < 0.03
    assert flown.notes == []
    # Commands are logged as the module reported them, so this is its core against ours.
    assert rerun(flown.flight)[1].first_time is None
    assert flown.flight.inputs["has_gyro"].mean() > 0.95


def test_it_takes_off_again_from_the_deck(px4):
    with open_lab(QUICK_LANDING | {"vehicle": "x500", "mission.landings": 2}, px4=px4) as lab:
        flown = fly(lab)
    assert (flown.outcome, flown.landings, flown.notes) == ("landed", 2, [])


@pytest.mark.parametrize("fault", ["stall", "link-lost"])
def test_it_flies_through_half_a_second_of_silence(px4, fault):
    with open_lab(HOVER | {"faults": [f"{fault}@{MISHAP_AT}+0.5"]}, px4=px4) as lab:
        flown = fly(lab)
    assert flown.outcome == "completed"
    assert drift(flown) < 0.1
    assert np.diff(flown.flight.times).max() < 0.011
    assert any("were lost" in note for note in flown.notes) == (fault == "link-lost")


def test_if_the_bridge_dies_it_lands(px4, tmp_path):
    with open_lab(LONG_HOVER, px4=px4) as lab:
        settle(lab)
        without_bridge(lab, tmp_path, MISHAP_AT)
        assert came_down_gently(lab)


def test_it_hands_over_after_a_silence_that_it_could_not_fly_through_well():
    with open_lab(LONG_HOVER | {"faults": [f"stall@{MISHAP_AT}+0.8"]}) as lab:
        fly(lab)
        assert lab.rig.autopilot.report["standing"] == Standing.ALONE
        assert came_down_gently(lab)


def test_if_the_bridge_dies_before_take_off_it_disarms(px4, tmp_path):
    with open_lab(LONG_HOVER, px4=px4) as lab:
        settle(lab)
        next(_ for _ in lab.ticks(tmp_path / "log") if lab.flight.supervisor.stage == Stage.ARMED)
        lab.flight.recorder.close()
        assert lab.rig.autopilot.armed
        for _ in range(100):
            lab.rig.step()
        assert not lab.rig.autopilot.armed
        assert not lab.rig.world.record["history"]["airborne"]


def test_if_the_module_stops_px4_lands(px4):
    with open_lab(LONG_HOVER, px4=px4) as lab:
        flown = fly(lab, stop_module)
        assert came_down_gently(lab)
    assert (flown.outcome, flown.unseen) == ("safe", "safe")
    assert flown.max_tilt_deg < 10.0
    assert flown.phases[-1] == Phase.HANDOVER


def test_the_mode_switch_takes_over_and_offboard_cannot_be_entered_again(px4):
    modes = []

    def switch_and_back(lab):
        bridge_labs.pilot_lands(lab)
        yield from range(50)
        bridge_labs.from_elsewhere(
            lab, bridge_labs.command(mavlink.MAV_CMD_DO_SET_MODE, 1, *OFFBOARD)
        )
        for _ in range(50):
            yield modes.append(lab.station.autopilot.mode)

    with open_lab(LONG_HOVER, px4=px4) as lab:
        flown = fly(lab, switch_and_back)
        assert came_down_gently(lab)
    assert set(modes) == {AUTO_LAND}
    assert "PX4 left Offboard" in flown.notes[0]


def test_the_pilots_switches_pass_the_check_and_the_kill_switch_stops_the_motors(px4):
    with open_lab(LONG_HOVER, px4=px4, pilot=True) as lab:
        found = preflight(lab.config, lab.station, 1.0, say=lambda _: None)
        statuses = {finding.check: finding.status for finding in found}
        assert [statuses[n] for n in ("module", "kill switch", "takeover", "arming")] == ["ok"] * 4
        flown = fly(lab, lambda lab: lab.rig.pilot.kill())
    assert MISHAP_AT < flown.motors_off_at < MISHAP_AT + 0.35


def test_the_operators_kill_stops_the_motors(px4):
    with open_lab(LONG_HOVER, px4=px4) as lab:
        flown = fly(lab, lambda lab: lab.flight.operator.ask(Command.KILL))
    assert MISHAP_AT < flown.motors_off_at < MISHAP_AT + 0.1
    assert flown.phases[-1] == Phase.KILLED


@needs_compilers
def test_a_pilot_that_wakes_from_a_hang_does_not_get_the_motors_back():
    def hang(lab):
        lab.rig.autopilot.hangs = True
        yield from range(6)
        lab.rig.autopilot.hangs = False

    with open_lab(LONG_HOVER) as lab:
        flown = fly(lab, hang)
        assert lab.rig.autopilot.report["standing"] == Standing.STALLED
        assert came_down_gently(lab)
    assert flown.phases[-1] == Phase.HANDOVER


@needs_compilers
def test_a_take_off_that_the_bridge_never_hears_of_is_not_disarmed_in_the_air():
    def mute_at_take_off(lab):
        device, step = lab.rig.autopilot, lab.rig.autopilot._reported
        device._reported = lambda: b"" if device.report["phase"] else step()

    with open_lab(LONG_HOVER) as lab:
        flown = fly(lab, mute_at_take_off, at=0.0)
    assert (flown.outcome, flown.unseen) == ("safe", "safe")
    assert "no reports from the module" in flown.notes[0]


@needs_compilers
def test_commands_survive_a_line_that_loses_most_packets():
    def lossy(lab):
        device, hear, count = lab.rig.autopilot, lab.rig.autopilot._on_tunnel, itertools.count()
        device._on_tunnel = lambda message: next(count) % 3 or hear(message)

    with open_lab(QUICK_LANDING) as lab:
        flown = fly(lab, lossy, at=0.0)
    orders = [Command(number) for number, _ in itertools.groupby(flown.flight.inputs["command"])]
    assert [order for order in orders if order][-2:] == [Command.TRACK, Command.LAND]
    assert flown.outcome == "landed"
