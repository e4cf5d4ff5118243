"""What the landing gear can stand: whether a contact leaves it whole, upright and on the pad.

The aircraft is taken for a rigid block on four feet, which rocks about two of them or slides.
"""

import math

from firmware_core.jit import kernel
from firmware_core.layout import GRAVITY, Record
from firmware_core.model import rotor_lag
from firmware_core.records import Reason
from firmware_core.vectors import hypot

_TO_AN_EDGE = math.sqrt(0.5)  # of the way to a foot
_MOST_TILT = 1.25  # times the limit on the tilt that is commanded, with a gust
# The sink, the slip and the load are each taken at their worst, and seldom all are, or in one line.
MOST_ROCKING = 2.5
_KEPT_BY_BOUNCING = 0.3  # share of what rigid legs would lose as the far feet land


@kernel
def tipping_angle(params: Record) -> float:
    """The tilt (rad) at which the aircraft would balance on two feet."""
    return math.atan2(_TO_AN_EDGE * params.airframe.foot_radius, params.airframe.leg_height)


@kernel
def room_on_pad(params: Record) -> float:
    """The greatest miss (m) that leaves every foot on the pad, and that the config allows."""
    plan = params.plan
    return float(min(plan.pad_radius - params.airframe.foot_radius, plan.funnel_radius))


@kernel
def most_load(params: Record) -> float:
    """The push along the deck (m/s^2) that makes it slide or tip where it stands."""
    return GRAVITY * min(params.plan.grip, math.tan(tipping_angle(params)))


@kernel
def rocking(params: Record, contact: Record) -> float:
    """The energy with which it rocks onto its far feet, over what would tip it."""
    frame, balance = params.airframe, tipping_angle(params)
    height, width = frame.leg_height, _TO_AN_EDGE * frame.foot_radius
    reach, gyration = (
        hypot(height, width),
        min(frame.inertia[0], frame.inertia[1]) / frame.mass,
    )
    about_feet = reach * reach + gyration
    # It turns about the feet that touch first, gathers pace as it comes level, and loses some.
    turn = (height * contact.slip + width * contact.sink) / about_feet
    fallen = reach * (math.cos(balance - min(contact.askew, balance)) - math.cos(balance))
    kept = max(1.0 - (1.0 - _KEPT_BY_BOUNCING) * 2.0 * width * width / about_feet, 0.0)
    energy = kept * kept * (0.5 * about_feet * turn * turn + GRAVITY * fallen)
    spare = max(balance - math.atan(contact.load / GRAVITY), 1e-3)
    return float(energy / (hypot(GRAVITY, contact.load) * reach * (1.0 - math.cos(spare))))


@kernel
def radius_needed(params: Record, contact: Record) -> float:
    """Of a pad (m) that still has every foot on it when the aircraft has stopped."""
    frame = params.airframe
    braking = max(params.plan.grip * GRAVITY - contact.load, 0.1 * GRAVITY)
    # The feet grip only once the rotors have slowed.
    slide = contact.slip * (rotor_lag(frame) + 0.5 * contact.slip / braking)
    aside = hypot(contact.miss, slide + frame.leg_height * math.sin(contact.askew))
    return float(frame.foot_radius + aside)


@kernel
def judge_contact(params: Record, contact: Record) -> tuple[int, float]:
    """The Reason for which the gear would not stand it, if any, and the figure that failed."""
    plan, speed = params.plan, hypot(contact.sink, contact.slip)
    if contact.later_load > most_load(params) or contact.tilt > _MOST_TILT * plan.touchdown_tilt:
        return Reason.TOO_WINDY.value, contact.load
    if speed > plan.impact_speed:
        return Reason.DECK_TOO_ROUGH.value, speed
    if rocking(params, contact) > MOST_ROCKING:
        return Reason.TOO_WINDY.value, contact.load
    radius = max(
        radius_needed(params, contact), contact.miss + plan.pad_radius - plan.funnel_radius
    )
    if radius > plan.pad_radius:
        return Reason.PAD_TOO_SMALL.value, radius
    return Reason.NONE.value, 0.0
