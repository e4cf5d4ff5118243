"""The default law: feedback linearisation of translation, then of rotation.

It follows the paper, with absolute estimates in place of estimated errors, a tilt error that
has no singularity, and a lead term that cancels part of the rotors' lag. The horizontal
disturbance is cancelled by the reference's lean; the vertical and angular ones are cancelled here.
"""

import math

from firmware_core.guidance.limits import NO_THRUST_LIMIT
from firmware_core.guidance.pursuit import lean_of
from firmware_core.jit import kernel
from firmware_core.layout import GRAVITY, Record
from firmware_core.model import gyroscopic_torque, load_factor
from firmware_core.vectors import (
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
    heading_of,
    horizontal,
    inverse,
    limit,
    norm,
    quat,
    rotate,
    row,
    saturate,
    scale,
    store,
    sub,
    swing,
    times,
    vec,
    wrap_angle,
)

MAX_TILT_RATE = 6.0  # rad/s
MAX_YAW_RATE = 1.5
LEAST_LIFT = 0.3 * GRAVITY  # m/s^2; with less the rotors could not steer
_THRUST_HEADROOM = 0.92  # the rest is kept for attitude
_TRIM_RANGE = 3.0  # rad/s^2


@kernel
def default_law(
    params: Record, estimate: Record, reference: Record, command: Record
) -> tuple[float, Vec, Vec]:
    """Thrust (N), torque (N m) and body rates (rad/s) for following the reference."""
    gains, turning, pace = params.gains, estimate.turning, estimate.sway.scale
    attitude, inertia = quat(turning.attitude), vec(params.airframe.inertia)
    lift, lift_rate = _vertical_law(params, estimate, reference)
    lean, lean_rate = _horizontal_law(gains, turning, reference, pace)
    # The room for tilt is judged at hover, so that a brief climb does not level the aircraft.
    _, room = share_thrust(params, estimate.motion.thrust_gain, GRAVITY, reference.tilt_limit)
    lift, _ = share_thrust(params, estimate.motion.thrust_gain, lift, 0.0)
    lean, lean_rate = within_room(lean, lean_rate, room)
    wanted = (lean[0], lean[1], -GRAVITY)

    rates = rates_toward(gains, pace, attitude, reference.heading, wanted, lean_rate)
    swerve = _swerve(attitude, wanted, row(reference.lean, 2))
    swerve_command = _swerve(attitude, wanted, row(reference.lean, 3))
    thrust = _shape_thrust(params, estimate, command, lift + gains.thrust_lag * lift_rate)
    load = load_factor(
        params.airframe, params.airframe.mass * lift / max(body_down(attitude)[2], 0.4)
    )
    disturbance = scale(_angular_disturbance(turning, reference, command), load)
    feedback = rotational_law(params, turning, pace, rates, disturbance)
    torque = _shape_torque(params, estimate.rotors, command, feedback, times(inertia, swerve))
    # An autopilot's rate loop turns this much rate error into the same angular acceleration.
    extra = add(swerve_command, times(swerve, vec(gains.autopilot_damping)))
    rates = add(rates, divide(sub(extra, disturbance), vec(gains.autopilot_rate)))
    return thrust, add(torque, times(inertia, swerve_command)), rates


@kernel
def bounded(error: Vec, bound: float) -> Vec:
    """The paper's tanh bound, applied to the length so that the direction is kept."""
    length = norm(error)
    return scale(error, bound * math.tanh(length / bound) / length) if length > 1e-9 else error


@kernel
def _vertical_law(params: Record, estimate: Record, reference: Record) -> tuple[float, float]:
    """The lift wanted (m/s^2, upward), and the rate at which it is known to be changing."""
    gains, own, path = params.gains, estimate.motion, reference.path
    x, pace = own.chain.x, min(estimate.sway.scale, 1.0)
    error = bounded((0.0, 0.0, path[0, 2] - x[0, 2]), gains.error_bound)[2]
    feedback = pace * (
        pace * gains.position[2] * error + gains.velocity[2] * (path[1, 2] - x[1, 2])
    )
    # Thrust answers at once, so cancelling the raw estimate would ring with the rotors' lag.
    disturbance = own.lift[0] - gains.drag * x[1, 2]
    trend = own.lift[1] - gains.drag * path[2, 2]
    return GRAVITY + disturbance - path[2, 2] - feedback, trend - path[3, 2]


@kernel
def _horizontal_law(
    gains: Record, turning: Record, reference: Record, pace: float
) -> tuple[Vec, Vec]:
    """The lean wanted (m/s^2, NED) and its analytic rate."""
    stiffness, damping = pace * pace * gains.position[0], pace * gains.velocity[0]
    error, error_rate = bounded(row(reference.slack, 0), gains.error_bound), row(reference.slack, 1)
    lean, shortfall = row(reference.lean, 0), sub(row(reference.lean, 0), lean_of(turning))
    return (
        add_scaled(add_scaled(lean, error, stiffness), error_rate, damping),
        add_scaled(add_scaled(row(reference.lean, 1), error_rate, stiffness), shortfall, damping),
    )


@kernel
def share_thrust(
    params: Record, thrust_gain: float, lift: float, tilt_limit: float
) -> tuple[float, float]:
    """The lift (m/s^2) that the rotors can give, and the sideways push left. Height comes first."""
    most = _THRUST_HEADROOM * thrust_gain * params.airframe.thrust_max / params.airframe.mass
    lift = clamp(lift, LEAST_LIFT, 0.97 * most)
    return lift, min(lift * math.tan(tilt_limit), math.sqrt(max(most * most - lift * lift, 0.0)))


@kernel
def within_room(push: Vec, rate: Vec, room: float) -> tuple[Vec, Vec]:
    """A sideways push no longer than `room`, and its rate, which may still shorten it."""
    length = norm(push)
    if length <= room:
        return push, rate
    along = add_scaled(rate, push, -max(dot(rate, push), 0.0) / (length * length))
    return scale(push, room / length), scale(along, room / length)


@kernel
def rates_toward(
    gains: Record, pace: float, attitude: Quat, heading: float, wanted: Vec, rate: Vec
) -> Vec:
    """Body rates (rad/s) that turn the thrust onto `wanted` and hold the heading."""
    length = norm(wanted)
    to_body = inverse(attitude)
    down = rotate(to_body, scale(wanted, -1.0 / length))
    feedforward = rotate(to_body, scale(cross(wanted, rate), 1.0 / (length * length)))
    # Twice the tangent of half the angle: the angle itself when small, growing to a half turn.
    tilt_error = scale((-down[1], down[0], 0.0), 2.0 / max(1.0 + down[2], 0.05))
    tilting = add_scaled(horizontal(feedforward), tilt_error, pace * gains.attitude[0])
    roll, pitch, _ = limit(tilting, MAX_TILT_RATE)
    yawing = gains.attitude[2] * wrap_angle(heading - heading_of(attitude))
    return (roll, pitch, clamp(yawing, -MAX_YAW_RATE, MAX_YAW_RATE))


@kernel
def _angular_disturbance(turning: Record, reference: Record, command: Record) -> Vec:
    """On a sloping floor that it cannot feel, cancelling all of it would tip the aircraft over."""
    disturbance = row(turning.chain.x, 2)
    if reference.thrust_limit == NO_THRUST_LIMIT:
        store(command.trim, disturbance)
    return add(vec(command.trim), saturate(sub(disturbance, vec(command.trim)), _TRIM_RANGE))


@kernel
def rotational_law(
    params: Record, turning: Record, pace: float, rates: Vec, disturbance: Vec
) -> Vec:
    """Torque (N m) that brings the body to these rates and cancels the disturbance."""
    now = row(turning.chain.x, 1)
    acceleration = sub(times(scale(vec(params.gains.rate), pace), sub(rates, now)), disturbance)
    torque = times(vec(params.airframe.inertia), acceleration)
    return add(torque, gyroscopic_torque(params.airframe, now))


@kernel
def _swerve(attitude: Quat, wanted: Vec, snap: Vec) -> Vec:
    """The angular acceleration (rad/s^2, FRD) that gives the lean this one (m/s^4, NED)."""
    turning = scale(cross(wanted, snap), 1.0 / dot(wanted, wanted))
    return horizontal(rotate(inverse(attitude), turning))


@kernel
def _shape_torque(
    params: Record, rotors: Record, command: Record, feedback: Vec, ahead: Vec
) -> Vec:
    """Lead the feedback torque by what the modelled rotors fall short of, then smooth it."""
    shortfall = horizontal(sub(add(feedback, ahead), vec(rotors.torque)))
    led = add_scaled(feedback, shortfall, params.gains.torque_lead)
    smoothed = saturate(blend(vec(command.torque_feedback), led, params.gains.smoothing), 1e4)
    store(command.torque_feedback, smoothed)
    return smoothed


@kernel
def _shape_thrust(params: Record, estimate: Record, command: Record, lift: float) -> float:
    """Thrust (N) that meets the lift at the tilt the body will have when the rotors answer."""
    gains, attitude = params.gains, quat(estimate.turning.attitude)
    turn = swing(attitude, row(estimate.turning.chain.x, 1))
    upright = body_down(attitude)[2] + gains.thrust_lag * turn[2]
    thrust = params.airframe.mass * max(lift, LEAST_LIFT) / estimate.motion.thrust_gain
    thrust *= clamp(upright / 0.3, 0.0, 1.0) / max(upright, 0.4)  # none when upside down
    led = thrust + gains.thrust_lead * (thrust - estimate.rotors.thrust)
    return float(command.thrust + gains.smoothing * (led - command.thrust))
