"""Land or decline: what the gear can stand, and remedies that work when they are followed."""

import re

import numpy as np
import pytest
from core.rig import during, fly, fly_meddling

from ehgo import InputError, load_config, simulate
from ehgo.config.load import override
from ehgo.sweep.draws import draw
from firmware_core.records import Phase, Reason

X500 = {"vehicle": "x500", "link.output": "rates"}
STILL_AIR = {"wind.gust": 0, "mission.land_at": 22}


def remedy(flight):
    assert (flight.score.declined, flight.world["history"]["touched_deck"]) == (True, False)
    return float(re.findall(r"\d+\.?\d*", flight.score.reason)[-1])


@pytest.mark.parametrize("seed", range(3))
def test_a_truck_that_is_too_fast_is_told_a_speed_at_which_it_is_landed_on(seed):
    keys = X500 | STILL_AIR | {"seed": seed}
    flight = fly("truck-gnss", keys | {"target.speed": 16})
    assert flight.log.outputs["reason"][-1] == Reason.PAD_TOO_FAST
    assert 3 <= remedy(flight) < 16
    assert fly("truck-gnss", keys | {"target.speed": remedy(flight)}).score.outcome == "landed"


def test_a_pad_that_is_too_small_is_told_a_radius_that_will_do():
    flight = fly("boat-gnss", {"target.pad_radius": 0.3, "gnss.float_rate": 0})
    assert 0.3 < remedy(flight) < 0.9
    wider = {"target.pad_radius": remedy(flight) + 0.1, "gnss.float_rate": 0}
    assert fly("boat-gnss", wider).score.outcome == "landed"


def test_a_pad_smaller_than_the_gear_is_refused_as_the_config_loads(ehgo_inline):
    with pytest.raises(InputError, match=r"needs a radius of about 0\.30 m"):
        load_config("lab", X500 | {"target.pad_radius": 0.15})
    assert ehgo_inline("sim", "lab", "--set", "target.pad_radius=0.15").returncode == 2
    assert load_config("lab", X500 | {"target.pad_radius": 0.15, "mission.land": False})


def test_a_slope_is_declined_by_feet_that_would_slide_on_it():
    sloping = {"target.kind": "still", "target.slope": 15, "mission.duration": 25}
    assert fly("lab", sloping).score.outcome == "landed"
    flight = fly("lab", sloping | {"limits.grip": 0.2, "plant.friction": 0.2})
    assert flight.log.outputs["reason"][-1] == Reason.DECK_TOO_STEEP
    assert remedy(flight) < np.degrees(np.arctan(0.2))


def test_a_sea_that_cannot_be_foreseen_is_declined():
    for seed in range(3):
        score = fly("boat-gnss", {"target.chop": 0.12, "target.height": 2, "seed": seed}).score
        assert (score.declined, score.strikes) == (True, 0), score.reason


def test_the_flare_meets_the_deck_more_nearly_level_than_it_flew_and_at_its_speed():
    flight = fly("arena", X500 | {"target.kind": "still", "wind.speed": 5, "wind.turbulence": 0})
    history, truth = flight.world["history"], flight.log.truth
    row = during(flight, history["touchdown_time"]).start - 1
    _, x, y, _ = truth["attitude"][900]
    assert history["touchdown_tilt"] < 0.6 * 2 * np.hypot(x, y)
    assert np.linalg.norm(truth["velocity"][row, :2]) < 0.15
    assert flight.score.rest_error_m < 0.03


def test_the_waves_that_it_learns_foresee_the_deck_better_than_staying_put_does():
    following = {"mission.land": False, "mission.duration": 60, "gnss.float_rate": 0}
    log = fly("boat-gnss", following).log
    rising = np.gradient(log.truth["target_position"][:, 2], 0.01)
    error = log.outputs["target_velocity"][:, 2] - rising
    assert error[1500:].std() < 0.7 * rising[1500:].std()


@pytest.mark.parametrize("scenario", ["lab", "rover-tag", "boat-gnss", "truck-gnss"])
def test_a_long_healthy_flight_reports_no_oscillation(scenario):
    following = {"mission.land": False, "mission.duration": 120, "plant.battery_life": 1e4}
    config = load_config(scenario, X500 | following)
    for run in range(6):
        assert simulate(override(config, draw(config, run))).log.outputs["gain_scale"].min() == 1


@pytest.mark.parametrize(("drift", "kept"), [(0.2, True), (0.0, False)], ids=["baro", "none"])
def test_the_barometer_keeps_it_off_the_ground_while_gnss_height_drifts(drift, kept):
    def creep(tick):
        tick.inputs["position"][2] -= 0.2 * max(tick.time - 6, 0)

    hover = {"mission.land": False, "mission.follow": "nothing", "target.kind": "still"}
    keys = hover | {"sensors.baro_drift": drift, "gnss.error_scale": 0}
    flight = fly_meddling("rover-tag", creep, keys, seconds=26)
    assert (not flight.world["history"]["touched"]) == kept


def test_a_rangefinder_gives_plain_gnss_the_height_of_a_wide_deck():
    def measure(tick):
        position, deck = tick.world["motion"]["position"], tick.world["surface"]
        _, x, y, _ = tick.world["motion"]["attitude"]
        over = np.linalg.norm((position - deck["position"])[:2]) < deck["radius"]
        height = over * deck["position"][2] - position[2]
        tick.inputs["rangefinder"] = height / (1 - 2 * (x * x + y * y))
        tick.inputs["has_rangefinder"] = round(100 * tick.time) % 5 == 0

    wide = {"sources.pad": "beacon", "target.pad_radius": 4, "plant.start": (-6, 6, 0)}
    assert fly("rover-tag", wide).log.outputs["reason"][-1] == Reason.DECK_HEIGHT_UNKNOWN
    assert fly_meddling("rover-tag", measure, wide).score.outcome == "landed"


@pytest.mark.parametrize("scenario", ["lab", "boat-gnss"])
def test_a_jolt_in_the_air_never_stops_the_motors(scenario):
    def jolt(tick):
        airborne = not tick.world["history"]["touched"]
        if airborne and tick.last["phase"] == Phase.DESCEND and round(100 * tick.time) % 60 < 2:
            tick.inputs["accel"][2] -= 25.0

    flight = fly_meddling(scenario, jolt, {"plant.rotor_slowing": 3}, seconds=25)
    stopped = flight.log.outputs["phase"] == Phase.LANDED
    assert (flight.log.outputs["thrust"][flight.log.times > 9] < 4).any(), "it never tested a touch"
    assert not stopped.any() or flight.score.motor_stop_delay_s > 0
