"""The last half metre: the funnel, the choice of moment, the flare and the point of no return.

The aircraft descends to a ledge a few centimetres above the deck and drops from there when the
predicted miss is small. In a strong wind it flies more tilted than it can land, so it aims upwind
and flares. The constants are from sweeps of `arena`, `landing` and `truck`.
"""

import math

from firmware_core.clearance import clearance, deck_height, sink_rate, wind_tilt
from firmware_core.jit import kernel
from firmware_core.records import DT, GRAVITY, Command, Phase, Record
from firmware_core.vectors import (
    ZERO,
    Vec,
    add,
    add_scaled,
    blend,
    dot,
    horizontal,
    limit,
    norm,
    row,
    scale,
    store,
    sub,
    vec,
)

RETRY_HEIGHT = 0.15  # m of clearance that a go-around regains
ARREST = 8.0  # m/s^2 with which a descent is broken off
_ARREST_LAG = 0.06  # s for the rotors to answer
_LOOK_AHEAD = 0.15  # s over which the horizontal error is extrapolated
_FLARE_RATE = 1.3  # rad/s at which the allowed tilt comes off
_FLARE_LEAD = 0.225  # s by which the real tilt lags it
_FLARE_DRIFT = 0.013  # m given away per m/s^2 that the touchdown tilt cannot hold
_MOST_DRIFT = 0.062  # m; a flare that would give away more waits for a lull


@kernel
def roughness(state: Record) -> float:
    """The mean wind's push, squared: 1 at 4.5 m/s^2, about 8 m/s of airspeed."""
    return 0.05 * dot(vec(state.wind_push), vec(state.wind_push))


@kernel
def _flare_drift(params: Record, push: Vec) -> Vec:
    """How far (m) a horizontal push (m/s^2) carries the aircraft once the flare limits its tilt."""
    resisted = limit(push, GRAVITY * math.tan(params.plan.touchdown_tilt))
    return scale(sub(push, resisted), _FLARE_DRIFT)


@kernel
def _drift_now(params: Record, state: Record) -> Vec:
    push = sub(row(state.translation.x, 2), row(state.mission.reference, 2))
    return _flare_drift(params, horizontal(push))


@kernel
def update_aim(params: Record, state: Record) -> None:
    """Aim upwind by what the flare will give away."""
    landing = state.mission.intent == Command.LAND and not params.paper_law
    drift = (
        limit(_flare_drift(params, vec(state.wind_push)), 0.8 * _MOST_DRIFT) if landing else ZERO
    )
    store(state.mission.aim, blend(vec(state.mission.aim), scale(drift, -1.0), 2.0 * DT))


@kernel
def predicted_miss(params: Record, state: Record) -> float:
    """The horizontal error (m) at contact: the worse of standing still and carrying on."""
    own, target = state.translation.x, state.target.x
    error = add(horizontal(sub(row(own, 0), row(target, 0))), _drift_now(params, state))
    swerve = sub(row(state.mission.reference, 2), row(target, 2))
    drift = add_scaled(sub(row(own, 1), row(target, 1)), swerve, 0.5 * _LOOK_AHEAD)
    return max(norm(error), norm(add_scaled(error, horizontal(drift), _LOOK_AHEAD)))


@kernel
def funnel_width(params: Record, state: Record) -> float:
    """The miss (m) at this height beyond which a descent is broken off."""
    slope = params.plan.funnel_slope * (1.0 + roughness(state))
    return float(params.plan.funnel_radius + slope * max(clearance(params, state) - 0.05, 0.0))


@kernel
def is_good_moment(params: Record, state: Record) -> bool:
    """Whether to drop from the ledge, or to go on dropping.

    A good moment usually comes within seconds, so the miss allowed starts at the aim radius. It
    grows to the funnel's as the wind rises or patience runs out.
    """
    plan, mission = params.plan, state.mission
    if mission.low_battery_time > 0.0 or not plan.go_around:
        return True
    if norm(_drift_now(params, state)) > _MOST_DRIFT:
        return False
    if mission.waited >= plan.patience:
        return True
    lenience = min(0.6 * roughness(state) + (mission.waited / plan.patience) ** 2, 1.0)
    allowed = plan.aim_radius + lenience * max(plan.funnel_radius - plan.aim_radius, 0.0)
    allowed *= 1.25 if mission.dropping else 1.0
    allowed += 0.09 * (1.0 - lenience) * max(clearance(params, state) - 0.05, 0.0)
    return bool(predicted_miss(params, state) < allowed)


@kernel
def _flare(params: Record, state: Record) -> float:
    """The tilt (rad) from which the touchdown tilt can still be reached before contact."""
    plan = params.plan
    last_drop = params.airframe.foot_radius * math.sin(plan.touchdown_tilt)
    sinking = max(sink_rate(state), 0.4 * plan.descent_speed)
    time_left = (deck_height(params, state) - last_drop) / sinking
    return float(plan.touchdown_tilt + _FLARE_RATE * max(time_left - _FLARE_LEAD, 0.0))


@kernel
def tilt_limit(params: Record, state: Record) -> float:
    """The tilt allowed now (rad): near a surface, no more than keeps the feet off it."""
    mission, plan, most = state.mission, params.plan, params.gains.tilt_limit
    if mission.phase == Phase.TAKEOFF or mission.phase == Phase.FLOOR_LANDING:
        room = 0.25 * (mission.rest_z - state.translation.x[0, 2])
        least = plan.touchdown_tilt
    elif mission.phase == Phase.GO_AROUND or mission.phase == Phase.DESCEND:
        room = deck_height(params, state) - 0.03
        least = min(wind_tilt(state) + 0.06, plan.touchdown_tilt)
        most = min(most, _flare(params, state)) if mission.dropping else most
    else:
        return float(most)
    if room >= params.airframe.foot_radius:
        return float(most)
    return float(min(max(math.asin(max(room, 0.0) / params.airframe.foot_radius), least), most))


@kernel
def past_return(params: Record, state: Record) -> bool:
    """Whether the descent can no longer be stopped short of the deck, or the flare has begun."""
    if not state.mission.dropping:
        return clearance(params, state) < 0.003
    sinking = max(sink_rate(state), 0.0)
    stopping = sinking * (_ARREST_LAG + sinking / (2.0 * ARREST))
    return clearance(params, state) < stopping or _flare(params, state) < wind_tilt(state)
