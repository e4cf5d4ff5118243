"""Each thing that a lab gets wrong is found, with its fix."""

import math

import pytest
from pymavlink.dialects.v20 import common as mavlink

from bridge.autopilots.px4 import trials
from bridge.autopilots.px4.actuation import ThrustScale
from bridge.autopilots.px4.autopilot import OFFBOARD
from bridge.autopilots.px4.line import line_load
from bridge.checks import pilot as asking
from bridge.checks import survey
from ehgo.cli.aircraft import check as check_command
from ehgo.config.load import load_config
from ehgo.live.flight import preflight
from ehgo.live.settings import bridge_settings
from ehgo.live.simulated.rehearsal import REQUESTS
from firmware_core.vectors import turned
from sim.devices.base import SIMULATED_IMU, Codec
from sim.devices.pilot import TRANSMITTER, Pilot
from tests.bridge import labs
from tests.bridge.labs import HOVER, failures, open_lab

RATES = {**HOVER, "link.output": "rates"}
PX4_OCTO = {f"CA_ROTOR{n}_KM": -0.05 if n in (0, 1, 6, 7) else 0.05 for n in range(8)}


@pytest.mark.parametrize(
    ("mistake", "check", "words"),
    [
        ({"parameters": {"COM_OF_LOSS_T": 5.0}}, "failsafes", "COM_OF_LOSS_T is 5 Set it to 0.3"),
        ({"parameters": {"CA_ROTOR0_KM": 0.05}}, "geometry", "rotor 2, turns the other way"),
        ({"keys": {"vehicle.layout": "octo-x"}, "parameters": PX4_OCTO}, "geometry", "every rotor"),
        ({"parameters": {"PWM_MAIN_FUNC1": 102}}, "outputs", "are not PX4's 6 motors"),
        ({"parameters": {"PWM_MAIN_FUNC1": 301}}, "outputs", "ehgo undo"),
        ({"parameters": {"MC_ROLLRATE_K": 0.2}}, "rate loop", "MC_ROLLRATE_P"),
        (
            {"keys": {"link.output": "motors"}, "parameters": {"PWM_MAIN_MIN2": 1000}},
            "outputs",
            "Set it to 1100",
        ),
        ({"believed": {"fence.size": [4800, 3600, 3600]}}, "fence", "Millimetres"),
        ({"believed": {"mission.takeoff_height": 4.0}}, "fence", "takeoff_height takes it 4.00"),
        ({"believed": {"vehicle.leg_height": 0.15}}, "place", "feet -0.15 m above the floor"),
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


def checked(lab, **options):
    """As `ehgo check` does it."""
    return preflight(lab.config, lab.station, 0.3, scripted=False, say=print, **options)


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setattr(asking, "PILOT_PATIENCE", 0.8)
    monkeypatch.setattr(trials, "_VERDICT_PATIENCE", 0.8)


def test_ready_means_that_the_switches_were_seen_to_work_and_px4_would_arm(px4, output):
    keys = {**HOVER, "link.output": output, "vehicle": "x500", "target.kind": "none"}
    with open_lab(keys, px4=px4, pilot="helpful") as lab:
        heard = labs.overhear(lab)
        found = {finding.check: finding for finding in checked(lab)}
        assert lab.station.autopilot.mode != OFFBOARD and not len(labs.arming_times(heard))
    assert [check for check, finding in found.items() if finding.status != "ok"] == ["target"]
    assert found["target"].status == "warn" and "obeyed" in found["kill switch"].detail
    assert "would arm" in found["arming"].detail and "1." in found["firmware"].detail
    assert output == "motors" or "gave Position mode" in found["takeover"].detail


@pytest.mark.parametrize(
    ("pilot", "parameters", "check", "words"),
    [
        ("helpful", {"RC_MAP_KILL_SW": 0}, "kill switch", "none is mapped"),
        ("helpful", {"COM_RC_IN_MODE": 1}, "kill switch", "ignores the transmitter"),
        ("helpful", {"COM_RC_IN_MODE": 4}, "kill switch", "ignores the transmitter"),
        ("absent", {}, "kill switch", "hears no transmitter"),
        ("idle", {}, "kill switch", "did not stop its motors"),
        ("helpful", {"RC_MAP_FLTMODE": 0}, "takeover", "no mode switch"),
        ("idle", {"COM_FLTMODE1": -1, "COM_FLTMODE6": 11}, "takeover", "no mode that the pilot"),
        ("helpful", {"COM_FLTMODE6": 11}, "takeover", "did not give the pilot control"),
        ("helpful", {"CAL_GYRO0_ID": 0}, "arming", "Gyro 0 uncalibrated"),
        ("helpful", {"NAV_DLL_ACT": 2}, "arming", "need a ground station"),
    ],
)
def test_a_dead_switch_or_an_unwilling_px4_is_named(
    px4, impatient, pilot, parameters, check, words
):
    with open_lab({**RATES, "vehicle": "x500"}, px4=px4, pilot=pilot, parameters=parameters) as lab:
        assert words in failures(checked(lab))[check]


def test_a_joystick_that_px4_saw_first_leaves_the_kill_switch_dead(px4, impatient):
    with open_lab(RATES, px4=px4, pilot="absent", parameters={"COM_RC_IN_MODE": 3}) as lab:
        step, joystick = lab.rig.autopilot.step, Codec(255, 190)
        sticks = mavlink.MAVLink_manual_control_message(1, 0, 0, 0, 0, 0)
        lab.rig.autopilot.step = lambda senses, up: step(senses, up + joystick.pack(sticks))
        labs.wait(lab, 2.5)
        lab.rig.pilot = Pilot({"MAV_SYS_ID": 1, **TRANSMITTER}, REQUESTS)
        assert lab.station.autopilot.has_sticks
        assert "joystick can displace" in failures(checked(lab))["kill switch"]


@pytest.mark.parametrize(
    ("version", "status"),
    [
        ((1, 13, 3, 255), "fail"),
        ((1, 14, 4, 0), "ok"),
        ((1, 15, 4, 255), "warn"),
        ((1, 18, 0, 255), "warn"),
        ((0, 0, 0, 0), "warn"),  # built from a clone that has no tags
    ],
)
def test_an_unknown_version_is_called_that(version, status):
    with open_lab(HOVER, version=version) as lab:
        found = {finding.check: finding for finding in lab.preflight()}
        assert version < (1, 18) or lab.station.autopilot.parameters["MAN_OVERRIDE_SPD"] == -1
    assert found.pop("firmware").status == status
    assert not failures(found.values())


def test_1_18s_stick_override_is_found_and_px4s_load_is_read(impatient):
    with open_lab(HOVER, version=(1, 18, 0, 255), parameters={"MAN_OVERRIDE_SPD": 1.0}) as lab:
        assert "MAN_OVERRIDE_SPD is 1 Set it to -1" in failures(lab.preflight())["failsafes"]
        lab.rig.autopilot.load = 0.9
        tried = lab.station.autopilot.try_arming(lab.station)
        assert "90% with motor commands" in failures(tried)["PX4's load"]


@pytest.mark.parametrize("device", [SIMULATED_IMU, 2490378])
def test_a_placeholder_flies_only_on_simulated_sensors(device):
    with open_lab(RATES, pilot="idle", parameters={"CAL_GYRO0_ID": device}) as lab:
        (finding,) = [finding for finding in lab.preflight() if finding.check == "config"]
    assert finding.status == ("warn" if device == SIMULATED_IMU else "fail")
    assert all(key in finding.detail for key in ("inertia", "thrust_coefficient", "leg_height"))


@pytest.mark.parametrize(
    ("truth", "fix"),
    [
        ({}, None),
        ({"plant.start_heading": 0.0}, "quarter of a circle"),
        ({"plant.start_heading": 0.0, "mocap.rotation": "rotation-vector"}, "quarter of a circle"),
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


def test_the_rigs_pilot_tilts_well_enough_from_any_heading(px4):
    with open_lab({**HOVER, "plant.start_heading": 0.0}, px4=px4, pilot="helpful") as lab:
        survey.await_estimator(lab.station)
        lab.station.autopilot.announce(trials.TILT)
        assert not failures(preflight(lab.config, lab.station, 10.0, tilted=True))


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


def test_the_motor_test_follows_the_labs_own_motor_map():
    swapped = {"PWM_MAIN_FUNC5": 101, "PWM_MAIN_FUNC1": 105}
    with open_lab(RATES, parameters=swapped) as lab:
        pins = set()
        lab.clock.after_step = lambda: pins.update(lab.rig.autopilot.throttles.nonzero()[0])
        assert survey.spin_rotor(lab.station, 0, 0.1) and pins == {4}


def test_a_throttle_curve_is_followed_between_its_points_and_held_at_its_ends():
    curve = [[100, 0.1], [350, 0.5], [650, 1.0]]
    config = load_config("arena", {"autopilot.throttle_curve": curve})
    scale = ThrustScale(bridge_settings(config).airframe)
    throttles = [scale.throttle(speed) for speed in (0, 50, 225, 350, 500, 900)]
    assert throttles == pytest.approx([0, 0.05, 0.3, 0.5, 0.75, 1])
