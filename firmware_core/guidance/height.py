"""The vertical part of the path. z points down, so a positive speed sinks."""

from firmware_core.estimation.air import roughness
from firmware_core.estimation.barometer import ground_uncertainty
from firmware_core.guidance.pursuit import COARSE_PACE, closing
from firmware_core.jit import kernel
from firmware_core.layout import DT
from firmware_core.mission.landing.clearance import deck_height, sink_rate
from firmware_core.mission.landing.plan import ARREST, DEVIATIONS, DROP, OVERDUE
from firmware_core.mission.phases import follows_target
from firmware_core.records import Phase, Record
from firmware_core.vectors import clamp, horizontal, norm, row, sub

_CLIMB_SPEED, _DIVE_SPEED = 1.0, 1.6  # m/s: toward the goal, and with a goal that falls
_FLOOR_SPEED, _BLIND_SPEED = 0.4, 0.5  # m/s
_GENTLE = 2.0  # m/s^2
_PAPER_SHARE = 0.3  # of that for the paper's law, whose observer takes any step for a disturbance
_HEIGHT_PACE, _SPEED_PACE = 3.5, 16.0  # 1/s
_FORGIVING = 10.0  # 1/s
_HALVING_HEAVE = 0.05  # m of doubt in the deck's height at which it is followed half as keenly
_REACH = 0.15  # m by which the path may lead the aircraft
_ASIDE = 0.3  # m from its spot within which a floor landing sinks
_ESCAPE_SPEED = 0.2  # m/s
_TOO_LOW, _FAR_TOO_LOW, _SOON = 0.53, 0.35, 0.11  # shares of the decision height, and s ahead


@kernel
def steer_height(params: Record, estimate: Record, mission: Record, reference: Record) -> None:
    """Choose the path's vertical acceleration for the next tick."""
    path, goal, z = reference.path, reference.goal, estimate.motion.chain.x[0, 2]
    # Unseen, the estimate's speed drifts less than its height does.
    reach = 0.0 if mission.phase == Phase.BLIND_DESCENT else _REACH
    if mission.phase == Phase.DESCEND or mission.phase == Phase.GO_AROUND:
        # Near the deck the speed matters most, so height that is lost is not made up in haste.
        path[0, 2] += _FORGIVING * DT * (z - path[0, 2])
    path[0, 2] = clamp(path[0, 2], z - reach, z + reach)
    # A tilted aircraft that changes its lift is pushed sideways too.
    gentle = _GENTLE / (1.0 + min(roughness(estimate.motion), 2.0))
    gentle *= _PAPER_SHARE if params.paper_law else 1.0
    sinking, strongest = _wanted_sink(params, estimate, mission, reference, gentle)
    wanted, carried = goal[1, 2] + sinking, goal[2, 2]
    if wanted > _DIVE_SPEED and not mission.on_trajectory:
        # A target that falls can stop dead; the aircraft above it cannot.
        wanted, carried = _DIVE_SPEED, min(carried, 0.0)
    braking = strongest if params.paper_law else max(strongest, _GENTLE)
    if follows_target(mission.phase) and not (mission.on_trajectory or mission.landing.dropping):
        # Braking harder than the clearance needs would only upset the other axes.
        soon = deck_height(params, estimate) - _SOON * max(sink_rate(estimate), 0.0)
        urgency = clamp(
            (_TOO_LOW - soon / mission.landing.height) / (_TOO_LOW - _FAR_TOO_LOW), 0.0, 1.0
        )
        braking += urgency * (ARREST - braking)
        wanted -= urgency * _ESCAPE_SPEED
    pace = _SPEED_PACE * (COARSE_PACE if params.sources.fused else 1.0)
    change = clamp(pace * (wanted - path[1, 2]), -braking, strongest)
    path[2, 2], path[3, 2] = carried + change, (goal[3, 2] if mission.on_trajectory else 0.0)


@kernel
def _wanted_sink(
    params: Record, estimate: Record, mission: Record, reference: Record, gentle: float
) -> tuple[float, float]:
    """This phase's speed (m/s) relative to its goal, and the acceleration (m/s^2) to reach it."""
    speed, path = params.plan.descent_speed, reference.path
    if mission.landing.dropping:
        high = deck_height(params, estimate) > 2.0 * mission.landing.height
        return max(mission.landing.speed, speed * high), (gentle if params.paper_law else DROP)
    if mission.phase == Phase.BLIND_DESCENT:
        return _BLIND_SPEED * (1.0 + 0.1 * mission.overdue) * (not mission.dodging), gentle
    aside = norm(horizontal(sub(row(reference.goal, 0), row(path, 0))))
    if mission.phase == Phase.FLOOR_LANDING and aside < _ASIDE:
        doubt = DEVIATIONS * ground_uncertainty(estimate.motion)
        height = estimate.support.home[2] - path[0, 2] - doubt
        return clamp(0.6 * height, _FLOOR_SPEED, _CLIMB_SPEED), _GENTLE
    gap = (0.0, 0.0, reference.goal[0, 2] - path[0, 2])
    # Chasing a deck that is seen late only adds to the difference in speed.
    doubt = min(mission.landing.heave / _HALVING_HEAVE, 2.0) * follows_target(mission.phase)
    pace = _HEIGHT_PACE / (1.0 + doubt * (estimate.pad.gate.gap < OVERDUE))
    fastest = speed if mission.phase == Phase.DESCEND else _CLIMB_SPEED
    return clamp(closing(gap, pace, 0.7 * gentle)[2], -_CLIMB_SPEED, fastest), gentle
