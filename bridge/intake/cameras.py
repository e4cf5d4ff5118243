"""From an Object Stream datagram to poses in NED, each with the time it was true."""

import math

from bridge.intake.clocks import CLOCK, date
from bridge.intake.numbers import Bytes, double, whole
from bridge.vicon import HEADER_BYTES, ITEM_BYTES, NAME_BYTES, OBJECT_BYTES, STAMP_BYTES
from firmware_core.jit import kernel
from firmware_core.records import DT, Record, count, flag, layout, vector
from firmware_core.vectors import Quat, add, compose, quat, rotate, store, vec

DAMAGED, OTHERS, OURS = range(3)  # what a datagram turns out to hold
SAME_CLOCK = 0.2  # s; stamps that are always older than this on arrival are another clock's
_LARGEST = 1e12  # of any number in a pose; past it, products overflow

BODY = layout(
    vector("position"),  # m, NED
    vector("attitude", 4),  # FRD to NED
    "time",  # s on our clock, when it was true
    vector("raw", 6),  # as the cameras gave it
    "seen_at",
    "frame",
    vector("offset"),  # m, FRD, from the object's origin
    ("clock", CLOCK),  # of its own time stamps, if it has any
    "least_age",  # s from a stamp to the earliest arrival, by the two wall clocks
    ("name", "u1", (NAME_BYTES,)),
    count("samples"),
    flag("is_fresh"),
)
CAMERAS = layout(
    ("vehicle", BODY),
    ("target", BODY),
    ("clock", CLOCK),  # of the frame numbers
    vector("world", 4),  # the cameras' axes to NED
    vector("body", 4),  # FRD to an object's own axes
    "delay",  # s from exposure to the earliest arrival
    "frame",  # the newest
    "frame_time",
    "lateness",  # s of jitter and backlog on it
    count("stale"),
    count("unseen"),
    count("restarts"),
    flag("is_rotation_vector"),
    flag("sees_pad"),  # no other source does
    flag("is_stamped"),  # each datagram has one object, and ends in a STAMP
    flag("keeps_time"),  # its frame numbers are the cameras' own
)


@kernel
def camera_rotation(x: float, y: float, z: float, is_rotation_vector: bool) -> Quat:
    """The object-to-camera-frame rotation that three angles (rad) stand for."""
    if is_rotation_vector:
        angle = math.sqrt(x * x + y * y + z * z)
        share = math.sin(angle / 2.0) / angle if angle > 1e-12 else 0.5
        return math.cos(angle / 2.0), x * share, y * share, z * share
    about_x = (math.cos(x / 2.0), math.sin(x / 2.0), 0.0, 0.0)
    about_y = (math.cos(y / 2.0), 0.0, math.sin(y / 2.0), 0.0)
    return compose(compose(about_x, about_y), (math.cos(z / 2.0), 0.0, 0.0, math.sin(z / 2.0)))


@kernel
def take_datagram(states: Record, data: Bytes, size: int, now: float, prompt: bool) -> int:
    """No bytes make it fail. `prompt` says that they have only just arrived."""
    cameras, start, vehicle, target = states[0], HEADER_BYTES, 0, 0
    if size < HEADER_BYTES:
        return DAMAGED
    for _ in range(data[HEADER_BYTES - 1]):
        length = whole(data, start + 1, 2, size)
        if start + ITEM_BYTES + length > size or (data[start] == 0 and length != OBJECT_BYTES):
            return DAMAGED
        if data[start] == 0 and _is_named(cameras.vehicle, data, start + ITEM_BYTES):
            vehicle = start + ITEM_BYTES + NAME_BYTES
        if data[start] == 0 and _is_named(cameras.target, data, start + ITEM_BYTES):
            target = start + ITEM_BYTES + NAME_BYTES
        start += ITEM_BYTES + length
    if not (vehicle or target):
        return OTHERS
    if not cameras.is_stamped:
        is_news = _time_frame(cameras, float(whole(data, 0, 4, size)), now, prompt)
    else:
        is_news = _time_stamp(
            cameras, cameras.vehicle if vehicle else cameras.target, data, size, now
        )
    if not is_news:
        cameras.stale += (vehicle > 0) + (target > 0)
        return OURS
    frame = cameras.frame
    if vehicle:
        _offer(cameras, cameras.vehicle, data, vehicle, frame, now)
    if target:
        _offer(cameras, cameras.target, data, target, frame, now)
    return OURS


@kernel
def _is_named(body: Record, data: Bytes, start: int) -> bool:
    for index in range(NAME_BYTES):
        if data[start + index] != body.name[index]:
            return False
        if body.name[index] == 0:
            break
    return True


@kernel
def _time_frame(cameras: Record, frame: float, now: float, prompt: bool) -> bool:
    """False for a frame that is older than the newest. One frame may fill several datagrams."""
    clock = cameras.clock
    if frame == cameras.frame:
        return True
    dated = date(clock, frame, now, prompt)
    if math.isnan(dated):
        return False
    if clock.restarts != cameras.restarts:
        cameras.restarts = clock.restarts
        cameras.vehicle.frame = cameras.target.frame = -1.0
    dated = dated if cameras.keeps_time else now
    cameras.frame, cameras.frame_time = frame, dated - cameras.delay
    if prompt or now - dated > DT:
        cameras.lateness = now - dated
    return True


@kernel
def _time_stamp(cameras: Record, body: Record, data: Bytes, size: int, now: float) -> bool:
    """The same by a time stamp. If the sender's wall clock is ours, that shows the delay too."""
    start = size - STAMP_BYTES
    stamp, arrival, age = double(data, start), double(data, start + 8), double(data, start + 16)
    is_timed = 0.0 <= now - arrival < 2.0 * DT  # or the loop stalled, or keeps a simulator's time
    is_same = body.clock.is_running and stamp == body.clock.newest
    dated = math.nan if is_same else date(body.clock, stamp, arrival if is_timed else now, True)
    if math.isnan(dated):
        return False
    cameras.frame, cameras.lateness = cameras.frame + 1.0, body.clock.backlog
    if is_timed:
        body.least_age = age - cameras.lateness
    shown = body.least_age if body.least_age < SAME_CLOCK else 0.0
    cameras.frame_time = dated - max(shown, cameras.delay)
    return True


@kernel
def _offer(
    cameras: Record, body: Record, data: Bytes, start: int, frame: float, now: float
) -> None:
    if frame == body.frame:
        cameras.stale += 1
        return
    size = 0.0
    for index in range(6):
        size += abs(double(data, start + 8 * index))
    if not 0.0 < size < _LARGEST:  # Tracker has no occlusion flag: it sends zeros
        cameras.unseen += 1
        return
    raw, world = body.raw, quat(cameras.world)
    for index in range(6):
        raw[index] = double(data, start + 8 * index)
    seen = camera_rotation(raw[3], raw[4], raw[5], cameras.is_rotation_vector)
    attitude = compose(compose(world, seen), quat(cameras.body))
    origin = rotate(world, (raw[0] / 1e3, raw[1] / 1e3, raw[2] / 1e3))
    store(body.position, add(origin, rotate(attitude, vec(body.offset))))
    store(body.attitude, attitude)
    body.time, body.seen_at, body.frame, body.is_fresh = cameras.frame_time, now, frame, True
    body.samples += 1
