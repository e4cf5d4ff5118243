"""The default law: feedback linearisation of translation, then of rotation.

It follows the paper, with absolute estimates in place of estimated errors, a tilt error that
has no singularity, and a lead term that cancels part of the rotors' lag.
"""

import math

from firmware_core.calibration import effective_inertia
from firmware_core.jit import kernel
from firmware_core.model import delivered, gyroscopic_torque, thrust_acceleration
from firmware_core.records import DT, GRAVITY, Phase, Record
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
    times,
    vec,
    wrap_angle,
)

MAX_TILT_RATE = 6.0  # rad/s
MAX_YAW_RATE = 1.5
_LEAST_LIFT = 0.3 * GRAVITY  # below this the thrust's direction is mostly noise
_TRIM_RATE = 0.7  # 1/s
_THRUST_HEADROOM = 0.92  # the rest is kept for attitude


@kernel
def bounded(error: Vec, bound: float) -> Vec:
    """The paper's tanh bound, applied to the length so that the direction is kept."""
    length = norm(error)
    return scale(error, bound * math.tanh(length / bound) / length) if length > 1e-9 else error


@kernel
def translational_law(params: Record, state: Record) -> tuple[Vec, Vec]:
    """The specific thrust wanted (u_t; m/s^2, NED) and its analytic rate."""
    gains, x, reference = params.gains, state.translation.x, state.mission.reference
    position_error = bounded(sub(row(reference, 0), row(x, 0)), gains.error_bound)
    velocity_error = sub(row(reference, 1), row(x, 1))
    down = body_down(quat(state.attitude))
    modelled = thrust_acceleration(params, delivered(state, state.thrust), down)
    acceleration_error = sub(row(reference, 2), add(modelled, row(x, 2)))

    stiffness, damping = vec(gains.position), vec(gains.velocity)
    feedback = add(times(stiffness, position_error), times(damping, velocity_error))
    feedback_rate = add(times(stiffness, velocity_error), times(damping, acceleration_error))
    # Thrust answers at once, so cancelling the raw vertical estimate would ring with rotor lag.
    disturbance = (x[2, 0], x[2, 1], state.lift[0] - gains.drag * x[1, 2])
    trend = add_scaled((x[3, 0], x[3, 1], state.lift[1]), row(reference, 2), -gains.drag)
    wanted = sub(add(row(reference, 2), feedback), add(disturbance, (0.0, 0.0, GRAVITY)))
    return wanted, sub(add(row(reference, 3), feedback_rate), trend)


@kernel
def limit_thrust(
    params: Record, state: Record, wanted: Vec, rate: Vec, tilt_limit: float
) -> tuple[Vec, Vec]:
    """Bring a specific thrust within the tilt and thrust limits. Height comes first."""
    most = _THRUST_HEADROOM * delivered(state, params.airframe.thrust_max) / params.airframe.mass
    lift = clamp(-wanted[2], _LEAST_LIFT, 0.97 * most)
    vertical_rate = rate[2] if lift == -wanted[2] else 0.0
    # With little lift a small push takes a large tilt, which outlasts the lull.
    share = min(lift / (0.7 * GRAVITY), 1.0)
    sideways, sideways_rate = scale(horizontal(wanted), share), scale(horizontal(rate), share)
    room = min(lift * math.tan(tilt_limit), math.sqrt(most * most - lift * lift))
    length = norm(sideways)
    if length > room:
        outward = dot(sideways_rate, sideways) / (length * length)
        sideways_rate = scale(add_scaled(sideways_rate, sideways, -outward), room / length)
        sideways = scale(sideways, room / length)
        vertical_rate = 0.0
    return (sideways[0], sideways[1], -lift), (sideways_rate[0], sideways_rate[1], vertical_rate)


@kernel
def rates_toward(params: Record, attitude: Quat, heading: float, wanted: Vec, rate: Vec) -> Vec:
    """Body rates (rad/s) that turn the thrust onto `wanted` and hold the heading."""
    length = norm(wanted)
    to_body = inverse(attitude)
    down = rotate(to_body, scale(wanted, -1.0 / length))
    feedforward = rotate(to_body, scale(cross(wanted, rate), 1.0 / (length * length)))
    # Twice the tangent of half the angle: the angle itself when small, growing to a half turn.
    tilt_error = scale((-down[1], down[0], 0.0), 2.0 / max(1.0 + down[2], 0.05))
    gain = params.gains.attitude
    tilting = limit(add_scaled(horizontal(feedforward), tilt_error, gain[0]), MAX_TILT_RATE)
    yawing = gain[2] * wrap_angle(heading - heading_of(attitude))
    return (tilting[0], tilting[1], clamp(yawing, -MAX_YAW_RATE, MAX_YAW_RATE))


@kernel
def rotational_law(params: Record, state: Record, rates: Vec) -> Vec:
    """Torque (N m) that brings the body to these rates and cancels the disturbance."""
    x = state.rotation.x
    acceleration = sub(times(vec(params.gains.rate), sub(rates, row(x, 1))), row(x, 2))
    torque = times(effective_inertia(params, state), acceleration)
    return add(torque, gyroscopic_torque(params, row(x, 1)))


@kernel
def default_law(params: Record, state: Record, tilt_limit: float) -> tuple[float, Vec, Vec]:
    """Thrust (N), torque (N m) and body rates (rad/s) for following the reference."""
    wanted, rate = translational_law(params, state)
    if not state.mission.lifted:
        wanted, rate = (0.0, 0.0, wanted[2]), ZERO
    wanted, rate = limit_thrust(params, state, wanted, rate, tilt_limit)
    return follow_thrust(params, state, wanted, rate, tilt_limit)


@kernel
def follow_thrust(
    params: Record, state: Record, wanted: Vec, rate: Vec, tilt_limit: float
) -> tuple[float, Vec, Vec]:
    """Thrust, torque and body rates that realise a specific thrust and its rate."""
    gains, attitude = params.gains, quat(state.attitude)
    rates = rates_toward(params, attitude, state.mission.heading, wanted, rate)
    swerve = _swerve(attitude, wanted, row(state.mission.pursuit, 4))
    swerve_command = _swerve(attitude, wanted, row(state.mission.pursuit, 5))
    outward, room = _tilt_room(params, attitude, tilt_limit)
    if dot(add_scaled(rates, swerve_command, 0.5 / gains.rate[0]), outward) > room:
        rates = add_scaled(rates, outward, min(room - dot(rates, outward), 0.0))
        swerve = swerve_command = ZERO
    torque = _shape_torque(params, state, rotational_law(params, state, rates), swerve)
    torque = add(torque, times(effective_inertia(params, state), swerve_command))
    # An autopilot's rate loop turns this much rate error into the same angular acceleration.
    extra = add(swerve_command, times(swerve, vec(gains.autopilot_damping)))
    rates = add(rates, divide(sub(extra, row(state.rotation.x, 2)), vec(gains.autopilot_rate)))
    return _shape_thrust(params, state, wanted, rate), torque, rates


@kernel
def _tilt_room(params: Record, attitude: Quat, tilt_limit: float) -> tuple[Vec, float]:
    """The body axis about which tilt grows, and the rate (rad/s) that still stops at the limit."""
    down = rotate(inverse(attitude), (0.0, 0.0, 1.0))
    sine = max(norm(horizontal(down)), 1e-9)
    room = 0.35 * params.gains.rate[0] * (tilt_limit - math.atan2(sine, down[2]))
    return (down[1] / sine, -down[0] / sine, 0.0), max(room, -0.5 * MAX_TILT_RATE)


@kernel
def _swerve(attitude: Quat, wanted: Vec, snap: Vec) -> Vec:
    """The angular acceleration (rad/s^2, FRD) that gives the path a snap (m/s^4, NED)."""
    turning = scale(cross(wanted, snap), 1.0 / dot(wanted, wanted))
    return horizontal(rotate(inverse(attitude), turning))


@kernel
def _shape_torque(params: Record, state: Record, feedback: Vec, swerve: Vec) -> Vec:
    """Lead the feedback torque by what the modelled rotors fall short of, then smooth it."""
    gains = params.gains
    shortfall = sub(
        add(feedback, times(effective_inertia(params, state), swerve)), vec(state.torque)
    )
    led = add_scaled(feedback, horizontal(shortfall), gains.torque_lead)
    smoothed = saturate(blend(vec(state.torque_feedback), led, gains.smoothing), 1e4)
    store(state.torque_feedback, smoothed)
    return smoothed


@kernel
def _shape_thrust(params: Record, state: Record, wanted: Vec, rate: Vec) -> float:
    """Thrust (N) that meets the lift at the tilt the body will have when the rotors answer."""
    gains, attitude = params.gains, quat(state.attitude)
    swing = rotate(attitude, cross(row(state.rotation.x, 1), (0.0, 0.0, 1.0)))
    upright = body_down(attitude)[2] + gains.thrust_lag * swing[2]
    lift = max(-(wanted[2] + gains.thrust_lag * rate[2]), _LEAST_LIFT)
    mass = params.airframe.mass / delivered(state, 1.0)
    thrust = mass * lift / max(upright, 0.4)
    if state.mission.phase == Phase.TRACK:
        # With room below, the quick thrust also takes the share of a gust that lies along it.
        axis = add_scaled(body_down(attitude), swing, gains.thrust_lag)
        along = -dot(add_scaled(wanted, rate, gains.thrust_lag), axis)
        thrust = clamp(mass * along, 0.8 * thrust, 1.2 * thrust)
    thrust *= clamp(upright / 0.3, 0.0, 1.0)
    # Rotors that swing about a mean speed fall short of its thrust; the trim makes that up.
    shortfall = thrust - state.thrust
    state.thrust_trim = clamp(
        state.thrust_trim + _TRIM_RATE * DT * shortfall, -0.5 * mass, 0.7 * mass
    )
    led = thrust + state.thrust_trim + gains.thrust_lead * shortfall
    return float(state.thrust_command + gains.smoothing * (led - state.thrust_command))
