"""The one step that the simulator, the bridge and replay all call."""

from firmware_core.control.stage import update_command
from firmware_core.estimation.chain import BIAS, recall
from firmware_core.estimation.stage import update_estimate
from firmware_core.guidance.stage import update_reference
from firmware_core.jit import kernel, shared_kernel
from firmware_core.mission.phases import is_flying
from firmware_core.mission.stage import update_mission
from firmware_core.records import Record
from firmware_core.vectors import add_scaled, body_down, quat, row, store, turned, vec


@shared_kernel
def step(params: Record, state: Record, inputs: Record, outputs: Record) -> None:
    """Advance 10 ms. `state` starts zeroed; the same inputs give the same outputs, bit for bit."""
    update_estimate(params, inputs, state.command, state.estimate)
    update_mission(params, inputs, state.estimate, state.mission)
    update_reference(params, state.estimate, state.mission, state.reference)
    update_command(params, state.estimate, state.reference, state.command)
    report(params, state, outputs)


@kernel
def step_rows(params: Record, state: Record, inputs: Record, outputs: Record) -> None:
    """`step` on one-row arrays, for Python: numba takes 8 us to unwrap a bare record."""
    step(params[0], state[0], inputs[0], outputs[0])


@kernel
def report(params: Record, state: Record, outputs: Record) -> None:
    """Copy out the command, the mission, and the estimates as of now."""
    command, mission, goal = state.command, state.mission, state.reference.goal
    report_estimate(params, state.estimate, outputs)
    store(outputs.rotor_speeds, command.rotor_speeds)
    store(outputs.body_rates, vec(command.rates))
    outputs.thrust, outputs.saturated = command.thrust, command.saturated
    outputs.phase, outputs.reason = mission.phase, mission.reason
    outputs.go_arounds, outputs.go_around_cause = mission.go_arounds, mission.cause
    outputs.remedy = mission.landing.remedy
    orders = mission.orders
    outputs.answers, outputs.order, outputs.refusal = orders.answers, orders.last, orders.refusal
    outputs.hindrance, outputs.failsafe = orders.hindrance, mission.failsafes.reason
    outputs.home_is_pad = not (state.estimate.support.has_home or state.estimate.support.parked)
    path = state.reference.path
    place = (goal[0, 0], goal[0, 1], path[0, 2])
    place = add_scaled(place, (goal[1, 0], goal[1, 1], path[1, 2]), -params.command_delay)
    store(outputs.reference, place if is_flying(mission.phase) else vec(outputs.position))
    if command.paper.started:
        store(outputs.disturbance, row(command.paper.position_error.x, 2))
        store(outputs.angular_disturbance, row(command.paper.attitude_error.x, 2))


@kernel
def report_estimate(params: Record, estimate: Record, outputs: Record) -> None:
    own, turning, pad, delay = estimate.motion, estimate.turning, estimate.pad, params.command_delay
    position, velocity = recall(own.chain, delay)
    turn, angular_velocity = recall(turning.chain, delay)
    target, target_velocity = recall(pad.chain, delay)
    store(outputs.position, position)
    store(outputs.velocity, velocity)
    store(outputs.attitude, turned(quat(turning.attitude), turn))
    store(outputs.angular_velocity, angular_velocity)
    store(outputs.target_position, target)
    store(outputs.target_velocity, target_velocity)
    # All that the believed constants leave unexplained, the learnt gain of the thrust included.
    learnt = (own.thrust_gain - 1.0) * estimate.rotors.thrust / params.airframe.mass
    down = body_down(quat(turning.attitude))
    store(
        outputs.disturbance,
        add_scaled(row(own.chain.x, 2), down, -learnt * estimate.support.lifted),
    )
    store(outputs.angular_disturbance, row(turning.chain.x, 2))

    outputs.rejected_positions = own.gate.rejected
    outputs.rejected_attitudes = turning.gate.rejected
    outputs.rejected_targets = pad.gate.rejected
    outputs.position_accepted = own.gate.started and own.gate.gap == 0.0
    outputs.target_accepted = pad.gate.started and pad.gate.gap == 0.0
    outputs.attitude_from_mocap = turning.gate.gap == 0.0 and turning.autopilot_gap > 0.0
    outputs.target_uncertainty = pad.uncertainty * params.sources.fused
    outputs.tag_accepted = pad.tag_gap == 0.0
    store(outputs.beacon_error, row(pad.chain.x, BIAS))
    outputs.gain_scale, outputs.camera_lag = estimate.sway.scale, turning.camera_lag
