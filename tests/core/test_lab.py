"""The scenario `lab`: calm landings, the design rule's margins, and backing off beyond them."""

import numpy as np
import pytest
from core.rig import during, fly, fly_meddling

from ehgo import load_config, simulate
from ehgo.config import rule
from ehgo.config.load import override, to_table
from ehgo.config.loop import Error, least_damping
from ehgo.config.simulated.world import with_recording
from ehgo.sweep.draws import draw
from firmware_core.records import Cause, Phase

AIRCRAFT = pytest.mark.parametrize("vehicle", [{}, {"vehicle": "x500"}], ids=["hexrotor", "x500"])
OUTPUTS = pytest.mark.parametrize("output", ["motors", "rates"])
HOVER = {"mission.land": False, "mission.follow": "nothing", "mission.duration": 20}
STILL = {"target.kind": "still"}


def swept(config, runs):
    return [simulate(override(config, draw(config, run))).score for run in range(runs)]


def median(scores, name):
    return np.median([getattr(score, name) for score in scores])


def wobble(flight):
    """RMS rate of tilting (rad/s) over the last 8 s, from the truth."""
    attitudes = flight.log.truth["attitude"][-800:].astype(float)
    return np.sqrt(((200 * np.diff(attitudes, axis=0)) ** 2).sum(axis=1).mean())


@AIRCRAFT
@OUTPUTS
@pytest.mark.parametrize("imu", [True, False], ids=["imu", "no imu"])
def test_it_lands_calmly_whatever_the_lab(vehicle, output, imu):
    scores = swept(load_config("lab", vehicle | {"link.output": output, "sensors.imu": imu}), 16)
    # With no IMU, tall gear that had to fly on from a strike may give up and land on the floor.
    others = [score.outcome for score in scores if score.outcome != "landed"]
    assert others in ([[], ["safe"]] if vehicle and not imu else [[]])
    scores = [score for score in scores if score.outcome == "landed"]
    assert median(scores, "touchdown_error_m") < 0.03
    assert median(scores, "time_to_land_s") < 7
    assert median(scores, "following_tilt_deg") < 18


def test_it_lands_calmly_on_the_recorded_robot(data):
    file = data / "vicon" / "tracker_groundrobot_square.csv"
    score = simulate(with_recording(load_config("lab"), file)[0]).score
    assert (score.outcome, score.max_tilt_deg < 20, score.go_arounds <= 1) == ("landed", True, True)
    assert score.touchdown_error_m < 0.034


@AIRCRAFT
@OUTPUTS
@pytest.mark.parametrize(
    "error",
    [
        {"plant.extra_command_delay": 0.04},
        {"plant.extra_position_delay": 0.04},
        {"plant.extra_attitude_delay": 0.04},
        {"plant.inertia_scale": 1 / 0.6},
        {"plant.inertia_scale": 1 / 1.6},
        {"plant.rate_loop_scale": 0.5},
        {"plant.rate_loop_scale": 2.0},
        {"link.rate_loop_gain": (10, 10, 4), "link.rate_loop_damping": (0.2, 0.2, 0)},
        {"link.rate_loop_gain": (40, 40, 4), "link.rate_loop_damping": (0.8, 0.8, 0)},
    ],
    ids=str,
)
def test_a_hover_stays_quiet_within_the_stated_margins(vehicle, output, error):
    flight = fly("lab", HOVER | vehicle | error | {"link.output": output})
    assert flight.score.outcome == "completed"
    assert wobble(flight) < 0.4


@pytest.mark.parametrize(
    "beyond",
    [
        {"link.output": "rates", "plant.extra_command_delay": 0.1},
        {"link.output": "motors", "plant.extra_command_delay": 0.055},
        {"link.output": "rates", "plant.rate_loop_scale": 0.35},
    ],
    ids=str,
)
def test_beyond_them_it_backs_off_and_settles(beyond):
    flight = fly(
        "lab", HOVER | beyond | {"fence.size": None}
    )  # its first swings take it a metre off
    assert flight.log.outputs["gain_scale"][-1] < 1
    assert (flight.score.outcome, wobble(flight) < 0.4) == ("completed", True)


@pytest.mark.parametrize(("scenario", "wind"), [("lab", 0), ("truck", 0), ("figure8", 8.5)])
def test_manoeuvres_and_gusts_are_not_taken_for_oscillation(scenario, wind):
    for seed in range(4):
        flight = fly(scenario, {"seed": seed, "wind.speed": wind, "mission.land": False})
        assert flight.log.outputs["gain_scale"].min() == 1


@pytest.mark.parametrize("lag", [0.005, 0.059, 0.15])
@pytest.mark.parametrize("link", [{}, {"output": "rates"}, {"command_delay": 0.04}], ids=str)
def test_the_rule_gives_the_highest_gains_that_keep_its_margins(lag, link):
    config = load_config("lab", {"vehicle.rotor_time_constant": lag, "link": link})
    aircraft, gains = rule.believed(config.vehicle, config.link, 0.0), config.tuning.model_dump()
    assert min(least_damping(aircraft, gains, error) for error in rule.ERRORS) > 0.095
    names = ("position_bandwidth", "attitude_gain", "rate_gain", "torque_observer")
    higher = gains | {name: 1.6 * gains[name] for name in names}
    assert min(least_damping(aircraft, higher, error) for error in rule.ERRORS) < 0.1


def test_the_linear_model_finds_the_delay_at_which_the_simulator_starts_to_ring():
    config = load_config("arena", HOVER | {"sensors.imu": False, "plant.start": (0, 0, -1.5)})
    aircraft, gains = rule.believed(config.vehicle, config.link, 0.0), config.tuning.model_dump()
    edge = next(
        ms for ms in range(0, 200, 10) if least_damping(aircraft, gains, Error(delay=ms / 1e3)) < 0
    )

    def rings(milliseconds):
        flight = simulate(override(config, {"plant.extra_command_delay": milliseconds / 1e3}))
        return flight.log.outputs["gain_scale"].min() < 1 or flight.score.outcome == "crashed"

    assert (rings(edge - 30), rings(edge + 10)) == (False, True)


def test_derived_keys_follow_a_change_and_set_ones_stay():
    config = load_config("lab", {"link.output": "rates", "tuning.height_bandwidth": 3.0})
    slower = override(config, {"link.rate_loop_gain": (10, 10, 4), "target.pad_radius": 0.5})
    assert slower.tuning.attitude_gain < 0.85 * config.tuning.attitude_gain
    assert slower.mission.funnel_radius == pytest.approx(0.5 - config.vehicle.stance)
    assert slower.tuning.height_bandwidth == 3.0
    assert "attitude_gain" not in to_table(slower)["tuning"]
    assert override(slower, {"tuning": "default"}).tuning.height_bandwidth != 3.0


def test_a_stored_tuning_is_obeyed_and_still_lands(request):
    stored = request.config.rootpath / "tests" / "fixtures" / "format1.toml"
    flight = fly("landing", {"tuning": stored})
    assert flight.log.config.tuning.position_bandwidth == 4.62
    assert flight.score.outcome == "landed"
    assert not np.array_equal(flight.log.outputs[500], fly("landing").log.outputs[500])


def on_track(tmp_path, north, east, heading=None, faults=(), **overrides):
    times = np.arange(0, 45, 0.01)
    half = 0.5 * (heading or np.zeros_like)(times)
    columns = (times, north(times), east(times), -0.2, np.cos(half), 0, 0, np.sin(half))
    rows = np.column_stack(np.broadcast_arrays(*columns))
    np.savetxt(tmp_path / "pad.csv", rows, "%.6f", ",", header="t,x,y,z,qw,qx,qy,qz", comments="")
    target = {"file": tmp_path / "pad.csv", "frame": "ned", "units": "m"}
    settings = {name.replace("__", "."): value for name, value in overrides.items()}
    return fly("lab", {"target": target, "fence.size": (80, 20, 4)} | settings, *faults)


def test_a_weaving_deck_that_it_cannot_follow_closely_is_still_landed_on(tmp_path):
    score = on_track(tmp_path, lambda t: 0.1 * t, lambda t: 0.12 * np.sin(3.8 * t)).score
    assert (score.outcome, score.touchdown_error_m < 0.135) == ("landed", True)


@pytest.mark.parametrize("steering", [True, False], ids=["car", "omnidirectional"])
def test_the_decks_heading_helps_through_a_turn_and_does_no_harm_if_it_only_spins(
    steering, tmp_path
):
    def error(deck_attitude):
        times = np.arange(0, 45, 0.01)
        heading = np.cumsum(np.where(times % 2 < 1, 0.015, -0.015)) - 0.75  # a slalom
        course = heading * steering
        north, east = (0.008 * np.cumsum(part(course)) for part in (np.cos, np.sin))
        track = (lambda _: north - 6, lambda _: east, lambda _: heading)
        faults = [f"target-lost@{start + 0.15}+0.3" for start in range(8, 16)]
        log = on_track(
            tmp_path, *track, sensors__deck_attitude=deck_attitude, sensors__gap_rate=0,
            sensors__position_noise=0.0005,
            mission__land=False, mission__duration=16, faults=faults,
        ).log  # fmt: skip
        return np.abs(log.outputs["target_position"] - log.truth["target_position"])[800:, :2].max()

    assert error(True) < (0.75 * error(False) if steering else error(False) + 0.005)


@pytest.mark.parametrize("slope", [8, -12])
def test_on_a_sloping_deck_it_waits_clear_of_the_high_side_and_lands(slope):
    waiting = {"mission.aim_radius": 1e-4, "mission.patience": 1e4, "mission.duration": 16}
    heights = []
    for degrees in (0, slope):
        flight = fly("lab", STILL | waiting | {"target.slope": degrees, "sensors.gap_rate": 0})
        assert not flight.world["history"]["touched"]
        heights.append(-flight.log.truth["position"][during(flight, 13, 16), 2].mean())
    assert heights[1] - heights[0] == pytest.approx(0.165 * np.radians(abs(slope)), abs=0.01)
    assert fly("lab", STILL | {"target.slope": slope}).score.outcome == "landed"


def test_with_the_accelerometer_it_feels_contact_through_a_bounce_that_the_cameras_miss():
    shaking = STILL | {"sensors.accel_vibration": 2.9, "plant.leg_damping": 0.15}
    contact = fly("lab", shaking).score.touchdown_time_s
    score = fly("lab", shaking, f"vehicle-lost@{contact - 0.03:.2f}+9").score
    assert (score.outcome, 0 < score.motor_stop_delay_s < 0.4) == ("landed", True)


def test_each_go_around_is_counted_and_has_its_cause():
    start = fly("arena", STILL).score.touchdown_time_s - 0.6

    def shove(tick):
        if tick.between(start, start + 0.25):
            tick.world["motion"]["velocity"][1] += 0.1

    for flight, cause in (
        (fly_meddling("arena", shove, STILL), Cause.OFF_CENTRE),
        (
            fly("arena", STILL | {"sensors.pad_height_error": 0.3, "target.height": 0.5}),
            Cause.NO_DECK,
        ),
        (fly("arena", STILL, f"target-lost@{start:.2f}+0.5"), Cause.CAMERA_GAP),
    ):
        outputs = flight.log.outputs
        began = np.flatnonzero(np.diff(1 * (outputs["phase"] == Phase.GO_AROUND)) > 0) + 1
        assert flight.score.go_arounds == len(began) > 0
        assert outputs["go_around_cause"][began[0]] == cause


@AIRCRAFT
@pytest.mark.parametrize("lasting", [0.3, 4])
def test_a_motor_that_weakens_is_taken_up_at_once(vehicle, lasting):
    flight = fly("lab", HOVER | vehicle, f"rotor-weak@8+{lasting}")
    places = flight.log.truth["position"]
    assert np.linalg.norm(places[800:1600] - places[790], axis=1).max() < 0.25


def test_a_pad_that_is_higher_than_it_was_said_to_be_is_still_landed_on():
    scores = [
        fly("lab", STILL | {"sensors.pad_height_error": -0.15, "seed": seed}).score
        for seed in range(6)
    ]
    assert {score.outcome for score in scores} == {"landed"}


def test_tall_gear_that_begins_to_tip_flies_again():
    tall = STILL | {"vehicle": "x500"}
    contact = fly("arena", tall).score.touchdown_time_s

    def push_over(tick):
        if tick.between(contact + 0.05, contact + 0.15):
            tick.world["motion"]["velocity"][0] += 0.14

    flight = fly_meddling("arena", push_over, tall)
    assert Cause.TIPPING in flight.log.outputs["go_around_cause"]
    assert flight.score.outcome == "landed"
