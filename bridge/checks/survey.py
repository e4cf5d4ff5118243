"""Watching the link and the cameras for a few seconds, with nothing armed."""

from __future__ import annotations

import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from pymavlink.dialects.v20 import common as mavlink

from bridge.poses import Pose
from firmware_core.vectors import Quat, norm, normalised, turn_between

if TYPE_CHECKING:
    from bridge.autopilots.base import Change
    from bridge.station import Station

AGREEMENT = math.radians(5.0)  # between PX4's attitude and the cameras'
_FIRST_CONTACT = 3.0  # s
_READER_START = 5.0
_ALIVE = 1.5
_ESTIMATOR_PATIENCE = 12.0
_GNSS_PATIENCE = 20.0
_ALIGNING_PATIENCE = 60.0  # with a fix; on a deck that rolls, PX4 takes half that to find level
_PARAMETER_PATIENCE = 30.0
_TRIES = 3
_TEST_THROTTLE = 0.12


@dataclass
class Survey:
    seconds: float = 0.0
    was_tilted: bool = False  # by hand, meanwhile
    attitudes: int = 0  # counts over that time
    imu_samples: int = 0
    vehicle_poses: int = 0
    target_poses: int = 0  # or the beacon's fixes
    bytes_in: int = 0
    vehicle: list[Pose] = field(default_factory=list)  # at most one a tick
    target: list[Pose] = field(default_factory=list)
    pairs: list[tuple[Pose, Quat]] = field(default_factory=list)  # each with PX4's attitude then


def disagreement(pose: Pose, attitude: Quat) -> float:
    """The angle (rad) between the two; half a turn if PX4's is not a number."""
    angle = norm(turn_between(pose.attitude, normalised(attitude)))
    return angle if math.isfinite(angle) else math.pi


def connect(station: Station, names: Iterable[str] | None = None) -> None:
    """Wait for the autopilot, and read these parameters afresh; by default, a flight's."""
    station.autopilot.parameters.clear()
    if not _is_heard(station):
        return
    station.recognise()
    if not _is_heard(station):
        return
    autopilot = station.autopilot
    if not autopilot.armed:
        station.forgive()
    autopilot.read_parameters(
        autopilot.parameter_names(station.settings) if names is None else names
    )
    # PX4 says nothing about a parameter it lacks, so silence has to be waited out.
    known, news_at = 0, station.clock.now()
    for _ in station.stand_by(_PARAMETER_PATIENCE):
        if len(autopilot.parameters) != known:
            known, news_at = len(autopilot.parameters), station.clock.now()
        silence = station.clock.now() - news_at
        if autopilot.parameters_settled or silence > 0.4 + _TRIES * autopilot.parameter_round:
            break
    autopilot.read_parameters([])


def _is_heard(station: Station) -> bool:
    autopilot, clock = station.autopilot, station.clock
    if clock.now() - autopilot.heartbeat_at < _ALIVE:
        return True
    for _ in station.stand_by(_FIRST_CONTACT):
        if clock.now() - autopilot.heartbeat_at < _ALIVE:
            return True
    autopilot.heartbeat = None
    return False


def set_parameters(station: Station, changes: list[Change]) -> list[Change]:
    """Returns the changes that PX4 did not confirm. Save the old values first."""
    autopilot = station.autopilot
    for _ in range(_TRIES):
        if changes and not autopilot.armed:
            autopilot.write_parameters({change.name: change.new for change in changes})
            for _ in station.stand_by(2.0):
                if autopilot.parameters_settled:
                    break
            autopilot.read_parameters([])
        now = autopilot.parameters
        changes = [c for c in changes if not math.isclose(now[c.name], c.new, rel_tol=1e-6)]
    return changes


def await_estimator(station: Station) -> None:
    """Give PX4 time to take its heading from the poses we have begun to send."""
    autopilot, mocap, began = station.autopilot, station.mocap, station.clock.now()
    if mocap is None:
        _await_gnss(station)
        return
    for pose, _ in station.stand_by(_ESTIMATOR_PATIENCE):
        attitude = autopilot.take_attitude()
        if pose and attitude and disagreement(pose, attitude.rotation) < AGREEMENT / 2:
            return
        hopeless = not autopilot.takes_heading or not mocap.vehicle.samples
        if hopeless and station.clock.now() - began > (_READER_START if mocap.reader else 0.5):
            return


def _await_gnss(station: Station) -> None:
    estimator, began = station.estimator, station.clock.now()
    for pose, _ in station.stand_by(_ALIGNING_PATIENCE if station.autopilot.heartbeat else 0.0):
        if estimator is None or (pose and estimator.origin):
            return
        has_fix = estimator.receiver.report and estimator.receiver.has_fix
        if not has_fix and station.clock.now() > began + _GNSS_PATIENCE:
            return


def watch(station: Station, seconds: float) -> Survey:
    autopilot, mocap, survey = station.autopilot, station.mocap, Survey()

    def totals() -> tuple[int, int, int, int]:
        pad = mocap.target if mocap else station.beacon
        poses = station.aircraft.samples, pad.samples if pad else 0
        return autopilot.attitudes, *poses, autopilot.channel.bytes_in

    station.poll(station.clock.now())
    autopilot.motion["imu_count"] = 0
    before, began = totals(), station.clock.now()
    for pose, target in station.stand_by(seconds):
        attitude = autopilot.take_attitude()
        survey.vehicle += [pose] if pose else []
        survey.target += [target] if target else []
        survey.pairs += [(pose, attitude.rotation)] if pose and attitude else []
    survey.seconds = station.clock.now() - began
    counts = [after - first for after, first in zip(totals(), before, strict=True)]
    survey.attitudes, survey.vehicle_poses, survey.target_poses, survey.bytes_in = counts
    survey.imu_samples = int(autopilot.motion["imu_count"])
    return survey


def spin_rotor(station: Station, rotor: int, seconds: float) -> bool:
    """Turn one motor (numbered from 0) slowly, without arming. False if PX4 refuses."""
    autopilot = station.autopilot
    autopilot.results.clear()
    command = autopilot.test_motor(station.settings, rotor, _TEST_THROTTLE, seconds)
    for _ in station.stand_by(seconds + 1.0):
        pass
    return autopilot.results.get(command) == mavlink.MAV_RESULT_ACCEPTED
