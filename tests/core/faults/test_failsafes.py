"""The table of failsafes: against the safety page, and row by row."""

import re
from pathlib import Path

import numpy as np
import pytest
from core.rig import during, entered, fly, fly_meddling, phases, tilts

import ehgo
from ehgo.samples import Status
from firmware_core.mission.failsafes import TABLE
from firmware_core.records import Command, Phase, Reason

PAGE = Path(__file__).parents[3] / "docs/reference/safety.md"
RATES = {"link.output": "rates"}
HOVER = {"mission.land": False, "mission.follow": "nothing", "mission.duration": 25}
FOLLOW = {"mission.land": False, "mission.duration": 200}
RTK = {"sources.pad": "beacon", "gnss.kind": "rtk", "gnss.float_rate": 0, "beacon.loss": 0}


def answer(flight, time):
    """To the order given then."""
    outputs = flight.log.outputs[during(flight, time).start]
    return Command(outputs["order"]).name.lower(), Reason(outputs["refusal"]).name.lower()


def test_the_safety_page_has_the_same_table():
    def words(member):
        return member.name.lower().replace("_", " ")

    section = PAGE.read_text("utf-8").split("## Failsafes\n")[1].split("\n## ")[0]
    rows = re.findall(r"(?m)^\| (.+?) \| .+ \| (\S*) \| (.+) \| (.+) \| (.+) \|$", section)
    assert rows == [
        (
            words(hazard).capitalize(),
            f"{row.after:g}",
            words(row.action),
            words(row.clears),
            f"`{row.reason.name.lower()}`" if row.reason else "what it waited for",
        )
        for hazard, row in TABLE.items()
    ]
    assert [row.action for row in TABLE.values()] == sorted(
        (row.action for row in TABLE.values()), reverse=True
    )


@pytest.mark.parametrize("order", ["hold", "abort", "track", "land"])
def test_no_order_cancels_a_lost_transmitter(order):
    flight = fly("arena", HOVER | {"mission.orders": [f"{order}@5.5"]}, "transmitter-lost@5+60")
    assert answer(flight, 5.5) == (order, "transmitter_lost")
    assert phases(flight, 5) == ["floor_landing", "landed"]


def test_once_the_transmitter_is_back_only_hold_calls_the_landing_off():
    orders = {"mission.orders": ["track@5.6", "hold@5.8"]}
    flight = fly("arena", HOVER | orders, "transmitter-lost@5+0.5")
    assert answer(flight, 5.6) == ("track", "transmitter_lost")
    assert answer(flight, 5.8) == ("hold", "none")
    assert phases(flight, 5) == ["floor_landing", "hold"]


def test_without_a_transmitter_it_does_not_take_off():
    flight = fly("arena", HOVER, "transmitter-lost@0+60")
    assert answer(flight, 1.6) == ("takeoff", "transmitter_lost")
    assert not flight.log.outputs["thrust"].any()


def test_the_gravest_wins():
    flight = fly(
        "arena", HOVER | {"target.kind": "none"}, "transmitter-lost@5+60", "vehicle-lost@4+60"
    )
    assert phases(flight, 5)[:2] == ["floor_landing", "blind_descent"]
    assert flight.log.outputs["failsafe"][during(flight, 6.1).start] == Reason.POSITION_LOST


def test_the_simulated_battery_gives_out():
    def full(tick):
        tick.inputs["battery"] = 1.0

    flight = fly_meddling("arena", full, HOVER | {"plant.battery_life": 8})
    assert (flight.score.outcome, flight.world["motion"]["battery"]) == ("crashed", 0)


@pytest.mark.parametrize("aboard", [False, True])
@pytest.mark.parametrize("radius", [0.4, 0.05], ids=["fit to land on", "too small"])
def test_it_is_down_before_a_short_battery_gives_out(radius, aboard):
    keys = {"plant.battery_life": 40, "plant.battery_sag": 0.05, "target.pad_radius": radius}
    keys |= {"target.deck_radius": 0.5, "mission.start_on_deck": aboard}
    flight = fly("rover-tag", FOLLOW | RTK | keys)
    assert phases(flight)[-1] == "landed"
    assert flight.world["motion"]["battery"] > 0


def test_the_reserve_covers_the_way_home():
    flight = fly("boat-gnss", FOLLOW | {"plant.battery_life": 150, "target.pad_radius": 0.05})
    places, turning = flight.log.truth["position"], during(flight, entered(flight, "return")).start
    assert np.linalg.norm(places[turning] - places[0]) > 150
    assert np.linalg.norm(places[-1] - places[0]) < 1
    assert flight.log.outputs["reason"][-1] == Reason.LOW_BATTERY
    assert flight.world["motion"]["battery"] > 0.07


def test_one_low_reading_changes_nothing():
    def dip(tick):
        tick.inputs["battery"] = 0.01 if tick.at(9.5) else tick.inputs["battery"]

    calm, dipped = (fly_meddling("arena", meddle) for meddle in (lambda _: None, dip))
    assert np.array_equal(calm.log.outputs["thrust"], dipped.log.outputs["thrust"])


def test_a_battery_whose_gauge_falls_silent_still_brings_it_down():
    def silent(tick):
        tick.inputs["has_battery"] = tick.time < 10

    flight = fly_meddling("arena", silent, HOVER | {"plant.battery_life": 40}, seconds=40)
    assert phases(flight)[-2:] == ["floor_landing", "landed"]
    assert flight.world["motion"]["battery"] > 0


def test_declining_it_keeps_station_and_then_comes_down_with_the_reason_kept():
    flight = fly("arena", {"target.pad_radius": 0.17, "mission.give_up_after": 5})
    waiting = flight.log.outputs[during(flight, 11, 13)]
    assert (waiting["phase"] == Phase.TRACK).all()
    assert phases(flight)[-2:] == ["floor_landing", "landed"]
    assert flight.log.outputs["reason"][-1] == waiting["reason"][-1] == Reason.PAD_TOO_SMALL


def test_a_hover_that_the_vehicle_leaves_behind_ends_on_it():
    keys = {"mission.start_on_deck": True, "mission.orders": ["hold@8"]}
    flight = fly("boat-gnss", FOLLOW | keys)
    assert Reason.FENCE_BREACHED in flight.log.outputs["failsafe"]
    assert flight.score.outcome == "landed"


@pytest.mark.parametrize("output", ["motors", "rates"])
def test_blind_it_steps_aside_from_the_deck(output):
    keys = {"target.kind": "still", "mission.land": False, "link.output": output}
    flight = fly("lab", keys, "vehicle-lost@10+60")
    assert (flight.score.outcome, flight.world["history"]["touched_deck"]) == ("safe", False)


def test_the_autopilots_own_position_steadies_a_blind_descent():
    def drift(helped):
        def meddle(tick):
            tick.inputs["accel"][0] += 0.5 * (tick.time > 7)
            tick.inputs["autopilot_position"] = tick.world["motion"]["position"] + (40, -7, 3)
            tick.inputs["has_autopilot_position"] = helped

        keys = {"mission.takeoff_height": 2.5, "faults": ["vehicle-lost@7+60"]}
        flight = fly_meddling("lab", meddle, HOVER | keys | {"target.kind": "none"})
        error = flight.log.outputs["position"] - flight.log.truth["position"]
        return np.abs(error[during(flight, 7, flight.score.touchdown_time_s), :2]).max()

    assert drift(True) < 0.1 < 2 < drift(False)


@pytest.mark.parametrize("output", ["motors", "rates"])
def test_cameras_that_fall_behind_count_as_lost_but_still_steer_it_down(output):
    for seed in range(4):
        flight = fly("lab", {"link.output": output, "seed": seed}, "backlog@5+60")
        assert flight.score.outcome == "safe"
        assert flight.log.outputs["reason"][-1] == Reason.POSITION_LOST
        rows = during(flight, 7, 8.5)
        error = flight.log.outputs["position"][rows] - flight.log.truth["position"][rows]
        assert np.abs(error).max() < 0.2


def test_with_only_a_gyro_it_stays_upright_on_the_way_down():
    for seed in range(4):
        keys = FOLLOW | RTK | {"seed": seed, "target.kind": "still"}
        flight = fly("rover-tag", keys, "attitude-lost@8+99")
        assert "blind_descent" in phases(flight)
        assert tilts(flight)[during(flight, 8, flight.score.touchdown_time_s)].max() < 25


def test_it_lands_by_a_slow_autopilot():
    flight = fly("lab", RATES, "slow-clock@0+60")
    assert flight.log.inputs["has_attitude"].mean() == pytest.approx(0.9, abs=0.01)
    assert flight.score.outcome == "landed"


@pytest.mark.parametrize(("output", "phase"), [("rates", "handover"), ("motors", "floor_landing")])
def test_a_lost_link_is_an_input(output, phase):
    controller = ehgo.make_controller("arena", {"link.output": output})
    hovering = ((1.0, 1.0, -1.5), (1.0, 0.0, 0.0, 0.0))
    controller.command("engage")
    for tick in range(150):
        out = controller.step(*hovering, status=Status(link_lost=True) if tick == 110 else None)
    assert (out.phase, out.reason) == (phase, "link_lost")
