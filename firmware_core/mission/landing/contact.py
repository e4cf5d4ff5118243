"""Deciding that a surface carries the aircraft.

Height alone does not count: the pad's offset may be wrong. Nor does one jolt or one push, which
vibration or an updraught can give. They only start a test. The thrust is cut, which also keeps
springy legs from throwing the aircraft back up, and if it does not fall it has landed.
"""

from firmware_core.estimation.chain import TREND_LIFE
from firmware_core.estimation.pad.course import pad_acceleration
from firmware_core.jit import kernel
from firmware_core.layout import DT, GRAVITY, Record
from firmware_core.mission.landing.certainty import DEVIATIONS
from firmware_core.mission.landing.clearance import (
    clearance,
    foot_drop,
    offset_from_pad,
    sink_rate,
    tipping_angle,
)
from firmware_core.mission.phases import follows_target, is_descending
from firmware_core.records import Phase
from firmware_core.vectors import (
    ZERO,
    add_scaled,
    body_down,
    clamp,
    dot,
    horizontal,
    norm,
    quat,
    row,
    scale,
    sub,
    swing,
    vec,
)

_PUSH = 0.15 * GRAVITY  # m/s^2 from below; ground effect gives about half of it
_STALLED, _STILL = 0.2, 0.15  # m/s
_NEAR_JOLT, _NEAR_STALL, _GRAZING = 0.06, 0.03, 0.005  # m from the surface at which each counts
_MISPLACED = 0.3  # m by which a surface may be higher than it was said to be
_BURIED = -0.05  # m
_TEST, _LONGEST_TEST = 0.14, 1.0  # s
_FALL, _BOUNCE = 0.03, 0.012  # m
_FALLING = 0.5  # m/s gained since the touch, or since a slow descent
_ROCKING_TIME = 0.15  # s over which a rate turns into a tilt
_SAFE_ROCKING = 0.33  # 1/rad: the energy to tip it grows with the square of the tipping angle
_GOING_OVER = 0.6  # share of the angle at which it would balance on one foot
_UNLOADED = 0.45  # share of the weight
_UNLOADED_DESCENDING, _UNLOADED_ELSEWHERE = 0.2, 0.5  # s


@kernel
def has_landed(params: Record, estimate: Record, landing: Record) -> bool:
    """Call once a tick."""
    gap, sinking = _approach(params, estimate, landing)
    own = estimate.motion
    # The estimate would follow the model's fall, so the test reads the cameras themselves.
    seen_gap = gap + own.chain.x[0, 2] - own.gate.source.last[0, 2]
    if landing.pressing > 0.0:
        if sinking > landing.touch_speed + _FALLING and own.accel.gap < TREND_LIFE:
            landing.pressing = 0.0
            return False
        return _passes_test(params, estimate, landing, landing.touch_gap - seen_gap)
    landing.touch_speed = max(sinking, params.plan.descent_speed)
    landing.pressing = DT * _feels_touch(params, estimate, landing, gap, sinking)
    landing.touch_gap = seen_gap if own.gate.gap == 0.0 else gap
    return _is_unloaded(params, estimate, landing, sinking)


@kernel
def _approach(params: Record, estimate: Record, landing: Record) -> tuple[float, float]:
    """The feet's distance (m) from the surface below, and their speed (m/s) toward it."""
    if follows_target(landing.phase):
        return clearance(params, estimate), sink_rate(estimate)
    x, down = estimate.motion.chain.x, body_down(quat(estimate.turning.attitude))
    return estimate.support.home[2] - x[0, 2] - foot_drop(params.airframe, down, ZERO), x[1, 2]


@kernel
def _passes_test(params: Record, estimate: Record, landing: Record, fallen: float) -> bool:
    """`fallen` (m) is since the touch, by the cameras. Without them, the accelerometer decides."""
    own, felt = estimate.motion, estimate.touch.felt
    landing.pressing += estimate.elapsed
    feeling, settling = own.accel.gap < TREND_LIFE, fallen > -_BOUNCE * landing.pressing / _TEST
    falling, carried = felt < _PUSH and landing.pressing > 2.0 * _TEST, felt > 2.0 * _PUSH
    if own.gate.gap < TREND_LIFE and not (feeling and params.sources.fused):
        falling, carried = fallen > _FALL, settling and (carried or not feeling)
    elif not feeling:
        falling, carried = False, True
    if falling:
        landing.pressing = 0.0
    # Rotors that are slow to spin down feel like a surface too, and it may be metres up.
    near = _height_doubt(estimate, landing) < _MISPLACED
    settled = carried and near and not _may_tip(params, estimate, landing)
    return bool(landing.pressing > (_TEST if settled else _LONGEST_TEST))


@kernel
def _height_doubt(estimate: Record, landing: Record) -> float:
    """The deviation (m) of the distance to the surface below."""
    own, pad, on_floor = estimate.motion, estimate.pad, landing.phase == Phase.FLOOR_LANDING
    return float(own.height_uncertainty if on_floor else pad.height_uncertainty)


@kernel
def _may_tip(params: Record, estimate: Record, landing: Record) -> bool:
    """Tall gear can rock over, above all on a deck that swerves. Turning rotors damp that."""
    turning, pad = estimate.turning, estimate.pad
    rocking = norm(horizontal(body_down(quat(turning.attitude))))
    rocking += _ROCKING_TIME * norm(horizontal(row(turning.chain.x, 1)))
    if follows_target(landing.phase):
        rocking += norm(horizontal(pad_acceleration(pad))) / GRAVITY - norm(vec(pad.slope))
    return bool(rocking > _SAFE_ROCKING * tipping_angle(params) ** 2)


@kernel
def is_tipping(params: Record, estimate: Record) -> bool:
    """Whether it is going over on the deck, and had better fly again."""
    attitude = quat(estimate.turning.attitude)
    askew = sub(horizontal(body_down(attitude)), vec(estimate.pad.slope))
    # The wind holds up an aircraft that leans into it.
    push = scale(vec(estimate.motion.wind_push), 1.0 / GRAVITY)
    askew = add_scaled(askew, push, -clamp(dot(askew, push) / (dot(push, push) + 1e-9), 0.0, 1.0))
    growth = dot(swing(attitude, row(estimate.turning.chain.x, 1)), askew) / max(norm(askew), 1e-9)
    soon = norm(askew) + _ROCKING_TIME * growth
    return growth > 0.0 and min(soon, 2.0 * norm(askew)) > _GOING_OVER * tipping_angle(params)


@kernel
def _feels_touch(
    params: Record, estimate: Record, landing: Record, gap: float, sinking: float
) -> bool:
    touch, seen = estimate.touch, estimate.motion.gate.gap < TREND_LIFE
    if landing.phase == Phase.BLIND_DESCENT:
        return bool(touch.struck or touch.felt > 2.0 * _PUSH)
    meant = landing.dropping or landing.phase == Phase.FLOOR_LANDING
    if not (meant or _may_stay(params, estimate, landing)):
        return False
    unsure = _height_doubt(estimate, landing)
    nearest, unfelt = gap - DEVIATIONS * unsure, estimate.motion.accel.gap > TREND_LIFE
    if touch.struck and nearest < (_NEAR_JOLT if meant else _NEAR_STALL):
        return True
    if touch.knocked and landing.committed and gap - unsure < _NEAR_STALL:
        return True
    slowed = seen and sinking < _STALLED
    held = touch.felt > 2.0 * _PUSH or (slowed and touch.push > _PUSH)
    if held and meant and gap - unsure < _NEAR_STALL:
        return True
    # A surface that is higher than it was said to be must give better proof.
    if slowed and nearest < _MISPLACED and (touch.struck or touch.push > 2.0 * _PUSH):
        return True
    if not unfelt:
        return False
    # With no accelerometer a graze goes unfelt, and the jolt of contact can hide the markers.
    grazing = seen and not meant and gap < _GRAZING - DEVIATIONS * unsure
    return bool(grazing or (landing.committed and not seen and gap < _BURIED))


@kernel
def _may_stay(params: Record, estimate: Record, landing: Record) -> bool:
    """One that touches unawares is better down than bouncing, if it would settle on the pad."""
    breaking_off = landing.phase == Phase.GO_AROUND and not landing.tipped
    drift = horizontal(sub(row(estimate.motion.chain.x, 1), row(estimate.pad.chain.x, 1)))
    settled = norm(add_scaled(offset_from_pad(estimate), drift, _TEST))
    return (breaking_off or landing.phase == Phase.DESCEND) and settled < params.plan.funnel_radius


@kernel
def _is_unloaded(params: Record, estimate: Record, landing: Record, sinking: float) -> bool:
    """Wherever it is, an aircraft that stays up with little thrust stands on something."""
    own, touch = estimate.motion, estimate.touch
    weight = params.airframe.mass * (GRAVITY + touch.free_air)
    light = own.thrust_gain * estimate.rotors.thrust < _UNLOADED * weight
    held = own.gate.gap < TREND_LIFE and abs(sinking) < _STILL and touch.push > 2.0 * _PUSH
    if light and held:
        landing.unloaded_time += DT
    elif not light or own.gate.gap == 0.0:
        landing.unloaded_time = 0.0
    descending = is_descending(landing.phase)
    return bool(
        landing.unloaded_time > (_UNLOADED_DESCENDING if descending else _UNLOADED_ELSEWHERE)
    )
