"""PX4's own precision landing on the rover, with the same beacon and tag as ehgo has.

ehgo flies the approach and finds the tag. PX4's position controller then settles above the pad,
and its precision landing is sent LANDING_TARGET in the local frame, the one form that needs no
rangefinder. That is the beacon as corrected by the tag, with the delays taken out, so PX4 never
loses the target.
"""

import math
import tempfile
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from pymavlink.dialects.v20 import common as mavlink

from benchmarks.px4 import STIFF
from bridge.autopilots.px4.autopilot import Autopilot
from bridge.station import Station
from ehgo.sweep.flights import Row
from firmware_core.design import Array
from firmware_core.records import INPUTS, Phase, Record, new
from firmware_core.vectors import rotate
from tests.bridge import labs

PRECISION_LAND = (4, 9)  # PX4's main mode and sub-mode
_SETTLING, _PATIENCE = 5.0, 40.0  # s
_SURE = 0.04  # m of uncertainty at which ehgo hands over
_LEARNING = 0.2  # share of each sighting's news that goes into the beacon's correction
_SINK_RATE, _CENTRED = 0.5, 0.2  # m/s and m, in Offboard
_ONLY_POSITION_AND_VELOCITY = 0b1101_1100_0000
_DOWN = np.array([0.0, 0.0, 1.0])
_BRISK = {"MPC_XY_TRAJ_P": 1.0, "MPC_JERK_AUTO": 20.0, "MPC_ACC_HOR": 6.0}


class SetUp(NamedTuple):
    parameters: dict[str, float]
    lead: float = 0.0  # s of the pad's travel by which the target is put ahead of it
    offboard: bool = False


PARKED = {"PX4 precision landing": SetUp({}), "the same, stiff gains": SetUp(STIFF)}
MOVING = {
    **PARKED,
    # It has no input for the target's velocity, so it trails, and is never near enough to start
    # down. Here it starts anyway, and the target is led by as much as it trails.
    "the same, with the target led": SetUp(STIFF | _BRISK | {"PLD_HACC_RAD": 10.0}, lead=0.8),
    # What users write for themselves instead: setpoints with the pad's position and velocity.
    "PX4 in Offboard, stiff gains": SetUp(STIFF, offboard=True),
}


class Pad:
    """Where it is in PX4's frame, by the beacon and what the tag says of the beacon's error."""

    def __init__(self, station: Station, inputs: Record, outputs: Record) -> None:
        """The records are ehgo's last."""
        self._station, self._sightings, self._heard = station, station.tag.samples, new(INPUTS)
        self._listen, self._error = (
            station.beacon.filler(self._heard),
            outputs["beacon_error"].copy(),
        )
        self._heard["target_attitude"] = inputs["target_attitude"]

    @property
    def velocity(self) -> Array:
        return np.multiply(self._station.beacon.fix.velocity, (1, 1, 0))

    def position(self) -> Array:
        station, tag, now = self._station, self._station.tag, self._station.clock.now()
        self._listen(now)
        if tag.samples != self._sightings:
            self._sightings, (ray, _, time) = tag.samples, tag.sighting
            pose = min(station.aircraft.recent, key=lambda pose: abs(pose.time - time))
            lens = np.add(pose.position, rotate(pose.attitude, tag.settings.camera_offset))
            error = self._by_beacon(time) - lens - rotate(pose.attitude, ray)
            self._error += _LEARNING * (error - self._error)
        return self._by_beacon(now) - self._error

    def _by_beacon(self, time: float) -> Array:
        beacon = self._station.beacon
        arm = rotate(tuple(self._heard["target_attitude"]), beacon.settings.offset)
        return np.subtract(beacon.position, arm) + self.velocity * (time - beacon.fix.time)


def land_by_px4(keys: dict[str, Any], set_up: SetUp) -> Row:
    """The outcome, the miss, and the time from the command to contact."""
    follow = {**keys, "mission.land": False}
    with labs.open_lab(follow, px4=True, scenario="rover-tag", parameters=set_up.parameters) as lab:
        pad, station, world = _approach(lab), lab.station, lab.rig.world
        began, history = world.time + _SETTLING, world.record["history"]
        height, was = lab.config.mission.approach_height + lab.config.vehicle.leg_height, world.time
        for pose, _ in station.stand_by(_SETTLING + _PATIENCE):
            if history["touched"] or history["crashed"]:
                break
            if pose is None:
                continue
            place, span, was = pad.position(), world.time - was, world.time
            if set_up.offboard or world.time < began:
                is_centred = math.dist(place[:2], pose.position[:2]) < _CENTRED
                sink = _SINK_RATE * (is_centred and world.time >= began)
                height -= sink * span
                _steer(station.autopilot, place - height * _DOWN, pad.velocity + sink * _DOWN)
            elif station.autopilot.mode != PRECISION_LAND:
                station.autopilot.request_mode(PRECISION_LAND, lab.clock.now())
            _show_target(station, place + set_up.lead * pad.velocity)
    # Its land detector cannot be trusted on a moving deck, so a soft contact on the pad is enough.
    on_pad = history["touched_deck"] and history["touchdown_error"] <= lab.config.target.pad_radius
    return {
        "outcome": "crashed" if history["crashed"] else "landed" if on_pad else "safe",
        "touchdown_error_m": float(history["touchdown_error"]) if history["touched"] else None,
        "time_to_land_s": float(history["touchdown_time"]) - began,
    }


def _approach(lab: Any) -> Pad:
    labs.settle(lab)
    bridge = lab.flight.bridge
    with tempfile.TemporaryDirectory() as folder:
        for time in lab.ticks(Path(folder, "flight.ulg")):
            is_sure = bridge.outputs["target_uncertainty"] < _SURE
            if (
                time >= lab.config.mission.land_at
                and is_sure
                and bridge.outputs["phase"] == Phase.TRACK
            ):
                break
        lab.flight.recorder.close()
    return Pad(lab.station, bridge.inputs, bridge.outputs)


def _steer(autopilot: Autopilot, position: Array, velocity: Array) -> None:
    frame, mask = mavlink.MAV_FRAME_LOCAL_NED, _ONLY_POSITION_AND_VELOCITY
    autopilot.channel.send(
        mavlink.MAVLink_set_position_target_local_ned_message(
            0, *autopilot.target, frame, mask, *position, *velocity, *[0] * 5
        )
    )


def _show_target(station: Station, place: Array) -> None:
    stamp, frame = round(1e6 * station.clock.now()), mavlink.MAV_FRAME_LOCAL_NED
    station.autopilot.channel.send(
        mavlink.MAVLink_landing_target_message(
            stamp, 0, frame, *[0] * 5, *place, (1, 0, 0, 0), 2, 1
        )
    )
