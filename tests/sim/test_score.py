"""A flight's figures and verdict, worked out again from their definitions."""

import copy
import math

import numpy as np
import pytest
from core.rig import fly_meddling
from scipy.spatial.transform import Rotation

from ehgo import load_config, simulate
from ehgo.config.simulated.world import build_world
from ehgo.score import score_flight


@pytest.fixture(scope="module")
def landing():
    return simulate(load_config("landing"))


def test_tracking_error_is_the_rms_distance_from_above_the_true_target_over_the_last_15_s():
    flight = simulate(load_config("track", {"vehicle.leg_height": 0.1}))
    truth, rise = flight.log.truth[-1500:], flight.log.config.mission.approach_height + 0.1
    distance = np.linalg.norm(truth["position"] - truth["target_position"] + (0, 0, rise), axis=1)
    assert len(flight.log.times) == 4000
    assert flight.score.tracking_rms_m == pytest.approx(math.sqrt(np.mean(distance**2)))


def test_the_figure_of_eight_has_its_stated_size_and_is_scored_against_it():
    flight = simulate(load_config("figure8"))
    angle = 2 * np.pi * flight.log.times[-1500:] / 6.28
    eight = np.column_stack([1.25 * np.sin(angle), 0 * angle, 0.75 * np.sin(2 * angle) - 2])
    distance = np.linalg.norm(flight.log.truth["position"][-1500:] - eight, axis=1)
    assert flight.score.tracking_rms_m == pytest.approx(math.sqrt(np.mean(distance**2)))


def test_chatter_is_the_worst_rotors_tick_to_tick_deviation_over_hover_speed():
    flight = simulate(load_config("track"))
    hover = math.sqrt(1.824 * 9.81 / 6 / 1.8182e-5)
    speeds = flight.log.outputs["rotor_speeds"]
    speeds[-1500:] = hover
    speeds[-1500::2, 4] += 0.03 * hover
    assert score_flight(flight.log, flight.world).motor_chatter == pytest.approx(0.03, rel=1e-3)


def test_touchdown_is_measured_at_first_contact(landing):
    truth, score = landing.log.truth, landing.score
    before = np.searchsorted(landing.log.times, score.touchdown_time_s - 1e-9) - 1
    offset = truth["position"] - truth["target_position"]
    closing = np.linalg.norm(offset[before] - offset[before - 1]) * 100
    assert np.argmax(truth["touching"]) - before in (1, 2)
    assert score.touchdown_error_m == pytest.approx(np.linalg.norm(offset[before, :2]), abs=0.002)
    assert score.touchdown_speed_mps == pytest.approx(closing, abs=0.03)


def test_the_greatest_tilt_is_the_true_one(landing):
    down = Rotation.from_quat(landing.log.truth["attitude"], scalar_first=True).apply([0, 0, 1])
    assert landing.score.max_tilt_deg == pytest.approx(
        np.degrees(np.arccos(down[:, 2].min())), abs=0.1
    )


def test_what_the_controller_believes_changes_no_figure(landing):
    deluded = copy.deepcopy(landing.log)
    for name in ("position", "velocity", "target_position", "reference", "attitude"):
        deluded.outputs[name] = 0
    assert score_flight(deluded, landing.world) == landing.score


def drop(landing, *, aside=0.0, height=0.06, tilt=0.0, speeds=0.0):
    """The verdict on a fall to a still pad, with a controller that believes it landed."""
    start = (aside, 0, -0.2 - height)
    overrides = {"plant.start": start, "plant.paper_disturbance": 0, "target.kind": "still"}
    world = build_world(load_config("landing", overrides | {"target.deck_radius": 0.8}))
    half = math.radians(tilt) / 2
    world.record["motion"]["attitude"] = (math.cos(half), math.sin(half), 0, 0)
    world.record["motion"]["rotor_speeds"] = 0
    for _ in range(400):
        world.advance(np.full(6, speeds))
    return score_flight(landing.log, world.record)


@pytest.mark.parametrize(
    ("fall", "outcome"),
    [
        ({}, "landed"),
        ({"aside": 0.29}, "landed"),
        ({"aside": 0.31}, "safe"),
        ({"speeds": 100.0}, "timeout"),
        ({"height": 0.11}, "landed"),  # 1.47 m/s
        ({"height": 0.125}, "crashed"),  # 1.57 m/s
        ({"height": 0.1, "tilt": 28}, "landed"),
        ({"height": 0.1, "tilt": 32}, "crashed"),
        ({"height": 100, "tilt": 100}, "crashed"),
    ],
    ids=str,
)
def test_the_verdict(fall, outcome, landing):
    score = drop(landing, **fall)
    assert score.outcome == outcome
    assert score.goal_met == (outcome == "landed")


def test_the_true_disturbance_is_what_the_believed_constants_leave_unexplained():
    overrides = {"plant.drag_scale": 0, "plant.ground_effect": False, "mission.duration": 10}
    quiet = {"sensors.position_noise": 0, "sensors.attitude_noise": 0}
    log = simulate(load_config("track", overrides | quiet)).log
    sine, cosine = np.sin(log.times[500:]), np.cos(log.times[500:])
    error = log.truth["disturbance"][500:] - np.column_stack([cosine, sine, cosine])
    angular = log.truth["angular_disturbance"][500:] - np.column_stack([sine, cosine, sine])
    assert np.sqrt(np.mean(error**2)) < 0.05
    assert np.sqrt(np.mean(angular**2)) < 0.2


def test_a_landing_is_watched_for_two_seconds_and_scored_where_it_came_to_rest(landing):
    truth, score = landing.log.truth[-1], landing.score
    watched = landing.log.times[-1] - score.touchdown_time_s - score.motor_stop_delay_s
    assert watched == pytest.approx(2.0, abs=0.02)
    aside = np.linalg.norm((truth["position"] - truth["target_position"])[:2])
    assert (score.rest_error_m, score.strikes) == (pytest.approx(aside, abs=1e-3), 0)


def test_a_touch_that_it_flies_on_from_is_a_strike_and_not_the_landing():
    def slam(tick):
        if tick.between(8.0, 8.5) and not tick.world["history"]["touched"]:
            tick.world["motion"]["velocity"][2] = 1.2

    score = fly_meddling("arena", slam, {"target.kind": "still"}).score
    assert (score.outcome, score.strikes) == ("landed", 1)
    assert score.touchdown_time_s > 9


@pytest.mark.parametrize(("deck", "outcome"), [(0.0, "crashed"), (0.6, "landed")])
def test_sliding_over_the_edge_after_the_motors_stop_is_a_crash(deck, outcome):
    def slide(tick):
        history, motion = tick.world["history"], tick.world["motion"]
        stopped = history["touched"] and 0 < history["motors_off_time"] < tick.time - 0.5
        if stopped and motion["position"][0] < 0.28:
            motion["position"][0] += 0.005

    keys = {"target.kind": "still", "target.deck_radius": deck, "vehicle": "x500"}
    assert fly_meddling("arena", slide, keys | {"target.height": 0.5}).score.outcome == outcome


@pytest.mark.parametrize("scenario", ["lab", "rover-tag", "boat-gnss", "truck-gnss"])
def test_the_deck_is_no_larger_than_the_pad(scenario):
    surface = build_world(load_config(scenario, {"target.pad_radius": 0.27})).record["surface"]
    assert surface["radius"] == 0.27
