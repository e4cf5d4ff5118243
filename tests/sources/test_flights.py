"""The outdoor scenarios through the bridge: the check, whole flights, and their logs."""

import math

import numpy as np
import pytest
from pymavlink.dialects.v20 import common as mavlink

from bridge.autopilots.px4.autopilot import RETURN
from bridge.checks.finding import failures
from ehgo.analysis.replay.run import replay
from ehgo.live.terminal.cockpit import status_lines
from ehgo.report.live import write_live_report
from firmware_core.records import Phase
from tests.bridge import labs

needs_px4 = pytest.mark.skipif(not labs.PX4, reason="no PX4 SITL: set EHGO_PX4 to its build folder")
either_autopilot = pytest.mark.parametrize(
    "px4", [pytest.param(False, id="builtin"), pytest.param(True, id="px4", marks=needs_px4)]
)
SOON = {"link.output": "rates", "mission.land_at": 5.0, "plant.start": [-1.0, 1.5, 0.0]}
HOVER = {**labs.HOVER, "link.output": "rates", "mission.takeoff_height": 1.5}


def commands(heard, number):
    return [message for _, message in heard if getattr(message, "command", 0) == number]


@either_autopilot
def test_it_lands_takes_off_from_the_moving_deck_and_lands_again(px4, tmp_path):
    with labs.open_lab(
        {**SOON, "mission.landings": 2, "plant.start": [-3.0, 4.0, 0.0]},
        px4=px4,
        scenario="rover-tag",
    ) as lab:
        heard = labs.overhear(lab)
        assert not failures(lab.preflight())
        result = lab.fly(tmp_path / "flight.ulg")
        view = "\n".join(status_lines(lab.flight))
    assert (result["outcome"], result["landings"], result["notes"]) == ("landed", 2, [])
    assert "VISION_POSITION_ESTIMATE" not in {message.get_type() for _, message in heard}
    (home,) = commands(heard, mavlink.MAV_CMD_DO_SET_HOME)
    assert (home.x / 1e7, home.y / 1e7) == pytest.approx((47.39771, 8.54565), abs=4e-5)
    assert "Beacon       ok, 0.85 m by a plain fix" in view and "Cameras" not in view
    assert replay(result["log"]).difference.first_time is None
    write_live_report(tmp_path / "report.html", result["log"], result)
    page = (tmp_path / "report.html").read_text("utf-8")
    assert "The tag was found" in page and "Samples from the beacon" in page


@either_autopilot
def test_a_new_origin_moves_neither_the_aircraft_nor_the_pad(px4):
    keys = {**HOVER, "faults": ["estimator-reset@6+0.1"], "mission.duration": 8.0}
    most_moved = 0.35
    if px4:  # gusts and its shaken estimator move it by half a metre, with or without a reset
        keys, most_moved = keys | {"wind.speed": 0.0, "sensors.accel_vibration": 0.0}, 0.25
    with labs.open_lab({**keys, "gnss.float_rate": 0}, px4=px4, scenario="boat-gnss") as lab:
        log = labs.fly(lab).flight
    before, after = np.searchsorted(log.times, (5.9, 7.9))
    assert np.linalg.norm(log.inputs["position"][after] - log.inputs["position"][before]) > 1.0
    assert np.linalg.norm(log.truth["position"][after] - log.truth["position"][before]) < most_moved
    believed = log.outputs["target_position"] - log.outputs["position"]
    error = believed - (log.truth["target_position"] - log.truth["position"])
    assert np.linalg.norm(error[before:after], axis=1).max() < 0.35


def test_without_gnss_px4_is_asked_to_return():
    keys = {**HOVER, "faults": ["vehicle-lost@4+99"], "mission.duration": 7.0}
    with labs.open_lab(keys, scenario="rover-tag") as lab:
        heard, flown = labs.overhear(lab), labs.fly(lab)
    mode = commands(heard, mavlink.MAV_CMD_DO_SET_MODE)[-1]
    assert flown.phases[-1] == Phase.HANDOVER and (mode.param2, mode.param3) == RETURN


@needs_px4
def test_px4_flies_home_when_the_bridge_dies(tmp_path):
    start = [-3.0, 4.0, 0.0]  # clear of the pad, so that its home stays on the ground
    keys, low = {**SOON, "mission.land": False, "plant.start": start}, {"RTL_RETURN_ALT": 4.0}
    with labs.open_lab(keys, px4=True, scenario="rover-tag", parameters=low) as lab:
        labs.settle(lab)
        next(time for time in lab.ticks(tmp_path / "flight.ulg") if time >= 9.0)
        lab.flight.recorder.close()
        position = lab.rig.world.record["motion"]["position"]
        assert math.dist(position[:2], start[:2]) > 6.0
        while lab.rig.world.time < 60.0 and not lab.rig.is_at_rest():
            lab.rig.step()
        assert lab.rig.is_at_rest() and not lab.rig.world.record["history"]["crashed"]
        assert math.dist(position[:2], start[:2]) < 2.0


def test_cameras_for_the_aircraft_and_a_tag_for_the_pad():
    keys = {**labs.QUICK_LANDING, "sources.pad": "tag", "plant.start": [0.6, 0.0, 0.0]}
    keys |= {"mission.takeoff_height": 1.5, "tag.search_height": 1.5}
    with labs.open_lab(keys) as lab:
        assert not failures(lab.preflight())
        flown = labs.fly(lab)
    assert flown.outcome == "landed" and not flown.flight.inputs["has_target"].any()


@pytest.mark.parametrize(
    ("changes", "check", "status", "words"),
    [
        ({"believed": {"beacon.system_id": 7}}, "beacon", "warn", "beacon.system_id = 2"),
        ({"believed": {"beacon.height_offset": 47}}, "place", "fail", "beacon.height_offset"),
        ({"keys": {"beacon.rate": 2}}, "beacon", "warn", "5 Hz or more"),
        ({"keys": {"beacon.sends_attitude": False}}, "deck", "warn", "never to reverse"),
        ({"keys": {"gnss.kind": "plain"}}, "position", "warn", "it will not land"),
        ({"keys": {"plant.start": [45, 0, 0]}}, "place", "fail", "outside the fence"),
        ({"parameters": {"EKF2_HGT_REF": 3}}, "estimator", "fail", "EKF2_HGT_REF is 3"),
        ({"parameters": {"EKF2_MAG_TYPE": 5}}, "estimator", "fail", "from the compass"),
        ({"parameters": {"EKF2_GPS_P_NOISE": 0.5}}, "estimator", "fail", "Set it to 0.02"),
        ({"parameters": {"COM_OBL_RC_ACT": 4}}, "failsafes", "fail", "flies home"),
    ],
)
def test_the_check_says_what_is_wrong(changes, check, status, words):
    changes = {"keys": {}, **changes}
    keys = {**HOVER, **changes.pop("keys")}
    with labs.open_lab(keys, scenario="boat-gnss", **changes) as lab:
        found = {(f.check, f.status): f"{f.detail} {f.fix}" for f in lab.preflight()}
    assert words in found[check, status]
