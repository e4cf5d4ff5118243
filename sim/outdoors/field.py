"""The rig's outdoor devices: the aircraft's receiver, and a beacon and a detector on MAVLink."""

import math
from collections import deque
from typing import NamedTuple

from pymavlink.dialects.v20 import common as mavlink

from firmware_core.jit import bind
from firmware_core.records import Record
from firmware_core.vectors import ZERO, Quat, Vec, add, blend, euler_angles, inverse, rotate
from sim.devices.base import Codec, Fix, Message, Navigation
from sim.faults import Fault
from sim.outdoors.globe import HOME, in_integers, place_of
from sim.outdoors.gnss import advance_estimator, advance_receiver, fix
from sim.outdoors.sensing import beacon_report, detect, is_heard
from sim.records import STEP
from sim.world import World

GNSS_DELAY = 0.14  # s, of the aircraft's receiver
_GNSS_STEPS = 20  # between its fixes: 10 Hz
_PAST = round(0.6 / STEP)  # steps of truth that are kept
_BEACON_CLOCK, _DETECTOR_CLOCK = 4321.0, 1.7e9  # s that theirs are ahead of the autopilot's
_ORIGIN_MOVE = 1.2e-5  # degrees, about a metre, by which an estimator's reset is provoked
_UNKNOWN_HEADING = 65535


class _Truth(NamedTuple):
    position: Vec
    velocity: Vec
    attitude: Quat


class Field:
    """Each record is None for a device that is not there."""

    def __init__(
        self,
        world: World,
        *,
        estimator: Record | None,
        beacon: Record | None,
        detector: Record | None,
        systems: tuple[int, int, int],  # the autopilot's, the beacon's and the detector's
        height_offset: float,  # m by which the beacon's datum is above the autopilot's
        key: bytes | None,
    ) -> None:
        self.navigation: Navigation | None = None
        self.uplink = b""  # for the autopilot, on this step
        self._world, self._past = world, deque[_Truth](maxlen=_PAST)
        self._estimator, self._beacon, self._detector = estimator, beacon, detector
        self._system, self._height_offset = systems[0], height_offset
        self._vehicle = Codec(systems[1], mavlink.MAV_COMP_ID_AUTOPILOT1, key)
        self._camera = Codec(systems[2], mavlink.MAV_COMP_ID_CAMERA, key)
        self._steps, self._resets, self._was_upset = 0, 0, False
        self._advance = [
            bind(kernel, record, STEP)
            for kernel, record in (
                (advance_estimator, estimator),
                (advance_receiver, None if beacon is None else beacon["receiver"]),
            )
            if record is not None
        ]
        self._compile()

    @property
    def has_gnss(self) -> bool:
        return self._estimator is not None

    def step(self, time: float, faults: set[Fault]) -> bytes:
        """Run for the STEP that ended at `time` (s). Gives what the beacon and detector send."""
        motion, self._steps = self._world.record["motion"], self._steps + 1
        now = _Truth(*(tuple(motion[name].tolist()) for name in _Truth._fields))
        self._past.extend([now] * (1 if self._past else _PAST))
        for advance in self._advance:
            advance()
        if self._estimator is not None:
            self._navigate(self._estimator, faults)
        sent = b""
        for device, report, fault in (
            (self._beacon, self._report, Fault.BEACON_LOST),
            (self._detector, self._sighting, Fault.TAG_LOST),
        ):
            if device is not None and time >= device["due"]:
                age = device["true_delay"] + time - device["due"]
                device["due"] += device["period"]
                frames = report(device, time - age, age)
                heard = device is not self._beacon or is_heard(device, time)
                sent += frames if heard and not faults & {fault, Fault.TARGET_LOST} else b""
        return sent

    def shake(self, vibration: Vec) -> None:
        """With the accelerometer's noise (m/s^2, NED), which an estimator integrates."""
        if self._estimator is not None:
            self._estimator["vibration"] = vibration

    def _ago(self, age: float) -> _Truth:
        back = min(age / STEP, _PAST - 2.0)
        newer, older = self._past[-1 - int(back)], self._past[-2 - int(back)]
        nearer = newer if back % 1.0 < 0.5 else older
        return nearer._replace(position=blend(newer.position, older.position, back % 1.0))

    def _navigate(self, estimator: Record, faults: set[Fault]) -> None:
        receiver, news = estimator["receiver"], None
        is_lost = Fault.VEHICLE_LOST in faults
        if self._steps % _GNSS_STEPS == 0:
            position, velocity = fix(receiver, *self._ago(GNSS_DELAY)[:2])
            kind = mavlink.GPS_FIX_TYPE_NO_FIX if is_lost else _fix_type(receiver)
            news = Fix(place_of(position), velocity, float(receiver["accuracy"]), kind)
        believed = place_of(add(self._past[-1].position, tuple(estimator["error"].tolist())))
        accuracy, resets = float(estimator["accuracy"]), int(estimator["resets"])
        self.navigation = Navigation(news, None if is_lost else believed, accuracy, resets)
        is_upset, self.uplink = Fault.ESTIMATOR_RESET in faults, b""
        if is_upset and not self._was_upset:
            self._resets += 1
            moved = self._resets * _ORIGIN_MOVE
            origin = in_integers((HOME[0] + moved, HOME[1] - moved, HOME[2] + self._resets))
            message = mavlink.MAVLink_set_gps_global_origin_message(self._system, *origin)
            self.uplink = Codec(255, mavlink.MAV_COMP_ID_MISSIONPLANNER).pack(message)
        self._was_upset = is_upset

    def _report(self, beacon: Record, time: float, age: float) -> bytes:
        position, velocity, deck = beacon_report(beacon, self._world.path, self._world.time - age)
        place = place_of(add(position, (0.0, 0.0, self._height_offset)))
        receiver, stamp = beacon["receiver"], round(1e3 * (time + _BEACON_CLOCK))
        found = Fix(place, velocity, float(receiver["accuracy"]), _fix_type(receiver))
        speeds = (round(100.0 * part) for part in velocity)
        messages = [
            raw_fix(found, 1000 * stamp),
            mavlink.MAVLink_global_position_int_message(
                stamp, *in_integers(place), 0, *speeds, _UNKNOWN_HEADING
            ),
        ]
        if beacon["sends_attitude"]:
            messages.append(mavlink.MAVLink_attitude_message(stamp, *euler_angles(deck), 0, 0, 0))
        return b"".join(map(self._vehicle.pack, messages))

    def _sighting(self, detector: Record, time: float, age: float) -> bytes:
        then, world = self._ago(age), self._world
        exposed = max(world.time - age, 0.0)
        seen, found = detect(detector, world.path, exposed, then.position, then.attitude)
        if not seen:
            return b""
        mounting = tuple(detector["camera"]["mounting"].tolist())
        top, right, depth = rotate(inverse(mounting), found)
        angles = math.atan2(right, depth), math.atan2(-top, depth)
        distance = math.hypot(*found) if detector["sends_distance"] else 0.0
        stamp, frame = round(1e6 * (time + _DETECTOR_CLOCK)), mavlink.MAV_FRAME_BODY_FRD
        return self._camera.pack(
            mavlink.MAVLink_landing_target_message(stamp, 0, frame, *angles, distance, 0.0, 0.0)
        )

    def _compile(self) -> None:
        """On copies, so that a rig running in real time never pauses."""
        level, path = (1.0, 0.0, 0.0, 0.0), self._world.path
        if self._estimator is not None:
            fix(self._estimator.base.copy()[0]["receiver"], ZERO, ZERO)
        if self._beacon is not None:
            beacon_report(self._beacon.base.copy()[0], path, 0.0)
            is_heard(self._beacon.base.copy()[0], 0.0)
        if self._detector is not None:
            detect(self._detector.base.copy()[0], path, 0.0, ZERO, level)
        euler_angles(level)
        blend(add(ZERO, rotate(inverse(level), ZERO)), ZERO, 0.0)


def raw_fix(found: Fix, micros: int) -> Message:
    speed, millimetres = round(100.0 * math.hypot(*found.velocity[:2])), round(1e3 * found.accuracy)
    return mavlink.MAVLink_gps_raw_int_message(
        micros, found.kind, *in_integers(found.place), 80, 120, speed, 65535, 18, h_acc=millimetres
    )


def _fix_type(receiver: Record) -> int:
    if not receiver["rtk"]:
        return int(mavlink.GPS_FIX_TYPE_3D_FIX)
    floats = receiver["floating"] > 0.0
    return int(mavlink.GPS_FIX_TYPE_RTK_FLOAT if floats else mavlink.GPS_FIX_TYPE_RTK_FIXED)
