"""Standing by while another flies, engaging, handing back, and the moving deck."""

import contextlib

import numpy as np
import pytest
from pymavlink.dialects.v20 import common as mavlink

from bridge.commands.source import Order
from bridge.sources.geodesy import project
from bridge.supervisor import Stage
from ehgo.live import session
from ehgo.live.flight import Flight
from ehgo.live.operator import Operator
from ehgo.live.terminal.cockpit import status_lines
from firmware_core.records import Command, Phase
from tests.bridge import labs
from tests.bridge.labs import HOVER, fly, open_lab

ROOM = {"link.output": "rates", "vehicle": "x500", "mission.engage_at": 5.0}
ABOARD = {"link.output": "rates", "mission.start_on_deck": True, "gnss.float_rate": 0.0}


def test_it_engages_by_order_with_no_jolt_and_lands(px4):
    with open_lab(ROOM | {"plant.thrust_scale": 0.85, "mission.engage_at": 8.0}, px4=px4) as lab:
        flown = fly(lab)
    assert (flown.outcome, flown.unseen, flown.notes) == ("landed", "landed", [])
    log, first = flown.flight, int(np.argmax(flown.link["stage"] == Stage.FLYING))
    assert 8.0 < log.times[first] < 8.5 and not log.outputs["thrust"][:first].any()
    theirs = log.inputs["autopilot_thrust"][log.inputs["has_autopilot_thrust"]][-1]
    assert log.outputs["thrust"][first] == pytest.approx(theirs, rel=0.1)
    heights = log.truth["position"][first : first + 100, 2]
    assert np.abs(heights - heights[0]).max() < 0.3


def test_the_pilot_engages_takes_over_and_hands_back(px4):
    def switch_thrice(lab):
        for selected in (True, False, True):
            lab.rig.pilot.select_offboard(selected)
            yield from range(150)

    with open_lab(ROOM | {"mission.engage_at": 99.0}, px4=px4) as lab:
        lab.rig.sortie.until = 4.9
        heard, flown = labs.overhear(lab), fly(lab, switch_thrice, at=5.0)
    assert flown.outcome == flown.unseen == "landed"
    assert flown.phases.count(Phase.HANDOVER) == 2
    asked = {getattr(message, "command", 0) for _, message in heard}
    assert mavlink.MAV_CMD_DO_SET_MODE not in asked and not len(labs.arming_times(heard))


def test_every_order_is_answered_and_a_refusal_is_shown():
    orders = [Order(each) for each in (Command.LAND, Command.ENGAGE, Command.TAKEOFF, Command.HOLD)]

    def give(lab):
        for order in orders:
            lab.flight.operator.mailbox.post(order)
            yield from range(40)

    with open_lab(
        ROOM | {"mission.engage_at": 50.0, "mission.duration": 7.0, "mission.land": False}
    ) as lab:
        fly(lab, give, at=4.0)
        screen = "\n".join(status_lines(lab.flight))
    assert all(order.answered.is_set() for order in orders)
    assert [bool(order.refusal) for order in orders] == [True, False, True, False]
    assert "land was refused: someone else is flying it" in screen


def test_it_stands_by_through_flight_after_flight(tmp_path, monkeypatch):
    monkeypatch.setattr(session, "real_time_priority", contextlib.nullcontext)
    with open_lab(ROOM | {"mission.engage_at": 4.0, "target.kind": "still"}) as lab:
        lab.rig.sortie.hands_over = lab.rig.started = True
        standing = session.Session(
            lab.config, lab.station, print, scripted=False, attended=False, standing_by=True
        )
        for _ in range(2):
            assert not labs.failures(standing.check())
            assert standing.fly(tmp_path)["outcome"] == "landed" and not standing.is_over
    assert lab.rig.world.record["history"]["earlier_landings"] == 1


def test_a_bridge_that_starts_in_the_middle_of_a_flight_can_engage(tmp_path):
    with open_lab(ROOM | {"mission.engage_at": 99.0}) as lab:
        labs.settle(lab)
        lab.rig.pilot.stood_by, lab.rig.started = 1, True
        labs.wait(lab, 4.0)
        assert lab.station.autopilot.armed and not labs.failures(lab.preflight())
        flown = fly(lab, lambda lab: lab.flight.operator.ask(Command.ENGAGE), at=1.5)
    assert flown.outcome == "landed"


def test_from_the_keyboard_it_leaves_a_moving_deck_keeps_station_and_home_follows(px4, tmp_path):
    with open_lab(ABOARD, px4=px4, scenario="boat-gnss") as lab:
        assert not labs.failures(lab.preflight())
        flight, record = (
            Flight(lab.config, "sitl", Operator(lab.config, scripted=False)),
            lab.rig.world.record,
        )
        flight.prepare(lab.station, tmp_path / "flight.ulg")
        flight.operator.ask(Command.TAKEOFF)
        next(time for time in flight.ticks() if time > 10.0)
        flight.recorder.close()
    apart = record["surface"]["position"] - record["motion"]["position"]
    assert np.hypot(*apart[:2]) < 1.0 and apart[2] > 0.4 and not record["history"]["crashed"]
    home = project(lab.station.autopilot.home, lab.station.estimator.origin)
    assert np.hypot(*(home - flight.bridge.outputs["target_position"])[:2]) < 2.5


def test_a_lost_transmitter_and_a_slow_clock_can_be_scheduled(px4):
    faults = ["slow-clock@2+99", "transmitter-lost@5+99"]
    keys = {**HOVER, "link.output": "motors", "faults": faults, "mission.duration": 20.0}
    with open_lab(keys, px4=px4) as lab:
        flown = fly(lab)
    assert flown.outcome == flown.unseen == "safe" and "transmitter" in flown.own_reason
    assert lab.station.clock.pace == pytest.approx(0.9, abs=0.03)


def test_without_the_cameras_the_core_has_the_barometer_and_the_autopilots_estimate(px4):
    keys = {**HOVER, "faults": ["vehicle-lost@4+99"], "mission.duration": 20.0}
    with open_lab(keys, px4=px4) as lab:
        flown = fly(lab)
    inputs, truth = flown.flight.inputs[:550], flown.flight.truth[:550]
    for name, true in (
        ("baro", -truth["position"][:, 2]),
        ("autopilot_position", truth["position"]),
    ):
        error = (inputs[name] - true)[inputs[f"has_{name}"]]
        assert len(error) > 50 and error.std(axis=0).max() < 0.3
    assert flown.outcome == "safe"


def test_a_script_that_would_engage_before_the_pilot_has_taken_off_waits():
    with open_lab(ROOM | {"mission.engage_at": 0.5, "target.kind": "still"}) as lab:
        assert fly(lab).outcome == "landed"
