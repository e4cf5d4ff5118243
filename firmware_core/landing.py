"""Geometry of the last half metre: the funnel, the point of no return, the flare and contact."""

import math

from firmware_core.estimation import delivered
from firmware_core.jit import kernel
from firmware_core.phases import is_descending
from firmware_core.records import DT, GRAVITY, Command, Phase, Record
from firmware_core.vectors import (
    ZERO,
    Vec,
    add,
    add_scaled,
    blend,
    body_down,
    clamp,
    cross,
    dot,
    horizontal,
    limit,
    norm,
    quat,
    rotate,
    row,
    scale,
    store,
    sub,
    vec,
)

RETRY_HEIGHT = 0.15  # m of clearance that a go-around regains
ARREST = 8.0  # m/s^2 with which a descent is broken off
_ARREST_LAG = 0.04  # s for the rotors to answer
_FLARE_TIME = 0.22  # s before contact at which the tilt starts to come off
_LOOK_AHEAD = 0.15  # s over which the horizontal error is extrapolated


@kernel
def deck_height(params: Record, state: Record) -> float:
    """Height (m) of the feet above the pad, were the aircraft level."""
    return state.target.x[0, 2] - state.translation.x[0, 2] - params.airframe.leg_height


@kernel
def foot_drop(params: Record, state: Record) -> float:
    """How much lower (m) the tilt puts the lowest foot."""
    down = body_down(quat(state.attitude))
    airframe = params.airframe
    return airframe.foot_radius * norm(horizontal(down)) - airframe.leg_height * (1.0 - down[2])


@kernel
def _foot_drop_rate(params: Record, state: Record) -> float:
    attitude = quat(state.attitude)
    lean = horizontal(body_down(attitude))
    swing = rotate(attitude, cross(row(state.rotation.x, 1), (0.0, 0.0, 1.0)))
    return float(params.airframe.foot_radius * dot(swing, lean) / max(norm(lean), 0.05))


@kernel
def clearance(params: Record, state: Record) -> float:
    return deck_height(params, state) - foot_drop(params, state)


@kernel
def sink_rate(state: Record) -> float:
    """Closing speed (m/s) toward the deck."""
    return state.translation.x[1, 2] - state.target.x[1, 2]


@kernel
def _flare_drift(params: Record, push: Vec) -> Vec:
    """How far (m) a horizontal push (m/s^2) carries the aircraft once the flare limits its tilt."""
    resisted = limit(push, GRAVITY * math.tan(params.plan.touchdown_tilt))
    return scale(sub(push, resisted), params.plan.knobs[3])


@kernel
def update_aim(params: Record, state: Record) -> None:
    """Aim upwind by what the flare will give away."""
    landing = state.mission.intent == Command.LAND and not params.paper_law
    wanted = scale(_flare_drift(params, vec(state.wind_push)), -1.0) if landing else ZERO
    store(state.mission.aim, blend(vec(state.mission.aim), wanted, 2.0 * DT))


@kernel
def predicted_miss(params: Record, state: Record) -> float:
    """The horizontal error (m) at contact: the worse of standing still and carrying on."""
    own, target, ahead = state.translation.x, state.target.x, params.plan.knobs[2]
    push = horizontal(sub(row(own, 2), row(state.mission.reference, 2)))
    error = add(horizontal(sub(row(own, 0), row(target, 0))), _flare_drift(params, push))
    drift = horizontal(sub(row(own, 1), row(target, 1)))
    swerve = horizontal(sub(row(state.mission.reference, 2), row(target, 2)))
    drift = add_scaled(drift, swerve, 0.5 * ahead * params.plan.knobs[4])
    return max(norm(error), norm(add_scaled(error, drift, ahead)))


@kernel
def funnel_width(params: Record, state: Record) -> float:
    """The miss (m) at this height beyond which a descent is broken off."""
    plan = params.plan
    slope = plan.funnel_slope * (
        1.0 + plan.knobs[14] * dot(vec(state.wind_push), vec(state.wind_push))
    )
    return float(plan.funnel_radius + slope * max(clearance(params, state) - 0.05, 0.0))


@kernel
def is_good_moment(params: Record, state: Record) -> bool:
    """Whether to drop from the ledge, the last few centimetres, or to go on dropping.

    A good moment usually comes within seconds, so the miss allowed starts at the aim radius and
    grows to the funnel's only as patience runs out.
    """
    plan, mission = params.plan, state.mission
    if mission.waited >= plan.patience or mission.low_battery_time > 0.0 or not plan.go_around:
        return True
    spare = max(plan.funnel_radius - plan.aim_radius, 0.0)
    wind = dot(vec(state.wind_push), vec(state.wind_push)) * plan.knobs[12]
    allowed = plan.aim_radius + spare * min(wind + (mission.waited / plan.patience) ** 2, 1.0)
    allowed *= plan.knobs[6] if mission.dropping else 1.0
    allowed += plan.knobs[10] * max(
        funnel_width(params, state) - plan.funnel_radius - plan.knobs[15] * wind, 0.0
    )
    return bool(predicted_miss(params, state) < allowed)


@kernel
def braking_needed(params: Record, state: Record) -> float:
    """The upward acceleration (m/s^2) that stops short of the deck. More only upsets the rest."""
    sinking = max(sink_rate(state), 0.0)
    soon = clearance(params, state) - 0.1 * sinking
    return ARREST * clamp((params.plan.knobs[18] - soon) / 0.05, 0.0, 1.0)


@kernel
def _wind_tilt(state: Record) -> float:
    """The tilt (rad) that the mean wind takes."""
    return math.atan(norm(vec(state.wind_push)) / GRAVITY)


@kernel
def steady_foot_drop(params: Record, state: Record) -> float:
    """`foot_drop` in the mean wind. A height that followed the tilt itself would pump it up."""
    return float(params.airframe.foot_radius * math.sin(_wind_tilt(state)))


@kernel
def _flare(params: Record, state: Record) -> float:
    """The tilt (rad) from which the touchdown tilt can still be reached before contact."""
    plan = params.plan
    height = deck_height(params, state) - params.airframe.foot_radius * math.sin(
        plan.touchdown_tilt
    )
    time_left = height / max(sink_rate(state), plan.knobs[11] * plan.descent_speed)
    return float(plan.touchdown_tilt + plan.knobs[7] * max(time_left - plan.knobs[1], 0.0))


@kernel
def tilt_limit(params: Record, state: Record) -> float:
    """The tilt allowed now (rad): near a surface, no more than keeps the feet off it."""
    mission, plan, most = state.mission, params.plan, params.gains.tilt_limit
    if mission.phase == Phase.TAKEOFF or mission.phase == Phase.FLOOR_LANDING:
        room, least = 0.25 * (mission.rest_z - state.translation.x[0, 2]), plan.touchdown_tilt
    elif mission.phase == Phase.GO_AROUND or mission.phase == Phase.DESCEND:
        room, least = (
            deck_height(params, state) - plan.knobs[19],
            min(_wind_tilt(state) + 0.06, plan.touchdown_tilt),
        )
        most = min(most, _flare(params, state)) if mission.dropping else most
    else:
        return float(most)
    return float(
        min(max(math.asin(clamp(room / params.airframe.foot_radius, 0.0, 1.0)), least), most)
    )


@kernel
def past_return(params: Record, state: Record) -> bool:
    """Whether the descent can no longer be stopped short of the deck, or the flare has begun."""
    plan, sinking = params.plan, max(sink_rate(state), 0.0)
    if not state.mission.dropping:
        return clearance(params, state) < 0.003
    if _flare(params, state) < _wind_tilt(state):
        return True
    return clearance(params, state) < sinking * (plan.knobs[0] + sinking / (2.0 * ARREST))


@kernel
def feels_contact(params: Record, state: Record) -> bool:
    """Whether a surface carries the aircraft. Call once a tick.

    Height alone does not count: the pad's offset may be wrong. The descent must have stalled
    under a push from below, which near the expected surface takes a few ticks to believe and
    anywhere else most of a second.
    """
    mission, x = state.mission, state.translation.x
    if state.position_gate.gap > 0.055:
        # The jolt of contact can hide the markers, and by then nothing else could have happened.
        return bool(mission.committed and clearance(params, state) < -0.05)
    support = mission.free_air_lift - x[2, 2]
    held_up = mission.reference[0, 2] - x[0, 2]
    if mission.phase == Phase.FLOOR_LANDING:
        near, sinking = mission.rest_z - x[0, 2] - foot_drop(params, state) < 0.05, x[1, 2]
    else:
        near, sinking = clearance(params, state) < 0.025, sink_rate(state)
    descending = is_descending(mission.phase)
    pressed = support > 0.15 * GRAVITY and held_up > 0.015 and sinking < 0.2
    if mission.committed and clearance(params, state) < 0.005 and support > params.plan.knobs[13]:
        # On one foot the centre goes on sinking while the aircraft pivots level.
        pressed = pressed or sinking + _foot_drop_rate(params, state) < 0.2
    if not pressed:
        mission.free_air_lift += clamp(-support, -1.0, 1.0) * DT / 0.25
    resting = pressed and ((near and descending) or sinking > -0.15)
    mission.contact_time = mission.contact_time + DT if resting else 0.0
    # In the air, so little thrust would change the speed by far more than this in the time.
    weight = params.airframe.mass * (GRAVITY + mission.free_air_lift)
    unloaded = resting and delivered(state, state.thrust) < 0.6 * weight and held_up > 0.04
    mission.unloaded_time = mission.unloaded_time + DT if unloaded else 0.0
    if near and descending:
        return bool(mission.contact_time > 4.5 * DT)
    return bool(mission.unloaded_time > (0.2 if descending else 0.5))
