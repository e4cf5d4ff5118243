"""One tick of the landing: all that the mission needs to know of it."""

from firmware_core.estimation.gate import FRESH, UNSEEN
from firmware_core.jit import kernel
from firmware_core.mission.landing import drop
from firmware_core.mission.landing.certainty import (
    DEVIATIONS,
    could_be_sharper,
    is_looking,
    is_sure,
    is_too_windy,
)
from firmware_core.mission.landing.clearance import clearance, deck_height
from firmware_core.mission.landing.contact import has_landed, is_tipping
from firmware_core.mission.phases import is_flying
from firmware_core.records import Cause, Phase, Reason, Record
from firmware_core.vectors import heading_of, norm, quat, row, sub, wrap_angle

_ABOVE_APPROACH = 0.15  # m from which a descent may begin
_BESIDE, _THROUGH_THE_DECK = -0.03, -0.2  # m of clearance: off the pad, and over it
_WELL_INSIDE = 0.7  # share of the funnel's width
_GUST_ROOM = 1.15  # times the wind in which a descent may begin, in which it may go on
_SETTLING_TIME = 0.3  # s
_ALIGNED = 0.25  # rad from the deck's heading


@kernel
def update_landing(
    params: Record, estimate: Record, landing: Record, phase: int, wanted: bool, forced: bool
) -> None:
    """Call once a tick, before the phase changes.

    `wanted`: the aircraft is to land on the pad. `forced`: it cannot afford to wait.
    """
    if phase != landing.phase:
        landing.tipped = landing.cause == Cause.TIPPING
        landing.committed = landing.dropping = phase == Phase.DESCEND and landing.pressing > 0.0
        landing.pressing *= landing.committed
    landing.phase, landing.forced, pad = phase, forced, estimate.pad
    trying = phase == Phase.DESCEND or phase == Phase.GO_AROUND
    landing.waited = landing.waited + trying * estimate.elapsed if wanted else 0.0
    looking = phase == Phase.TRACK and could_be_sharper(params, pad)
    landing.looking = landing.looking + estimate.elapsed if looking else 0.0
    airborne = is_flying(phase) and estimate.support.lifted
    landing.landed = airborne and has_landed(params, estimate, landing)
    landing.obstacle = Reason.NONE.value
    if is_looking(params, pad, landing) or not is_sure(params, pad):
        landing.obstacle = Reason.PAD_UNCERTAIN.value
    elif is_too_windy(params, estimate, landing, 1.0):
        landing.obstacle = Reason.TOO_WINDY.value
    landing.ready = landing.obstacle == Reason.NONE and _is_ready(params, estimate)
    landing.clear = clearance(params, estimate) >= params.plan.ledge
    landing.cause = Cause.NONE.value
    if phase == Phase.DESCEND:
        landing.cause = _cause(params, estimate, landing)
        if not landing.committed:
            landing.dropping = drop.objection_to_drop(params, estimate, landing) == Cause.NONE
            landing.committed = drop.past_return(params, estimate, landing)


@kernel
def _is_ready(params: Record, estimate: Record) -> bool:
    highest = params.plan.approach_height + DEVIATIONS * estimate.pad.height_uncertainty
    low = 0.0 < deck_height(params, estimate) < highest + _ABOVE_APPROACH
    width = _WELL_INSIDE * drop.funnel_width(params, estimate)
    if not params.plan.go_around:  # with no second chance, it must have settled first
        drift = norm(sub(row(estimate.motion.chain.x, 1), row(estimate.pad.chain.x, 1)))
        width = _WELL_INSIDE * params.plan.funnel_radius - _SETTLING_TIME * drift
    seen = max(estimate.motion.gate.gap, estimate.pad.silence) < FRESH
    askew = wrap_angle(estimate.pad.heading - heading_of(quat(estimate.turning.attitude)))
    aligned = abs(askew) < _ALIGNED or not (params.plan.match_heading and estimate.pad.has_heading)
    return bool(low and seen and aligned and drop.predicted_miss(params, estimate) < width)


@kernel
def _cause(params: Record, estimate: Record, landing: Record) -> int:
    if landing.pressing > 0.0:
        return Cause.TIPPING.value if is_tipping(params, estimate) else Cause.NONE.value
    slack = DEVIATIONS * estimate.pad.height_uncertainty
    if deck_height(params, estimate) < _THROUGH_THE_DECK - slack:
        return Cause.NO_DECK.value
    unseen = max(estimate.motion.gate.gap, estimate.pad.silence)
    miss, room = drop.predicted_miss(params, estimate), clearance(params, estimate)
    if landing.committed:
        beside = miss > params.plan.pad_radius and room < _BESIDE
        return Cause.OFF_CENTRE.value if beside else Cause.NONE.value
    if unseen > UNSEEN or estimate.motion.gate.moved or estimate.pad.gate.moved:
        return Cause.CAMERA_GAP.value
    if is_too_windy(params, estimate, landing, _GUST_ROOM):
        return Cause.TOO_WINDY.value
    if not is_sure(params, estimate.pad):
        return Cause.PAD_UNCERTAIN.value
    if params.plan.go_around and miss > drop.funnel_width(params, estimate):
        return Cause.OFF_CENTRE.value
    if drop.has_left_ledge(params, estimate, landing):
        return drop.objection_to_drop(params, estimate, landing)
    return Cause.NONE.value
