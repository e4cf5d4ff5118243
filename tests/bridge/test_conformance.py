"""What the bridge takes for granted about PX4. The built-in autopilot must pass the same tests."""

import math

import numpy as np
import pytest
from pymavlink.dialects.v20 import common as mavlink

from bridge.autopilots.px4.actuation import ThrustScale
from bridge.autopilots.px4.autopilot import AUTO_LAND, OFFBOARD
from bridge.autopilots.px4.parameters import requirements
from bridge.checks import survey
from firmware_core.vectors import euler_angles
from tests.bridge import labs
from tests.bridge.labs import HOVER, open_lab, wait

ARM, ACTUATORS = mavlink.MAV_CMD_COMPONENT_ARM_DISARM, mavlink.MAV_CMD_DO_SET_ACTUATOR
RATES = {**HOVER, "link.output": "rates"}
SIX = [-0.8, -0.6, -0.4, -0.2, 0.2, 0.4]
SIX_THROTTLES = pytest.approx([0.1, 0.2, 0.3, 0.4, 0.6, 0.7], abs=0.002)


def stream(lab, seconds, rates=(0, 0, 0), thrust=0.0):
    """Setpoints at 100 Hz. The world stays still: the aircraft is on a bench."""
    setpoint = mavlink.MAVLink_set_attitude_target_message(
        0, 1, 1, 128, (1, 0, 0, 0), *rates, thrust
    )
    for _ in lab.station.stand_by(seconds):
        lab.station.autopilot.channel.send(setpoint)


def arm(lab):
    autopilot = lab.station.autopilot
    survey.await_estimator(lab.station)
    stream(lab, 0.3)
    autopilot.command(mavlink.MAV_CMD_DO_SET_MODE, 1, *OFFBOARD)
    for _ in range(20):
        autopilot.command(ARM, 1)
        stream(lab, 0.3)
        if autopilot.armed:
            break
    stream(lab, 0.6)
    assert autopilot.armed and autopilot.mode == OFFBOARD


def pins(lab):
    return lab.rig.autopilot.throttles[:6].tolist()


def test_it_introduces_itself_and_streams_what_is_asked_for(px4):
    with open_lab(HOVER, px4=px4) as lab:
        autopilot = lab.station.autopilot
        survey.await_estimator(lab.station)
        seen = survey.watch(lab.station, 1.0)
        assert autopilot.heartbeat.autopilot == mavlink.MAV_AUTOPILOT_PX4
        assert lab.rig.time - autopilot.heartbeat_at < 0.1
        assert not autopilot.armed and not autopilot.killed
        assert seen.attitudes / seen.seconds == pytest.approx(200, rel=0.1)
        assert autopilot.battery == 1.0
        assert np.median(autopilot.round_trips) == pytest.approx(0.01, abs=0.002)


def test_it_takes_its_heading_from_the_cameras(px4):
    with open_lab({**HOVER, "plant.start_heading": -130.0}, px4=px4) as lab:
        survey.await_estimator(lab.station)
        wait(lab, 1.0)
        angles = euler_angles(lab.station.autopilot.take_attitude().rotation)
        assert np.degrees(angles) == pytest.approx([0, 0, -130], abs=1.0)


def test_every_required_parameter_exists_with_the_type_we_write(px4, output):
    with open_lab({**HOVER, "link.output": output}, px4=px4) as lab:
        actual = lab.station.autopilot.parameters
        for need in requirements(lab.station.settings, actual):
            assert need.allowed[0] <= need.value <= need.allowed[1], need.name
            assert need.is_met(actual.get(need.name)), need.name
            assert type(actual.get(need.name, need.value)) is type(need.value), need.name


def test_parameters_are_written_bit_for_bit_and_unknown_ones_get_no_answer(px4):
    with open_lab(HOVER, px4=px4, parameters={"COM_FLT_TIME_MAX": 600}) as lab:
        autopilot = lab.station.autopilot
        wanted = {"COM_OBL_RC_ACT": 4, "COM_FLT_TIME_MAX": -1, "COM_OF_LOSS_T": 0.25}
        autopilot.write_parameters(wanted)
        wait(lab, 0.3)
        autopilot.parameters.clear()
        autopilot.read_parameters([*wanted, "NO_SUCH_THING"])
        wait(lab, 0.3)
        assert wanted.items() <= autopilot.parameters.items()
        assert "NO_SUCH_THING" not in autopilot.parameters


def test_offboard_will_not_arm_without_setpoints(px4):
    with open_lab(HOVER, px4=px4) as lab:
        autopilot = lab.station.autopilot
        arm(lab)
        autopilot.command(ARM, 0)
        wait(lab, 1.0)
        autopilot.command(mavlink.MAV_CMD_DO_SET_MODE, 1, *OFFBOARD)
        autopilot.command(ARM, 1)
        wait(lab, 0.5)
        assert not autopilot.armed
        assert autopilot.results[ARM] == mavlink.MAV_RESULT_TEMPORARILY_REJECTED


def test_actuator_values_wait_for_arming_and_outlast_disarming(px4):
    with open_lab(HOVER, px4=px4) as lab:
        autopilot = lab.station.autopilot
        autopilot.command(ACTUATORS, *SIX)
        wait(lab, 0.2)
        assert pins(lab) == [0] * 6
        arm(lab)
        assert pins(lab) == SIX_THROTTLES
        assert autopilot.results[ACTUATORS] == mavlink.MAV_RESULT_ACCEPTED
        autopilot.command(ACTUATORS, *[math.nan] * 6)
        labs.from_elsewhere(lab, labs.command(ARM, 0, 21196, target=2))
        stream(lab, 0.2)
        assert pins(lab) == SIX_THROTTLES
        autopilot.command(ARM, 0, 21196)
        stream(lab, 0.2)
        assert pins(lab) == [0] * 6
        arm(lab)
        assert pins(lab) == SIX_THROTTLES


@pytest.mark.parametrize(("action", "frozen"), [(4, True), (7, False)])
def test_outputs_freeze_when_setpoints_stop_unless_the_failsafe_disarms(px4, action, frozen):
    with open_lab(HOVER, px4=px4, parameters={"COM_OBL_RC_ACT": action}) as lab:
        arm(lab)
        lab.station.autopilot.command(ACTUATORS, *SIX)
        stream(lab, 1.5, thrust=0.5)
        wait(lab, 0.25)
        assert pins(lab) == SIX_THROTTLES
        wait(lab, 0.25)
        assert pins(lab) == (SIX_THROTTLES if frozen else [0] * 6)


def test_the_land_failsafe_ends_when_setpoints_return(px4):
    """Which is why the bridge, once it has let go, must stay silent."""
    with open_lab(RATES, px4=px4) as lab:
        arm(lab)
        stream(lab, 1.5, thrust=0.5)
        wait(lab, 0.55)
        assert lab.station.autopilot.mode == AUTO_LAND
        stream(lab, 0.3, thrust=0.5)
        assert lab.station.autopilot.mode == OFFBOARD


def test_disarming_in_flight_must_be_forced(px4):
    with open_lab(RATES, px4=px4) as lab:
        autopilot = lab.station.autopilot
        arm(lab)
        stream(lab, 1.5, thrust=0.5)
        autopilot.command(ARM, 0)
        stream(lab, 0.2, thrust=0.5)
        assert autopilot.armed
        autopilot.command(ARM, 0, 21196)
        stream(lab, 0.2, thrust=0.5)
        assert not autopilot.armed


@pytest.mark.parametrize("layout", ["hex-x", "quad-x"])
def test_rates_and_thrust_make_the_torque_and_force_that_the_core_models(px4, layout):
    no_integral = {f"MC_{axis}RATE_I": 0.0 for axis in ("ROLL", "PITCH", "YAW")}
    with open_lab({**RATES, "vehicle.layout": layout}, px4=px4, parameters=no_integral) as lab:
        vehicle, rates, wrenches = lab.config.vehicle, np.array([0.3, -0.2, 0.8]), []
        thrust = ThrustScale(lab.station.settings.airframe).normalised(15.0)
        arm(lab)
        for _ in range(40):
            stream(lab, 0.03, rates, thrust)
            throttles = lab.rig.autopilot.throttles[
                np.array(lab.station.settings.airframe.channels) - 1
            ]
            wrenches.append(vehicle.effectiveness @ (vehicle.force_max * throttles**2))
        force, *torque = np.mean(wrenches[20:], axis=0)
        assert force == pytest.approx(15.0, rel=0.01)
        assert torque == pytest.approx(
            rates * lab.config.link.rate_loop_gain * vehicle.inertia, rel=0.05
        )


def test_the_kill_switch_stops_the_outputs_and_shows_in_the_heartbeat(px4):
    with open_lab(HOVER, px4=px4, pilot="idle") as lab:
        arm(lab)
        lab.station.autopilot.command(ACTUATORS, *SIX)
        stream(lab, 0.1)
        assert pins(lab) == SIX_THROTTLES
        lab.rig.pilot.kill()
        stream(lab, 0.4)
        assert lab.station.autopilot.killed and pins(lab) == [0] * 6


def test_a_motor_test_is_accepted_without_arming(px4, output):
    with open_lab({**HOVER, "link.output": output}, px4=px4) as lab:
        assert survey.spin_rotor(lab.station, 0, 0.2)
        assert not lab.station.autopilot.armed
