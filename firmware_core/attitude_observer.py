"""Attitude, body rates and the angular disturbance, from the autopilot or else the cameras."""

from firmware_core import guards
from firmware_core.calibration import effective_inertia
from firmware_core.jit import kernel
from firmware_core.model import gyroscopic_torque
from firmware_core.observer import (
    correct,
    predict,
    propagate,
    recall,
    restart,
    take_gain,
)
from firmware_core.records import DT, STALE, Record
from firmware_core.samples import camera_age, lateness
from firmware_core.vectors import (
    ZERO,
    Quat,
    Vec,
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
)

_FALLBACK_AFTER = 0.035  # s without the autopilot's attitude
_MOST_LAG = 0.06  # s
_POSE_DISAGREEMENT = 0.45  # rad between the two attitudes: the cameras have flipped the body


@kernel
def predict_attitude(params: Record, state: Record) -> None:
    chain, standing = state.rotation, not state.mission.lifted
    torque = sub(vec(state.mean_torque), gyroscopic_torque(params, row(chain.x, 1)))
    predict(chain, ZERO if standing else divide(torque, effective_inertia(params, state)))
    _fold_turn(state)
    if standing:
        store_row(chain.x, 2, ZERO)
    guards.age_gate(state.attitude_gate)
    state.autopilot_gap += DT
    if state.attitude_gate.gap <= guards.RESTART_GAP:
        propagate(chain, params.gains.rotation_drive)


@kernel
def correct_attitude(params: Record, state: Record, inputs: Record) -> bool:
    """Use the autopilot's attitude, or else the cameras'. False if their pose is not credible."""
    gate = state.attitude_gate
    if inputs.has_attitude:
        sample, age = quat(inputs.attitude), inputs.attitude_age
        if not _is_usable(gate.source, sample, age):
            gate.rejected += 1
        elif _offer_attitude(params, state, sample, age):
            state.autopilot_gap = 0.0
    if not inputs.has_mocap_attitude:
        return True
    pose, age = quat(inputs.mocap_attitude), inputs.position_age
    if not _is_usable(state.pose_source, pose, age):
        return True
    misalignment = vec(state.mocap_misalignment)
    if state.autopilot_gap > _FALLBACK_AFTER:
        if gate.gap > 0.0:
            return _offer_attitude(
                params, state, turned(pose, scale(misalignment, -1.0)), camera_age(state, age)
            )
        return True
    disagreement = _attitude_innovation(params, state, pose, age)
    if norm(disagreement) > _POSE_DISAGREEMENT:
        return False
    store(state.mocap_misalignment, blend(misalignment, disagreement, 0.01))
    if state.mission.lifted and gate.tracked > 0.1:
        _learn_camera_lag(params, state, sub(disagreement, misalignment), age)
    return True


@kernel
def _learn_camera_lag(params: Record, state: Record, disagreement: Vec, age: float) -> None:
    """A pose that is older than it says trails the autopilot's attitude while the body turns.

    The cameras' stream has no time stamps, and 15 ms of error would set the position loop swaying.
    """
    rates = horizontal(recall(state.rotation, lateness(params, age))[1])
    unexplained = add_scaled(disagreement, rates, state.camera_lag)
    change = -0.02 * dot(unexplained, rates) / (dot(rates, rates) + 0.3)
    state.camera_lag = clamp(state.camera_lag + clamp(change, -1e-3, 1e-3), -_MOST_LAG, _MOST_LAG)


@kernel
def _is_usable(source: Record, attitude: Quat, age: float) -> bool:
    sound = guards.is_rotation(attitude) and age <= STALE
    return sound and not guards.is_frozen(source, (attitude[1], attitude[2], attitude[3]))


@kernel
def _offer_attitude(params: Record, state: Record, sample: Quat, age: float) -> bool:
    gate, chain = state.attitude_gate, state.rotation
    innovation = _attitude_innovation(params, state, sample, age)
    verdict = guards.judge(gate, innovation, params.attitude_gate)
    if verdict == guards.ACCEPT:
        gain = take_gain(chain)
        correct(chain, gain, innovation, lateness(params, age))
        store(gate.residual, scale(innovation, 1.0 - gain[0]))
        _fold_turn(state)
    elif verdict != guards.REJECT:
        restart(chain, ZERO, 1e4)
        store(state.attitude, normalised(sample))
    return verdict != guards.REJECT


@kernel
def _attitude_innovation(params: Record, state: Record, sample: Quat, age: float) -> Vec:
    then = turned(quat(state.attitude), recall(state.rotation, lateness(params, age))[0])
    return turn_between(then, normalised(sample))


@kernel
def _fold_turn(state: Record) -> None:
    """Move the rotation chain's angle into the quaternion, which has no singularity."""
    x = state.rotation.x
    store(state.attitude, turned(quat(state.attitude), row(x, 0)))
    store_row(x, 0, ZERO)
    store_row(x, 1, saturate(row(x, 1), 35.0))  # rad/s, a gyroscope's range
    store_row(x, 2, saturate(row(x, 2), 500.0))
