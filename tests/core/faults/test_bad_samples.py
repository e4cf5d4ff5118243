"""Samples that arrive but are wrong: rejected and counted, while a lasting change is accepted."""

import functools

import numpy as np
import pytest
from core.rig import apart, during, fly, fly_meddling, phases, tilts
from scipy.spatial.transform import Rotation

from ehgo import load_config, simulate
from ehgo.config.simulated.world import with_recording
from firmware_core.mission.hazards import COAST
from firmware_core.records import Phase

FOLLOW = {"mission.duration": 14}
HOVER = {"mission.land": False, "mission.follow": "nothing", "mission.duration": 12}
COUNTERS = {"position": "rejected_positions", "target": "rejected_targets"}
COUNTERS |= {"attitude": "rejected_attitudes", "mocap_attitude": "rejected_positions"}


@functools.cache
def calm():
    return fly("track", FOLLOW)


def rejected(flight, name):
    return flight.log.outputs[COUNTERS[name]][-1]


def turned(attitude, axis, degrees):
    turn = Rotation.from_euler(axis, degrees, degrees=True)
    return (Rotation.from_quat(attitude, scalar_first=True) * turn).as_quat(scalar_first=True)


def test_good_samples_are_never_rejected():
    assert [rejected(calm(), name) for name in COUNTERS] == [0] * 4


@pytest.mark.parametrize("name", ["position", "target"])
def test_spikes_from_5_cm_to_a_kilometre(name):
    def spike(tick):
        for index, size in enumerate([0.05, -0.3, 3.0, 1000.0]):
            if tick.between(10 + index / 2, 10.02 + index / 2):
                tick.inputs[name][index % 3] += size

    flight = fly_meddling("track", spike, FOLLOW)
    assert rejected(flight, name) == 8
    assert apart(calm(), flight) < 0.01


@pytest.mark.parametrize("seed", range(6))
def test_a_spike_in_the_very_first_samples(seed):
    flight = fly("arena", HOVER | {"seed": seed}, "spike@0+0.03")
    assert phases(flight) == ["idle", "takeoff", "hold"]
    assert tilts(flight).max() < 10
    assert flight.log.outputs["position_accepted"][during(flight, 1)].all()


@pytest.mark.parametrize("scenario", ["arena", "landing"])
def test_it_lands_with_a_spike_in_every_fifth_frame(scenario):
    flight = fly(scenario, {}, "spike@4+60")
    assert flight.score.outcome == "landed"
    assert rejected(flight, "position") > 100 < rejected(flight, "target")


@pytest.mark.parametrize("name", ["attitude", "mocap_attitude"])
@pytest.mark.parametrize(("axis", "degrees"), [("z", 180), ("x", 180), ("y", 30)])
def test_a_flipped_pose(name, axis, degrees):
    def flip(tick):
        if tick.between(10, 10.1):
            tick.inputs[name] = turned(tick.inputs[name], axis, degrees)

    flight = fly_meddling("track", flip, FOLLOW)
    assert rejected(flight, name) == 10
    assert apart(calm(), flight) < 0.03


def test_a_quaternion_and_its_negative_are_the_same_attitude():
    def negate(tick):
        if round(tick.time * 100) % 3 == 0:
            tick.inputs["attitude"] *= -1

    flight = fly_meddling("track", negate, FOLLOW)
    assert rejected(flight, "attitude") == 0
    assert apart(calm(), flight) < 1e-5


@pytest.mark.parametrize("value", [0.0, np.nan, np.inf])
@pytest.mark.parametrize("name", COUNTERS)
def test_all_zeros_nan_or_infinity(name, value):
    def spoil(tick):
        if tick.between(10, 10.2):
            tick.inputs[name] = value

    flight = fly_meddling("track", spoil, FOLLOW)
    assert phases(flight, 9) == ["track"]
    assert name == "mocap_attitude" or rejected(flight, name) >= 20
    assert apart(calm(), flight) < 0.15


@pytest.mark.parametrize("noise", [5e-4, 7e-5, 3e-6], ids=["lab", "Vicon moving", "Vicon at rest"])
def test_frozen_cameras_are_lost_cameras(noise):
    quiet = FOLLOW | {"sensors.position_noise": noise}
    flight = fly("track", quiet, "frozen@10+0.25")
    assert phases(flight, 9) == ["track"]
    assert 24 <= rejected(flight, "position") <= 30
    assert 24 <= rejected(flight, "target") <= 30
    hovering = fly("arena", quiet | HOVER, "frozen@7+60")
    assert phases(hovering, 7, 7.1 + COAST) == ["hold", "blind_descent"]


def test_a_frozen_autopilot_attitude_gives_way_to_the_cameras():
    stuck = np.zeros(4)

    def freeze(tick):
        if tick.time < 10:
            stuck[:] = tick.inputs["attitude"]
        tick.inputs["attitude"] = stuck

    flight = fly_meddling("track", freeze, FOLLOW, seconds=18)
    assert phases(flight, 9, 13) == ["track"]
    assert apart(calm(), flight, 0, 13) < 0.05
    assert flight.score.outcome == "landed"  # with no second attitude left, it does not fly on


def test_a_parked_target_whose_position_is_rounded_is_not_frozen():
    def to_millimetres(tick):
        tick.inputs["target"] = tick.inputs["target"].round(3)

    overrides = {"target.kind": "still", "sensors.position_noise": 2e-4}
    assert fly_meddling("arena", to_millimetres, overrides).score.outcome == "landed"


@pytest.mark.parametrize("back", [1, 3, 20], ids=["repeated", "reordered", "long overtaken"])
def test_old_frames_among_the_new(back):
    frames = []

    def shuffle(tick):
        frames.append((tick.inputs["position"].copy(), tick.inputs["target"].copy()))
        if tick.time > 10 and len(frames) % 25 == 0:
            tick.inputs["position"], tick.inputs["target"] = frames[-1 - back]

    flight = fly_meddling("track", shuffle, FOLLOW)
    assert phases(flight, 9) == ["track"]
    assert rejected(flight, "position") >= 12
    assert apart(calm(), flight) < 0.05


def test_samples_too_old_to_steer_by_are_missing_samples():
    frames = []

    def delay(tick):
        frames.append(tick.inputs["position"].copy())
        if tick.time > 6:
            tick.inputs["position"], tick.inputs["position_age"] = frames[-26], 0.27
            tick.inputs["has_mocap_attitude"] = False
        else:
            tick.inputs["position_age"] = 0.02

    flight = fly_meddling("arena", delay, HOVER)
    assert flight.score.outcome != "crashed"
    assert tilts(flight).max() < 20


@pytest.mark.parametrize("shift", [(0.06, 0, 0), (0, -0.5, 0), (0, 0, 0.4)], ids=str)
def test_a_recalibration_is_accepted_without_a_lurch(shift):
    def recalibrate(tick):
        if tick.time > 10:
            tick.inputs["position"] += shift
            tick.inputs["target"] += shift

    flight = fly_meddling("track", recalibrate, FOLLOW)
    late = during(flight, 10.3)
    assert flight.log.outputs["position_accepted"][late].all()
    assert flight.log.outputs["target_accepted"][late].all()
    assert apart(calm(), flight) < 0.15
    assert apart(calm(), flight, 13) < 0.02


def test_a_wrong_velocity_estimate_does_not_lock_good_samples_out():
    def run_away(tick):
        """A false track that peels off smoothly, to 4 m/s, and then snaps back."""
        if tick.between(10, 10.2):
            tick.inputs["target"][1] += 10 * (tick.time - 10) ** 2

    flight = fly_meddling("track", run_away, FOLLOW)
    assert flight.log.outputs["target_accepted"][during(flight, 11)].all()
    assert flight.score.outcome == "completed"


@pytest.mark.parametrize("fence", [None, (4.8, 3.6, 3.6)], ids=["open", "fenced"])
def test_a_real_drones_track_with_its_gaps_and_jumps_is_followed_without_a_crash(fence, data):
    overrides = {"mission.land": False, "mission.duration": 125, "fence.size": fence}
    recording = data / "vicon" / "tracker_drone_pair1.csv"
    flight = simulate(with_recording(load_config("arena", overrides), recording)[0])
    passed = flight.log.outputs["phase"]
    assert flight.score.outcome in ("completed", "safe"), flight.score.reason
    assert not flight.world["history"]["touched"]
    assert (passed == Phase.TRACK).mean() > 0.5
