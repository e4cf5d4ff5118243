"""Flights with the core in the module. Whatever fails, the aircraft must not fall."""

import itertools

import numpy as np
import pytest

from bridge.autopilots.px4_module.wire import Standing
from bridge.supervisor import Stage
from ehgo.analysis.replay.own import rerun
from ehgo.live.flight import preflight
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


def test_outdoors_it_has_px4_fly_home_after_a_silence(px4):
    keys = HOVER | {"faults": [f"stall@{MISHAP_AT}+0.8"], "mission.duration": 30.0}
    with open_lab(keys, px4=px4, scenario="rover-tag") as lab:
        flown = fly(lab)
        assert came_down_gently(lab)
    assert "handed over to PX4" in flown.notes[0]


def test_it_takes_over_in_the_air_at_the_pilots_switch_and_again_after_a_takeover(px4):
    def switch_thrice(lab):
        for selected in (True, False, True):
            lab.rig.pilot.select_offboard(selected)
            yield from range(150)

    with open_lab({"mission.engage_at": 99.0}, px4=px4) as lab:
        lab.rig.sortie.until = 4.9
        flown = fly(lab, switch_thrice, at=5.0)
    assert flown.outcome == flown.unseen == "landed", flown.notes
    assert flown.phases.count(Phase.HANDOVER) == 2
    assert rerun(flown.flight)[1].first_time is None


@needs_compilers
def test_px4s_biases_are_taken_out_its_barometer_is_read_and_reversible_motors_are_named():
    with open_lab(HOVER | {"mission.duration": 3.0}, parameters={"CA_R_REV": 0b101}) as lab:
        lab.rig.autopilot.bias[:] = (0.1, 0.0, 0.0, 0.0, 0.8, 0.0)
        flags = []
        flown = fly(lab, lambda lab: flags.append(lab.rig.autopilot.taken["reversible"]), 2.0)
    inputs = flown.flight.inputs
    assert np.abs([inputs["gyro"][:, 0].mean(), inputs["accel"][:, 1].mean() / 8.0]).max() < 0.02
    assert inputs["has_baro"].mean() == pytest.approx(0.5, abs=0.05) and set(flags) == {0b101}


@needs_compilers
def test_packets_that_come_in_bunches_lose_no_rare_sample():
    def bunch(lab):
        device, hear, held = lab.rig.autopilot, lab.rig.autopilot._on_tunnel, []

        def hear_in_threes(message):
            held.append(message)
            for _ in range(3 * (len(held) == 3)):
                hear(held.pop(0))

        device._on_tunnel = hear_in_threes

    with open_lab(HOVER | {"beacon.rate": 10.0}, scenario="rover-tag") as lab:
        before = []
        flown = fly(
            lab, lambda lab: (bunch(lab), before.append(lab.station.beacon.samples))[0], 2.0
        )
        heard = lab.station.beacon.samples - before[0]
    assert flown.flight.inputs["has_beacon"][flown.flight.times > 2.0].sum() >= heard - 6 > 25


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
    assert (flown.outcome, flown.unseen) == ("safe", "unknown")  # its IMU comes only in reports
    assert flown.max_tilt_deg < 10.0
    assert flown.phases[-1] == Phase.HANDOVER


def test_the_mode_switch_takes_over(px4):
    with open_lab(LONG_HOVER, px4=px4) as lab:
        flown = fly(lab, bridge_labs.pilot_lands)
        assert came_down_gently(lab)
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
    assert flown.phases[2:4] == [Phase.HOLD, Phase.HANDOVER]


@needs_compilers
def test_a_take_off_that_the_bridge_never_hears_of_is_not_disarmed_in_the_air():
    def mute_at_take_off(lab):
        device, step = lab.rig.autopilot, lab.rig.autopilot._reported
        device._reported = lambda: b"" if device.report["phase"] else step()

    with open_lab(LONG_HOVER) as lab:
        flown = fly(lab, mute_at_take_off, at=0.0)
    assert (flown.outcome, flown.unseen) == ("safe", "unknown")  # its IMU comes only in reports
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
