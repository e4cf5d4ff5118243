"""The simulated receivers, estimator and tag, against the figures that they are built from."""

import numpy as np
import pytest
from core.rig import fly
from scipy.signal import welch

from ehgo import load_config
from ehgo.config.simulated.outdoor_sensors import build_detector
from ehgo.config.simulated.world import build_world, camera_flaws
from sim.air import wind_at
from sim.outdoors.tag import sight

FOLLOW = {"mission.land": False, "mission.duration": 120, "plant.battery_life": 1e4}
GOOD_RADIO = {"beacon.loss": 0, "beacon.gap_rate": 0}
CENTRED = FOLLOW | GOOD_RADIO | {"beacon.offset": (0, 0, 0), "beacon.delay_error": 0}
LEVEL = (1.0, 0.0, 0.0, 0.0)


def beacon_errors(flight):
    inputs, times, truth = flight.log.inputs, flight.log.times, flight.log.truth["target_position"]
    rows = inputs["has_beacon"] & (times > 1)
    then = times[rows] - inputs["beacon_age"][rows]
    true = np.column_stack([np.interp(then, times, axis) for axis in truth.T])
    return inputs["beacon"][rows] - true, inputs["beacon_accuracy"][rows]


def test_an_rtk_beacon_is_slow_late_and_good_to_centimetres_until_it_floats():
    flight = fly("boat-gnss", CENTRED | {"gnss.float_rate": 3})
    errors, stated = beacon_errors(flight)
    assert len(errors) == pytest.approx(5 * 119, abs=3)
    assert flight.log.inputs["beacon_age"][flight.log.inputs["has_beacon"]].min() >= 0.14
    fixed = stated < 0.05
    assert 0.008 < errors[fixed, :2].std() < 0.02
    assert 0.1 < errors[~fixed, :2].std() < 0.5


def test_a_plain_beacon_wanders_by_about_a_metre_and_more_in_height():
    short = CENTRED | {"mission.duration": 3}
    errors = np.array(
        [beacon_errors(fly("rover-tag", short | {"seed": s}))[0][:9] for s in range(40)]
    )
    assert errors[:, 0].std(axis=0) == pytest.approx([0.6, 0.6, 1.2], rel=0.3)
    assert np.abs(np.diff(errors, axis=1)).max() < 0.1


def test_only_the_white_floor_of_the_vibration_makes_the_estimator_stray():
    def straying(vibration, floor):
        shaking = {"sensors.accel_vibration": vibration, "sensors.accel_floor": floor}
        log = fly("boat-gnss", FOLLOW | shaking | {"gnss.float_rate": 0}).log
        return (log.inputs["position"][501:] - log.truth["position"][500:-1]).std()

    assert 0.03 < straying(2.9, 2.9) < 0.1
    assert straying(2.9, 0.02) == pytest.approx(straying(0, 0), rel=0.2)
    assert straying(0, 0) < 0.025


def test_the_radio_drops_reports_one_by_one_and_in_gaps():
    def silences(radio):
        log = fly("boat-gnss", CENTRED | radio).log
        return np.diff(log.times[log.inputs["has_beacon"]])

    assert len(silences({"beacon.loss": 0.15})) == pytest.approx(0.85 * 600, rel=0.05)
    gaps = silences({"beacon.gap_rate": 10, "beacon.gap_longest": 2})
    assert 10 < (gaps > 0.5).sum() < 30
    assert 1.0 < gaps.max() < 3.0


def test_each_compass_is_off_by_its_own_key():
    errors = {"sensors.compass_error": 10, "beacon.compass_error": 20, "mission.duration": 3}
    log = fly("truck-gnss", FOLLOW | errors).log

    def heading(attitudes):
        return np.degrees(2 * np.arctan2(attitudes[:, 3], attitudes[:, 0])).mean()

    own = heading(log.inputs["attitude"]) - heading(log.truth["attitude"])
    its = heading(log.inputs["target_attitude"][log.inputs["has_target_attitude"]])
    assert np.abs([own, its]) == pytest.approx([10, 20], abs=1.5)


def test_the_barometer_drifts_as_much_as_real_ones():
    log = fly("rover-tag", FOLLOW | {"mission.duration": 600, "sensors.baro_drift": 0.4}).log
    error = (log.inputs["baro"] + log.truth["position"][:, 2]).reshape(-1, 50).mean(axis=1)
    assert (error[20:] - error[:-20]).std() == pytest.approx(0.4, rel=0.25)
    assert not fly("rover-tag", {"sensors.baro_drift": 0}).log.inputs["has_baro"].any()


def test_the_wake_slows_a_headwind_near_the_deck_and_nowhere_else():
    world = build_world(load_config("truck-gnss", {"wind.gust": 0})).record
    air, deck = world["air"], world["surface"]
    deck["position"], deck["velocity"] = (0, 0, -1), (10, 0, 0)
    assert wind_at(air, deck, (0.0, 0.0, -1.3)) == pytest.approx((4, 0, 0))
    assert wind_at(air, deck, (0.0, 0.0, -3.0)) == wind_at(air, deck, (0.0, 3.0, -1.3)) == (0, 0, 0)
    deck["velocity"] = (-10, 0, 0)
    assert wind_at(air, deck, (0.0, 0.0, -1.3)) == (0, 0, 0)


def test_the_irregular_sea_has_chop_over_a_swell_and_swings_a_pad_that_is_off_centre():
    def path(**keys):
        sea = {"target": {"sea": "irregular", **keys}, "mission.duration": 300}
        return build_world(load_config("boat-gnss", sea)).path

    centred = path(pad_offset=(0, 0, 0))
    hertz, power = welch(centred[:, 2], 100, nperseg=4096)
    swell, chop = (np.sqrt(power[band].sum() * hertz[1]) for band in (hertz < 0.3, hertz >= 0.3))
    assert (swell, chop) == pytest.approx((0.3 / 2**0.5, 0.04), rel=0.3)
    assert np.degrees(centred[:, 5].std()) == pytest.approx(8 / 2**0.5, rel=0.1)
    swing = path(pad_offset=(-2, 0, 0))[:, 2] - centred[:, 2]
    assert swing == pytest.approx(2 * np.sin(centred[:, 6]), abs=1e-9)


@pytest.mark.parametrize(
    ("position", "seen"),
    [
        ((0, 0, -3.3), True),
        ((0, 0, -3.6), False),  # out of range
        ((0.6, 0, -0.9), True),
        ((0.7, 0, -0.9), False),  # past the image's top
        ((0, 1.1, -0.9), True),
        ((0, 1.3, -0.9), False),  # past its side
        ((0.05, 0, 0.0), False),  # the last centimetres
    ],
)
def test_the_tag_is_seen_only_in_range_and_in_view(position, seen):
    config = load_config("rover-tag")
    camera = build_detector(config, camera_flaws(config))["camera"]
    place = tuple(map(float, position))
    found, where = sight(camera, place, LEVEL, (0.0, 0.0, 0.0), LEVEL)
    assert found == seen
    assert where == pytest.approx(-np.add(place, config.tag.camera_offset), abs=0.3)


def test_the_tag_is_lost_at_a_grazing_angle():
    config = load_config("rover-tag")
    camera = build_detector(config, camera_flaws(config))["camera"]
    for degrees, seen in ((55, True), (65, False)):
        half = np.radians(degrees) / 2
        deck = (np.cos(half), np.sin(half), 0.0, 0.0)
        assert sight(camera, (0.0, 0.0, -1.0), LEVEL, (0.0, 0.0, 0.0), deck)[0] == seen


def test_the_boat_rolls_and_the_rover_turns_as_stated():
    regular = {"target.sea": "regular"}
    boat, rover = (build_world(load_config(n, regular)).path for n in ("boat-gnss", "rover-tag"))
    assert np.degrees(np.abs(boat[:, 5:]).max(axis=0)) == pytest.approx([8, 3.2], abs=0.01)
    assert np.ptp(boat[:, 2]) == pytest.approx(0.6, abs=0.001)
    velocity = np.diff(rover[700:, :2], axis=0) * 100
    assert np.linalg.norm(velocity, axis=1) == pytest.approx(2.0)
    assert 0.5 < np.linalg.norm(np.diff(velocity, axis=0) * 100, axis=1).max() < 1.34
