"""Each thing that a lab gets wrong is found, with its fix."""

import math

import pytest

from bridge import survey
from bridge.actuation import ThrustScale
from bridge.preflight import line_load
from ehgo.cli import check as check_command
from ehgo.config.load import load_config
from ehgo.live.flight import preflight
from ehgo.live.settings import bridge_settings
from firmware_core.vectors import turned
from tests.bridge import labs
from tests.bridge.labs import HOVER, open_lab

RATES = {**HOVER, "link.output": "rates"}


def failures(found):
    return {f.check: f"{f.detail} {f.fix}" for f in found if f.status == "fail"}


@pytest.mark.parametrize(
    ("mistake", "check", "words"),
    [
        ({"parameters": {"COM_OF_LOSS_T": 5.0}}, "failsafes", "COM_OF_LOSS_T is 5 Set it to 0.3"),
        ({"parameters": {"CA_ROTOR0_KM": 0.05}}, "geometry", "the spin of rotor 2"),
        ({"parameters": {"PWM_MAIN_FUNC1": 102}}, "outputs", "Set it to 101"),
        ({"parameters": {"MC_YAWRATE_P": 0.2}}, "rate loop", "MC_YAWRATE_P"),
        ({"parameters": {"MAV_SYS_ID": 7}}, "autopilot", "autopilot.system_id = 7"),
        ({"parameters": {"SYS_HITL": 1}}, "autopilot", "Set SYS_HITL to 0"),
        ({"believed": {"autopilot.channels": [1, 2, 3, 4, 5, 6]}}, "geometry", "CA_ROTOR"),
        ({"believed": {"mocap.vehicle": "Drone"}}, "vehicle", "among 'drone', 'target'"),
        ({"believed": {"mocap.body_axes": "x,y,z"}}, "attitude", "--tilt"),
        ({"keys": {"plant.start": [5.0, 0.0, 0.0]}}, "place", "outside the fence"),
        ({"keys": {"plant.extra_command_delay": 0.05}}, "latency", "60.0 ms"),
        ({"keys": {"sensors.position_noise": 0.02}}, "vehicle", "Recalibrate"),
        ({"keys": {"mission.follow": "target", "target.kind": "none"}}, "target", "no 'target'"),
    ],
)
def test_a_mistake_is_named(mistake, check, words, monkeypatch):
    monkeypatch.setattr(survey, "_ESTIMATOR_PATIENCE", 0.8)
    options = {name: value for name, value in mistake.items() if name != "keys"}
    with open_lab(RATES | mistake.get("keys", {}), **options) as lab:
        assert words in failures(lab.preflight())[check]


def test_a_slow_line_fails_the_budget_which_is_what_a_flight_sends(output):
    with open_lab({**HOVER, "link.output": output}, serial=True) as lab:
        channel = lab.station.autopilot.channel
        channel.transport.baud = 57600
        assert "921600" in failures(lab.preflight())["baud budget"]
        marks = []
        labs.fly(
            lab, lambda _: (marks.append((channel.bytes_out, channel.bytes_in)) for _ in range(101))
        )
    for first, last, budget in zip(marks[0], marks[-1], line_load(output, False), strict=True):
        assert 0.7 * budget < last - first < 1.03 * budget


def test_parameters_change_only_when_asked(px4):
    wrong = {"COM_OBL_RC_ACT": 0, "COM_RC_OVERRIDE": 3, "COM_OF_LOSS_T": 1.0}
    with open_lab(HOVER, px4=px4, parameters=wrong) as lab:
        heard = labs.overhear(lab)
        assert set(failures(lab.preflight())) == {"failsafes"}
        assert not [message for _, message in heard if message.get_type() == "PARAM_SET"]
        assert {need.name: old for need, old in survey.fix_parameters(lab.station)} == wrong
        assert lab.station.autopilot.parameters["COM_RC_OVERRIDE"] == 1  # the other bit is kept
        assert not failures(lab.preflight())


@pytest.mark.parametrize(
    ("truth", "fix"),
    [
        ({}, None),
        ({"mocap.body_axes": "y,x,-z"}, 'mocap.body_axes = "y,x,-z"'),
        ({"mocap.axes": "x,z,-y"}, "mocap.axes"),
        ({"mocap.rotation": "rotation-vector"}, 'mocap.rotation = "rotation-vector"'),
    ],
)
def test_tilting_by_hand_finds_the_axes_and_the_rotation_order(truth, fix):
    usual = {"mocap.body_axes": "x,-y,-z", "mocap.axes": "x,-y,-z", "mocap.rotation": "euler-xyz"}
    with open_lab({**HOVER, "plant.start_heading": 70.0, **truth}, believed=usual) as lab:
        motion, began = lab.rig.world.record["motion"], lab.rig.time
        level = tuple(motion["attitude"])

        def tilt():
            angle = 2.0 * (lab.rig.time - began)
            motion["attitude"] = turned(level, (0.5 * math.sin(angle), 0.5 * math.cos(angle), 0.0))

        lab.clock.after_step = tilt
        found = failures(preflight(lab.config, lab.station, 3.2, tilted=True))
    assert fix in found["axes"] if fix else not found


def test_an_aircraft_that_was_not_tilted_proves_nothing():
    with open_lab(HOVER) as lab:
        assert (
            "not tilted" in failures(preflight(lab.config, lab.station, 0.5, tilted=True))["axes"]
        )


def test_the_motor_test_turns_each_rotors_own_pin_alone(output, monkeypatch, capsys):
    monkeypatch.setattr(check_command, "_SPIN_TIME", 0.1)
    with open_lab({**HOVER, "link.output": output}) as lab:
        turned_pins = []

        def watch():
            pins = lab.rig.autopilot.throttles[:6].nonzero()[0].tolist()
            if pins and pins not in turned_pins:
                turned_pins.append(pins)
                assert lab.rig.autopilot.throttles.max() == pytest.approx(0.12)

        lab.clock.after_step = watch
        assert check_command._spin_in_order(lab.station, []).status == "warn"
    assert turned_pins == [[4], [0], [3], [5], [1], [2]]
    said = capsys.readouterr().err.splitlines()
    assert "front right" in said[0] and "anticlockwise" in said[0] and "pin 5" in said[0]
    assert "rear left" in said[3] and " clockwise" in said[3]


def test_a_throttle_curve_is_followed_between_its_points_and_held_at_its_ends():
    curve = [[100, 0.1], [350, 0.5], [650, 1.0]]
    config = load_config("arena", {"autopilot.throttle_curve": curve})
    scale = ThrustScale(bridge_settings(config).airframe)
    throttles = [scale.throttle(speed) for speed in (0, 50, 225, 350, 500, 900)]
    assert throttles == pytest.approx([0, 0.05, 0.3, 0.5, 0.75, 1])
