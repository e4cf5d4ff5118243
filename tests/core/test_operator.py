"""Each of the operator's commands, at awkward moments."""

import math

import numpy as np
import pytest
from core.rig import above_pad, during, entered, fly, fly_meddling, phases

import ehgo
from firmware_core.records import Command, Phase, Reason

STILL = {"target.kind": "still"}


def commanded(commands, seconds, overrides=()):
    """`arena` over a parked target, with no command but these."""

    def operate(tick):
        now = [name for time, name in commands.items() if tick.at(round(time, 2))]
        tick.inputs["command"] = Command[now[0].upper()] if now else Command.NONE

    return fly_meddling("arena", operate, STILL | dict(overrides), seconds)


def spun(flight, start):
    return flight.log.outputs["rotor_speeds"][during(flight, start)].any()


@pytest.mark.parametrize("name", ["hold", "track", "land", "abort", "down", "release"])
def test_only_takeoff_starts_the_motors(name):
    assert not spun(commanded({0.5: name}, 2), 0)


@pytest.mark.parametrize("name", ["abort", "down", "kill", "release"])
@pytest.mark.parametrize("when", [0.03, 0.7], ids=["before it is ready", "while spooling up"])
def test_a_takeoff_can_be_called_off(name, when):
    flight = commanded({when - 0.2 if when > 0.2 else 0.01: "takeoff", when: name}, 3)
    assert not flight.world["history"]["airborne"]
    assert not spun(flight, when + 0.02)


def test_a_refused_takeoff_is_not_obeyed_later():
    assert not spun(fly("arena", {"mission.duration": 8}, "vehicle-lost@0+4"), 0)


@pytest.mark.parametrize(
    ("position", "roll"),
    [((0, 0, 0), 180), ((0, 0, 0), 45), ((30, 0, 0), 0)],
    ids=["upside down", "on its side", "outside the fence"],
)
def test_it_does_not_take_off(position, roll):
    controller, half = ehgo.make_controller("arena"), math.radians(roll) / 2
    controller.command("takeoff")
    for _ in range(150):
        out = controller.step(position, (math.cos(half), math.sin(half), 0, 0))
        assert not out.rotor_speeds.any()


def test_too_heavy_to_lift_it_gives_up():
    flight = fly("arena", {"plant.mass": 6, "mission.duration": 8})
    assert "did not lift off" in flight.score.reason
    assert not spun(flight, 5)


@pytest.mark.parametrize("name", ["abort", "hold", "track"])
@pytest.mark.parametrize("after", [0.2, 0.9])
def test_a_descent_can_be_broken_off(name, after):
    plan = {0.5: "takeoff", 1: "land"}
    start = entered(commanded(plan, 9), "descend")
    flight = commanded(plan | {start + after: name}, start + 4)
    assert not flight.world["history"]["touched"]
    assert above_pad(flight)[-1] > 0.4
    assert phases(flight)[-1] == ("track" if name == "track" else "hold")


def test_down_lands_on_the_floor_clear_of_the_target():
    flight = commanded({0.5: "takeoff", 1: "track", 7: "down"}, 14)
    assert phases(flight, 7) == ["floor_landing", "landed"]
    assert not flight.world["history"]["touched_deck"]
    assert flight.score.touchdown_speed_mps < 0.6
    assert 0 < flight.score.motor_stop_delay_s <= 0.3


@pytest.mark.parametrize("name", ["hold", "abort"])
def test_down_can_be_called_off(name):
    flight = commanded({0.5: "takeoff", 4: "down", 5: name}, 9)
    assert phases(flight, 4) == ["floor_landing", "hold"]
    assert not flight.world["history"]["touched"]


@pytest.mark.parametrize(("name", "phase"), [("kill", "killed"), ("release", "handover")])
def test_kill_and_release_act_at_once_and_outlast_other_orders(name, phase):
    flight = commanded({0.5: "takeoff", 4: name, 4.05: "takeoff", 4.1: "hold"}, 4.3)
    assert phases(flight, 4) == [phase]
    assert not spun(flight, 4)


def test_after_a_landing_it_stays_down_until_told_and_then_flies_again():
    plan = {0.5: "takeoff", 1: "land", 11: "track", 12: "land", 13: "takeoff", 17: "land"}
    flight = commanded(plan, 24)
    assert phases(flight, 10.5) == ["landed", "takeoff", "hold", "track", "descend", "landed"]
    assert flight.score.outcome == "landed"


def test_from_the_pad_it_can_come_down_to_the_floor():
    plan = {0.5: "takeoff", 1: "land", 12: "takeoff", 16: "down"}
    flight = commanded(plan, 25, {"target.height": 0.5})
    assert phases(flight, 16) == ["floor_landing", "landed"]
    stopped = np.flatnonzero(flight.log.outputs["rotor_speeds"][:, 0])[-1]
    assert flight.log.truth["touching"][stopped - 30 : stopped].any()
    assert flight.world["history"]["hardest_contact"] < 0.6


@pytest.mark.parametrize(
    ("orders", "refusal"),
    [
        ({0.5: "land"}, Reason.NOT_FLYING),
        ({0.5: "takeoff", 3: "takeoff"}, Reason.ALREADY_FLYING),
        ({0.5: "takeoff", 3: "engage"}, Reason.ALREADY_FLYING),
        ({0.5: "takeoff", 3: "down", 3.2: "track"}, Reason.OPERATOR),
        ({0.5: "takeoff", 3: "release", 3.1: "hold"}, Reason.CONTROL_TAKEN),
        ({0.5: "kill", 1: "takeoff"}, Reason.KILLED),
        ({0.5: "takeoff", 3: "track"}, Reason.NONE),
    ],
)
def test_each_order_is_answered(orders, refusal):
    last = commanded(orders, 3.3).log.outputs[-1]
    order = Command[[*orders.values()][-1].upper()]
    assert (last["answers"], last["order"], last["refusal"]) == (len(orders), order, refusal)


EIGHT = {"mission.follow": "figure8", "mission.land": False, "mission.figure_size": (2, 1)}


def test_the_reference_glides_into_a_known_trajectory():
    flight = commanded({0.5: "takeoff", 5: "track"}, 12, EIGHT)
    reference = flight.log.outputs["reference"][during(flight, 4.5)]
    assert np.linalg.norm(np.diff(reference, axis=0), axis=1).max() < 0.03
    assert reference[-1] == pytest.approx(flight.log.inputs["trajectory"][-1, 0], abs=0.03)


def test_land_leaves_a_known_trajectory_for_the_pad_or_is_refused():
    plan = {0.5: "takeoff", 1: "track", 8: "land"}
    assert commanded(plan, 22, EIGHT).score.outcome == "landed"
    last = commanded(plan, 9, EIGHT | {"target.kind": "none"}).log.outputs[-1]
    assert (last["phase"], last["refusal"]) == (Phase.TRACK, Reason.TARGET_LOST)
