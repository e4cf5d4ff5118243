"""The goal while following the pad, and while landing on it."""

from firmware_core.estimation.pad.course import bend, pad_acceleration
from firmware_core.guidance.search import look_for_tag
from firmware_core.jit import kernel
from firmware_core.mission.landing.certainty import is_looking
from firmware_core.mission.landing.clearance import deck_level, offset_from_pad
from firmware_core.mission.landing.plan import DEVIATIONS
from firmware_core.records import Phase, Record
from firmware_core.vectors import ZERO, add, clamp, limit, norm, row, store_row, sub, times

_MOST_ACCELERATION, _MOST_JERK = 7.0, 50.0  # of the pad's estimate, which a jolt makes peak
_TRUST = 0.5
_UNSEEN_RISE = 5.0  # m of height for each metre of doubt beyond the usual
_RETRY = 0.08  # m above the decision height that a go-around climbs to
_CENTRAL = 0.45  # share of the room on the pad


@kernel
def above_pad(params: Record, estimate: Record, mission: Record, reference: Record) -> None:
    pad, goal, landing = estimate.pad, reference.goal, mission.landing
    position, velocity = row(pad.chain.x, 0), row(pad.chain.x, 1)
    height = max(params.plan.approach_height + DEVIATIONS * landing.heave, landing.height + _RETRY)
    if mission.phase != Phase.TRACK:
        # Well off centre it will have to lean, and a touch would be off the pad.
        room = params.plan.pad_radius - params.airframe.foot_radius
        aside = norm(sub(offset_from_pad(estimate), row(landing.offset, 0))) - _CENTRAL * room
        highest = params.plan.approach_height if params.sources.has_tag else 2.0 * _RETRY
        aside *= 1.0 + params.sources.has_tag  # it must also keep the tag in view
        extra = max(clamp(aside, 0.0, highest), _RETRY * (mission.phase == Phase.GO_AROUND))
        height = landing.height + extra
        position = add(position, row(landing.offset, 0))
        velocity = add(velocity, row(landing.offset, 1))
    acceleration, jerk = pad_acceleration(pad), row(pad.chain.x, 3)
    if params.sources.fused:  # leaning takes too long for more of a slow source's news to hold
        acceleration = add(bend(pad, velocity), times(row(pad.chain.x, 2), (_TRUST, _TRUST, 1.0)))
        jerk = ZERO
        # While fixes are missing the deck may be rising.
        height += _UNSEEN_RISE * clamp(pad.height_uncertainty - 1.2 * landing.heave, 0.0, 1.0)
    store_row(goal, 0, (position[0], position[1], deck_level(params, estimate) - height))
    store_row(goal, 1, velocity)
    store_row(goal, 2, limit(acceleration, _MOST_ACCELERATION))
    store_row(goal, 3, limit(add(jerk, bend(pad, acceleration)), _MOST_JERK))
    if is_looking(params, pad, landing):
        look_for_tag(params, estimate, landing.looking, goal)
