"""Four sprung feet with static and sliding friction, on the floor (z = 0) or the moving deck."""

import math

from firmware_core.jit import kernel
from firmware_core.records import Record
from firmware_core.vectors import (
    ZERO,
    Vec,
    add,
    add_scaled,
    cross,
    horizontal,
    inverse,
    limit,
    norm,
    quat,
    rotate,
    row,
    scale,
    store_row,
    sub,
    vec,
)
from sim.records import STEP

_CORNERS = ((0.7071, 0.7071), (0.7071, -0.7071), (-0.7071, -0.7071), (-0.7071, 0.7071))


@kernel
def over_deck(surface: Record, point: Vec) -> bool:
    return norm(horizontal(sub(point, vec(surface.position)))) < surface.radius


@kernel
def _rise(surface: Record, point: Vec, roll: float, pitch: float) -> float:
    """By how much (m) these slopes, along and across the deck, lift it under a point."""
    north, east, _ = sub(point, vec(surface.position))
    cos, sin = math.cos(surface.angles[2]), math.sin(surface.angles[2])
    ahead, right = north * cos + east * sin, east * cos - north * sin
    return ahead * pitch - right * roll


@kernel
def deck_level(surface: Record, point: Vec) -> float:
    """The deck's z (m) under a point."""
    roll, pitch, _ = vec(surface.angles)
    if roll == 0.0 and pitch == 0.0:
        return float(surface.position[2])
    return float(surface.position[2] - _rise(surface, point, math.tan(roll), math.tan(pitch)))


@kernel
def clearance(body: Record, motion: Record, surface: Record, reach: float) -> float:
    """Height (m) of level feet above the floor, or above a deck within `reach` to the side."""
    feet = motion.position[2] + body.leg_height
    aside = norm(horizontal(sub(vec(motion.position), vec(surface.position))))
    if aside < surface.radius + reach and feet < surface.position[2] + 0.1 + reach:
        return float(min(surface.position[2], 0.0) - feet)
    return float(-feet)


@kernel
def _leg(body: Record, motion: Record, foot: int) -> Vec:
    """From the centre of mass to a foot (m, NED)."""
    x, y = _CORNERS[foot]
    reach = (x * body.foot_radius, y * body.foot_radius, body.leg_height)
    return rotate(quat(motion.attitude), reach)


@kernel
def may_touch(body: Record, motion: Record, surface: Record) -> bool:
    """Whether a foot could meet the floor or the deck within the next step."""
    reach = 1.5 * body.foot_radius + body.leg_height + 0.1
    if not clearance(body, motion, surface, reach) < reach:
        return False
    speed = norm(vec(motion.velocity)) + reach * norm(vec(motion.angular_velocity))
    travel = 2.0 * STEP * (speed + norm(vec(surface.velocity))) + 0.01
    for foot in range(4):
        point = add(vec(motion.position), _leg(body, motion, foot))
        if point[2] + travel > min(deck_level(surface, point), 0.0):
            return True
    return bool(surface.touching)


@kernel
def foot_forces(body: Record, motion: Record, surface: Record, span: float) -> tuple[Vec, Vec]:
    """Force (N, world) and torque (N m, body) from the feet over the next `span` seconds."""
    attitude = quat(motion.attitude)
    spin = rotate(attitude, vec(motion.angular_velocity))
    stiffness = body.mass * body.leg_spring * body.leg_spring / 4.0
    damping = body.mass * 2.0 * body.leg_damping * body.leg_spring / 4.0
    force = torque = ZERO
    surface.touching = surface.on_deck = False
    surface.feet_over_deck = 0
    for foot in range(4):
        lever = _leg(body, motion, foot)
        point = add(vec(motion.position), lever)
        surface.feet_over_deck += over_deck(surface, point)
        velocity = add(vec(motion.velocity), cross(spin, lever))
        # The deck holds only a foot that came down on it: its sides are not modelled.
        level = deck_level(surface, point)
        if point[2] <= level:
            surface.above_deck[foot] = 1.0
        elif not over_deck(surface, point):
            surface.above_deck[foot] = 0.0
        on_deck = surface.above_deck[foot] > 0.0 and point[2] > level
        depth = point[2] - level if on_deck else point[2]
        if depth <= 0.0:
            store_row(surface.slip, foot, ZERO)
            continue
        if on_deck:
            rising = _rise(surface, point, surface.turning[0], surface.turning[1])
            velocity = add(sub(velocity, vec(surface.velocity)), (0.0, 0.0, rising))
        surface.touching, surface.on_deck = True, surface.on_deck or on_deck
        load = max(stiffness * depth + damping * velocity[2], 0.0)
        grip = body.friction * load
        slip = limit(
            add_scaled(row(surface.slip, foot), horizontal(velocity), span), grip / stiffness
        )
        store_row(surface.slip, foot, slip)
        friction = limit(add_scaled(scale(slip, -stiffness), horizontal(velocity), -damping), grip)
        push = (friction[0], friction[1], -load)
        force, torque = add(force, push), add(torque, cross(lever, push))
    return force, rotate(inverse(attitude), torque)
