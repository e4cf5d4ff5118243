"""The goal while following the pad, and while landing on it."""

from firmware_core.guidance.search import look_for_tag
from firmware_core.jit import kernel
from firmware_core.mission.landing.certainty import DEVIATIONS, is_looking
from firmware_core.mission.landing.clearance import deck_level, offset_from_pad, steady_foot_drop
from firmware_core.mission.landing.drop import flare_drift
from firmware_core.records import DT, Command, Phase, Record
from firmware_core.vectors import (
    ZERO,
    add,
    blend,
    clamp,
    limit,
    norm,
    row,
    scale,
    store,
    store_row,
    vec,
)

_RETRY = 0.08  # m above the ledge that a go-around climbs to
_CENTRAL = 0.45  # share of the funnel
_AIMING = 2.0  # 1/s
_MOST_AIM = 0.05  # m upwind


@kernel
def above_pad(params: Record, estimate: Record, mission: Record, reference: Record) -> None:
    pad, goal = estimate.pad, reference.goal
    drift, height = ZERO, params.plan.approach_height + DEVIATIONS * pad.height_uncertainty
    if mission.intent == Command.LAND and not params.paper_law:
        drift = limit(flare_drift(params, vec(estimate.motion.wind_push)), _MOST_AIM)
    store(reference.aim, blend(vec(reference.aim), scale(drift, -1.0), _AIMING * DT))
    if mission.phase != Phase.TRACK:
        height = params.plan.ledge + steady_foot_drop(params, estimate)
        # Well off centre it will have to lean, and a touch would be off the pad.
        aside = norm(offset_from_pad(estimate)) - _CENTRAL * params.plan.funnel_radius
        height += max(clamp(aside, 0.0, 2.0 * _RETRY), _RETRY * (mission.phase == Phase.GO_AROUND))
    height += pad.chain.x[0, 2] - deck_level(params, estimate)
    for order in range(4):
        store_row(goal, order, row(reference.pad, order))
    store_row(goal, 0, add(row(goal, 0), (reference.aim[0], reference.aim[1], -height)))
    if is_looking(params, pad, mission.landing):
        look_for_tag(params, estimate, mission.landing.looking, goal)
