"""Landing by the autopilot's estimator, a beacon and a tag."""

import numpy as np
import pytest
from core.rig import during, fly, phases, rerun

import ehgo
from ehgo import load_config, simulate
from ehgo.config.load import override
from ehgo.config.simulated.world import build_world
from ehgo.errors import InputError
from ehgo.samples import Estimator, Fix, Sighting
from ehgo.sweep.draws import draw
from firmware_core.records import Reason, TagKind
from firmware_core.vectors import heading_of

SCENARIOS = ["rover-tag", "boat-gnss", "truck-gnss"]
LONG = {"mission.duration": 150}
TRUE_NORTH = {"sensors.compass_error": 0, "beacon.compass_error": 0}
FOLLOW = {"mission.land": False, "mission.duration": 30}


def relative_error(flight):
    outputs, truth = flight.log.outputs, flight.log.truth
    believed = outputs["target_position"] - outputs["position"]
    return believed - (truth["target_position"] - truth["position"])


def assert_came_home(flight, reason):
    assert phases(flight)[-3:] == ["return", "floor_landing", "landed"]
    assert (flight.score.outcome, flight.log.outputs["reason"][-1]) == ("safe", reason)
    places = flight.log.truth["position"]
    assert np.linalg.norm(places[-1] - places[0]) < 2.5  # plain GNSS


@pytest.mark.parametrize("output", ["motors", "rates"])
@pytest.mark.parametrize(
    ("scenario", "median"), [("rover-tag", 0.06), ("boat-gnss", 0.2), ("truck-gnss", 0.15)]
)
def test_it_lands_whatever_the_draw(scenario, median, output):
    config = load_config(scenario, {"link.output": output})
    scores = [simulate(override(config, draw(config, run))).score for run in range(8)]
    assert [score.outcome for score in scores] == ["landed"] * 8
    assert np.median([score.touchdown_error_m for score in scores]) < median


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_it_takes_off_from_the_moving_deck_and_lands_again(scenario):
    flight = fly(scenario, {"mission.landings": 3})
    assert (flight.score.outcome, flight.score.landings) == ("landed", 3)
    assert phases(flight).count("takeoff") == 3
    assert flight.score.pad_speed_mps > 1.9


@pytest.mark.parametrize("seed", [39, 55, 120, 123, 253, 309])
def test_by_plain_gnss_it_comes_down_softly_and_stops_its_motors_only_on_the_ground(seed):
    keys = FOLLOW | {"sensors.accel_vibration": 3.0, "mission.duration": 90, "seed": seed}
    flight = fly("rover-tag", keys, "target-lost@4+99")
    assert (flight.score.outcome, phases(flight)[-1]) == ("safe", "landed")
    stopped = np.flatnonzero(flight.log.outputs["thrust"] > 0.0)[-1]
    assert flight.log.truth["position"][stopped, 2] > -0.05


@pytest.mark.parametrize("run", [178, 498, 904, 989])
def test_it_finds_the_tag_although_its_own_height_drifts_down(run):
    config = load_config("rover-tag")
    assert simulate(override(config, draw(config, run))).score.outcome == "landed"


def test_the_tag_shows_how_far_off_the_beacon_is():
    for seed in range(4):
        flight = fly("rover-tag", FOLLOW | {"seed": seed})
        first, last = (np.linalg.norm(relative_error(flight)[row]) for row in (100, -1))
        assert first > 0.4 > 0.15 > last
        assert np.linalg.norm(flight.log.outputs["beacon_error"][-1]) > 0.3


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_the_stated_uncertainty_is_about_the_real_error(scenario):
    ratios = []
    for seed in range(4):
        flight = fly(scenario, FOLLOW | {"seed": seed})
        rows = during(flight, 12)
        stated = flight.log.outputs["target_uncertainty"][rows, None]
        ratios.append(relative_error(flight)[rows, :2] / stated)
    assert 0.5 < np.sqrt(np.mean(np.square(ratios))) < 1.7


def test_it_searches_for_a_tag_that_the_beacon_does_not_bring_into_view():
    flight = fly(
        "rover-tag", {"beacon.offset": (0, 0, 0), "tag.field_of_view": (40, 40), "seed": 3}
    )
    assert flight.score.outcome == "landed"
    assert not flight.log.outputs["tag_accepted"][during(flight, 0, 8)].any()


@pytest.mark.parametrize(
    ("overrides", "faults"), [({}, ["tag-lost@0+999"]), ({"tag.sends_distance": False}, [])]
)
def test_on_plain_gnss_alone_it_waits_says_why_and_goes_home(overrides, faults):
    flight = fly("rover-tag", LONG | overrides, *faults)
    assert "descend" not in phases(flight)
    assert flight.log.outputs["reason"][during(flight, 15, 40)].min() == Reason.PAD_UNCERTAIN
    assert_came_home(flight, Reason.PAD_UNCERTAIN)


def test_it_does_not_descend_while_rtk_floats():
    floating = {"gnss.float_rate": 60, "gnss.float_time": 1e4}
    assert "descend" not in phases(fly("boat-gnss", floating))


@pytest.mark.parametrize(
    "overrides",
    [
        {"gnss.kind": "rtk", "tag.sends_distance": False},
        {"beacon.sends_attitude": False},
        {"tag.camera_rotation": (0, 15, 90), "tag.offset": (0.05, -0.05, 0)},
        {"tag.delay": 0.2, "tag.rate": 15},
        {"vehicle": "x500", "tag.camera_offset": (0.05, 0, 0.05)},
        {"sensors.imu": False},
    ],
    ids=str,
)
def test_other_equipment_lands_too(overrides):
    score = fly("rover-tag", overrides).score
    assert (score.outcome, score.touchdown_error_m < 0.15) == ("landed", True)


@pytest.mark.parametrize(
    "fault",
    ["beacon-lost@10+99", "spike@10+20", "vehicle-lost@15+1.2", "target-lost@15+4", "stall@15+0.1"],
)
def test_it_lands_through_a_fault(fault):
    assert fly("rover-tag", {}, fault).score.outcome == "landed"


def test_a_reset_of_the_estimator_does_not_move_the_aircraft():
    calm, reset = (fly("rover-tag", FOLLOW, *fault) for fault in ([], ["estimator-reset@20+1"]))
    jump = np.diff(reset.log.inputs["position"] - reset.log.truth["position"], axis=0)
    assert np.linalg.norm(jump, axis=1).max() > 0.5
    assert np.abs(calm.log.truth["position"] - reset.log.truth["position"]).max() < 0.15


def test_a_lost_boat_does_not_mean_landing_in_the_water():
    assert_came_home(fly("boat-gnss", LONG, "beacon-lost@12+999"), Reason.TARGET_LOST)


def test_a_low_battery_lands_on_the_boat_or_else_at_home():
    low = FOLLOW | LONG | {"plant.battery_life": 90, "plant.battery_sag": 0.05}
    assert fly("boat-gnss", low).score.outcome == "landed"
    low["plant.battery_life"] = 60  # so that it runs low before its patience runs out
    assert_came_home(fly("boat-gnss", low, "beacon-lost@12+999"), Reason.LOW_BATTERY)


def test_the_fence_travels_with_the_vehicle():
    flight = fly("truck-gnss", FOLLOW)
    assert flight.score.outcome == "completed"
    assert flight.log.truth["position"][-1, 0] > 2 * flight.log.config.fence.size[0]
    left_behind = fly("truck-gnss", LONG | {"mission.track_at": 99, "mission.land_at": 99})
    assert left_behind.log.outputs["reason"][-1] == Reason.FENCE_BREACHED


def test_it_waits_for_a_rolling_deck_to_come_level():
    def tilt(limit):
        keys = {"limits.deck_tilt": limit, "target.sea": "regular"}
        flights = (fly("boat-gnss", keys | {"seed": seed}) for seed in range(48))
        return np.mean([flight.score.deck_tilt_deg for flight in flights])

    assert tilt(4) < 0.8 * tilt(30)


@pytest.mark.parametrize("asked", [True, False])
def test_it_matches_the_decks_heading_if_asked(asked):
    flight = fly("rover-tag", {"mission.match_heading": asked, "seed": 1} | TRUE_NORTH)
    row = during(flight, flight.score.touchdown_time_s).start
    own = heading_of(tuple(flight.log.truth["attitude"][row].astype(float)))
    askew = np.angle(np.exp(1j * (own - build_world(flight.log.config).path[row, 4])))
    assert (abs(askew) < 0.25) == asked


def test_tall_gear_does_not_land_in_a_wind_that_would_blow_it_over():
    windy = {"vehicle": "x500", "target.kind": "still", "wind.speed": 10, "fence.size": (30, 30, 6)}
    flight = fly("lab", windy)
    assert not flight.world["history"]["touched"]
    assert flight.log.outputs["reason"][-1] == Reason.TOO_WINDY
    assert (flight.score.declined, "lean of under" in flight.score.reason) == (True, True)
    breezy = windy | {"wind.speed": 5}
    assert fly("lab", breezy).score.outcome == "landed"
    assert fly("lab", breezy | {"limits.landing_lean": 5}).score.declined


@pytest.mark.parametrize("value", [np.nan, np.inf, 1e30, -1.0])
@pytest.mark.parametrize(
    "name",
    [
        "beacon",
        "beacon_velocity",
        "beacon_age",
        "beacon_accuracy",
        "position_accuracy",
        "tag",
        "tag_age",
        "target_age",
    ],
)
def test_a_second_of_nonsense_from_a_source_leaves_the_estimate_sound(name, value):
    log = fly("rover-tag", FOLLOW).log
    inputs = log.inputs[:1600].copy()
    inputs[name][1200:1300] = value
    outputs = rerun(log, inputs)[0]
    assert all(np.isfinite(outputs[field]).all() for field in outputs.dtype.names)
    assert outputs["target_position"][-1] == pytest.approx(
        log.outputs["target_position"][1599], abs=0.2
    )


def test_the_python_controller_gives_the_simulators_commands():
    log = fly("rover-tag").log
    controller = ehgo.Controller(log.config)
    for given, flown in zip(log.inputs, log.outputs, strict=True):
        if given["command"]:
            controller.command(["takeoff", "hold", "track", "land"][given["command"] - 1])
        fix = Fix(*(given[f"beacon{end}"] for end in ("", "_velocity", "_accuracy", "_age")))
        sighting = Sighting(given["tag"], TagKind(given["tag_kind"]).name, given["tag_age"])
        output = controller.step(
            given["position"],
            given["attitude"],
            gyro=given["gyro"],
            accel=given["accel"],
            battery=given["battery"],
            baro=given["baro"],
            target_attitude=given["target_attitude"] if given["has_target_attitude"] else None,
            estimator=Estimator(given["position_accuracy"], given["position_resets"]),
            beacon=fix if given["has_beacon"] else None,
            tag=sighting if given["has_tag"] else None,
        )
        assert np.array_equal(output.rotor_speeds, flown["rotor_speeds"][:6])
    assert output.phase == "landed"


def test_a_source_that_the_config_does_not_name_is_refused():
    with pytest.raises(InputError, match=r"sources\.pad"):
        ehgo.make_controller("lab").step((0, 0, 0), (1, 0, 0, 0), beacon=Fix((1, 2, 3)))
    with pytest.raises(InputError, match="latitude"):
        load_config("lab", {"sources.pad": "beacon"})
