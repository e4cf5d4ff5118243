"""The point and the heading that a phase holds: set as it begins, and kept up to date."""

from firmware_core.jit import kernel
from firmware_core.mission.failsafes import Action
from firmware_core.mission.fence import FENCE_MARGIN, clear_spot, fenced, stopping_point
from firmware_core.mission.phases import follows_target, is_flying
from firmware_core.mission.route import cruising_level
from firmware_core.records import Command, Phase, Reason, Record
from firmware_core.vectors import (
    add,
    add_scaled,
    clamp,
    heading_of,
    horizontal,
    norm,
    quat,
    row,
    store,
    sub,
    vec,
    wrap_angle,
)

_BLIND_ROOM = 0.3  # m of extra height in which to wait for the cameras
_STEP_ASIDE = 0.6  # s without a position, after which it gets ready to come down blind
_DODGING = 4.0  # s into a blind descent, after which it sinks whatever is under it
_NEARBY = 3.0  # m from the pad
_EASING = 1.0  # s after engaging in which it only levels off and starts to slow
_TURNING = 0.8  # rad/s at which it comes round to the deck's heading


@kernel
def enter(params: Record, estimate: Record, mission: Record, phase: int) -> None:
    x, before, support = estimate.motion.chain.x, mission.phase, estimate.support
    riding = support.riding > 0.0
    mission.phase, mission.phase_time = phase, 0.0
    mission.overdue = mission.easing = 0.0
    if not is_flying(phase):
        mission.intent = Command.NONE.value
        return
    if not is_flying(before):
        mission.intent = mission.wish
        mission.heading = heading_of(quat(estimate.turning.attitude))
    if follows_target(phase):
        return
    stop = stopping_point(row(x, 0), row(x, 1))
    if phase == Phase.TAKEOFF:
        stop = sub(row(x, 0), (0.0, 0.0, params.plan.takeoff_height))
    elif not is_flying(before):
        from_the_start = before == Phase.IDLE and params.plan.starts_airborne
        mission.easing = 0.0 if from_the_start else _EASING
    elif phase == Phase.RETURN:
        stop = (stop[0], stop[1], cruising_level(params, estimate, mission, x[0, 2]))
    elif phase == Phase.FLOOR_LANDING or phase == Phase.BLIND_DESCENT:
        stop = clear_spot(params, estimate, stop if phase == Phase.FLOOR_LANDING else row(x, 0))
    elif before == Phase.HOLD or before == Phase.WAIT or (before == Phase.TAKEOFF and not riding):
        stop = vec(mission.anchor)
    else:
        stop = (stop[0], stop[1], min(x[0, 2], support.home[2] - params.plan.approach_height))
    store(mission.anchor, fenced(params, stop, FENCE_MARGIN))
    if phase == Phase.WAIT or (follows_target(before) and not mission.on_trajectory):
        rise_above_pad(params, estimate.pad, mission)


@kernel
def rise_above_pad(params: Record, pad: Record, mission: Record) -> None:
    """Lift the anchor to the approach height, if it is lower."""
    if pad.gate.started:
        room = params.plan.approach_height + params.airframe.leg_height
        unseen = mission.reason == Reason.POSITION_LOST or mission.reason == Reason.TARGET_LOST
        room += _BLIND_ROOM if unseen else 0.0
        above = fenced(params, (0.0, 0.0, pad.chain.x[0, 2] - room), FENCE_MARGIN)[2]
        mission.anchor[2] = min(mission.anchor[2], above)


@kernel
def _mind_the_target(params: Record, estimate: Record, mission: Record) -> None:
    """In a floor landing. Until it is over its spot, it sinks no lower than clears the deck."""
    pad, here = estimate.pad, row(estimate.motion.chain.x, 0)
    room = params.plan.approach_height + estimate.motion.height_uncertainty
    mission.anchor[2] = max(estimate.support.home[2] - room, here[2])
    if pad.gate.started and norm(horizontal(sub(row(pad.chain.x, 0), here))) < _NEARBY:
        deck = pad.chain.x[0, 2] - params.airframe.leg_height
        mission.anchor[2] = min(deck, estimate.support.home[2]) - room
    if mission.failsafes.action < Action.DROP:  # an empty battery has no time for a second spot
        store(mission.anchor, clear_spot(params, estimate, vec(mission.anchor)))


@kernel
def move_on(params: Record, estimate: Record, mission: Record) -> None:
    """What the mission holds to does not always stand still."""
    pad, support = estimate.pad, estimate.support
    if params.sources.outdoors:
        store(mission.anchor, add(vec(mission.anchor), vec(estimate.motion.gate.shift)))
    if mission.phase == Phase.TAKEOFF and support.riding > 0.0:
        drift = horizontal(vec(support.carried))
        store(mission.anchor, add_scaled(vec(mission.anchor), drift, estimate.elapsed))
    if mission.phase == Phase.RETURN:
        mission.anchor[2] = cruising_level(params, estimate, mission, mission.anchor[2])
    elif mission.phase == Phase.WAIT:
        rise_above_pad(params, pad, mission)
        if estimate.motion.gate.gap > _STEP_ASIDE:
            store(mission.anchor, clear_spot(params, estimate, vec(mission.anchor)))
    elif mission.phase == Phase.BLIND_DESCENT:  # its position is a guess, so it holds no spot
        here = row(estimate.motion.chain.x, 0)
        store(mission.anchor, clear_spot(params, estimate, here))
        mission.dodging = vec(mission.anchor) != here and mission.phase_time < _DODGING
    elif mission.phase == Phase.FLOOR_LANDING:
        _mind_the_target(params, estimate, mission)
    elif mission.easing > 0.0:
        mission.easing = max(mission.easing - estimate.elapsed, 0.0)
        position, velocity = row(estimate.motion.chain.x, 0), row(estimate.motion.chain.x, 1)
        stop = stopping_point(position, horizontal(velocity))
        store(mission.anchor, fenced(params, stop, FENCE_MARGIN))
    if params.plan.match_heading and pad.has_heading and follows_target(mission.phase):
        ahead = pad.heading + pad.turn_rate / params.gains.attitude[2]
        most = _TURNING * estimate.elapsed
        mission.heading += clamp(wrap_angle(ahead - mission.heading), -most, most)
    if not support.lifted and is_flying(mission.phase):
        mission.heading = heading_of(quat(estimate.turning.attitude))
