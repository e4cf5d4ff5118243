"""The one step that the simulator, the bridge and replay all call."""

import math

from firmware_core import landing
from firmware_core.calibration import calibrate_torque, effective_inertia
from firmware_core.control import MAX_TILT_RATE, default_law, follow_thrust
from firmware_core.estimation import observe
from firmware_core.jit import kernel
from firmware_core.mission import BLIND_FADE_TIME, update_mission
from firmware_core.model import delivered
from firmware_core.observer import recall
from firmware_core.paper_law import paper_law
from firmware_core.phases import is_descending, is_flying
from firmware_core.position_observer import total_disturbance
from firmware_core.records import GRAVITY, MAX_ROTORS, Phase, Record
from firmware_core.reference import SPOOL_TIME
from firmware_core.rotors import allocate
from firmware_core.vectors import (
    ZERO,
    Vec,
    add,
    add_scaled,
    clamp,
    divide,
    horizontal,
    limit,
    quat,
    row,
    saturate,
    scale,
    store,
    store_row,
    sub,
    times,
    turned,
    vec,
)

_BLIND_SINK = 0.5  # m/s
_BLIND_LEAN = 2.0  # m/s^2, 12 degrees, to shed speed and hold off the last known wind
_BLIND_LAST_THRUST = 0.6  # share of the weight carried when a blind descent ends


@kernel
def step(params: Record, state: Record, inputs: Record, outputs: Record) -> None:
    """Advance 10 ms. `state` starts zeroed; the same inputs give the same outputs, bit for bit."""
    observe(params, state, inputs)
    update_mission(params, state, inputs)
    calibrate_torque(params, state, _flies_freely(params, state) and inputs.missed_ticks == 0)
    if is_flying(state.mission.phase):
        thrust, torque, rates = _demand(params, state, inputs)
        _drive(params, state, thrust, torque, rates)
    else:
        _stop(state)
    report(params, state, outputs)


@kernel
def step_rows(params: Record, state: Record, inputs: Record, outputs: Record) -> None:
    """`step` on one-row arrays, for Python: numba takes 8 us to unwrap a bare record."""
    step(params[0], state[0], inputs[0], outputs[0])


@kernel
def _flies_freely(params: Record, state: Record) -> bool:
    """Whether the aircraft is answering the default law's own torque, and nothing else."""
    mission, gate = state.mission, state.attitude_gate
    ours = is_flying(mission.phase) and not (params.rates_output or params.paper_law)
    clear = mission.lifted and not mission.committed and mission.contact_time == 0.0
    seen = (
        state.autopilot_gap < 0.035 and gate.tracked > 0.1 and mission.phase != Phase.BLIND_DESCENT
    )
    return bool(ours and clear and seen)


@kernel
def _demand(params: Record, state: Record, inputs: Record) -> tuple[float, Vec, Vec]:
    """The thrust (N), torque (N m) and body rates (rad/s) this phase asks for."""
    mission, weight = state.mission, params.airframe.mass * GRAVITY
    if mission.phase == Phase.TAKEOFF and mission.phase_time <= SPOOL_TIME:
        return 0.7 * weight * mission.phase_time / SPOOL_TIME, ZERO, ZERO
    if mission.phase == Phase.BLIND_DESCENT:
        return _descend_blind(params, state)
    if params.paper_law and mission.lifted:
        return paper_law(params, state, inputs)
    thrust, torque, rates = default_law(params, state, landing.tilt_limit(params, state))
    if params.plan.excitation > 0.0 and mission.phase == Phase.HOLD:
        shake, rock = _excitation(mission.phase_time)
        rock = scale(rock, params.plan.excitation)
        thrust += params.plan.excitation * shake * weight
        torque = add(torque, times(vec(params.airframe.inertia), rock))
        rates = add(rates, divide(rock, vec(params.gains.autopilot_rate)))
    return thrust, torque, rates


@kernel
def _descend_blind(params: Record, state: Record) -> tuple[float, Vec, Vec]:
    """All but level, and sinking by dead reckoning until that says the floor is reached.

    Dead reckoning can be metres out, so the thrust then fades slowly enough to cushion a fall.
    """
    mission, x = state.mission, state.translation.x
    sinking = clamp(3.0 * (_BLIND_SINK - x[1, 2]), -3.0, 2.0) - x[2, 2]
    if mission.overdue > 0.0:
        fade = (1.0 - _BLIND_LAST_THRUST) * mission.overdue / BLIND_FADE_TIME
        sinking = params.gains.drag * _BLIND_SINK + fade * GRAVITY
    # On a sloping floor the observer would wind up until it tipped the aircraft over.
    trim = vec(mission.blind_trim)
    store_row(state.rotation.x, 2, add(trim, saturate(sub(row(state.rotation.x, 2), trim), 3.0)))
    braking = horizontal(add_scaled(row(x, 2), row(x, 1), 1.5))
    lean = limit(scale(braking, -1.0), _BLIND_LEAN * clamp(1.0 - mission.overdue / 3.0, 0.0, 1.0))
    wanted = (lean[0], lean[1], min(sinking - GRAVITY, -1.0))
    return follow_thrust(params, state, wanted, ZERO, params.gains.tilt_limit)


@kernel
def _excitation(time: float) -> tuple[float, Vec]:
    """Unrelated tones for identification: a share of the weight, and rad/s^2 on each axis."""
    fade = clamp(time - 1.0, 0.0, 1.0)
    phase = 2.0 * math.pi * time
    shake = 0.08 * (math.sin(1.1 * phase) + math.sin(2.9 * phase) + math.sin(6.1 * phase))
    roll = 5.0 * (math.sin(1.7 * phase) + math.sin(3.7 * phase) + math.sin(7.3 * phase))
    pitch = 5.0 * (math.sin(1.9 * phase) + math.sin(4.3 * phase) + math.sin(7.9 * phase))
    yaw = 1.5 * (math.sin(1.3 * phase) + math.sin(3.1 * phase))
    return fade * shake, scale((roll, pitch, yaw), fade)


@kernel
def _drive(params: Record, state: Record, thrust: float, torque: Vec, rates: Vec) -> None:
    rates, torque = saturate(rates, MAX_TILT_RATE), saturate(torque, 1e4)
    store(state.rate_command, rates)
    if params.rates_output and state.mission.lifted:
        torque = autopilot_torque(params, state, rates)
    torque = add(
        limit(horizontal(torque), _most_torque(params, state, thrust)), (0.0, 0.0, torque[2])
    )
    state.thrust_command, state.saturated = allocate(
        params.airframe, thrust, torque, state.rotor_commands
    )


@kernel
def _most_torque(params: Record, state: Record, thrust: float) -> float:
    """Allocation adds thrust to make room for torque (N m). It must never add enough to climb."""
    airframe = params.airframe
    if state.mission.contact_time > 0.0 and is_descending(state.mission.phase):
        return float(0.3 * airframe.tilt_lever * max(thrust, 0.0))  # a surface resists every turn
    return float(
        airframe.tilt_lever * max(thrust, 0.8 * airframe.mass * GRAVITY / delivered(state, 1.0))
    )


@kernel
def autopilot_torque(params: Record, state: Record, rates: Vec) -> Vec:
    """The torque (N m) the autopilot's rate loop should be asking for, to feed the rotor model."""
    gains, inertia, x = params.gains, vec(params.airframe.inertia), state.rotation.x
    acceleration = add(divide(vec(state.torque), inertia), row(x, 2))
    proportional = times(vec(gains.autopilot_rate), sub(rates, row(x, 1)))
    return times(inertia, sub(proportional, times(vec(gains.autopilot_damping), acceleration)))


@kernel
def _stop(state: Record) -> None:
    for rotor in range(MAX_ROTORS):
        state.rotor_commands[rotor] = 0.0
    state.thrust_command, state.thrust_trim, state.saturated = 0.0, 0.0, False
    store(state.torque_feedback, ZERO)
    store(state.rate_command, ZERO)


@kernel
def report(params: Record, state: Record, outputs: Record) -> None:
    """Copy out the commands, and the estimates as of now."""
    store(outputs.rotor_speeds, state.rotor_commands)
    store(outputs.body_rates, vec(state.rate_command))
    outputs.thrust, outputs.saturated = state.thrust_command, state.saturated
    outputs.phase, outputs.reason = state.mission.phase, state.mission.reason

    delay, reference = params.command_delay, state.mission.reference
    position, velocity = recall(state.translation, delay)
    turn, angular_velocity = recall(state.rotation, delay)
    target, target_velocity = recall(state.target, delay)
    store(outputs.position, position)
    store(outputs.velocity, velocity)
    store(outputs.attitude, turned(quat(state.attitude), turn))
    store(outputs.angular_velocity, angular_velocity)
    store(outputs.target_position, target)
    store(outputs.target_velocity, target_velocity)
    goal = add_scaled(row(reference, 0), row(reference, 1), -delay)
    store(outputs.reference, goal if is_flying(state.mission.phase) else position)
    believed = divide(effective_inertia(params, state), vec(params.airframe.inertia))
    by_paper = params.paper_law and state.paper_started and is_flying(state.mission.phase)
    disturbance = row(state.position_error.x, 2) if by_paper else total_disturbance(params, state)
    store(outputs.disturbance, disturbance)
    store(
        outputs.angular_disturbance,
        row(state.attitude_error.x, 2) if by_paper else times(row(state.rotation.x, 2), believed),
    )

    outputs.rejected_positions = state.position_gate.rejected
    outputs.rejected_attitudes = state.attitude_gate.rejected
    outputs.rejected_targets = state.target_gate.rejected
    outputs.position_accepted = state.position_gate.started and state.position_gate.gap == 0.0
    outputs.target_accepted = state.target_gate.started and state.target_gate.gap == 0.0
    outputs.attitude_from_mocap = state.attitude_gate.gap == 0.0 and state.autopilot_gap > 0.0
