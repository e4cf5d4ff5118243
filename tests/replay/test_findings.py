"""Each finding appears when the simulator causes it, in our log and in PX4's, and not otherwise."""

import re

import numpy as np
import pytest
from replay import made

from ehgo.analysis.replay.run import replay


@pytest.fixture(params=[made.own_log, made.px4_log], ids=["ehgo", "px4"])
def found(request, tmp_path):
    def find(**settings):
        result = replay(request.param(tmp_path / "flight.ulg", made.flight("identify", **settings)))
        return {f.kind: f.text for f in result.findings if "ends in flight" not in f.text}

    return find


def number(pattern, text):
    return float(re.search(pattern, text)[1])


def test_a_calm_flight_has_none(found):
    assert found() == {}


def test_wind(found):
    texts = found(wind__speed=4.0, wind__direction=90.0)
    assert list(texts) == ["wind"]
    truth = made.flight("identify", wind__speed=4.0, wind__direction=90.0).log.truth
    force = np.linalg.norm(np.median(truth["disturbance"][300:, :2], axis=0))
    assert number(r"([\d.]+) N/kg from the east", texts["wind"]) == pytest.approx(force, rel=0.1)


def test_battery_sag(found):
    texts = found(plant__battery_life=100.0)
    assert list(texts) == ["battery-sag"]
    # 30% over 100 s, and the thirds of the flight are 16 s apart.
    assert number(r"lift ([\d.]+)% less", texts["battery-sag"]) == pytest.approx(5.0, abs=1.0)


@pytest.mark.parametrize(("fault", "when"), [("@4+30", "for most of"), ("@10+3", "around")])
def test_a_weak_rotor(found, fault, when):
    text = found(faults=(f"rotor-weak{fault}",))["imbalance"]
    assert "rotor 1 " in text
    assert when in text
    assert "a mass cannot cause" in text


def test_saturation(found):
    # The core keeps some thrust in hand for steering, so it takes hard shaking to use that up.
    assert "full throttle" in found(plant__thrust_scale=0.45, mission__excitation=2)["saturation"]


def test_a_steady_torque_is_estimated_in_newton_metres(tmp_path):
    flown = made.flight("identify", faults=("rotor-weak@4+30",))
    result = replay(made.px4_log(tmp_path / "a.ulg", flown), {"vehicle.mass": 1.2})
    true = flown.log.truth["angular_disturbance"][1000:].mean(axis=0) * made.QUAD["vehicle.inertia"]
    # Without a thrust constant the weak rotor's loss is shared out, which lowers each by 8%.
    np.testing.assert_allclose(np.nanmean(result.estimates.torque[1000:], 0)[:2], true[:2], 0.12)


def test_a_failing_battery_reading(tmp_path):
    topics = made.px4_topics(made.flight())
    topics["battery_status"]["voltage_v"][40:] = 0.05
    path = made.write_ulog(tmp_path / "a.ulg", topics, made.px4_parameters(made.flight()))
    texts = {finding.kind: finding.text for finding in replay(path).findings}
    assert "as little as 0.05 V in flight, from 107.9 s" in texts["battery-sensor"]
