"""The autopilot's attitude, inertial sensors and barometer, which come 400 times a second."""

import math

from bridge.intake.clocks import CLOCK, date_between
from bridge.intake.numbers import Bytes, single, whole
from firmware_core.jit import kernel
from firmware_core.records import Record, count, flag, layout, vector

ATTITUDE_QUATERNION, LOCAL_POSITION_NED, HIGHRES_IMU = 31, 32, 105  # MAVLink's numbers
_IMU_SPAN = 0.0125  # s; samples further behind the newest belong to a tick that has passed
_IMU_SAMPLES = 8
_ALTITUDE_AT, _UPDATED_AT, _ALTITUDE_UPDATED = 52, 60, 1 << 11  # in a HIGHRES_IMU
_AHEAD = 0.5  # s; a sample that is newer by this than a ping's later answer had a wrong stamp

MOTION = layout(
    ("clock", CLOCK),
    vector("attitude", 4),  # FRD to NED
    "attitude_time",  # s on our clock, when it was true
    "attitude_at",  # and when it arrived
    "attitude_delay",  # s from the estimate to its earliest arrival
    vector("stamps", 3),  # s on its clock, of the newest attitude, inertial sample and position
    "answered",  # likewise, of the newest answer to a ping
    vector("imu", _IMU_SAMPLES, 7),  # a ring: time (s), accelerometer and gyro
    "baro",  # m, up
    vector("position"),  # m, NED, by its own estimator
    "position_good_until",  # s on our clock
    count("imu_count"),  # since they were last taken
    count("attitudes"),
    count("reboots"),
    flag("has_attitude"),
    flag("has_baro"),
    flag("has_position"),
)
_ATTITUDE, _IMU, _POSITION = range(3)


@kernel
def our_time(states: Record, uptime: float, now: float) -> float:
    """When a message stamped `uptime` (s) would have arrived with no backlog."""
    return date_between(states[0].clock, uptime, -math.inf, now)


@kernel
def take_answer(states: Record, uptime: float, soonest: float, now: float) -> float:
    """To a ping that is later than the last one answered, and so no repeat. As `our_time`.

    Only such an answer can show a reboot: any other old stamp may be a datagram sent twice.
    """
    motion = states[0]
    has_rebooted, motion.answered = uptime < motion.answered, uptime
    motion.reboots += has_rebooted
    if has_rebooted or motion.clock.newest > uptime + _AHEAD:
        motion.clock.is_running = False
    for stream in range(3):
        if has_rebooted or motion.stamps[stream] > uptime + _AHEAD:
            motion.stamps[stream] = 0.0
    return date_between(motion.clock, uptime, soonest, now)


@kernel
def is_news(motion: Record, stream: int, stamp: float) -> bool:
    if stamp < motion.stamps[stream]:
        return False
    motion.stamps[stream] = stamp
    return True


@kernel
def take_motion(states: Record, data: Bytes, frames: Record, found: int, now: float) -> int:
    """Take those of the frames that are ours. The rest move to the front; returns how many."""
    motion, left = states[0], 0
    for index in range(found):
        frame = frames[index]
        body, tail = frame.body, frame.tail
        if frame.number == ATTITUDE_QUATERNION:
            stamp = whole(data, body, 4, tail) / 1e3
            if is_news(motion, _ATTITUDE, stamp):
                motion.attitude_time = our_time(states, stamp, now) - motion.attitude_delay
                motion.attitude_at, motion.has_attitude = now, True
                motion.attitudes += 1
                for part in range(4):
                    motion.attitude[part] = single(data, body + 4 + 4 * part, tail)
        elif frame.number == HIGHRES_IMU:
            _take_highres_imu(motion, data, body, tail)
        elif frame.number == LOCAL_POSITION_NED:
            is_good = now < motion.position_good_until
            if is_news(motion, _POSITION, whole(data, body, 4, tail) / 1e3) and is_good:
                motion.has_position = True
                for axis in range(3):
                    motion.position[axis] = single(data, body + 4 + 4 * axis, tail)
        else:
            frames[left] = frame
            left += 1
    return left


@kernel
def _take_highres_imu(motion: Record, data: Bytes, body: int, tail: int) -> None:
    stamp, row = whole(data, body, 8, tail) / 1e6, motion.imu_count % _IMU_SAMPLES
    if not is_news(motion, _IMU, stamp):
        return
    motion.imu[row, 0] = stamp
    for part in range(6):
        motion.imu[row, 1 + part] = single(data, body + 8 + 4 * part, tail)
    motion.imu_count += 1
    if whole(data, body + _UPDATED_AT, 2, tail) & _ALTITUDE_UPDATED:
        motion.baro, motion.has_baro = single(data, body + _ALTITUDE_AT, tail), True


@kernel
def mean_imu(motion: Record, inputs: Record) -> None:
    """Over the last tick. There must be a sample."""
    imu, recent = motion.imu, 0
    newest = imu[(motion.imu_count - 1) % _IMU_SAMPLES, 0]
    for axis in range(3):
        inputs.accel[axis] = inputs.gyro[axis] = 0.0
    for row in range(min(motion.imu_count, _IMU_SAMPLES)):
        if abs(newest - imu[row, 0]) < _IMU_SPAN:
            recent += 1
            for axis in range(3):
                inputs.accel[axis] += (imu[row, 1 + axis] - inputs.accel[axis]) / recent
                inputs.gyro[axis] += (imu[row, 4 + axis] - inputs.gyro[axis]) / recent
