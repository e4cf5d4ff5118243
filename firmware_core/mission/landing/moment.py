"""Choosing the moment to drop, and keeping a way out for as long as there is one."""

from firmware_core.estimation.air import roughness
from firmware_core.estimation.gate import FRESH
from firmware_core.estimation.pad.course import pad_acceleration
from firmware_core.estimation.pad.deck import slope_ahead
from firmware_core.jit import kernel
from firmware_core.layout import DT, GRAVITY, Record
from firmware_core.mission.landing.certainty import hears_beacon, name_remedy
from firmware_core.mission.landing.clearance import clearance, deck_height, sink_rate, wind_tilt
from firmware_core.mission.landing.forecast import foresee
from firmware_core.mission.landing.gear import MOST_ROCKING, judge_contact, radius_needed, rocking
from firmware_core.mission.landing.plan import ARREST
from firmware_core.model import rotor_lag
from firmware_core.records import Cause, Reason
from firmware_core.vectors import clamp, horizontal, norm, row, sub, vec

_PERSISTENCE = 1.2  # a drop that has begun is worth more than the next chance
_GUST_ALLOWANCE = 1.3  # aim radii more in a strong wind
_BLUR = 0.7  # deviations of the pad's place: it is no use being choosier than it can see
_EASING, _LEVEL_EASING = 2.5, 2.0  # aim radii and deck tilts more as its patience runs out
_LONGEST_BALK, _REST = 10.0, 12.0  # s without a contact that the gear could stand, and then above
_SWERVE = 0.5  # m/s^2 of the pad's
_CLIMBING = 0.15  # m/s
_TOO_ROCKY, _OVERHANG = 6.0, 0.06  # times the most rocking, and m: worse than striking the deck
_LEAST_GAP = 0.1  # share of the stance to spare in stopping, since it will lean as it climbs
_RELENTING = 0.02  # m more for it to think again


@kernel
def objection(params: Record, estimate: Record, landing: Record, miss: float) -> int:
    """The Cause for which this is not the moment. `miss` (m) is the tracking error at contact.

    The gear must stand the contact. Beyond that it waits for a moment that is gentle, level and
    near the centre, and grows less choosy as its patience runs out.
    """
    plan, pad = params.plan, estimate.pad
    foresee(params, estimate, landing, True)
    reason, figure = judge_contact(params, landing.contact)
    if deck_height(params, estimate) < 2.5 * landing.height:
        _count_balks(params, estimate, landing, reason, figure)
    if reason != Reason.NONE:
        named = name_remedy(params, estimate, reason, figure)[0]
        return _aside(pad) if reason == Reason.PAD_TOO_SMALL else cause_of(named)
    waited = 1.0 if landing.forced else min(landing.waited / max(plan.patience, DT), 1.0)
    eagerness = _PERSISTENCE if landing.dropping else 1.0
    if rocking(params, landing.contact) > eagerness * (1.0 + 2.0 * MOST_ROCKING * waited):
        return Cause.TIPPING.value
    if not (landing.dropping and deck_height(params, estimate) < 0.5 * landing.height):
        slope = slope_ahead(pad, min(landing.time_left, 1.0))
        passing = min(norm(slope), norm(sub(slope, vec(pad.mean_slope))))
        if passing > plan.deck_tilt * (1.0 + _LEVEL_EASING * waited**2):
            return Cause.DECK_TILTED.value
    if not landing.dropping and max(estimate.motion.gate.gap, pad.silence) > FRESH:
        return Cause.CAMERA_GAP.value
    allowed = 1.0 + _GUST_ALLOWANCE * roughness(estimate.motion) + _EASING * waited
    allowed = allowed * plan.aim_radius + _BLUR * pad.uncertainty + waited**4 * plan.pad_radius
    # With only a tag, breaking off close to the deck may lose it for good.
    low = landing.dropping and deck_height(params, estimate) < landing.height
    allowed += plan.pad_radius * (low and params.sources.has_tag and not hears_beacon(pad))
    allowed *= eagerness * (landing.dropping or sink_rate(estimate) > -_CLIMBING)
    return _aside(pad) if miss >= allowed else Cause.NONE.value


@kernel
def _count_balks(
    params: Record, estimate: Record, landing: Record, reason: int, figure: float
) -> None:
    """If no moment comes it declines, and for longer each time."""
    landing.balked = max(landing.balked + (DT if reason != Reason.NONE else -3.0 * DT), 0.0)
    if landing.balked > _LONGEST_BALK:
        landing.obstacle, landing.remedy = name_remedy(params, estimate, reason, figure)
        landing.balked, landing.rests = 0.0, landing.rests + 1
        landing.resting = _REST * landing.rests**2
        landing.declined_speed = norm(horizontal(row(estimate.pad.chain.x, 1)))


@kernel
def last_objection(params: Record, estimate: Record, landing: Record) -> int:
    """Too low to stop, it still breaks off if striking the deck is the lesser harm."""
    foresee(params, estimate, landing, True)
    overhang = radius_needed(params, landing.contact) - params.plan.pad_radius
    doomed = rocking(params, landing.contact) > _TOO_ROCKY * MOST_ROCKING or overhang > _OVERHANG
    choosing = params.plan.go_around and not landing.forced and estimate.motion.gate.gap < FRESH
    # Breaking off gives up the flare, so in a strong wind the strike would be the more tilted.
    choosing = choosing and wind_tilt(estimate) < params.plan.touchdown_tilt
    return Cause.TIPPING.value if doomed and choosing else Cause.NONE.value


@kernel
def is_past_return(params: Record, estimate: Record, landing: Record) -> bool:
    """Whether a drop can no longer be stopped short of the deck."""
    frame, sinking = params.airframe, max(sink_rate(estimate), 0.0)
    lift = 0.8 * estimate.motion.thrust_gain * frame.thrust_max / frame.mass
    stopping = sinking * (rotor_lag(frame) + sinking / (2.0 * clamp(lift - GRAVITY, 1.0, ARREST)))
    spare = _LEAST_GAP * frame.foot_radius + _RELENTING * landing.committed
    return bool(landing.dropping and clearance(params, estimate) < stopping + spare)


@kernel
def _aside(pad: Record) -> int:
    swerving = norm(horizontal(pad_acceleration(pad))) > _SWERVE
    return Cause.PAD_SWERVED.value if swerving else Cause.PUSHED_ASIDE.value


@kernel
def cause_of(reason: int) -> int:
    """The Cause of a go-around for one of the landing's Reasons."""
    if reason == Reason.TOO_WINDY or reason == Reason.PAD_TOO_FAST:
        return Cause.TOO_WINDY.value
    if reason == Reason.PAD_MANOEUVRING:
        return Cause.PAD_SWERVED.value
    if reason == Reason.DECK_TOO_STEEP:
        return Cause.DECK_TILTED.value
    return Cause.TOO_HARD.value if reason == Reason.DECK_TOO_ROUGH else Cause.PAD_UNCERTAIN.value
