"""Watching the link and the cameras for a few seconds, with nothing armed."""

import math
from dataclasses import dataclass, field

from pymavlink.dialects.v20 import common as mavlink

from bridge.parameters import Requirement, output_function, requirements, unmet
from bridge.poses import Pose
from bridge.station import Station
from firmware_core.vectors import Quat, norm, normalised, turn_between

AGREEMENT = math.radians(5.0)  # between PX4's attitude and the cameras'
_FIRST_CONTACT = 3.0  # s
_ESTIMATOR_PATIENCE = 12.0
_TEST_THROTTLE = 0.12


@dataclass
class Survey:
    seconds: float = 0.0
    attitudes: int = 0  # counts over that time
    vehicle_poses: int = 0
    target_poses: int = 0
    bytes_in: int = 0
    vehicle: list[Pose] = field(default_factory=list)  # at most one a tick
    target: list[Pose] = field(default_factory=list)
    pairs: list[tuple[Pose, Quat]] = field(default_factory=list)  # each with PX4's attitude then


def disagreement(pose: Pose, attitude: Quat) -> float:
    """The angle (rad) between the two; half a turn if PX4's is not a number."""
    angle = norm(turn_between(pose.attitude, normalised(attitude)))
    return angle if math.isfinite(angle) else math.pi


def connect(station: Station) -> None:
    """Wait for PX4, and read the parameters that matter."""
    autopilot = station.autopilot
    for _ in station.stand_by(_FIRST_CONTACT):
        if autopilot.heartbeat is not None:
            break
    else:
        return
    needed = requirements(station.settings)
    autopilot.read_parameters([need.name for need in needed] + ["RC_MAP_KILL_SW"])
    # PX4 says nothing about a parameter it lacks, so silence has to be waited out.
    known, news_at = 0, station.clock.now()
    for _ in station.stand_by(20.0):
        if len(autopilot.parameters) != known:
            known, news_at = len(autopilot.parameters), station.clock.now()
        if autopilot.parameters_settled or station.clock.now() - news_at > 1.0:
            break
    autopilot.read_parameters([])


def fix_parameters(station: Station) -> list[tuple[Requirement, float]]:
    """Set what is wrong, unless PX4 is armed. Returns what PX4 took, each with its old value."""
    autopilot = station.autopilot
    wrong = unmet(requirements(station.settings), autopilot.parameters)
    before = [(n, autopilot.parameters[n.name]) for n in wrong if n.name in autopilot.parameters]
    if autopilot.armed:
        return []
    autopilot.write_parameters({need.name: need.corrected(old) for need, old in before})
    for _ in station.stand_by(5.0):
        if autopilot.parameters_settled:
            break
    autopilot.read_parameters([])
    return [(need, old) for need, old in before if need.is_met(autopilot.parameters[need.name])]


def await_estimator(station: Station) -> None:
    """Give PX4 time to take its heading from the poses we have begun to send."""
    autopilot, began = station.autopilot, station.clock.now()
    for pose, _ in station.stand_by(_ESTIMATOR_PATIENCE):
        attitude = autopilot.take_attitude()
        if pose and attitude and disagreement(pose, attitude.rotation) < AGREEMENT / 2:
            return
        hopeless = autopilot.heartbeat is None or not station.mocap.vehicle.samples
        if hopeless and station.clock.now() - began > 0.5:
            return


def watch(station: Station, seconds: float) -> Survey:
    autopilot, mocap, survey = station.autopilot, station.mocap, Survey()

    def totals() -> tuple[int, int, int, int]:
        received = autopilot.channel.bytes_in
        return autopilot.attitudes, mocap.vehicle.samples, mocap.target.samples, received

    station.poll(station.clock.now())
    before, began = totals(), station.clock.now()
    for pose, target in station.stand_by(seconds):
        attitude = autopilot.take_attitude()
        survey.vehicle += [pose] if pose else []
        survey.target += [target] if target else []
        survey.pairs += [(pose, attitude.rotation)] if pose and attitude else []
    survey.seconds = station.clock.now() - began
    counts = [after - first for after, first in zip(totals(), before, strict=True)]
    survey.attitudes, survey.vehicle_poses, survey.target_poses, survey.bytes_in = counts
    return survey


def spin_rotor(station: Station, rotor: int, seconds: float) -> bool:
    """Turn one motor (numbered from 0) slowly, without arming. False if PX4 refuses."""
    settings, autopilot = station.settings, station.autopilot
    value = 2.0 * _TEST_THROTTLE - 1.0 if settings.autopilot.output == "motors" else _TEST_THROTTLE
    # Above 1000, PX4 takes its own numbers for output functions.
    function = 1000 + output_function(settings, settings.airframe.channels[rotor])
    autopilot.results.pop(mavlink.MAV_CMD_ACTUATOR_TEST, None)
    autopilot.command(mavlink.MAV_CMD_ACTUATOR_TEST, value, seconds, 0.0, 0.0, function)
    for _ in station.stand_by(seconds + 1.0):
        pass
    return autopilot.results.get(mavlink.MAV_CMD_ACTUATOR_TEST) == mavlink.MAV_RESULT_ACCEPTED
