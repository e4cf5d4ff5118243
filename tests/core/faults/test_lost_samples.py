"""The target, the aircraft's own position, its attitude or whole ticks go missing."""

import functools

import numpy as np
import pytest
from core.rig import above_pad, apart, during, entered, fly, fly_meddling, phases, tilts

from firmware_core.records import Phase

STILL = {"target.kind": "still"}
CREEPING = {"target.speed": 0.15}
HOVER = {"mission.land": False, "mission.follow": "nothing", "mission.duration": 25}
FOLLOW = {"mission.duration": 18}


@functools.cache
def moment(phase, after):
    return round(entered(fly("arena", STILL), phase) + after, 2)


MOMENTS = [("idle", 0), ("takeoff", 0.8), ("hold", 0.2), ("track", 1), ("descend", 0.1)]
MOMENTS += [("descend", 0.5), ("descend", 0.9)]


@pytest.mark.parametrize("when", MOMENTS, ids=str)
def test_without_the_target_it_hovers_clear_and_never_lands_blind(when):
    flight = fly("arena", STILL, f"target-lost@{moment(*when)}+60")
    assert (flight.score.outcome, flight.score.reason) == ("safe", "hovering: the target was lost")
    assert not flight.world["history"]["touched"]
    assert above_pad(flight)[-1] > 0.4
    assert "descend" not in phases(flight, moment(*when) + 0.4)


@pytest.mark.parametrize("when", MOMENTS, ids=str)
@pytest.mark.parametrize("duration", [0.1, 0.45, 6])
def test_it_lands_once_the_target_is_back(when, duration):
    score = fly("arena", CREEPING, f"target-lost@{moment(*when)}+{duration}").score
    assert score.outcome == "landed", score.reason
    assert score.touchdown_error_m < 0.04


@pytest.mark.parametrize("scenario", ["arena", "landing", "boat"])
def test_a_target_lost_late_in_the_descent_ends_on_the_pad_or_in_the_air(scenario):
    contact = fly(scenario).score.touchdown_time_s
    for before in np.arange(0.02, 0.6, 0.04):
        score = fly(scenario, {}, f"target-lost@{contact - before:.2f}+60").score
        if score.touchdown_time_s is None:
            assert score.outcome == "safe"
        else:
            assert (score.outcome, score.touchdown_error_m < 0.05) == ("landed", True), before
            assert before < 0.4


def test_a_short_loss_of_the_target_is_coasted_through():
    calm, lost = fly("track", FOLLOW), fly("track", FOLLOW, "target-lost@12+0.2")
    assert phases(lost, 11) == ["track"]
    assert apart(calm, lost, 12) < 0.15


@pytest.mark.parametrize("duration", [0.45, 1, 3])
def test_following_resumes_without_a_lurch(duration):
    flight = fly("arena", {"mission.land": False}, f"target-lost@12+{duration}")
    rows = during(flight, 12 + duration, 14 + duration)
    assert phases(flight, 11) == ["track", "wait", "track"]
    assert tilts(flight)[rows].max() < 30
    assert np.linalg.norm(flight.log.truth["velocity"][rows], axis=1).max() < 2


@pytest.mark.parametrize("output", ["motors", "rates"])
@pytest.mark.parametrize("kind", ["vehicle-lost", "frozen"])
def test_its_own_position_may_be_lost_for_three_tenths_of_a_second(kind, output):
    overrides = FOLLOW | {"link.output": output}
    calm, lost = fly("track", overrides), fly("track", overrides, f"{kind}@12+0.3")
    assert set(phases(lost, 11)) == {"track"}
    assert apart(calm, lost, 12) < 0.2


@pytest.mark.parametrize("vehicle", [{}, {"vehicle": "x500"}], ids=["hexrotor", "x500"])
@pytest.mark.parametrize("output", ["motors", "rates"])
def test_in_a_lab_it_rides_out_1_2_seconds_without_its_position_at_any_moment(output, vehicle):
    overrides = vehicle | {"link.output": output}
    contact = fly("lab", overrides).score.touchdown_time_s
    for start in [*np.arange(0.6, contact, 1.1), *(contact - np.arange(0.05, 0.8, 0.15))]:
        score = fly("lab", overrides, f"vehicle-lost@{start:.2f}+1.2").score
        assert score.outcome == "landed", (start, score.reason)


@pytest.mark.parametrize("output", ["motors", "rates"])
def test_with_an_imu_it_survives_losing_its_position_for_good_five_metres_up(output):
    for seed in range(6):
        overrides = {"link.output": output, "seed": seed}
        assert fly("landing", overrides, f"vehicle-lost@{1 + seed}+99").score.outcome == "safe"


def test_after_two_seconds_rates_hands_over_and_never_takes_control_back():
    flight = fly("arena", HOVER | {"link.output": "rates"}, "vehicle-lost@6+2.3")
    assert phases(flight, 5) == ["hold", "handover"]
    assert 1.95 <= entered(flight, "handover") - 6 <= 2.05
    assert flight.score.outcome == "safe"


@pytest.mark.parametrize("imu", [True, False])
@pytest.mark.parametrize("height", [0.5, 1, 2, 3])
def test_after_two_seconds_motors_descends_level_and_gently(height, imu):
    for seed in range(4):
        overrides = HOVER | {"mission.takeoff_height": height, "seed": seed, "sensors.imu": imu}
        flight = fly("arena", overrides | {"target.kind": "none"}, "vehicle-lost@7+60")
        assert 1.95 <= entered(flight, "blind_descent") - 7 <= 2.05
        assert flight.score.touchdown_time_s is not None
        assert tilts(flight)[during(flight, 7, flight.score.touchdown_time_s)].max() < 8
        assert flight.score.outcome != "crashed"


@pytest.mark.parametrize("scenario", ["arena", "landing", "figure8"])
def test_a_blind_descent_never_stops_the_motors_in_the_air(scenario):
    for seed in range(4):
        flight = fly(scenario, {"seed": seed}, f"vehicle-lost@{6 + seed}+60")
        airborne = during(flight, 5, flight.score.touchdown_time_s or np.inf)
        assert flight.log.outputs["rotor_speeds"][airborne, :6].min() > 0


def test_if_its_position_returns_it_lands_on_the_floor_by_sight():
    flight = fly("arena", HOVER | {"mission.takeoff_height": 2}, "vehicle-lost@6+3")
    assert phases(flight, 5) == ["hold", "blind_descent", "floor_landing", "landed"]
    assert flight.score.touchdown_speed_mps < 0.6


def test_a_position_lost_while_the_rotors_spool_up_stops_them():
    flight = fly("arena", HOVER, "vehicle-lost@0.6+5")
    assert not flight.world["history"]["airborne"]
    assert not flight.log.outputs["rotor_speeds"][during(flight, 2.7)].any()


@pytest.mark.parametrize("scenario", ["arena", "landing"])
def test_without_the_autopilots_attitude_it_lands_on_the_cameras(scenario):
    flight = fly(scenario, {}, "attitude-lost@6+60")
    assert flight.score.outcome == "landed"
    assert flight.log.outputs["attitude_from_mocap"][during(flight, 6.05)].mean() > 0.99


def test_the_autopilots_attitude_is_used_again_when_it_returns():
    flight = fly("track", FOLLOW, "attitude-lost@10+2")
    assert not flight.log.outputs["attitude_from_mocap"][during(flight, 12.02)].any()


@pytest.mark.parametrize(("output", "phase"), [("motors", "blind_descent"), ("rates", "handover")])
def test_with_no_attitude_at_all_it_gives_up_and_says_why(output, phase):
    def blind(tick):
        tick.inputs["has_attitude"] = tick.inputs["has_mocap_attitude"] = tick.time < 6
        tick.inputs["has_gyro"] = tick.time < 6

    flight = fly_meddling("arena", blind, HOVER | {"link.output": output}, seconds=6.4)
    assert phases(flight, 5) == ["hold", phase]


@pytest.mark.parametrize("output", ["motors", "rates"])
@pytest.mark.parametrize("duration", [0.05, 0.1, 0.2])
def test_a_stall_is_accounted_for(duration, output):
    flight = fly("track", FOLLOW | {"link.output": output}, f"stall@12+{duration}")
    outputs, first = flight.log.outputs, during(flight, 12).start
    assert flight.score.outcome == "completed"
    for name in ("position", "target_position"):  # both move 5 cm or more during the stall
        assert np.linalg.norm(outputs[name][first] - flight.log.truth[name][first]) < 0.02
    assert outputs["rejected_positions"][-1] + outputs["rejected_targets"][-1] <= 4
    assert (outputs["phase"][first:] == Phase.TRACK).all()


@pytest.mark.parametrize("every", [2, 3, 5])
def test_slow_cameras_are_not_lost_cameras(every):
    def slow(tick):
        for flag in ("has_position", "has_mocap_attitude", "has_target"):
            tick.inputs[flag] = round(tick.time * 100) % every == 0

    assert fly_meddling("arena", slow, CREEPING).score.outcome == "landed"
