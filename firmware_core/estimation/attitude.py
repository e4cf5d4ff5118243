"""Attitude, body rates and the angular disturbance, from the autopilot or else the cameras."""

from firmware_core.estimation import gate as gates
from firmware_core.estimation.chain import (
    BIAS,
    TREND_LIFE,
    aid,
    fade,
    lateness,
    measure,
    predict,
    propagate,
    recall,
    restart,
)
from firmware_core.jit import kernel
from firmware_core.layout import DT, HISTORY, STALE, Record
from firmware_core.model import gyroscopic_torque
from firmware_core.vectors import (
    ZERO,
    Quat,
    Vec,
    add,
    add_scaled,
    blend,
    clamp,
    divide,
    dot,
    horizontal,
    norm,
    normalised,
    quat,
    row,
    saturate,
    scale,
    store,
    store_row,
    sub,
    turn_between,
    turned,
    vec,
    within,
)

UNIT = 0.002  # rad that an attitude is taken to be good to: the unit of the chain's spread
_GYRO_FLOOR = 0.02  # rad/s
_GYRO_RANGE = 35.0  # rad/s
_MOST_DISTURBANCE = 500.0  # rad/s^2
_IMBALANCE = 6.0  # rad/s^2 to expect at lift-off, from a centre of mass that is off centre
_WANDER, _WANDER_LIFE = 0.002, 2.0  # rad a tick by which the autopilot's attitude strays, and s
_GYRO_DRIFT = 0.00025  # rad a tick
_KNOCK = 0.5  # rad/s by which a surface may change the rates in a tick
_MEMORY = 2.5  # s without samples after which the estimate is worth nothing
_UNKNOWN_RATES = 1e4  # spread
_FALLBACK_AFTER = 0.035  # s without the autopilot's attitude
_POSE_DISAGREEMENT = 0.45  # rad between the two attitudes: the cameras have flipped the body
_ALIGNING = 0.01  # share of that disagreement learnt from each pose
_MOST_LAG, _LAG_DOUBT, _LAG_STEP = 0.06, 0.004, 0.001  # s: in all, ignored, and from one pose
_LAG_PACE, _LAG_RATES = 0.02, 0.3  # share learnt from a pose; (rad/s)^2 below which it says little


@kernel
def predict_attitude(
    params: Record, turning: Record, torque: Vec, load: float, free: bool, pace: float
) -> None:
    """`torque` (N m) is the model's over the tick. `free` is false when a surface holds it.

    `load` is the thrust over the weight. The disturbance is kept as it would be in hover, since
    most of it comes from an imbalance, which grows with the thrust.
    """
    chain, drive = turning.chain, params.gains.rotation_drive
    net = sub(torque, gyroscopic_torque(params.airframe, row(chain.x, 1)))
    modelled = add_scaled(divide(net, vec(params.airframe.inertia)), row(chain.x, 2), load - 1.0)
    store(turning.past[chain.newest], quat(turning.attitude))
    predict(chain, modelled if free else ZERO)
    _fold_turn(turning)
    gates.age_gate(turning.gate)
    turning.autopilot_gap += DT
    turning.gyro.gap += DT
    if min(turning.gate.gap, turning.gyro.gap) <= _MEMORY:
        slow = pace * pace
        propagate(chain, (drive[0], drive[1], slow * drive[2], slow * slow * drive[3]))
    # An autopilot's attitude wanders by degrees. Over a second or two the gyro knows better.
    fade(chain, BIAS, 1.0 - DT / _WANDER_LIFE)
    if turning.gyro.gap < TREND_LIFE and free:
        chain.spread[BIAS, BIAS] += (_WANDER / UNIT) ** 2
        chain.spread[0, 0] += (_GYRO_DRIFT / UNIT) ** 2
    if not free:
        fade(chain, 2, 0.0)
        fade(chain, 3, 0.0)
        chain.spread[1, 1] += (_KNOCK / UNIT) ** 2
        chain.spread[2, 2] = (_IMBALANCE / UNIT) ** 2


@kernel
def correct_attitude(params: Record, turning: Record, inputs: Record, free: bool) -> bool:
    """Use the autopilot's attitude, or else the cameras'. False if their pose is not credible."""
    gate = turning.gate
    if inputs.has_gyro and gate.started:
        _offer_gyro(params, turning, vec(inputs.gyro), inputs.attitude_age)
    if inputs.has_attitude:
        sample, age = quat(inputs.attitude), inputs.attitude_age
        if not _is_usable(gate.source, sample, age):
            gate.rejected += 1
        elif _offer_attitude(params, turning, sample, age):
            turning.autopilot_gap = 0.0
            store(turning.sample, normalised(sample))
    pose, age = quat(inputs.mocap_attitude), inputs.position_age
    if not (inputs.has_mocap_attitude and _is_usable(turning.pose_source, pose, age)):
        return True
    misalignment = vec(turning.misalignment)
    if turning.autopilot_gap > _FALLBACK_AFTER:
        aligned = turned(pose, scale(misalignment, -1.0))
        return gate.gap == 0.0 or _offer_attitude(
            params, turning, aligned, camera_age(turning, age)
        )
    disagreement = _innovation(params, turning, pose, age)
    if norm(disagreement) > _POSE_DISAGREEMENT:
        return False
    store(turning.misalignment, blend(misalignment, disagreement, _ALIGNING))
    if free and gate.tracked > 0.1:
        _learn_camera_lag(params, turning, sub(disagreement, misalignment), age)
    return True


@kernel
def past_attitude(turning: Record, age: float) -> Quat:
    """As it was estimated `age` seconds ago, which is at least a tick and at most MAX_AGE."""
    ticks = clamp(age / DT, 1.0, HISTORY - 2.0)
    newer = quat(turning.past[(turning.chain.newest - int(ticks)) % HISTORY])
    older = quat(turning.past[(turning.chain.newest - int(ticks) - 1) % HISTORY])
    return turned(newer, scale(turn_between(newer, older), ticks % 1.0))


@kernel
def camera_age(turning: Record, declared: float) -> float:
    """A camera sample's age (s), corrected by as much of the learnt lag as is beyond doubt."""
    correction = turning.camera_lag - clamp(turning.camera_lag, -_LAG_DOUBT, _LAG_DOUBT)
    return float(min(declared + correction, STALE) if declared <= STALE else declared)


@kernel
def _learn_camera_lag(params: Record, turning: Record, disagreement: Vec, age: float) -> None:
    """A pose that is older than it says trails the autopilot's attitude while the body turns."""
    rates = horizontal(recall(turning.chain, lateness(params, age))[1])
    unexplained = add_scaled(disagreement, rates, turning.camera_lag)
    change = -_LAG_PACE * dot(unexplained, rates) / (dot(rates, rates) + _LAG_RATES)
    lag = turning.camera_lag + clamp(change, -_LAG_STEP, _LAG_STEP)
    turning.camera_lag = clamp(lag, -_MOST_LAG, _MOST_LAG)


@kernel
def _is_usable(source: Record, attitude: Quat, age: float) -> bool:
    sound = gates.is_rotation(attitude) and age <= STALE
    return sound and not gates.is_frozen(source, (attitude[1], attitude[2], attitude[3]))


@kernel
def _offer_gyro(params: Record, turning: Record, rates: Vec, age: float) -> None:
    if within(rates, _GYRO_RANGE) and age <= STALE:
        late = lateness(params, age + 0.5 * DT)
        innovation = sub(rates, recall(turning.chain, late)[1])
        aid(turning.chain, turning.gyro, 1, innovation, _GYRO_FLOOR, UNIT, late)
        _fold_turn(turning)


@kernel
def _offer_attitude(params: Record, turning: Record, sample: Quat, age: float) -> bool:
    gate, innovation = turning.gate, _innovation(params, turning, sample, age)
    verdict = gates.judge(gate, innovation, params.attitude_gate, _MEMORY)
    if verdict == gates.ACCEPT:
        believed = measure(turning.chain, innovation, lateness(params, age), True)
        store(gate.residual, scale(innovation, 1.0 - believed))
        _fold_turn(turning)
    elif verdict != gates.REJECT:
        restart(turning.chain, ZERO, _UNKNOWN_RATES)
        store(turning.attitude, normalised(sample))
    return verdict != gates.REJECT


@kernel
def _innovation(params: Record, turning: Record, sample: Quat, age: float) -> Vec:
    turn = add(recall(turning.chain, lateness(params, age))[0], row(turning.chain.x, BIAS))
    then = turned(quat(turning.attitude), turn)
    return turn_between(then, normalised(sample))


@kernel
def _fold_turn(turning: Record) -> None:
    """Move the chain's angle into the quaternion, which has no singularity."""
    x = turning.chain.x
    store(turning.attitude, turned(quat(turning.attitude), row(x, 0)))
    store_row(x, 0, ZERO)
    store_row(x, 1, saturate(row(x, 1), _GYRO_RANGE))
    store_row(x, 2, saturate(row(x, 2), _MOST_DISTURBANCE))
    store_row(x, 3, saturate(row(x, 3), _MOST_DISTURBANCE))
