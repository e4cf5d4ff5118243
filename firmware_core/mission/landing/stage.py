"""One tick of the landing: plan, foresee the contact, and decide whether the gear can stand it."""

from firmware_core.estimation.gate import FRESH, UNSEEN
from firmware_core.jit import kernel
from firmware_core.mission.landing.certainty import could_be_sharper, find_obstacle
from firmware_core.mission.landing.clearance import (
    clearance,
    deck_height,
    offset_from_pad,
)
from firmware_core.mission.landing.contact import is_tipping, watch_for_contact
from firmware_core.mission.landing.forecast import tracking_error
from firmware_core.mission.landing.gear import room_on_pad
from firmware_core.mission.landing.moment import cause_of, is_past_return, last_objection, objection
from firmware_core.mission.landing.plan import DEVIATIONS, replan
from firmware_core.mission.phases import is_flying
from firmware_core.records import Cause, Phase, Reason, Record
from firmware_core.vectors import (
    heading_of,
    horizontal,
    norm,
    quat,
    row,
    wrap_angle,
)

_ABOVE_APPROACH = 0.15  # m from which a descent may begin
_BESIDE, _THROUGH_THE_DECK = -0.03, -0.2  # m of clearance: off the pad, and over it
_WELL_INSIDE = 0.7  # share of the corridor's width
_ALIGNED = 0.25  # rad from the deck's heading
_LEFT_BEHIND = 0.7  # share of the decision height below which breaking off is a go-around
_SLOWED = 0.85  # share of its speed at which a vehicle is worth trying again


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
    landing.phase, landing.forced, landing.landed = phase, forced, False
    landing.cause, landing.ready = Cause.NONE.value, False
    if not (is_flying(phase) and estimate.support.lifted):
        landing.waited = landing.balked = landing.resting = landing.rests = 0
        landing.obstacle = Reason.NONE.value
        return
    watch_for_contact(params, estimate, landing)
    trying = phase == Phase.DESCEND or phase == Phase.GO_AROUND
    landing.waited = landing.waited + trying * estimate.elapsed if wanted else 0.0
    looking = phase == Phase.TRACK and could_be_sharper(params, estimate.pad)
    landing.looking = landing.looking + estimate.elapsed if looking else 0.0
    slowed = norm(horizontal(row(estimate.pad.chain.x, 1))) + 0.5 < _SLOWED * landing.declined_speed
    landing.resting = 0.0 if forced or slowed else max(landing.resting - estimate.elapsed, 0.0)
    replan(params, estimate, landing)
    landing.clear = deck_height(params, estimate) >= landing.height
    if landing.resting == 0.0 and landing.pressing == 0.0:
        landing.obstacle, remedy = find_obstacle(params, estimate, landing)
        landing.remedy = remedy if wanted else landing.remedy
    if phase == Phase.DESCEND:
        landing.cause = _go_on(params, estimate, landing)
    elif wanted:
        landing.ready = landing.obstacle == Reason.NONE and _is_ready(params, estimate, landing)


@kernel
def _corridor(params: Record, estimate: Record) -> float:
    """How far (m) from the plan it may be at this height."""
    plan, above = params.plan, max(clearance(params, estimate), 0.0)
    return float(room_on_pad(params) + min(plan.funnel_slope * above, plan.pad_radius))


@kernel
def _is_ready(params: Record, estimate: Record, landing: Record) -> bool:
    pad, plan = estimate.pad, params.plan
    highest = max(plan.approach_height + DEVIATIONS * landing.heave, landing.height)
    low = 0.0 < deck_height(params, estimate) < highest + _ABOVE_APPROACH
    seen = max(estimate.motion.gate.gap, pad.silence) < FRESH
    askew = wrap_angle(pad.heading - heading_of(quat(estimate.turning.attitude)))
    aligned = abs(askew) < _ALIGNED or not (plan.match_heading and pad.has_heading)
    # With no second chance, it must have settled first.
    width = _corridor(params, estimate) if plan.go_around else 0.0
    miss = tracking_error(params, estimate, landing)[0]
    return bool(low and seen and aligned and miss <= _WELL_INSIDE * width)


@kernel
def _go_on(params: Record, estimate: Record, landing: Record) -> int:
    """Decide whether to drop, and to go on dropping. Returns the Cause to go around, if any."""
    own, pad, height = estimate.motion, estimate.pad, deck_height(params, estimate)
    if landing.pressing > 0.0:
        return Cause.TIPPING.value if is_tipping(params, estimate) else Cause.NONE.value
    if height < _THROUGH_THE_DECK - DEVIATIONS * pad.height_uncertainty:
        return Cause.NO_DECK.value
    landing.committed = is_past_return(params, estimate, landing)
    if landing.committed:
        beside = norm(offset_from_pad(estimate)) > params.plan.pad_radius
        if beside and clearance(params, estimate) < _BESIDE:
            return Cause.OFF_CENTRE.value
        return last_objection(params, estimate, landing)
    if max(own.gate.gap, pad.silence) > UNSEEN or own.gate.moved or pad.gate.moved:
        return Cause.CAMERA_GAP.value
    if landing.obstacle != Reason.NONE:
        return cause_of(landing.obstacle)
    miss = tracking_error(params, estimate, landing)[0]
    if params.plan.go_around and miss > _corridor(params, estimate):
        return Cause.OFF_CENTRE.value
    cause = objection(params, estimate, landing, miss) if params.plan.go_around else 0
    low = landing.dropping and height < _LEFT_BEHIND * landing.height
    landing.dropping = cause == Cause.NONE
    return cause if low else Cause.NONE.value
