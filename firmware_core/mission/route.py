"""The way back from afar, to the pad or to home: up to a safe height, across, and down."""

from firmware_core.jit import kernel
from firmware_core.mission.failsafes import Action
from firmware_core.mission.fence import holds_aircraft
from firmware_core.mission.phases import follows_target
from firmware_core.records import Command, Phase, Record
from firmware_core.vectors import (
    ZERO,
    Vec,
    add_scaled,
    clamp,
    horizontal,
    norm,
    row,
    store_row,
    sub,
    vec,
)

_FAR, _NEAR = 20.0, 3.0  # m from the pad: at which a return begins, and ends
_RECKONING = 6.0  # s
_OVER_HOME = 0.5  # m
GLIDE = 2.0  # m across for each metre by which it climbs for a short way
_DEVIATIONS = 3.0  # of the pad's height, kept above it


@kernel
def destination(estimate: Record, mission: Record) -> tuple[Vec, Vec]:
    """Its position and level velocity."""
    if mission.intent == Command.DOWN:
        return vec(estimate.support.home), ZERO
    return row(mission.vehicle, 0), row(mission.vehicle, 1)


@kernel
def reckon_vehicle(estimate: Record, mission: Record, is_heard: bool) -> None:
    """From afar, a guess at its place is as good as a fix."""
    vehicle, x = mission.vehicle, estimate.pad.chain.x
    mission.unheard = 0.0 if is_heard else mission.unheard + estimate.elapsed
    if is_heard:
        store_row(vehicle, 0, row(x, 0))
        store_row(vehicle, 1, horizontal(row(x, 1)))
    elif mission.unheard < _RECKONING:
        store_row(vehicle, 0, add_scaled(row(vehicle, 0), row(vehicle, 1), estimate.elapsed))


@kernel
def may_return_unguided(estimate: Record, mission: Record) -> bool:
    """A radio drops out at long range, and to stop for that would lose a fast vehicle."""
    far = norm(horizontal(sub(row(mission.vehicle, 0), row(estimate.motion.chain.x, 0)))) > _NEAR
    return bool(mission.phase == Phase.RETURN and far and mission.unheard < _RECKONING)


@kernel
def has_way_to_go(params: Record, estimate: Record, mission: Record) -> bool:
    way = sub(destination(estimate, mission)[0], row(estimate.motion.chain.x, 0))
    across, outdoors = norm(horizontal(way)), params.sources.outdoors
    if mission.intent == Command.DOWN:
        homeward = outdoors and estimate.support.has_home and mission.failsafes.action < Action.DROP
        return bool(homeward and across > _OVER_HOME)
    above = way[2] - _arrival_height(params, estimate, mission)
    if mission.phase == Phase.RETURN:
        return bool(across > _NEAR or abs(above) > 0.5 * _NEAR)
    leashed = follows_target(mission.phase) or not outdoors or holds_aircraft(params, estimate)
    return bool(max(across, above) > _FAR or not leashed)


@kernel
def cruising_level(params: Record, estimate: Record, mission: Record, level: float) -> float:
    """The z (m) to fly at now, given the last. It gives up no height until it is nearly there."""
    place = destination(estimate, mission)[0]
    across = norm(horizontal(sub(place, row(estimate.motion.chain.x, 0))))
    least = _arrival_height(params, estimate, mission)
    if across < 0.5 * _FAR:
        return float(place[2] - least)
    height = clamp(across / GLIDE, least, max(params.plan.return_height, least))
    return float(min(level, place[2] - height))


@kernel
def _arrival_height(params: Record, estimate: Record, mission: Record) -> float:
    if mission.intent == Command.DOWN:
        return float(params.plan.takeoff_height + estimate.motion.height_uncertainty)
    room = params.plan.approach_height + params.airframe.leg_height + 0.5 * _NEAR
    return float(room + _DEVIATIONS * estimate.pad.height_uncertainty)
