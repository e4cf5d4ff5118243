"""The rows of docs/reference/safety.md that involve the autopilot, with both outputs."""

import os
import signal

import numpy as np
import pytest
from pymavlink.dialects.v20 import common as mavlink

from bridge.checks import survey
from bridge.supervisor import Stage
from firmware_core.records import Command, Phase
from tests.bridge import labs
from tests.bridge.labs import HOVER, MISHAP_AT, QUICK_LANDING, drift, fly, open_lab


def hover(output, *faults, seconds=5.95):
    faults = [fault.replace("@", f"@{MISHAP_AT}") for fault in faults]
    return {**HOVER, "link.output": output, "faults": faults, "mission.duration": seconds}


def assert_came_down_gently(flown):
    assert flown.outcome == flown.unseen == "safe", flown.reason
    assert flown.touchdown_speed_mps < 1.0
    assert flown.disarmed


def assert_ended_as_the_output_allows(flown, output, within):
    """PX4 lands with `rates`. With `motors` it cannot, and the motors must stop."""
    if output == "rates":
        assert_came_down_gently(flown)
    else:
        assert MISHAP_AT < flown.motors_off_at < MISHAP_AT + within


def test_it_lands_and_disarms(px4, output):
    with open_lab(
        {**QUICK_LANDING, "link.output": output}, px4=px4, serial=output == "rates"
    ) as lab:
        assert not [finding for finding in lab.preflight() if finding.status != "ok"]
        flown = fly(lab)
    assert flown.outcome == flown.unseen == "landed" and flown.disarmed and not flown.notes
    assert flown.touchdown_error_m < 0.02
    assert 0.0 < flown.motor_stop_delay_s < 0.3


def test_short_outages_are_ridden_out(px4, output):
    faults = ["link-lost@4.05+0.1", "vehicle-lost@4.65+0.28", "spike@5.45+0.3", "frozen@6.05+0.2"]
    with open_lab({**hover(output, seconds=6.95), "faults": faults}, px4=px4) as lab:
        flown = fly(lab)
    assert flown.outcome == "completed" and drift(flown) < 0.1
    assert flown.link["mocap_unseen"][-1] == 28
    assert flown.flight.outputs["rejected_positions"][-1] > 15


def test_own_position_lost_for_good(px4, output):
    with open_lab(hover(output, "vehicle-lost@+60", seconds=30), px4=px4) as lab:
        flown = fly(lab)
    assert (Phase.HANDOVER if output == "rates" else Phase.BLIND_DESCENT) in flown.phases
    assert flown.outcome == "safe" and flown.motor_stop_delay_s > 0


def test_frozen_cameras_do_not_mislead_the_autopilot_that_takes_over(px4):
    with open_lab(hover("rates", "frozen@+60", seconds=30), px4=px4) as lab:
        heard = labs.overhear(lab)
        flown = fly(lab)
    assert_came_down_gently(flown)
    poses = [time for time, message in heard if message.get_type() == "VISION_POSITION_ESTIMATE"]
    assert not [time for time in poses if MISHAP_AT + 0.06 < time < flown.touchdown_time_s]


def test_without_attitude_it_flies_on_the_cameras_and_then_comes_down(px4, output):
    with open_lab(hover(output, "attitude-lost@+60", seconds=20), px4=px4) as lab:
        flown = fly(lab)
    assert_came_down_gently(flown)
    assert "attitude was lost" in flown.own_reason
    assert flown.flight.outputs["attitude_from_mocap"].sum() > 300


def test_a_garbled_line_is_resynchronised(px4, output):
    with open_lab(hover(output), px4=px4, serial=True) as lab:
        flown = fly(lab, labs.garble)
    assert flown.outcome == "completed" and drift(flown) < 0.03
    assert flown.link["mavlink_malformed"][-1] > 5


def test_a_cable_plugged_back_in_is_reopened(px4, output):
    with open_lab(hover(output), px4=px4, serial=True) as lab:
        flown = fly(lab, labs.unplug(10))
    assert flown.outcome == "completed" and drift(flown) < 0.1
    assert 0.09 < flown.link["autopilot_silence"].max() < 0.2


def test_after_a_long_unplugging_it_neither_rearms_nor_resumes(px4, output):
    with open_lab(hover(output, seconds=20), px4=px4, serial=True) as lab:
        heard = labs.overhear(lab)
        flown = fly(lab, labs.unplug(50))
    assert_ended_as_the_output_allows(flown, output, within=0.5)
    assert labs.arming_times(heard).max() < MISHAP_AT
    assert (Phase.HANDOVER if output == "rates" else Phase.KILLED) in flown.phases
    if output == "rates":
        assert labs.steering_times(heard).max() < MISHAP_AT + 0.05


def test_a_rebooted_autopilot_is_not_armed_again(px4, output):
    with open_lab(hover(output), px4=px4) as lab:
        heard = labs.overhear(lab)
        flown = fly(lab, labs.reboot)
        labs.wait(lab, 1.0)
        assert not lab.rig.autopilot.armed and not lab.rig.autopilot.throttles.any()
    assert lab.station.autopilot.reboots == 1 and flown.phases[-1] != Phase.HOLD
    assert labs.arming_times(heard).max() < MISHAP_AT


def test_a_stall_is_accounted_for_and_followed_by_one_command(px4, output):
    with open_lab(hover(output, "stall@+0.1"), px4=px4) as lab:
        heard = labs.overhear(lab)
        flown = fly(lab)
    assert flown.outcome == "completed" and drift(flown) < 0.05
    assert flown.flight.inputs["missed_ticks"].sum() == 10
    times = labs.steering_times(heard)
    gaps = np.diff(times[(times > MISHAP_AT - 0.5) & (times < MISHAP_AT + 1)])
    assert gaps.min() > 0.009 and gaps.max() == pytest.approx(0.11, abs=0.006)


def test_after_a_long_stall_it_does_not_interrupt_the_failsafe(px4, output):
    with open_lab(hover(output, "stall@+0.5", seconds=20), px4=px4) as lab:
        heard = labs.overhear(lab)
        flown = fly(lab)
    assert_ended_as_the_output_allows(flown, output, within=0.5)
    if output == "rates":
        assert labs.steering_times(heard).max() < MISHAP_AT + 0.05


def test_when_the_bridge_dies_the_failsafe_acts(px4, output, tmp_path):
    with open_lab(hover(output), px4=px4) as lab:
        labs.abandon(lab, tmp_path)
        history = lab.rig.world.record["history"]
        assert not lab.rig.autopilot.armed
    if output == "motors":
        assert MISHAP_AT + 0.3 < history["motors_off_time"] < MISHAP_AT + 0.5
    else:
        assert history["touched"] and not history["crashed"]


def test_it_will_not_arm_unless_the_failsafe_is_set(px4, output):
    with open_lab(hover(output), px4=px4, parameters={"COM_OBL_RC_ACT": 0}) as lab:
        heard = labs.overhear(lab)
        flown = fly(lab)
    assert "COM_OBL_RC_ACT" in flown.notes[0]
    assert not len(labs.arming_times(heard)) and flown.phases == [Phase.IDLE]


@pytest.mark.parametrize(
    ("keys", "options", "words"),
    [
        ({"plant.start": [3.0, 0.0, 0.0]}, {}, "not armed: it is outside the fence"),
        ({"mission.takeoff_height": 3.5}, {}, "into the fence's top"),
        ({}, {"believed": {"mocap.body_axes": "x,y,z"}}, "tilted by 180 degrees"),
        ({}, {"believed": {"mocap.vehicle": "other"}}, "do not see the aircraft"),
        ({}, {"pilot": "absent"}, "hears no transmitter"),
        ({}, {"parameters": {"CAL_GYRO0_ID": 0}}, "would not arm: Preflight Fail: Gyro 0 uncal"),
    ],
)
def test_a_refused_take_off_names_its_cause(px4, keys, options, words, monkeypatch):
    monkeypatch.setattr(survey, "_ESTIMATOR_PATIENCE", 0.5)
    with open_lab(hover("rates", seconds=9) | keys, px4=px4, **options) as lab:
        flown = fly(lab)
    assert words in flown.notes[0] and flown.phases == [Phase.IDLE] and flown.disarmed


def test_it_waits_for_px4s_own_spool_up_time(px4):
    with open_lab(hover("motors", seconds=3), px4=px4, parameters={"COM_SPOOLUP_TIME": 2.0}) as lab:
        flown = fly(lab)
    armed, flying = (
        flown.flight.times[flown.link["stage"] >= s][0] for s in (Stage.ARMED, Stage.FLYING)
    )
    assert flying - armed == pytest.approx(2.0, abs=0.03)


def test_losing_the_transmitter_lands_it(px4):
    def mishap(lab):
        lab.rig.pilot.is_on = False

    with open_lab(hover("motors", seconds=20), px4=px4, pilot="idle") as lab:
        flown = fly(lab, mishap)
    assert_came_down_gently(flown)
    assert "transmitter was lost" in flown.own_reason


def test_when_the_pilot_changes_mode_it_lets_go_and_does_not_ask_again(px4, output):
    def mishap(lab):
        labs.pilot_lands(lab)
        yield from range(15)
        lab.flight.operator.ask(Command.TAKEOFF)
        lab.flight.operator.ask(Command.HOLD)

    with open_lab(hover(output, seconds=20), px4=px4) as lab:
        heard = labs.overhear(lab)
        flown = fly(lab, mishap)
    assert "left Offboard" in flown.notes[0]
    assert_ended_as_the_output_allows(flown, output, within=0.15)
    if output == "rates":
        modes = [t for t, m in heard if getattr(m, "command", 0) == mavlink.MAV_CMD_DO_SET_MODE]
        assert max(modes) < MISHAP_AT
        assert flown.flight.times[flown.link["stage"] == Stage.FLYING].max() < MISHAP_AT + 0.12


def test_releasing_the_kill_switch_does_not_resume_our_commands(px4, output):
    def mishap(lab):
        lab.rig.pilot.kill()
        yield from range(35)
        lab.rig.pilot.kill(False)

    with open_lab(hover(output), px4=px4, pilot="idle") as lab:
        flown = fly(lab, mishap)
    assert "kill switch" in flown.notes[0]
    commanding = flown.flight.times[flown.link["stage"] == Stage.FLYING]
    assert commanding.max() < MISHAP_AT + 0.35


@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM", "SIGHUP"])
def test_a_signal_lands_it_however_often_it_is_repeated(px4, name):
    def mishap(lab):
        for _ in range(3):
            os.kill(os.getpid(), signal.Signals[name])
            yield from range(20)

    keys = hover("rates" if name == "SIGTERM" else "motors")
    with open_lab(keys, px4=px4) as lab, lab.flight.operator.landing_on_signals():
        flown = fly(lab, mishap)
    assert flown.outcome == "safe" and flown.disarmed and flown.touchdown_speed_mps < 1.0
    assert flown.phases[-2:] == [Phase.FLOOR_LANDING, Phase.LANDED]
    assert flown.motor_stop_delay_s > 0
    if name == "SIGINT":  # as much the operator's wish as the `d` key
        assert flown.unseen == "completed" and not flown.notes
    else:
        assert flown.unseen == "safe" and name in flown.notes[0]


def test_the_kill_command_stops_the_motors_at_once(px4, output):
    with open_lab(hover(output), px4=px4) as lab:
        flown = fly(lab, lambda lab: lab.flight.operator.ask(Command.KILL))
    assert MISHAP_AT < flown.motors_off_at < MISHAP_AT + 0.06
    assert flown.disarmed and flown.unseen == "crashed"


@pytest.mark.parametrize("ticks", [2, 45])
def test_an_abort_while_arming_turns_no_rotor(px4, ticks):
    def mishap(lab):
        yield from range(ticks)
        lab.flight.operator.ask(Command.ABORT)

    with open_lab(hover("motors"), px4=px4) as lab:
        flown = fly(lab, mishap, at=0.0)
    assert flown.phases == [Phase.IDLE] and flown.disarmed and flown.motors_off_at == 0.0


def test_a_low_battery_reported_by_the_autopilot_lands_it(px4, output):
    keys = {**hover(output, seconds=20), "plant.battery_life": 25.0, "limits.battery_reserve": 0.9}
    with open_lab(keys, px4=px4) as lab:
        flown = fly(lab)
    assert_came_down_gently(flown)
    assert "battery" in flown.reason


def test_a_weak_rotor_is_flown_through(px4, output):
    with open_lab(hover(output, "rotor-weak@+60", seconds=6.95), px4=px4) as lab:
        flown = fly(lab)
    assert flown.outcome == "completed"
    assert drift(flown) < 0.3
