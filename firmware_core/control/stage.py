"""One tick of control: the law that applies, then the rotors' speeds."""

import math

from firmware_core.control.allocation import allocate
from firmware_core.control.law import MAX_TILT_RATE, default_law, rates_toward, rotational_law
from firmware_core.control.paper import paper_law
from firmware_core.control.record import Drive
from firmware_core.guidance.pursuit import lean_of
from firmware_core.jit import kernel
from firmware_core.mission.phases import is_flying
from firmware_core.records import DT, GRAVITY, MAX_ROTORS, Phase, Record
from firmware_core.vectors import (
    ZERO,
    Vec,
    add,
    add_scaled,
    clamp,
    divide,
    heading_of,
    horizontal,
    limit,
    quat,
    row,
    saturate,
    scale,
    store,
    sub,
    times,
    vec,
)

_MOST_TORQUE = 1e4  # N m
_LEVELLING = 1.3  # times the gain in flight: about its feet it turns less readily
_EASING_TIME, _EASING_RATE = 2.0, 3.0  # s, and weights a second
_YIELDING = 0.8  # share of the rates of rocking that an autopilot is told to let be
_LEAST_STEERING = 0.8  # share of the weight whose torque is always on offer
_GROUNDED_STEERING = 0.35  # the same on a surface, where thrust would cost the feet their grip


@kernel
def update_command(params: Record, estimate: Record, reference: Record, command: Record) -> None:
    if not is_flying(reference.phase):
        _stop(command, reference.phase)
        return
    command.easing_time = max(command.easing_time - DT, 0.0)
    if command.drive != Drive.FLYING:
        engaging = command.drive != Drive.GROUNDED and reference.in_transit
        command.easing_time = _EASING_TIME if engaging else 0.0
        support = estimate.support
        told = engaging and support.told_life > 0.0
        command.thrust = support.told_thrust if told else estimate.rotors.thrust
        store(command.torque_feedback, ZERO)
    command.drive = Drive.GROUNDED.value if reference.grounded else Drive.FLYING.value
    command.holding_time = command.holding_time + DT if reference.phase == Phase.HOLD else 0.0
    flown = lean_of(estimate.turning)
    store(command.asked, (reference.lean[0, 0], reference.lean[0, 1], reference.path[1, 2]))
    store(command.flown, (flown[0], flown[1], estimate.motion.chain.x[1, 2]))
    thrust, torque, rates = _demand(params, estimate, reference, command)
    if command.easing_time > 0.0 and not reference.grounded:
        most = _EASING_RATE * DT * params.airframe.mass * GRAVITY
        thrust = clamp(thrust, command.thrust - most, command.thrust + most)
    store(command.rates, saturate(rates, MAX_TILT_RATE))
    if params.rates_output and estimate.support.lifted:
        torque = _autopilot_torque(params, estimate, vec(command.rates))
    torque = saturate(torque, _MOST_TORQUE)
    # Allocation adds thrust to make room for torque. It must never add enough to climb.
    share = _GROUNDED_STEERING if reference.grounded else _LEAST_STEERING
    least = share * params.airframe.mass * GRAVITY / estimate.motion.thrust_gain
    most = params.airframe.tilt_lever * max(thrust, least)
    torque = add(limit(horizontal(torque), most), (0.0, 0.0, torque[2]))
    command.thrust, command.saturated = allocate(
        params.airframe, thrust, torque, command.rotor_speeds
    )


@kernel
def _demand(
    params: Record, estimate: Record, reference: Record, command: Record
) -> tuple[float, Vec, Vec]:
    """Thrust (N), torque (N m) and body rates (rad/s)."""
    weight = params.airframe.mass * GRAVITY
    most = reference.thrust_limit * weight / estimate.motion.thrust_gain
    seeing = estimate.support.lifted and reference.phase != Phase.BLIND_DESCENT
    if params.paper_law and seeing and not reference.grounded:
        return paper_law(params, estimate, reference, command.paper)
    command.paper.started = False
    if reference.grounded and not estimate.support.lifted:
        return most, ZERO, ZERO
    if reference.grounded:
        # An autopilot that fought the rocking would add thrust, and cost the feet their grip.
        torque, levelling = _steadying(params, estimate)
        return most, torque, add_scaled(levelling, row(estimate.turning.chain.x, 1), _YIELDING)
    thrust, torque, rates = default_law(params, estimate, reference, command)
    if params.plan.excitation > 0.0:
        shake, rock = _excitation(command.holding_time)
        rock = scale(rock, params.plan.excitation)
        thrust += params.plan.excitation * shake * weight
        torque = add(torque, times(vec(params.airframe.inertia), rock))
        rates = add(rates, divide(rock, vec(params.gains.autopilot_rate)))
    return min(thrust, most), torque, rates


@kernel
def _steadying(params: Record, estimate: Record) -> tuple[Vec, Vec]:
    """Torque (N m) and rates (rad/s) that keep springy legs from rocking it over."""
    turning, slope = estimate.turning, estimate.pad.slope
    attitude, upward = quat(turning.attitude), (-slope[0], -slope[1], -1.0)
    rates = rates_toward(params.gains, _LEVELLING, attitude, heading_of(attitude), upward, ZERO)
    return rotational_law(params, turning, 1.0, rates, ZERO), rates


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
def _autopilot_torque(params: Record, estimate: Record, rates: Vec) -> Vec:
    """The torque (N m) the autopilot's rate loop should be asking for, to feed the rotor model."""
    gains, inertia, x = params.gains, vec(params.airframe.inertia), estimate.turning.chain.x
    acceleration = add(divide(vec(estimate.rotors.torque), inertia), row(x, 2))
    proportional = times(vec(gains.autopilot_rate), sub(rates, row(x, 1)))
    return times(inertia, sub(proportional, times(vec(gains.autopilot_damping), acceleration)))


@kernel
def _stop(command: Record, phase: int) -> None:
    if phase != Phase.IDLE or command.drive != Drive.IDLE:
        command.drive = Drive.RELEASED.value if phase == Phase.HANDOVER else Drive.STOPPED.value
    for rotor in range(MAX_ROTORS):
        command.rotor_speeds[rotor] = 0.0
    command.thrust, command.saturated, command.paper.started = 0.0, False, False
    store(command.rates, ZERO)
