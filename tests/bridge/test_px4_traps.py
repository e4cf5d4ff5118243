"""What PX4 does on a vehicle, or with an unusual set-up. The built-in autopilot does the same."""

import numpy as np
import pytest

from bridge.autopilots.px4.parameters import changes
from bridge.supervisor import Stage
from ehgo.config.load import load_config
from ehgo.live.settings import bridge_settings
from tests.bridge import labs
from tests.bridge.labs import HOVER, failures, fly, open_lab

ABOARD = {"link.output": "rates", "mission.start_on_deck": True, "gnss.float_rate": 0.0}
SMOOTH = ABOARD | {
    "target.heave": 0.0,
    "target.roll": 0.0,
    "target.sea": "regular",
    "wind.speed": 0.0,
}


@pytest.mark.parametrize(("stock", "launched"), [(True, True), (False, False)])
def test_px4_takes_off_from_a_moving_deck_by_itself_unless_it_is_set_up(
    px4, stock, launched, tmp_path
):
    with open_lab(SMOOTH, px4=px4, scenario="boat-gnss") as lab:
        labs.settle(lab)
        next(_ for _ in lab.ticks(tmp_path / "log") if lab.flight.supervisor.stage == Stage.ARMED)
        lab.flight.recorder.close()
        if stock:
            lab.station.autopilot.write_parameters({"LNDMC_XY_VEL_MAX": 1.5})
        thrust = []
        for _ in lab.station.stand_by(5.0):  # with no setpoints
            thrust.append(lab.rig.autopilot.throttles[:4].mean())
    assert (max(thrust) > 0.3) == launched


def test_gnss_that_px4_drops_on_a_smooth_deck_is_noticed():
    with open_lab(SMOOTH, scenario="boat-gnss", parameters={"EKF2_GPS_CHECK": 1023}) as lab:
        labs.wait(lab, 2.0)
        found = failures(lab.preflight())
    assert "EKF2_GPS_CHECK is 1023 Set it to 543" in found["estimator"]
    assert "stopped using GNSS" in found["position"]


@pytest.mark.parametrize("minor", [14, 15])
def test_a_fault_flag_in_an_older_estimator_does_not_lose_the_position(minor):
    def upset(lab):
        lab.rig.autopilot.navigator.is_faulty = True

    keys = {**HOVER, "link.output": "rates", "mission.takeoff_height": 1.5}
    keys["plant.start"] = [-3.0, 4.0, 0.0]  # clear of the pad, or it would follow that
    with open_lab(keys, scenario="rover-tag", version=(1, minor, 4, 255)) as lab:
        flown = fly(lab, upset, at=3.0)
    assert flown.outcome == "completed" and lab.station.estimator.is_coasting, flown.reason
    assert flown.flight.inputs["has_position"][-200:].mean() > 0.45


def test_one_dshot_timer_does_not_excuse_the_pwm_pins_beside_it():
    parameters = {"PWM_MAIN_TIM0": -3, "PWM_MAIN_MIN5": 1000}
    with open_lab(HOVER, parameters=parameters) as lab:
        assert "PWM_MAIN_MIN5 is 1000" in failures(lab.preflight())["outputs"]


def test_the_motors_output_refuses_reversible_escs():
    with open_lab(HOVER, parameters={"CA_R_REV": 1}) as lab:
        assert "full reverse" in failures(lab.preflight())["outputs"]


def test_a_ports_rate_is_raised_only_if_the_flight_needs_more():
    port = {"MAV_1_CONFIG": 102, "MAV_1_MODE": 2, "MAV_1_RATE": 0, "SER_TEL2_BAUD": 921600}
    for output, planned in (("rates", []), ("onboard", [("MAV_1_RATE", 70000)])):
        scenario = "lab" if output == "rates" else "boat-gnss"
        keys = {"link.output": output, "autopilot.connection": "/dev/ttyAMA0"}
        found = changes(bridge_settings(load_config(scenario, keys)), port)
        assert [(change.name, change.new) for change in found] == planned


def test_a_port_that_allows_too_little_slows_the_streams_and_is_named():
    parameters = {"MAV_1_CONFIG": 102, "MAV_1_RATE": 8000}
    with open_lab(HOVER, serial=True, parameters=parameters) as lab:
        found = failures(lab.preflight())
    assert "Set it to 70000" in found["link"] and "70000" in found["attitude rate"]


@pytest.mark.parametrize("place", [{"mission.start_on_deck": True}, {}], ids=["aboard", "ashore"])
@pytest.mark.parametrize(
    ("offset", "fails_ashore"),
    [([-1.5, 0.0, 1.0], True), ([-1.5, 0.0, -1.0], False), ([1.5, 0.0, -1.0], None)],
)
def test_a_beacon_offset_that_cannot_be_right_is_caught(place, offset, fails_ashore):
    keys = {"link.output": "rates", "gnss.float_rate": 0.0, **place}
    with open_lab(keys, scenario="boat-gnss", believed={"beacon.offset": offset}) as lab:
        found = failures(lab.preflight())
    assert ("beacon offset" in found) == (fails_ashore is not None if place else bool(fails_ashore))
    if found and place:
        measured = found["beacon offset"].partition("is [")[2].partition("]")[0].split(",")
        assert np.array(measured, float) == pytest.approx([1.5, 0.0, -1.0], abs=0.3)
