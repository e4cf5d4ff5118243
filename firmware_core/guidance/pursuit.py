"""A model aircraft that flies to the goal, horizontally. The real one copies its tilt.

The model is pushed by everything that the observer says pushes the real aircraft, but its
attitude obeys it exactly. So it has no margins to keep, and can answer gusts and swerves briskly
while staying within a calm tilt. The feedback loop, which must keep margins, is left with only the
slack between the two: what comes of the real attitude not quite following the model's.
"""

import math

from firmware_core.guidance.limits import hurry, spare_lean
from firmware_core.jit import kernel
from firmware_core.model import rotor_lag
from firmware_core.records import DT, GRAVITY, Phase, Record
from firmware_core.vectors import (
    ZERO,
    Vec,
    add,
    add_scaled,
    blend,
    body_down,
    clamp,
    dot,
    horizontal,
    limit,
    norm,
    quat,
    row,
    scale,
    store,
    store_row,
    sub,
    vec,
)

_FOLLOWING_PACE = 0.5  # of the landing's, at the approach height behind a slow vehicle
COARSE_PACE = 0.45  # of the usual, behind a pad that a beacon or a tag shows less sharply
_HURRIED = 0.2  # see limits.hurry
_LEAST_BRAKING = 0.5  # m/s^2 that it counts on
_CATCHING_UP = 1.85  # m/s^2 with which it may always change speed
_FULL_SPEED_LEAN = 0.95  # m/s^2 to brake with, below which it also closes more slowly
_CREEP = 0.3  # m/s at which it always may
_BRAKING_SHARE = 0.28  # of that lean; the rest goes in getting the tilt on and off
_BRAKING_TIME, _EASING_SHARE, _TREND_SHARE = 0.19, 0.4, 0.43  # s, 1 and 1, times the jerk limit
_EASING = 2.0  # times more slowly than usual that the lean nears its limit
_OVERSHOOT_SHARE = 0.5  # of what the real aircraft leans beyond the model, taken off the limit
_MOST_SNAP = 190.0  # m/s^4: 19 rad/s^2, which a stalled loop would go on holding
_LIFT_SHARES = (0.5, 2.0)
_DROP_SHARE = 0.4  # of the path's own vertical steps, which are too brief to lean against


@kernel
def lean_of(turning: Record) -> Vec:
    """The real aircraft's lean (m/s^2, NED)."""
    down = body_down(quat(turning.attitude))
    return scale(horizontal(down), -GRAVITY / max(down[2], 0.3))


@kernel
def start_pursuit(estimate: Record, reference: Record) -> None:
    """Put the model where the aircraft is, tilted as it is."""
    lean = lean_of(estimate.turning) if estimate.support.lifted else ZERO
    if reference.grounded:  # if it flies again from a surface, it must shed the tilt of its rocking
        lean = scale(vec(estimate.motion.wind_push), -1.0)
    for order in range(4):
        store_row(reference.lean, order, ZERO)
    store_row(reference.lean, 0, limit(lean, GRAVITY * math.tan(reference.tilt_limit)))
    store_row(reference.slack, 0, ZERO)
    store_row(reference.slack, 1, ZERO)


@kernel
def pursue(params: Record, estimate: Record, mission: Record, reference: Record) -> None:
    """Advance the model one tick and choose its next command."""
    lean, x = reference.lean, estimate.motion.chain.x
    if estimate.support.lifted and not reference.grounded:
        _advance(params, estimate.motion.chain, reference)
        # The more it leans, the more lean a given turn buys.
        vigour = 1.0 + dot(row(lean, 0), row(lean, 0)) / GRAVITY**2 + hurry(mission, reference)
        gain, most_jerk = params.gains.pursuit, vigour * params.gains.pursuit_jerk
        # The flare is known beforehand, so the feedback acts only on departures from it.
        flare, lag = mission.landing.offset, rotor_lag(params.airframe)
        planned = add_scaled(row(flare, 4), row(flare, 5), lag)
        jerk = add(_wanted_jerk(params, estimate, mission, reference, most_jerk), row(flare, 3))
        change = scale(sub(jerk, row(lean, 1)), gain[3])
        change = add_scaled(change, sub(row(lean, 2), row(flare, 4)), -gain[4])
        departure = sub(row(lean, 3), vec(reference.planned))
        command = add(add_scaled(change, departure, 1.0 - gain[5]), planned)
        store(reference.planned, planned)
        store_row(lean, 3, limit(command, vigour * _MOST_SNAP))
    for order in range(2):
        for axis in range(2):
            reference.path[order, axis] = x[order, axis] + reference.slack[order, axis]


@kernel
def _advance(params: Record, own: Record, reference: Record) -> None:
    lean, slack = reference.lean, reference.slack
    start, rate, command = row(lean, 0), row(lean, 1), row(lean, 3)
    excess = sub(row(lean, 2), command)
    mean = add_scaled(command, excess, params.airframe.rotor_mean_decay)
    store_row(lean, 0, add_scaled(start, add_scaled(rate, mean, 0.5 * DT), DT))
    store_row(lean, 1, add_scaled(rate, mean, DT))
    store_row(lean, 2, add_scaled(command, excess, params.airframe.rotor_decay))
    flown = row(own.history, own.newest)
    pushed = scale(add_scaled(start, rate, 0.5 * DT), 1.0 - flown[2] / GRAVITY)
    apart = sub(pushed, horizontal(flown))
    store_row(slack, 0, add_scaled(row(slack, 0), add_scaled(row(slack, 1), apart, 0.5 * DT), DT))
    store_row(slack, 1, add_scaled(row(slack, 1), apart, DT))


@kernel
def _wanted_jerk(
    params: Record, estimate: Record, mission: Record, reference: Record, most_jerk: float
) -> Vec:
    """Position, velocity and lean loops, nested so that each asks what the next can give."""
    gain, flare = params.gains.pursuit, row(mission.landing.offset, 2)
    lean = sub(row(reference.lean, 0), flare)
    spare = spare_lean(params, estimate, mission, reference)
    overshoot = clamp(norm(lean_of(estimate.turning)) - norm(row(reference.lean, 0)), 0.0, spare)
    most = norm(vec(estimate.motion.wind_push)) + spare - _OVERSHOOT_SHARE * overshoot
    flared = max(norm(lean) - norm(row(reference.lean, 0)), 0.0)
    most = min(most, GRAVITY * math.tan(reference.tilt_limit) + flared)
    catching_up = _catch_up(params, estimate, mission, reference, most, most_jerk)
    steady, trend = _keep_up(params, estimate.motion, mission, reference)

    ahead = gain[3] / gain[2]  # s by which the lean trails what is asked of it
    wanted = add(steady, limit(catching_up, max(spare, _CATCHING_UP)))
    share = _still_useful(params, mission.landing)
    wanted = blend(lean, wanted, share)
    trend = scale(trend, share)
    wanted = limit(add_scaled(wanted, limit(trend, _TREND_SHARE * most_jerk), ahead), most)
    jerk = limit(scale(sub(wanted, lean), 1.0 / ahead), most_jerk)
    # Near its limit the lean must ease off sooner, or it would overshoot.
    outward = scale(lean, 1.0 / max(norm(lean), 1e-9))
    excess = dot(jerk, outward) - (most - norm(lean)) / (_EASING * ahead)
    return limit(add_scaled(jerk, outward, -max(excess, 0.0)), most_jerk)


@kernel
def _still_useful(params: Record, landing: Record) -> float:
    """The share of a correction to make. Just before contact, a lean only swings the feet away."""
    if not landing.dropping:
        return 1.0
    swing = 2.0 * math.sqrt(params.airframe.leg_height / GRAVITY) + DT
    left = abs(landing.time_left) + 2.0 * landing.heave / landing.speed
    return float(min((left / swing) ** 2, 1.0))


@kernel
def _catch_up(
    params: Record,
    estimate: Record,
    mission: Record,
    reference: Record,
    most: float,
    most_jerk: float,
) -> Vec:
    """The acceleration (m/s^2) that closes the gap to the goal, given `most` lean to stop with."""
    gain, x, goal, slack = (
        params.gains.pursuit,
        estimate.motion.chain.x,
        reference.goal,
        reference.slack,
    )
    landing = mission.phase == Phase.DESCEND or mission.phase == Phase.GO_AROUND
    pace = 1.0 if landing or hurry(mission, reference) > _HURRIED else _FOLLOWING_PACE
    pace *= min(estimate.sway.scale, 1.0) * (COARSE_PACE if params.sources.fused else 1.0)
    gap = horizontal(sub(row(goal, 0), add(row(x, 0), row(slack, 0))))
    # Going downwind, little lean is left to brake with.
    wind = vec(estimate.motion.wind_push)
    behind = dot(wind, gap) / max(norm(gap), 1e-9)
    room = math.sqrt(max(behind * behind + most * most - dot(wind, wind), 0.0)) - behind
    braking = _BRAKING_SHARE * max(min(room, _BRAKING_TIME * most_jerk), _LEAST_BRAKING)
    fastest = params.plan.approach_speed * clamp(room / _FULL_SPEED_LEAN, 0.0, 1.0)
    fastest = max(fastest, min(_CREEP, params.plan.approach_speed))
    velocity = add(row(goal, 1), limit(closing(gap, pace * gain[0] / gain[1], braking), fastest))
    lag = horizontal(sub(velocity, add(row(x, 1), row(slack, 1))))
    return closing(lag, pace * gain[1] / gain[2], _EASING_SHARE * most_jerk)


@kernel
def _keep_up(params: Record, own: Record, mission: Record, reference: Record) -> tuple[Vec, Vec]:
    """The lean that matches the goal's acceleration and cancels the disturbance, and its rate."""
    drag, x, goal = params.gains.drag, own.chain.x, reference.goal
    # A lean pushes in proportion to the lift, which a goal that heaves keeps changing.
    sinking = goal[2, 2] + _DROP_SHARE * (reference.path[2, 2] - goal[2, 2])
    lift = (GRAVITY - sinking + own.lift[0] - drag * x[1, 2]) / GRAVITY
    lift = clamp(lift, _LIFT_SHARES[0], _LIFT_SHARES[1])
    steady = scale(horizontal(sub(row(goal, 2), row(x, 2))), 1.0 / lift)
    trend = horizontal(add_scaled(sub(row(goal, 3), row(x, 3)), row(goal, 2), drag))
    heaving = goal[3, 2] + drag * goal[2, 2] if mission.on_trajectory else 0.0
    return steady, scale(add_scaled(trend, steady, heaving / GRAVITY), 1.0 / lift)


@kernel
def closing(gap: Vec, gain: float, braking: float) -> Vec:
    """The rate at which to close a gap, given a reaction time of 1 / `gain` and then `braking`."""
    return scale(gap, 2.0 * gain / (1.0 + math.sqrt(1.0 + 2.0 * gain * gain * norm(gap) / braking)))
