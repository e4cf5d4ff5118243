"""Keeping goals inside the fence, and clear of the target."""

import math

from firmware_core.estimation.gate import UNSEEN
from firmware_core.jit import kernel
from firmware_core.layout import Record
from firmware_core.vectors import (
    Vec,
    add_scaled,
    clamp,
    dot,
    horizontal,
    norm,
    row,
    sub,
    vec,
)

FENCE_MARGIN = 0.25  # m that goals keep from the fence
_FLOOR_TOLERANCE = 0.15  # m below the fence's floor at which a target is not believed
_BESIDE_TARGET = 1.2  # m between a floor landing and the target
_STRAYING = 0.4  # m more for each of the two whose position is only reckoned
_TOO_LATE = 0.05  # m above the deck, below which it no longer steps aside
_CLEAR_ENOUGH, _FORESIGHT = 0.7, 2.5  # share of that, and s
_REACTION, _BRAKING = 0.3, 2.5  # s and m/s^2 with which the aircraft stops
_HYSTERESIS, _OVERRUN = 0.05, 0.12  # m: more margin to start following, and less for a stop


@kernel
def stopping_time(velocity: Vec) -> float:
    return _REACTION + norm(velocity) / _BRAKING


@kernel
def stopping_point(position: Vec, velocity: Vec) -> Vec:
    """Where something at this velocity comes to rest if it starts braking now."""
    return add_scaled(position, velocity, _REACTION + norm(velocity) / (2.0 * _BRAKING))


@kernel
def _nearest_inside(params: Record, point: Vec, margin: float) -> Vec:
    low, high = params.plan.fence_low, params.plan.fence_high
    return (
        clamp(point[0], low[0] + margin, high[0] - margin),
        clamp(point[1], low[1] + margin, high[1] - margin),
        max(point[2], low[2] + margin),
    )


@kernel
def fenced(params: Record, point: Vec, margin: float) -> Vec:
    """The nearest point `margin` inside the walls and the ceiling.

    Outdoors the fence is a leash from the pad, with no walls to keep a goal from.
    """
    return point if params.sources.outdoors else _nearest_inside(params, point, margin)


@kernel
def is_inside(params: Record, point: Vec, margin: float) -> bool:
    return fenced(params, point, margin) == point


@kernel
def holds_aircraft(params: Record, estimate: Record) -> bool:
    point = row(estimate.motion.chain.x, 0)
    if params.sources.outdoors:
        pad = estimate.pad
        point = sub(point, row(pad.chain.x, 0) if pad.gate.started else vec(estimate.support.home))
    return _nearest_inside(params, point, 0.0) == point


@kernel
def admits(params: Record, position: Vec, velocity: Vec, rise: float, following: bool) -> bool:
    """Whether a point `rise` metres above a moving goal can be followed, with room to stop."""
    if position[2] > params.plan.fence_high[2] + _FLOOR_TOLERANCE and not params.sources.outdoors:
        return False
    here = sub(position, (0.0, 0.0, rise))
    ahead = stopping_point(here, velocity)
    margin = FENCE_MARGIN if following else FENCE_MARGIN + _HYSTERESIS
    return is_inside(params, here, margin) and is_inside(params, ahead, margin - _OVERRUN)


@kernel
def clear_spot(params: Record, estimate: Record, spot: Vec) -> Vec:
    """`spot` or, if the target is or will soon be under it, a place nearby to come down on."""
    pad, own = estimate.pad, estimate.motion
    wanted = max(_BESIDE_TARGET, params.plan.pad_radius + 3.0 * params.airframe.foot_radius)
    wanted += _STRAYING * (int(own.gate.gap > UNSEEN) + int(pad.silence > UNSEEN))
    target = (row(pad.chain.x, 0), row(pad.chain.x, 1))
    if estimate.fallback.target_life > 0.0:
        target = (row(estimate.fallback.target, 0), row(estimate.fallback.target, 1))
    best, best_room = spot, _room(target, spot)
    low = own.chain.x[0, 2] > pad.chain.x[0, 2] - params.airframe.leg_height - _TOO_LATE
    if not pad.gate.started or low or best_room > _CLEAR_ENOUGH * wanted:
        return spot
    for eighth in range(8):
        bearing = 0.25 * math.pi * eighth
        place = add_scaled(spot, (math.cos(bearing), math.sin(bearing), 0.0), wanted)
        place = fenced(params, place, FENCE_MARGIN)
        if _room(target, place) > best_room:
            best, best_room = place, _room(target, place)
    return best


@kernel
def _room(target: tuple[Vec, Vec], place: Vec) -> float:
    """The nearest (m) that a target (position, velocity) will pass to a place, during a landing."""
    apart, velocity = horizontal(sub(place, target[0])), horizontal(target[1])
    when = clamp(dot(apart, velocity) / max(dot(velocity, velocity), 1e-9), 0.0, _FORESIGHT)
    return norm(add_scaled(apart, velocity, -when))
