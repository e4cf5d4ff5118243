"""The three observers: attitude, position and target.

Estimates are for the moment the next command takes effect, `command_delay` from now, so the
rotor model needs no queue and every sample is simply that much older.
"""

from firmware_core import guards
from firmware_core.calibration import effective_inertia
from firmware_core.jit import kernel
from firmware_core.observer import (
    correct,
    predict,
    propagate,
    recall,
    restart,
    restart_trend,
    take_gain,
)
from firmware_core.records import DT, GRAVITY, MAX_AGE, STALE, Phase, Record
from firmware_core.rotors import advance_rotors, assume_hover
from firmware_core.vectors import (
    ZERO,
    Quat,
    Vec,
    add,
    add_scaled,
    blend,
    body_down,
    clamp,
    cross,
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
    times,
    turn_between,
    turned,
    vec,
    within,
)

MAX_MISSED_TICKS = 200
_MOVING = 1e7  # spread of an unknown speed: a few m/s, over a millimetre's noise, squared
_TREND_LIFE = 0.07  # s without samples after which a trend is no longer extrapolated
_COASTING_SINK = 0.6  # m/s
_STRONG_WIND = 4.5  # m/s^2 of horizontal disturbance
_THRUST_MEMORY = 2.5  # s over which the thrust error is learnt
_FALLBACK_AFTER = 0.035  # s without the autopilot's attitude
_POSE_DISAGREEMENT = 0.45  # rad between the two attitudes: the cameras have flipped the body


@kernel
def observe(params: Record, state: Record, inputs: Record) -> None:
    """Bring every estimate up to this tick, with the rotors following `state.rotor_commands`."""
    state.position_gate.moved = state.target_gate.moved = False
    store(state.position_gate.shift, ZERO)
    if params.plan.starts_airborne and state.mission.phase == Phase.IDLE:
        assume_hover(params.airframe, state)
    for _ in range(1 + min(max(inputs.missed_ticks, 0), MAX_MISSED_TICKS)):
        _predict_aircraft(params, state)
        _predict_target(params, state)
    pose_agrees = _correct_attitude(params, state, inputs)
    if inputs.has_position:
        if pose_agrees:
            _correct_position(params, state, vec(inputs.position), inputs.position_age)
        else:
            state.position_gate.rejected += 1
    if within(vec(inputs.target_jerk), 1e3):
        change = sub(vec(inputs.target_jerk), vec(state.known_jerk))
        store_row(state.target.x, 3, add(row(state.target.x, 3), change))
        store(state.known_jerk, vec(inputs.target_jerk))
    if inputs.has_target:
        _correct_target(params, state, vec(inputs.target), inputs.target_age)


@kernel
def thrust_acceleration(params: Record, thrust: float, down: Vec) -> Vec:
    """The model's acceleration (m/s^2, NED) under gravity and a thrust (N) against `down`."""
    return add_scaled((0.0, 0.0, GRAVITY), down, -thrust / params.airframe.mass)


@kernel
def delivered(state: Record, thrust: float) -> float:
    """What a modelled thrust (N) is worth, as learnt in flight."""
    return float(thrust * (1.0 + state.thrust_error))


@kernel
def total_disturbance(params: Record, state: Record) -> Vec:
    """All that the believed constants leave unexplained (m/s^2, NED), the thrust error included."""
    error = (
        state.thrust_error * state.thrust / params.airframe.mass if state.mission.lifted else 0.0
    )
    return add_scaled(row(state.translation.x, 2), body_down(quat(state.attitude)), -error)


@kernel
def gyroscopic_torque(params: Record, rates: Vec) -> Vec:
    return cross(rates, times(vec(params.airframe.inertia), rates))


@kernel
def _predict_aircraft(params: Record, state: Record) -> None:
    advance_rotors(params.airframe, state)
    rotation, translation = state.rotation, state.translation
    standing = not state.mission.lifted
    if not state.attitude_gate.started:
        state.attitude[0] = 1.0

    torque = sub(vec(state.mean_torque), gyroscopic_torque(params, row(rotation.x, 1)))
    down_before = body_down(quat(state.attitude))
    predict(rotation, ZERO if standing else divide(torque, effective_inertia(params, state)))
    _fold_turn(state)
    down = blend(down_before, body_down(quat(state.attitude)), 0.5)
    acceleration = thrust_acceleration(params, delivered(state, state.mean_thrust), down)
    if standing:
        # The floor's push is no disturbance to cancel. Only thrust that should lift the aircraft
        # and does not may teach the observer anything.
        spinning = state.mission.phase == Phase.TAKEOFF
        weight = max(translation.x[2, 2], 0.0) if spinning and acceleration[2] < 0.0 else 0.0
        acceleration = (0.0, 0.0, min(acceleration[2], 0.0) if spinning else 0.0)
        store_row(translation.x, 2, (0.0, 0.0, weight))
        store_row(translation.x, 3, ZERO)
        store_row(rotation.x, 2, ZERO)
        store(state.lift, (weight, 0.0))
    predict(translation, acceleration)
    if not standing:
        _predict_disturbance(params, state, acceleration, down)

    guards.age_gate(state.attitude_gate)
    guards.age_gate(state.position_gate)
    state.autopilot_gap += DT
    if state.attitude_gate.gap <= guards.RESTART_GAP:
        propagate(rotation, params.gains.rotation_drive)
    if state.position_gate.gap <= guards.RESTART_GAP:
        propagate(translation, params.gains.translation_drive)
        # Gusts grow with the wind, and so does the bandwidth that is worth its noise.
        wind = min(dot(vec(state.wind_push), vec(state.wind_push)) / _STRONG_WIND**2, 1.5)
        for order in range(4):
            translation.spread[order, order] += wind * wind * params.gains.gust_drive[order]


@kernel
def _predict_disturbance(params: Record, state: Record, acceleration: Vec, down: Vec) -> None:
    """Drag follows speed, and a lasting vertical disturbance is relabelled a thrust error.

    Extra weight or a sagging battery scales what every tilt achieves. Left in the disturbance,
    it would have to be found again after each manoeuvre.
    """
    x, mission, drag = state.translation.x, state.mission, params.gains.drag
    store_row(x, 2, add_scaled(row(x, 2), add(acceleration, row(x, 2)), -drag * DT))
    store(state.wind_push, blend(vec(state.wind_push), horizontal(row(x, 2)), DT))
    pace, surprise = params.gains.lift_observer, x[2, 2] + drag * x[1, 2] - state.lift[0]
    state.lift[0] += DT * (state.lift[1] + pace * surprise)
    state.lift[1] += DT * pace * pace * surprise
    if state.position_gate.gap > _TREND_LIFE:
        store_row(x, 3, scale(row(x, 3), 0.8))
    elif mission.contact_time == 0.0 and mission.phase != Phase.HANDOVER and down[2] > 0.5:
        lasting = clamp(x[2, 2] + drag * x[1, 2], -3.0, 3.0) / GRAVITY * DT / _THRUST_MEMORY
        change = clamp(state.thrust_error - lasting, -0.45, 0.6) - state.thrust_error
        state.thrust_error += change
        relabelled = scale(down, change * state.thrust / params.airframe.mass)
        store_row(x, 2, add(row(x, 2), relabelled))
        state.lift[0] += relabelled[2]


@kernel
def _fold_turn(state: Record) -> None:
    """Move the rotation chain's angle into the quaternion, which has no singularity."""
    x = state.rotation.x
    store(state.attitude, turned(quat(state.attitude), row(x, 0)))
    store_row(x, 0, ZERO)
    store_row(x, 1, saturate(row(x, 1), 35.0))  # rad/s, a gyroscope's range
    store_row(x, 2, saturate(row(x, 2), 500.0))


@kernel
def _predict_target(params: Record, state: Record) -> None:
    chain, gate = state.target, state.target_gate
    if gate.gap > _TREND_LIFE:
        store_row(chain.x, 2, scale(row(chain.x, 2), 0.95))
        store_row(chain.x, 3, scale(row(chain.x, 3), 0.8))
    if (gate.doubting or gate.gap > _TREND_LIFE) and chain.x[1, 2] > _COASTING_SINK:
        # What falls stops dead on the floor. Never follow it down on a guess.
        chain.x[1, 2], chain.x[2, 2], chain.x[3, 2] = _COASTING_SINK, 0.0, 0.0
    guards.age_gate(gate)
    if gate.gap > guards.RESTART_GAP:
        for order in range(1, 4):
            store_row(chain.x, order, ZERO)
        return
    predict(chain, ZERO)
    # Innovations that lean one way, beyond what the noise explains, mean a manoeuvre: the
    # bandwidth rises for as long as it lasts.
    surprise = vec(state.target_surprise)
    excess = clamp(dot(surprise, surprise) / max(state.target_noise, 1e-7) - 1.5, 0.0, 20.0)
    propagate(chain, params.gains.target_drive)
    chain.spread[2, 2] += excess * params.gains.manoeuvre_drive


@kernel
def _lateness(params: Record, age: float) -> float:
    return clamp(clamp(age, 0.0, MAX_AGE) + params.command_delay, 0.0, MAX_AGE)


@kernel
def _attitude_innovation(params: Record, state: Record, sample: Quat, age: float) -> Vec:
    then = turned(quat(state.attitude), recall(state.rotation, _lateness(params, age))[0])
    return turn_between(then, normalised(sample))


@kernel
def _correct_attitude(params: Record, state: Record, inputs: Record) -> bool:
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
            return _offer_attitude(params, state, turned(pose, scale(misalignment, -1.0)), age)
        return True
    disagreement = _attitude_innovation(params, state, pose, age)
    if norm(disagreement) > _POSE_DISAGREEMENT:
        return False
    store(state.mocap_misalignment, blend(misalignment, disagreement, 0.01))
    return True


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
        correct(chain, gain, innovation, _lateness(params, age))
        store(gate.residual, scale(innovation, 1.0 - gain[0]))
        _fold_turn(state)
    elif verdict != guards.REJECT:
        restart(chain, ZERO, 1e4)
        store(state.attitude, normalised(sample))
    return verdict != guards.REJECT


@kernel
def _screen(
    params: Record, gate: Record, chain: Record, sample: Vec, age: float
) -> tuple[int, Vec]:
    """The verdict on a position sample, and its innovation."""
    sound = within(sample, guards.WORLD_SIZE) and age <= STALE
    if not sound or guards.is_frozen(gate.source, sample):
        gate.rejected += 1
        return guards.REJECT, ZERO
    innovation = sub(sample, recall(chain, _lateness(params, age))[0])
    width = params.position_gate
    if gate.agreed == 1:
        width += 20.0 * min(gate.gap, 0.1)  # its speed is not known yet
    verdict = guards.judge(gate, innovation, width)
    if verdict == guards.MOVE:
        store_row(chain.x, 0, add(row(chain.x, 0), innovation))
        store_row(chain.x, 1, add(row(chain.x, 1), guards.drift(gate)))
        if norm(guards.drift(gate)) < 0.2:
            store(gate.shift, innovation)
        else:  # the estimate was at fault, not the cameras
            restart_trend(chain)
    return verdict, innovation


@kernel
def _correct_position(params: Record, state: Record, sample: Vec, age: float) -> None:
    gate, chain = state.position_gate, state.translation
    resting = not (gate.started and state.mission.lifted)
    verdict, innovation = _screen(params, gate, chain, sample, age)
    if verdict == guards.ACCEPT:
        gain = take_gain(chain)
        correct(chain, gain, innovation, _lateness(params, age))
        store(gate.residual, scale(innovation, 1.0 - gain[0]))
        store_row(chain.x, 2, saturate(row(chain.x, 2), 3.0 * GRAVITY))
        store_row(chain.x, 3, saturate(row(chain.x, 3), 200.0))
    elif verdict == guards.RESTART:
        disturbance = row(chain.x, 2)
        restart(chain, sample, 1e3 if resting else _MOVING)
        store_row(chain.x, 2, disturbance)


@kernel
def _correct_target(params: Record, state: Record, sample: Vec, age: float) -> None:
    gate, chain = state.target_gate, state.target
    verdict, innovation = _screen(params, gate, chain, sample, age)
    if verdict == guards.ACCEPT:
        gain = take_gain(chain)
        if params.paper_law and gate.tracked > 0.2:
            gain = quat(params.paper.fourth_order)
        correct(chain, gain, innovation, _lateness(params, age))
        if gate.tracked > 0.1:
            jitter = sub(innovation, vec(gate.residual))
            variance = min(dot(jitter, jitter) / 6.0, 10.0 * state.target_noise + 1e-7)
            state.target_noise += 0.02 * (variance - state.target_noise)
            store(state.target_surprise, blend(vec(state.target_surprise), innovation, 0.25))
        store(gate.residual, scale(innovation, 1.0 - gain[0]))
    elif verdict == guards.RESTART:
        restart(chain, sample, _MOVING)
        chain.spread[2, 2] = _MOVING
        store(state.target_surprise, ZERO)
        state.target_noise = max(state.target_noise, 1e-6)
