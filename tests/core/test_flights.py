"""Closed-loop flights with the one default tuning, judged on the plant's truth."""

import numpy as np
import pytest
from core.rig import apart, fly, phases

from ehgo import load_config, simulate
from ehgo.config.simulated.world import with_recording

SEEDS = range(3)
LAG = 0.059  # s, the rotors' time constant as the controller believes it
LISTED = [[0.2, 0.25, 1], [-0.25, 0.2, -1], [-0.25, -0.2, 1], [0.2, -0.25, -1]]
QUAD = {"vehicle.rotor_speed_max": 784.3}  # two and a half times its weight, as on the hexrotor

# Title: scenario, overrides, and the greatest touchdown error (m).
LANDINGS = {
    "the paper's target": ("landing", {}, 0.02),
    "the arena's robot": ("arena", {}, 0.025),
    "a quad": ("landing", {"vehicle.layout": "quad-x", **QUAD}, 0.04),
    "a quad flown as a plus": ("arena", {"vehicle.layout": "quad-plus", **QUAD}, 0.04),
    "an octo": ("landing", {"vehicle.layout": "octo-x"}, 0.04),
    "rotors listed one by one": ("arena", {"vehicle.layout": LISTED, **QUAD}, 0.04),
    "a Hummingbird": ("arena", {"vehicle": "hummingbird"}, 0.04),
    "long legs": ("arena", {"vehicle.leg_height": 0.2}, 0.04),
    "body rates out": ("arena", {"link.output": "rates"}, 0.04),
    "perfect sensors": ("arena", {"sensors.position_noise": 0, "sensors.attitude_noise": 0}, 0.04),
    "cameras as quiet as real ones": ("arena", {"sensors.position_noise": 3e-5}, 0.04),
    "a landing commanded before take-off": ("arena", {"mission.land_at": 0}, 0.04),
}

# Title: overrides of `track`, the greatest RMS error (m) and the greatest chatter.
TRACKING = {
    "as modelled": ({}, 0.015, 0.025),
    "rotors twice as fast": ({"plant.rotor_time_constant": LAG / 2}, 0.03, 0.05),
    "rotors twice as slow": ({"plant.rotor_time_constant": LAG * 2}, 0.03, 0.05),
    "15% less thrust": ({"plant.thrust_scale": 0.85}, 0.03, 0.05),
    "15% more thrust": ({"plant.thrust_scale": 1.15}, 0.03, 0.05),
    "20 ms of undeclared delay": ({"plant.extra_command_delay": 0.02}, 0.03, 0.05),
}

AIRFRAME_KEYS = ("layout", "mass", "inertia", "arm", "thrust_coefficient", "torque_ratio")
AIRFRAME_KEYS += ("rotor_time_constant", "rotor_speed_max", "leg_height")
AIRFRAMES = {
    "32 g": ("quad-x", 0.032, (1.66e-5, 1.66e-5, 2.9e-5), 0.046, 2.3e-8, 0.006, 0.05, 2500, 0),
    "2 kg": ("quad-x", 2.0, (0.0217, 0.0217, 0.04), 0.25, 8.55e-6, 0.016, 0.025, 1000, 0.15),
    "15 kg": ("octo-x", 15.0, (1.2, 1.2, 2.2), 0.6, 1.2e-4, 0.025, 0.12, 560, 0.4),
}


def assert_landed(score, within):
    assert score.outcome == "landed", score.reason
    assert score.touchdown_error_m <= within
    assert score.touchdown_speed_mps < 0.6


@pytest.mark.parametrize("seed", SEEDS)
def test_the_papers_simulation_lands(seed):
    assert fly("paper", {"seed": seed}).score.outcome == "landed"


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("title", LANDINGS)
def test_it_lands(title, seed):
    scenario, overrides, within = LANDINGS[title]
    assert_landed(fly(scenario, {"seed": seed, **overrides}).score, within)


@pytest.mark.parametrize("scenario", ["arena", "landing"])
@pytest.mark.parametrize("airframe", AIRFRAMES)
def test_the_default_tuning_crashes_no_airframe_that_is_described_truly(airframe, scenario):
    vehicle = dict(zip(AIRFRAME_KEYS, AIRFRAMES[airframe], strict=True))
    for seed in SEEDS:
        score = fly(scenario, {"vehicle": vehicle, "seed": seed, "target.deck_radius": 0.9}).score
        assert score.outcome != "crashed", score.reason


@pytest.mark.parametrize("title", TRACKING)
def test_it_tracks(title):
    overrides, error, chatter = TRACKING[title]
    for seed in SEEDS:
        score = fly("track", {"seed": seed, **overrides}).score
        assert score.outcome == "completed", score.reason
        assert score.tracking_rms_m <= error
        assert score.motor_chatter <= chatter


@pytest.mark.parametrize("scenario", ["truck", "boat"])
def test_it_lands_on_a_deck(scenario):
    scores = [fly(scenario, {"seed": seed}).score for seed in range(10)]
    assert {score.outcome for score in scores} == {"landed"}
    assert np.median([score.touchdown_error_m for score in scores]) <= 0.05


@pytest.mark.parametrize(("wind", "error"), [(0, 0.02), (4.2, 0.02), (8.5, 0.03), (12.1, 0.05)])
def test_it_follows_a_known_figure_of_eight_in_wind(wind, error):
    score = fly("figure8", {"wind.speed": wind}).score
    assert score.outcome == "completed", score.reason
    assert score.tracking_rms_m <= error


def test_it_lands_on_the_recorded_robot_whenever_it_is_told_to(data):
    recording, misses = data / "vicon" / "tracker_groundrobot_square.csv", {}
    for seed, land_at in enumerate(np.arange(0, 38, 0.5)):
        config = load_config("arena", {"seed": seed, "mission.land_at": land_at})
        score = simulate(with_recording(config, recording)[0]).score
        if score.outcome != "landed" or score.touchdown_error_m > 0.04:
            misses[land_at] = (score.outcome, score.touchdown_error_m)
    assert not misses


def test_the_phases_of_a_landing_from_the_floor():
    passed = phases(fly("arena", {"target.kind": "still"}))
    assert passed == ["idle", "takeoff", "hold", "track", "descend", "landed"]


@pytest.mark.parametrize("tuning", ["track", "paper"])
@pytest.mark.parametrize("heading", [90, 135, 179.99, -180, -100])
def test_any_heading_is_held_and_flies_the_same_path(heading, tuning):
    alike = {"mission.land": False, "mission.duration": 15, "plant.paper_disturbance": 0}
    north, turned = (fly(tuning, alike | {"plant.start_heading": h}) for h in (0, heading))
    w, _, _, z = turned.log.truth["attitude"].T
    twist = np.degrees(np.angle((w + 1j * z) ** 2 * np.exp(-1j * np.radians(heading))))
    assert np.abs(twist).max() < 15
    assert apart(north, turned, 12) < 0.05
