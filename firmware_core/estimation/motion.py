"""The aircraft's position, velocity and disturbance, from the cameras and the accelerometer.

The accelerometer measures the observer's extended state, so the two are one filter. A quiet one
shows a gust at once; a shaking one counts for little, and the model carries a camera gap instead.
"""

from firmware_core.estimation import gate as gates
from firmware_core.estimation.air import drag_slope, feel_air, forget_air
from firmware_core.estimation.air import roughness as roughness
from firmware_core.estimation.chain import (
    BIAS,
    MOVING,
    TREND_LIFE,
    aid,
    fade,
    fuse,
    lateness,
    predict,
    propagate,
    recall,
    restart,
)
from firmware_core.jit import kernel
from firmware_core.layout import DT, GRAVITY, HISTORY, STALE, Record
from firmware_core.model import thrust_acceleration
from firmware_core.vectors import (
    ZERO,
    Quat,
    Vec,
    add,
    add_scaled,
    blend,
    clamp,
    norm,
    rotate,
    row,
    saturate,
    scale,
    store,
    store_row,
    sub,
    vec,
    within,
)

_NOISE = 0.001  # m that a position is taken to be good to: the unit of the chain's spread
_ESTIMATOR_NOISE = 0.007  # m, the same for an autopilot's estimate, which vibration shakes
_LAG_DOUBT = 0.5  # share of a tick's change in thrust that may not have happened
_FAST_VIBRATION = 0.95  # share of its variance, at most
_ACCEL_FLOOR = 0.15  # m/s^2
_ACCEL_RANGE = 16.0 * GRAVITY
_BIAS_WANDER = 0.01  # m/s^2 a tick; mostly gravity, seen through an attitude that wanders
_MOST_BIAS, _MOST_DISTURBANCE, _MOST_TREND = 3.0, 3.0 * GRAVITY, 200.0  # m/s^2, and m/s^3
_BLIND, _BIAS_MEMORY = 0.4, 4.0  # s
_MEMORY = 2.5  # s without samples after which the estimate is worth nothing
_FAST = 10.0  # times the usual spread of an unknown speed, so that a noisy estimate can find it
_THRUST_MEMORY = 2.5  # s over which the thrust's gain is learnt
_THRUST_GAINS = (0.55, 1.6)
_THRUST_LESSON = 3.0  # m/s^2 of vertical disturbance that it learns from, at most


@kernel
def predict_flight(params: Record, motion: Record, thrust: float, down: Vec, pace: float) -> None:
    """`thrust` (N, as modelled) and `down` (the body's axis, NED) are means over the tick."""
    x, gains = motion.chain.x, params.gains
    acceleration = thrust_acceleration(params.airframe, motion.thrust_gain * thrust, down)
    # Rotors never lag quite as modelled, so a change of thrust is a source of disturbance.
    change = acceleration[2] - motion.chain.history[motion.chain.newest, 2]
    felt = params.sources.outdoors and motion.accel.gap < TREND_LIFE
    motion.chain.spread[2, 2] += felt * (_LAG_DOUBT * change / _NOISE) ** 2
    predict(motion.chain, acceleration)
    store_row(
        x, 2, add_scaled(row(x, 2), add(acceleration, row(x, 2)), -drag_slope(params, motion) * DT)
    )
    feel_air(params, motion)
    pace *= max(pace, 1.0)  # the height loop has more margin to spend than the others
    quick, surprise = pace * gains.lift_observer, x[2, 2] + gains.drag * x[1, 2] - motion.lift[0]
    motion.lift[0] += DT * (motion.lift[1] + quick * surprise)
    motion.lift[1] += DT * quick * pace * gains.lift_trend * surprise


@kernel
def forget_surface(motion: Record, free_air: float) -> None:
    """A surface's push is no disturbance to cancel: the aircraft may yet have to fly again."""
    store_row(motion.chain.x, 2, (motion.wind_push[0], motion.wind_push[1], free_air))
    store_row(motion.chain.x, 3, ZERO)
    store(motion.lift, (free_air, 0.0))


@kernel
def predict_standing(params: Record, motion: Record, thrust: float, down: Vec) -> None:
    """Only thrust that should lift the aircraft, and does not, may teach the observer anything."""
    x = motion.chain.x
    rising = min(thrust_acceleration(params.airframe, motion.thrust_gain * thrust, down)[2], 0.0)
    weight = max(x[2, 2], 0.0) if rising < 0.0 else 0.0
    forget_air(motion)
    forget_surface(motion, weight)
    motion.accel.started = False
    predict(motion.chain, (0.0, 0.0, rising))


@kernel
def age_motion(params: Record, motion: Record, pace: float) -> None:
    """Let the uncertainty grow by a tick. `pace` scales the observer's bandwidth."""
    chain, calm, gusty = motion.chain, params.gains.translation_drive, params.gains.gust_drive
    gates.age_gate(motion.gate)
    motion.accel.gap += DT
    motion.baro.gap += DT
    if motion.gate.gap > TREND_LIFE:
        fade(chain, 3, 0.8)
    if min(motion.gate.gap, motion.accel.gap) <= _MEMORY:
        # Gusts grow with the wind, and so does the bandwidth that is worth its noise.
        wind, share = min(roughness(motion), 1.5) ** 2, pace**6
        force, trend = calm[2] + wind * gusty[2], calm[3] + wind * gusty[3]
        propagate(chain, (calm[0], calm[1], share * force, share * pace * pace * trend))
    if motion.gate.gap > _BLIND:
        # Nothing now tells bias from disturbance, and what lasts of the bias is its average.
        bias = blend(row(chain.x, BIAS), vec(motion.mean_bias), DT / _BLIND)
        fade(chain, BIAS, 0.0)
        store_row(chain.x, BIAS, bias)
    elif motion.accel.gap < TREND_LIFE:
        chain.spread[BIAS, BIAS] += (_BIAS_WANDER / _NOISE) ** 2
        mean = blend(vec(motion.mean_bias), row(chain.x, BIAS), DT / _BIAS_MEMORY)
        store(motion.mean_bias, mean)


@kernel
def learn_thrust(params: Record, motion: Record, thrust: float, down: Vec) -> None:
    """Relabel a lasting vertical disturbance as an error in the thrust's gain.

    Extra weight or a sagging battery scales what every tilt achieves. Left in the disturbance,
    it would have to be found again after each manoeuvre.
    """
    x = motion.chain.x
    lasting = clamp(x[2, 2] + params.gains.drag * x[1, 2], -_THRUST_LESSON, _THRUST_LESSON)
    gain = motion.thrust_gain - lasting / GRAVITY * DT / _THRUST_MEMORY
    change = clamp(gain, _THRUST_GAINS[0], _THRUST_GAINS[1]) - motion.thrust_gain
    motion.thrust_gain += change
    relabelled = scale(down, change * thrust / params.airframe.mass)
    store_row(x, 2, add(row(x, 2), relabelled))
    motion.lift[0] += relabelled[2]


@kernel
def correct_force(params: Record, motion: Record, attitude: Quat, felt: Vec, age: float) -> None:
    """Take in the accelerometer's specific force (m/s^2, FRD)."""
    if not (within(felt, _ACCEL_RANGE) and age <= STALE):
        return
    chain, late = motion.chain, lateness(params, age)
    back, share = int(late / DT), late / DT % 1.0
    newer, older = (chain.newest - back) % HISTORY, (chain.newest - back - 1) % HISTORY
    modelled = blend(row(chain.history, newer), row(chain.history, older), share)
    # Taking the thrust out in the body's axes spares this from any error in the attitude's timing.
    thrust = norm(sub(modelled, (0.0, 0.0, GRAVITY)))
    disturbance = rotate(attitude, add(felt, (0.0, 0.0, thrust)))
    innovation = sub(disturbance, add(row(chain.x, 2), row(chain.x, BIAS)))
    motion.shock = -innovation[2]
    # Cameras show a gust nearly as soon, and more quietly. An autopilot's estimate does not.
    motion.accel.discount = _FAST_VIBRATION * params.sources.outdoors
    aid(chain, motion.accel, 2, innovation, _ACCEL_FLOOR, _NOISE, late)
    _bound(chain.x)


@kernel
def follow_reset(params: Record, motion: Record, sample: Vec, age: float) -> None:
    """The autopilot's estimator says that it has jumped, so this sample is right as it stands."""
    if motion.gate.started and within(sample, gates.WORLD_SIZE) and age <= STALE:
        shift = sub(sample, recall(motion.chain, lateness(params, age))[0])
        store_row(motion.chain.x, 0, add(row(motion.chain.x, 0), shift))
        store(motion.gate.shift, shift)
        motion.gate.moved = True


@kernel
def correct_position(params: Record, motion: Record, sample: Vec, age: float) -> None:
    gate, chain = motion.gate, motion.chain
    verdict, innovation = gates.screen_position(params, motion, sample, age, _MEMORY)
    if verdict == gates.ACCEPT:
        variance = (_ESTIMATOR_NOISE / _NOISE) ** 2 if params.sources.outdoors else 1.0
        believed = fuse(chain, 0, 0.0, innovation, variance, lateness(params, age))
        store(gate.residual, scale(innovation, 1.0 - believed))
        _bound(chain.x)
    elif verdict == gates.RESTART:
        disturbance = row(chain.x, 2)
        restart(chain, sample, _FAST * MOVING if params.sources.outdoors else MOVING)
        store_row(chain.x, 2, disturbance)


@kernel
def _bound(x: Record) -> None:
    """The paper's saturation, against peaking."""
    store_row(x, 2, saturate(row(x, 2), _MOST_DISTURBANCE))
    store_row(x, 3, saturate(row(x, 3), _MOST_TREND))
    store_row(x, BIAS, saturate(row(x, BIAS), _MOST_BIAS))
