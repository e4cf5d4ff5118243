"""Geometry of the last half metre: the funnel, the point of no return, the flare and contact."""

import math

from firmware_core.estimation import delivered
from firmware_core.jit import kernel
from firmware_core.phases import is_descending
from firmware_core.records import DT, GRAVITY, Phase, Record
from firmware_core.vectors import add_scaled, body_down, clamp, horizontal, norm, quat, row, sub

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
def clearance(params: Record, state: Record) -> float:
    return deck_height(params, state) - foot_drop(params, state)


@kernel
def sink_rate(state: Record) -> float:
    """Closing speed (m/s) toward the deck."""
    return state.translation.x[1, 2] - state.target.x[1, 2]


@kernel
def predicted_miss(state: Record) -> float:
    """The worse of the horizontal error (m) now and where it is heading."""
    error = horizontal(sub(row(state.translation.x, 0), row(state.target.x, 0)))
    drift = horizontal(sub(row(state.translation.x, 1), row(state.target.x, 1)))
    return max(norm(error), norm(add_scaled(error, drift, _LOOK_AHEAD)))


@kernel
def funnel_width(params: Record, state: Record) -> float:
    """The miss (m) allowed at this height.

    A good moment usually comes within seconds, so the funnel's foot starts at the aim radius and
    opens to its full radius only as patience runs out.
    """
    plan, mission = params.plan, state.mission
    hurried = mission.waited >= plan.patience or mission.low_battery_time > 0.0
    slack = 0.0 if hurried else 1.0 - mission.waited / plan.patience
    foot = plan.funnel_radius - slack * max(plan.funnel_radius - plan.aim_radius, 0.0)
    return foot + plan.funnel_slope * max(clearance(params, state) - 0.05, 0.0)


@kernel
def tilt_limit(params: Record, state: Record) -> float:
    """The tilt allowed now (rad): near the deck, no more than keeps the feet off it."""
    mission, limit = state.mission, params.gains.tilt_limit
    if mission.phase != Phase.DESCEND and mission.phase != Phase.GO_AROUND:
        return float(limit)
    room = 0.0 if mission.committed else deck_height(params, state) / params.airframe.foot_radius
    return float(min(max(math.asin(clamp(room, 0.0, 1.0)), params.plan.touchdown_tilt), limit))


@kernel
def past_return(params: Record, state: Record) -> bool:
    """Whether the descent can no longer be stopped short of the deck, or the flare must start."""
    plan, sinking = params.plan, max(sink_rate(state), 0.0)
    if body_down(quat(state.attitude))[2] < math.cos(plan.touchdown_tilt):
        flared_drop = params.airframe.foot_radius * math.sin(plan.touchdown_tilt)
        if deck_height(params, state) - flared_drop < sinking * _FLARE_TIME:
            return True
    return clearance(params, state) < sinking * (_ARREST_LAG + sinking / (2.0 * ARREST))


@kernel
def feels_contact(params: Record, state: Record) -> bool:
    """Whether a surface carries the aircraft. Call once a tick.

    Height alone never counts: the pad's offset may be wrong. The descent must have stalled
    under a push from below, which near the expected surface takes a few ticks to believe and
    anywhere else most of a second.
    """
    mission, x = state.mission, state.translation.x
    if state.position_gate.gap > 0.055:
        return False
    support = mission.free_air_lift - x[2, 2]
    held_up = mission.reference[0, 2] - x[0, 2]
    if mission.phase == Phase.FLOOR_LANDING:
        near, sinking = mission.rest_z - x[0, 2] - foot_drop(params, state) < 0.05, x[1, 2]
    else:
        near, sinking = clearance(params, state) < 0.04, sink_rate(state)
    descending = is_descending(mission.phase)
    pressed = support > 0.15 * GRAVITY and held_up > 0.015 and sinking < 0.2
    mission.contact_time = mission.contact_time + DT if pressed else 0.0
    if not pressed:
        mission.free_air_lift += clamp(-support, -1.0, 1.0) * DT / 0.25
    if near and descending:
        return bool(mission.contact_time > 2.5 * DT)
    weight = params.airframe.mass * (GRAVITY + mission.free_air_lift)
    unloaded = delivered(state, state.thrust) < 0.6 * weight and held_up > 0.06
    return bool(unloaded and mission.contact_time > (0.18 if descending else 0.6))
