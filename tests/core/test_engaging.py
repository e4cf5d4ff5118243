"""Standing by while another flies, taking over, and leaving a moving deck."""

import numpy as np
import pytest
from core.faults import engaging
from core.rig import above_pad, during, entered, fly, phases, rerun

import ehgo
from ehgo.errors import InputError
from ehgo.samples import Estimator, Status
from firmware_core.records import Phase

RATES = {"link.output": "rates"}
LEVEL = (1.0, 0.0, 0.0, 0.0)


def distances(flight):
    truth = flight.log.truth
    return np.linalg.norm((truth["position"] - truth["target_position"])[:, :2], axis=1)


@pytest.mark.parametrize("seed", range(12))
def test_it_engages_without_a_jolt(seed):
    flight = ehgo.simulate(engaging.config_of(seed))
    jolt = engaging.jolt(flight)
    assert jolt.strayed < 0.3
    assert jolt.step < 0.1
    assert flight.score.outcome != "crashed"


def test_it_returns_from_afar_at_a_safe_height_and_lands():
    keys = {"mission.engage_at": 40, "mission.return_height": 12, "plant.pilot_climb": 0.1}
    flight = fly("rover-tag", RATES | keys)
    assert phases(flight)[:4] == ["idle", "handover", "hold", "return"]
    assert not flight.log.outputs["thrust"][during(flight, 0, 40)].any()
    assert distances(flight)[4000] > 100 and above_pad(flight)[4000] < 6
    on_the_way = (flight.log.times > 50) & (distances(flight) > 25)
    assert above_pad(flight)[on_the_way].min() > 9  # by plain GNSS
    assert flight.score.outcome == "landed"


@pytest.mark.parametrize("told", [True, False], ids=["told the thrust", "inferring it"])
def test_standing_by_it_keeps_up_and_would_begin_with_the_others_thrust(told):
    log = fly("lab", RATES | {"mission.engage_at": 12, "plant.thrust_scale": 1 - 0.2 * told}).log
    engaged = np.flatnonzero(log.outputs["thrust"])[0]
    inputs = log.inputs[: engaged + 1].copy()
    inputs["has_autopilot_thrust"] &= told
    outputs, states = rerun(log, inputs)
    error = outputs["velocity"][400:] - log.truth["velocity"][400 : engaged + 1]
    assert np.sqrt((error**2).mean()) < 0.05
    believed = states["estimate"]["rotors"]["thrust"]
    assert np.percentile(abs(believed[400:] / inputs["autopilot_thrust"][400:] - 1), 90) < 0.06
    last = inputs["autopilot_thrust"][-1] if told else believed[-1]
    assert outputs["thrust"][-1] == pytest.approx(last, rel=0.04)


def test_the_pilot_takes_over_and_hands_back():
    keys = {"mission.start_on_deck": True, "mission.orders": ["release@8", "land@9", "engage@20"]}
    flight = fly("boat-gnss", RATES | keys | {"mission.duration": 150})
    assert phases(flight, 8, 20) == ["handover"]
    assert flight.score.outcome == "landed"


@pytest.mark.parametrize("scenario", ["boat-gnss", "truck-gnss", "boat"])
def test_off_a_moving_deck_it_keeps_station_unasked(scenario):
    keys = {"mission.start_on_deck": True, "mission.takeoff_at": 12, "mission.duration": 35}
    flight = fly(scenario, RATES | keys | {"mission.land": False, "mission.follow": "nothing"})
    assert phases(flight)[:3] == ["idle", "takeoff", "track"]
    assert np.median(distances(flight)[during(flight, 25)]) < 1.5
    assert flight.log.outputs["home_is_pad"][-1]


def test_it_knows_the_firm_ground_that_another_took_off_from():
    flight = fly(
        "boat-gnss",
        RATES
        | {
            "mission.engage_at": 20,
            "mission.orders": ["down@25"],
            "mission.land": False,
            "mission.duration": 120,
        },
    )
    places = flight.log.truth["position"]
    assert phases(flight)[-2:] == ["floor_landing", "landed"]
    assert np.linalg.norm(places[-1] - places[0]) < 1


@pytest.mark.parametrize("scenario", ["landing", "rover-tag"])
def test_a_new_controller_finds_a_deck_that_is_already_fast(scenario):
    controller, outdoors = ehgo.make_controller(scenario), scenario == "rover-tag"
    controller.command("takeoff")
    for tick in range(60):
        estimator = Estimator(0.02) if outdoors else None
        out = controller.step((0.1 * tick - 6, 0, -1), LEVEL, estimator=estimator)
    assert (out.phase, out.rejected_positions) == ("takeoff", 0)
    assert out.velocity[0] == pytest.approx(10, abs=0.2)


@pytest.mark.parametrize("ticks", [0, 100])
def test_the_python_controller_engages_from_the_start_and_after_release(ticks):
    controller = ehgo.make_controller("arena")
    weight = 9.81 * controller.config.vehicle.mass
    for _ in range(2):
        for _ in range(ticks):
            assert controller.step((1, 1, -2), LEVEL).thrust == 0
        controller.command("engage")
        out = controller.step((1, 1, -2), LEVEL)
        assert (out.phase, out.order, out.refusal) == ("hold", "engage", "none")
        assert out.thrust == pytest.approx(weight, rel=0.05)
        controller.command("release")
        assert controller.step((1, 1, -2), LEVEL).phase == "handover"


@pytest.mark.parametrize(
    ("position", "status", "refusal"),
    [
        ((1, 1, 0), None, "not_flying"),
        ((1, 1, -2), Status("nobody"), "control_taken"),
        ((1, 1, -2), Status("other"), "control_taken"),
        ((1, 1, -2), Status(thrust=1.0), "not_flying"),
        ((1, 1, -2), Status(link_lost=True), "link_lost"),
        (None, None, "position_lost"),
    ],
)
def test_it_says_why_it_will_not_engage(position, status, refusal):
    controller = ehgo.make_controller("arena")
    controller.command("engage")
    for _ in range(120):
        out = controller.step(position, LEVEL, status=status)
        assert out.thrust == 0
    assert (out.answers, out.order, out.refusal) == (1, "engage", refusal)


def test_one_controller_serves_flight_after_flight():
    controller = ehgo.make_controller("arena")

    heights = [0.0]

    def spell(height, flown_by, order=None):
        if order:
            controller.command(order)
        for _ in range(450):
            heights.append(heights[-1] + np.clip(height - heights[-1], -0.01, 0.01))
            out = controller.step((1, 1, -heights[-1]), LEVEL, status=Status(flown_by))
        return out.phase

    for _ in range(2):
        assert spell(0, "nobody") in ("idle", "killed")
        assert spell(1, "other") == "handover"
        assert spell(1, "ehgo") == "handover"
        assert spell(1, "ehgo", "engage") == "wait"
        assert spell(1, "ehgo", "kill") == "killed"
        assert spell(1, "other", "engage") == "killed"


def test_another_may_fly_one_that_starts_in_the_air():
    flight = fly("landing", RATES | {"mission.engage_at": 5})
    assert flight.log.outputs["phase"][0] == Phase.HANDOVER
    assert entered(flight, "hold") == pytest.approx(5)
    assert flight.score.outcome == "landed"


@pytest.mark.parametrize(
    "keys",
    [
        {"mission.orders": ["hover@3"]},
        {"mission.orders": ["hold"]},
        {"mission.start_on_deck": True, "target.kind": "none"},
    ],
)
def test_a_mission_that_makes_no_sense_is_refused(keys):
    with pytest.raises(InputError, match=r"ORDER@TIME|start_on_deck"):
        ehgo.load_config("lab", keys)
