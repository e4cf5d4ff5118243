"""What a flight says it measured, and taking off again."""

import numpy as np
import pytest

from ehgo.analysis.debrief import debrief
from ehgo.cli.aircraft.fly import _wrap_up
from ehgo.live.flight import Flight
from ehgo.live.operator import Operator
from ehgo.live.terminal.console import Console
from ehgo.live.verdict import judge_unseen
from ehgo.score import CAUSES
from firmware_core.records import Cause, Command, Phase
from tests.bridge.labs import HOVER, QUICK_LANDING, failures, fly, open_lab, settle

FIRST_HOVER = {
    **HOVER,
    "vehicle": "x500",
    "link.output": "rates",
    "target.kind": "none",
    "mission.duration": 25.0,
}


def hovered(keys, folder):
    with open_lab(FIRST_HOVER | keys, scenario="lab") as lab:
        settle(lab)
        down = lab.flight.operator.ask
        flown = lab.fly(folder / "flight.ulg", lambda time: time == 15.0 and down(Command.DOWN))
        return debrief(flown["log"])


def test_a_hover_in_a_usual_lab_measures_it_and_says_to_go_on(tmp_path):
    measured = hovered({"plant.rotor_slowing": 1.0}, tmp_path).as_json()
    assert measured["go_on"] and measured["delay_margin_s"] >= 0.01
    assert measured["rate_lag_s"] == pytest.approx(1.4 / 20.0, rel=0.25)
    assert measured["thrust_lag_s"] == pytest.approx(0.054, rel=0.35)
    assert measured["camera_delay_s"] == pytest.approx(0.03, abs=0.008)
    assert measured["gyro_vibration_rad_s"] == pytest.approx(0.037, rel=0.25)
    assert measured["accel_vibration_mps2"] == pytest.approx(1.47, rel=0.25)


@pytest.mark.parametrize(
    ("keys", "check"),
    [
        ({"plant.rate_loop_scale": 0.35}, "rate lag"),
        ({"sensors.accel_vibration": 9.0}, "vibration"),
        ({"plant.thrust_scale": 1.7}, "thrust"),
    ],
)
def test_a_hover_that_shows_a_fault_says_to_stop(tmp_path, keys, check):
    measured = hovered(keys, tmp_path)
    assert check in failures(measured.findings) and measured.advice.startswith("Do not go on")


def test_a_flight_that_cannot_be_measured_keeps_its_result(monkeypatch, capsys):
    monkeypatch.setattr("ehgo.analysis.debrief.read_log", lambda _: 1 / 0)
    result = _wrap_up({"outcome": "landed", "log": "flight.ulg"}, no_report=True)
    assert (result["outcome"], result["measured"]) == ("landed", None)
    assert "could not be measured: division by zero" in capsys.readouterr().err


def test_it_takes_off_again_from_the_pad_and_lands_on_the_floor(px4, output, tmp_path):
    keys = {**QUICK_LANDING, "vehicle": "x500", "link.output": output}
    with open_lab(keys, px4=px4) as lab:
        settle(lab)
        assert lab.fly(tmp_path / "first.ulg")["outcome"] == "landed"
        found = {finding.check: finding for finding in lab.preflight()}
        assert not failures(found.values()) and "above the pad" in found["place"].detail
        flight = Flight(lab.config, "sitl", Operator(lab.config, scripted=False))
        flight.prepare(lab.station, tmp_path / "second.ulg")
        flight.operator.ask(Command.TAKEOFF)
        for time in flight.ticks():
            assert time < 25.0
            if time == 4.0:
                flight.operator.ask(Command.DOWN)
        result, world = flight.finish(judge_unseen(flight)), lab.rig.world.record
    assert result["outcome"] == "completed" and result["disarmed"]
    assert not world["history"]["crashed"] and not world["surface"]["on_deck"]
    assert world["motion"]["position"][2] == pytest.approx(-0.22, abs=0.03)


def test_a_script_lands_twice_on_the_moving_pad_and_the_cameras_tell_the_same_story(px4):
    keys = {"vehicle": "x500", "link.output": "rates", "mission.landings": 2}
    with open_lab(keys, px4=px4, scenario="lab") as lab:
        flown = fly(lab)
    believed = flown.believed
    assert flown.outcome == believed.outcome == "landed", (flown.reason, flown.notes)
    assert flown.landings == believed.landings == 2 and flown.disarmed
    assert np.count_nonzero(np.diff(flown.link["armed"])) == 4
    assert believed.go_arounds == flown.go_arounds
    assert believed.pad_speed_mps == pytest.approx(flown.pad_speed_mps, abs=0.05)
    contact = lab.flight.operator.landing_at + believed.time_to_land_s
    assert contact == pytest.approx(flown.touchdown_time_s, abs=0.1)


def test_the_console_gives_a_go_arounds_cause_and_says_when_the_gains_were_lowered(tmp_path):
    keys = {**QUICK_LANDING, "link.output": "motors"}
    with open_lab(keys) as lab:
        said, outputs = [], lab.flight.bridge.outputs
        lab.flight.prepare(lab.station, tmp_path / "flight.ulg")
        with Console(lab.flight, said.append) as console:
            outputs["phase"], outputs["go_around_cause"] = Phase.GO_AROUND, Cause.CAMERA_GAP
            console.tick(1.0)
            outputs["gain_scale"] = 0.7
            console.tick(2.0)
        lab.flight.recorder.close()
    assert said == [
        f"   1.00 s  go around ({CAUSES[Cause.CAMERA_GAP]})",
        "   2.00 s  it was oscillating, so the gains were lowered to 70%",
    ]
