"""The estimator, the beacon and the tag, as the core gets them."""

from firmware_core.jit import kernel
from firmware_core.records import DT, Record, TagKind, flag, layout, vector
from firmware_core.vectors import Quat, Vec, add, norm, rotate, scale, store, sub, turned, vec
from sim.faults import Fault, fault_age, is_active
from sim.flaws import CAMERA_FLAWS, expose
from sim.noise import gaussian, uniform
from sim.outdoors.gnss import (
    RECEIVER,
    advance_estimator,
    advance_receiver,
    fix,
    upset_estimator,
)
from sim.outdoors.tag import CAMERA, sight
from sim.world import deck_at, deck_attitude, pad_at

BEACON = layout(
    ("receiver", RECEIVER),
    vector("antenna"),  # m from the pad's centre, in the deck's axes
    vector("askew"),  # rad, the constant error of its attitude
    "compass",  # rad by which its heading is off
    "period",  # s
    "delay",  # s, declared
    "true_delay",
    "due",  # s
    flag("sends_attitude"),
    "loss",  # share of its reports that the radio drops one by one
    "gap_rate",  # 1/s
    "gap_longest",  # s
    "silent_until",  # s
)

DETECTOR = layout(
    ("camera", CAMERA),
    ("flaws", CAMERA_FLAWS),
    "period",  # s
    "delay",  # s, declared
    "true_delay",
    "due",  # s
    flag("sends_distance"),
)

_ATTITUDE_NOISE = 0.003  # rad
SHORTEST_RADIO_GAP = 0.5  # s


@kernel
def _antenna_at(beacon: Record, path: Record, time: float) -> Vec:
    deck = deck_attitude(deck_at(path, time)[0])
    return add(pad_at(path, time)[0], rotate(deck, vec(beacon.antenna)))


@kernel
def beacon_report(beacon: Record, path: Record, time: float) -> tuple[Vec, Vec, Quat]:
    """The position, velocity (NED) and attitude that it finds for that moment (s)."""
    here = _antenna_at(beacon, path, time)
    moved = sub(_antenna_at(beacon, path, time + DT), _antenna_at(beacon, path, time - DT))
    position, velocity = fix(beacon.receiver, here, scale(moved, 0.5 / DT))
    error = add(vec(beacon.askew), gaussian(beacon.receiver.random, _ATTITUDE_NOISE))
    angles = add(deck_at(path, time)[0], (0.0, 0.0, beacon.compass))
    return position, velocity, turned(deck_attitude(angles), error)


@kernel
def is_heard(beacon: Record, time: float) -> bool:
    """Draws whether the report that is due at `time` (s) gets through the radio."""
    random = beacon.receiver.random
    if beacon.gap_rate > 0.0 and uniform(random) < beacon.gap_rate * beacon.period:
        # Most gaps are short: the chance of a longer one falls as its length grows.
        share = uniform(random) * (1.0 - SHORTEST_RADIO_GAP / beacon.gap_longest)
        beacon.silent_until = max(beacon.silent_until, time + SHORTEST_RADIO_GAP / (1.0 - share))
    return bool(time >= beacon.silent_until and not (beacon.loss and uniform(random) < beacon.loss))


@kernel
def detect(
    detector: Record, path: Record, time: float, position: Vec, attitude: Quat
) -> tuple[bool, Vec]:
    """`sight` for the frame exposed at `time` (s), with frames lost and misread as cameras' are."""
    flaws = detector.flaws
    expose(flaws, time, detector.period)
    pad, _, visible = pad_at(path, time)
    seen, found = sight(
        detector.camera, position, attitude, pad, deck_attitude(deck_at(path, time)[0])
    )
    return seen and visible and not flaws.hidden and time >= flaws.held_until, add(
        found, vec(flaws.jump)
    )


@kernel
def estimate_position(
    estimator: Record, world: Record, time: float, truth: Vec, inputs: Record
) -> None:
    if 0.0 <= fault_age(world, Fault.ESTIMATOR_RESET.value, time) < 0.5 * DT:
        upset_estimator(estimator)
    advance_estimator(estimator, DT)
    store(inputs.position, add(truth, vec(estimator.error)))
    inputs.position_accuracy, inputs.position_resets = estimator.accuracy, estimator.resets
    lost = is_active(world, Fault.VEHICLE_LOST.value, time)
    inputs.has_position = not (lost or is_active(world, Fault.LINK_LOST.value, time))
    inputs.has_mocap_attitude = False


@kernel
def hear_beacon(
    beacon: Record, origin: Vec, world: Record, path: Record, time: float, inputs: Record
) -> None:
    """`origin` (m) is by how much resets have moved the estimator's frame."""
    advance_receiver(beacon.receiver, DT)
    inputs.has_beacon = False
    if time >= beacon.due:
        waited = (time - beacon.due) % beacon.period
        beacon.due = time - waited + beacon.period
        position, velocity, deck = beacon_report(beacon, path, time - waited - beacon.true_delay)
        store(inputs.beacon, add(position, origin))
        store(inputs.beacon_velocity, velocity)
        store(inputs.target_attitude, deck)
        inputs.beacon_age = inputs.target_age = beacon.delay + waited
        inputs.beacon_accuracy = beacon.receiver.accuracy
        lost = _is_lost(world, Fault.BEACON_LOST.value, time)
        inputs.has_beacon = is_heard(beacon, time) and not lost
    inputs.has_beacon_velocity = inputs.has_beacon
    inputs.has_target_attitude = inputs.has_beacon and beacon.sends_attitude


@kernel
def frame_age(detector: Record, time: float) -> float:
    """The true age (s) of the newest frame that has come since the last call; negative if none."""
    if time < detector.due:
        return -1.0
    waited = (time - detector.due) % detector.period
    detector.due = time - waited + detector.period
    return float(detector.true_delay + waited)


@kernel
def read_tag(
    detector: Record,
    world: Record,
    path: Record,
    time: float,
    age: float,
    pose: tuple[Vec, Quat],
    inputs: Record,
) -> None:
    """`pose` is the aircraft's true one, `age` seconds ago."""
    seen, found = detect(detector, path, time - age, pose[0], pose[1])
    store(inputs.tag, found if detector.sends_distance else scale(found, 1.0 / norm(found)))
    inputs.tag_kind = TagKind.OFFSET.value if detector.sends_distance else TagKind.DIRECTION.value
    inputs.tag_age = age - detector.true_delay + detector.delay
    inputs.has_tag = seen and not _is_lost(world, Fault.TAG_LOST.value, time)


@kernel
def _is_lost(world: Record, fault: int, time: float) -> bool:
    return is_active(world, fault, time) or is_active(world, Fault.TARGET_LOST.value, time)
