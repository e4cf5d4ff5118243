"""The one detector of contact.

Height alone does not count: the pad's may have been mismeasured. A touch is a change of speed that
the air cannot explain, and it only starts a test. The thrust is cut, which also keeps springy legs
from throwing the aircraft back up. In the air it would then fall, and it flies on. Only if it has
not fallen once the rotors have spun down do the motors stop.
"""

import math

from firmware_core.estimation.barometer import ground_uncertainty
from firmware_core.estimation.chain import TREND_LIFE
from firmware_core.estimation.pad.course import pad_acceleration
from firmware_core.jit import kernel
from firmware_core.layout import DT, GRAVITY, Record
from firmware_core.mission.landing.clearance import clearance, foot_drop, offset_from_pad
from firmware_core.mission.landing.forecast import STANDING_DRAG
from firmware_core.mission.landing.gear import tipping_angle
from firmware_core.mission.landing.plan import DEVIATIONS
from firmware_core.mission.phases import follows_target
from firmware_core.model import rotor_lag
from firmware_core.records import Phase
from firmware_core.vectors import (
    ZERO,
    Vec,
    add_scaled,
    body_down,
    dot,
    horizontal,
    hypot,
    norm,
    quat,
    row,
    scale,
    sub,
    swing,
    vec,
)

_LEAST_IMPULSE, _VIBRATIONS = 0.06, 4.0  # m/s, and deviations of what shaking adds up to
_LEAST_TWIST = 0.6  # rad/s
_NEAR = 0.04  # m from where a surface should be, within which that much is a touch
_DOUBT = 1.5  # m/s more that it takes for each metre further off
_PROOF, _UNLOADED = (
    0.5,
    0.55,
)  # m/s that is a touch anywhere, under this share of the weight in thrust
_PUSHING_OFF = 1.25  # times the weight
_OFF_THE_EDGE = 0.6  # rad; low gear that tilts so far has a foot over nothing
_FALLING = 0.4  # m/s gained since the touch, beyond what coming level gives
_TEST, _LONGEST_TEST = 0.09, 1.0  # s, the first after the rotors' own lag
_ROCKING_TIME = 0.15  # s over which a rate turns into a tilt
_SETTLED, _GOING_OVER = 0.3, 0.9  # shares of the angle at which it would balance


@kernel
def watch_for_contact(params: Record, estimate: Record, landing: Record) -> None:
    """Call once a tick in flight. Sets `pressing` and `landed`."""
    own, touch = estimate.motion, estimate.touch
    felt, seen = own.accel.gap < TREND_LIFE, own.gate.gap == 0.0
    gap, doubt = _approach(params, estimate, landing)
    # With its thrust cut the estimate follows the model's fall, so this reads the sample itself.
    seen_gap = gap + (own.chain.x[0, 2] - own.gate.source.last[0, 2]) * seen
    if landing.pressing == 0.0:
        if _is_touching(params, estimate, landing, gap - DEVIATIONS * doubt):
            levelling = GRAVITY * params.airframe.foot_radius * norm(_askew(estimate))
            landing.fall_allowed = math.sqrt(_FALLING**2 * (1.0 if felt else 4.0) + levelling)
            landing.pressing, landing.carried, landing.touch_gap = DT, 0.0, seen_gap
            landing.fall = -touch.impulse * felt
        return
    if felt:
        modelled = row(own.chain.history, own.chain.newest)[2] + touch.free_air
        landing.fall = max(landing.fall + DT * (modelled - touch.push), -params.plan.impact_speed)
        landing.carried += DT / _TEST * (touch.push - landing.carried)
    elif seen:
        landing.fall = math.sqrt(2.0 * GRAVITY * max(landing.touch_gap - seen_gap, 0.0))
    if not felt:  # if nothing ever says otherwise, it was right about the touch
        landing.carried = GRAVITY * (seen or landing.pressing > _LONGEST_TEST)
    spun_down = _TEST + min(2.0 * rotor_lag(params.airframe), 0.3)
    overhanging = landing.phase == Phase.DESCEND and (
        norm(offset_from_pad(estimate)) + params.airframe.foot_radius > params.plan.pad_radius
    )
    # Once it has had to wait, a quiet moment may be only the end of a swing.
    doubted = overhanging or landing.pressing > spun_down + _TEST
    wait = _LONGEST_TEST if doubted or _is_rocking(params, estimate) else spun_down
    falling = landing.fall > landing.fall_allowed
    falling = falling or (landing.phase == Phase.FLOOR_LANDING and is_tipping(params, estimate))
    landing.pressing = 0.0 if falling else landing.pressing + estimate.elapsed
    landing.landed = landing.pressing > wait and landing.carried > 0.5 * GRAVITY


@kernel
def _approach(params: Record, estimate: Record, landing: Record) -> tuple[float, float]:
    """The feet's distance (m) from the surface below, and its deviation."""
    if follows_target(landing.phase):
        return clearance(params, estimate), estimate.pad.height_uncertainty
    x, down = estimate.motion.chain.x, body_down(quat(estimate.turning.attitude))
    gap = estimate.support.home[2] - x[0, 2] - foot_drop(params.airframe, down, ZERO)
    blind = landing.phase == Phase.BLIND_DESCENT
    return gap, max(ground_uncertainty(estimate.motion), blind * abs(gap))


@kernel
def _is_touching(params: Record, estimate: Record, landing: Record, nearest: float) -> bool:
    """`nearest` (m) is as close as the surface may be. The less likely, the more proof it takes."""
    own, touch = estimate.motion, estimate.touch
    idling = own.thrust_gain * estimate.rotors.thrust < _UNLOADED * params.airframe.mass * GRAVITY
    if idling and touch.impulse > _PROOF and touch.push > (1.0 - _UNLOADED) * GRAVITY:
        return bool(own.gate.gap == 0.0 or own.accel.gap < TREND_LIFE)
    if not _would_stay(params, estimate, landing) or estimate.support.clearing > 0.0:
        return False
    least = max(_LEAST_IMPULSE, _VIBRATIONS * touch.noise) + _DOUBT * max(nearest - _NEAR, 0.0)
    if own.accel.gap >= TREND_LIFE:
        # Positions show a touch only after the bounce, so reaching the surface must do.
        sinking = landing.committed and -_NEAR < nearest < 0.0
        stalled = own.gate.gap == 0.0 and abs(own.chain.x[1, 2]) < _FALLING
        near = nearest < _NEAR or landing.phase == Phase.BLIND_DESCENT
        return bool(sinking or (near and stalled and touch.impulse > 2.0 * least))
    knock = norm(vec(touch.twist)) / _LEAST_TWIST if nearest < _NEAR and landing.committed else 0.0
    return bool(hypot(touch.impulse / least, knock) > 1.0)


@kernel
def _would_stay(params: Record, estimate: Record, landing: Record) -> bool:
    """One that touches unawares is better down than bouncing, if it would settle on the pad."""
    if landing.phase == Phase.FLOOR_LANDING or landing.phase == Phase.BLIND_DESCENT:
        return True
    drift = horizontal(sub(row(estimate.motion.chain.x, 1), row(estimate.pad.chain.x, 1)))
    settled = norm(add_scaled(offset_from_pad(estimate), drift, _TEST))
    on_pad = settled + params.airframe.foot_radius < params.plan.pad_radius
    trying = landing.phase == Phase.DESCEND or (
        landing.phase == Phase.GO_AROUND and not landing.tipped
    )
    # One that is already pushing off would only hop.
    lift = estimate.motion.thrust_gain * estimate.rotors.thrust / params.airframe.mass
    return bool(trying and ((on_pad and lift < _PUSHING_OFF * GRAVITY) or landing.committed))


@kernel
def _askew(estimate: Record) -> Vec:
    return sub(horizontal(body_down(quat(estimate.turning.attitude))), vec(estimate.pad.slope))


@kernel
def _is_rocking(params: Record, estimate: Record) -> bool:
    """Turning rotors can damp that."""
    rates = norm(horizontal(row(estimate.turning.chain.x, 1)))
    return norm(_askew(estimate)) + _ROCKING_TIME * rates > _SETTLED * tipping_angle(params)


@kernel
def is_tipping(params: Record, estimate: Record) -> bool:
    """Whether it is going over on the deck, and had better fly again."""
    # It balances about the sum of gravity, the air's push and the deck's own acceleration.
    attitude, push = quat(estimate.turning.attitude), vec(estimate.motion.wind_push)
    swerve = horizontal(pad_acceleration(estimate.pad))
    load = add_scaled(scale(push, STANDING_DRAG), swerve, -0.5)  # its estimate peaks at twice that
    over = add_scaled(horizontal(body_down(attitude)), load, -1.0 / GRAVITY)
    outward = scale(over, 1.0 / max(norm(over), 1e-9))
    growth = dot(swing(attitude, row(estimate.turning.chain.x, 1)), outward)
    # Until the near feet lift, the far ones have yet to stop the swing.
    soon = norm(over) + min(_ROCKING_TIME * growth, 2.0 * dot(_askew(estimate), outward))
    return growth > 0.0 and soon > _GOING_OVER * min(tipping_angle(params), _OFF_THE_EDGE)
