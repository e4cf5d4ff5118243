"""The fence, the battery, a weak rotor, and the moment of contact."""

import numpy as np
import pytest
from core.rig import during, entered, fly, fly_meddling, phases, tilts

from ehgo import simulate
from ehgo.config.load import load_as_written

ARENA = np.array([2.4, 1.8, 3.6])  # m from the middle of the floor to the walls and the ceiling
STILL = {"target.kind": "still"}


def assert_inside(flight):
    assert (np.abs(flight.log.truth["position"]).max(axis=0) < ARENA).all()


def following(tmp_path, path, **mission):
    """`arena`, with a pad that is at `path(t)`."""
    times = np.arange(0, 40, 0.01)
    rows = np.column_stack(np.broadcast_arrays(times, *path(times)))
    np.savetxt(tmp_path / "pad.csv", rows, "%.6f", ",", header="t,x,y,z", comments="")
    target = {"file": tmp_path / "pad.csv", "frame": "ned", "units": "m"}
    return simulate(load_as_written("arena", {"target": target, "mission": mission}))


def leaving(times, speed):
    """Metres driven, pulling away at 2 m/s^2 from 9 s on."""
    return np.cumsum(np.clip(2 * (times - 9), 0, speed)) / 100


@pytest.mark.parametrize("speed", [0.5, 2.0])
@pytest.mark.parametrize("way", [(1, 0), (-0.7, -0.7)], ids=["by a wall", "by a corner"])
def test_a_target_that_leaves_the_arena_is_let_go(way, speed, tmp_path):
    def path(times):
        return *np.outer(way, leaving(times, speed)), -0.2

    flight = following(tmp_path, path, land=False, duration=20)
    assert_inside(flight)
    assert flight.score.reason == "hovering: the target left the fence"


def test_a_target_seen_to_rise_does_not_lead_through_the_ceiling():
    def rise(tick):
        tick.inputs["target"][2] -= np.clip(tick.time - 9, 0, 5)

    flight = fly_meddling("arena", rise, STILL | {"mission.land": False}, seconds=16)
    assert_inside(flight)
    assert flight.score.reason == "hovering: the target left the fence"


def test_it_lands_on_a_target_that_comes_back(tmp_path):
    def out_and_back(times):
        return 1.5 - 1.5 * np.cos(np.clip((times - 6) / 2.5, 0, 2 * np.pi)), 0.0, -0.2

    flight = following(tmp_path, out_and_back, land_at=13)
    assert_inside(flight)
    assert "wait" in phases(flight, 8)
    assert flight.score.outcome == "landed"


def test_a_known_trajectory_does_not_lead_through_the_fence():
    overrides = {"fence.size": (4.8, 3.6, 3.6), "mission.figure_size": (6, 1), "wind.speed": 0}
    flight = fly("figure8", overrides | {"mission.lap_time": 12})
    assert_inside(flight)
    assert not flight.world["history"]["touched"]


def test_a_target_seen_under_the_floor_is_not_followed_there():
    def sink(tick):
        tick.inputs["target"][2] += 1.5 * (tick.time > 7)

    flight = fly_meddling("arena", sink, STILL, seconds=14)
    assert not flight.world["history"]["touched"]


def test_blown_outside_the_fence_and_held_there_it_comes_down():
    overrides = {"limits.tilt": 5, "mission.land": False, "mission.follow": "nothing"}

    def blow(tick):
        tick.world["air"]["mean"][0] = 4.0 * (tick.time > 4)

    flight = fly_meddling("arena", blow, overrides, seconds=10)
    assert "floor_landing" in phases(flight)
    assert "fence" in flight.score.reason


@pytest.mark.parametrize("target", ["still", "robot"])
def test_a_low_battery_lands_it_gently_and_it_stays_down(target):
    overrides = {"plant.battery_life": 40, "mission.land": False, "target.kind": target}
    flight = fly("arena", overrides | {"mission.duration": 50})
    assert phases(flight)[-2:] == ["floor_landing", "landed"]
    assert "battery" in flight.score.reason
    assert flight.score.touchdown_speed_mps < 0.6
    assert flight.world["motion"]["battery"] > 0
    assert_inside(flight)


def test_a_brief_dip_of_the_battery_is_ignored():
    def dip(tick):
        if tick.between(4, 4.5):
            tick.inputs["battery"] = 0.05

    assert fly_meddling("arena", dip, STILL).score.outcome == "landed"


@pytest.mark.parametrize("output", ["motors", "rates"])
@pytest.mark.parametrize("start", [0, 3, 7, 9.5])
def test_it_lands_with_a_rotor_30_percent_weak(start, output):
    flight = fly("arena", {"link.output": output}, f"rotor-weak@{start}+60")
    assert flight.score.outcome == "landed", flight.score.reason
    assert flight.score.touchdown_error_m < 0.05
    assert tilts(flight).max() < 40
    assert_inside(flight)


@pytest.mark.parametrize("output", ["motors", "rates"])
@pytest.mark.parametrize("scenario", ["arena", "landing", "truck", "boat"])
def test_the_motors_stop_within_a_third_of_a_second_of_contact(scenario, output):
    for seed in range(8):
        overrides = {"seed": seed, "link.output": output, "mission.land_at": 14 + seed / 2}
        delay = fly(scenario, overrides).score.motor_stop_delay_s
        assert delay is not None, seed
        assert 0 < delay <= 1 / 3, seed


@pytest.mark.parametrize("error", [-0.1, -0.04, 0.04, 0.1])
def test_a_wrong_pad_height_never_stops_the_motors_in_the_air(error):
    def offset(tick):
        tick.inputs["target"][2] += error

    score = fly_meddling("arena", offset, STILL).score
    assert score.outcome == "landed", score.reason
    assert 0 < score.motor_stop_delay_s < 1


def test_an_updraught_of_7_metres_a_second_in_the_descent_is_not_contact():
    start = entered(fly("arena", STILL), "descend")
    for after in (0.3, 0.8, 1.1):

        def blow(tick, begins=start + after):
            tick.world["air"]["mean"][2] = -7.0 * tick.between(begins, begins + 1)

        score = fly_meddling("arena", blow, STILL).score
        assert (score.outcome, score.motor_stop_delay_s > 0) == ("landed", True), after


def test_pushed_out_of_the_funnel_it_goes_around_and_then_lands():
    start = entered(fly("arena", STILL), "descend")

    def shove(tick):
        if tick.at(round(start + 0.7, 2)):
            tick.world["motion"]["velocity"][1] += 1.0

    flight = fly_meddling("arena", shove, STILL)
    assert phases(flight, start)[:2] == ["descend", "go_around"]
    assert (flight.score.outcome, flight.score.touchdown_error_m < 0.04) == ("landed", True)


def test_the_tilt_limit_holds_against_a_target_that_asks_for_more():
    flight = fly("truck", {"limits.tilt": 15, "mission.land": False, "mission.duration": 15})
    assert 14 < tilts(flight)[during(flight, 1)].max() < 20
