"""Someone else at the controls, who flies from waypoint to waypoint and gives orders.

They stand for an autopilot's own position loop, so they fly on the truth.
"""

import math

from firmware_core.jit import kernel
from firmware_core.records import Command, Record, count, flag, layout, vector
from firmware_core.vectors import (
    ZERO,
    Vec,
    add,
    add_scaled,
    clamp,
    horizontal,
    inverse,
    limit,
    norm,
    quat,
    rotate,
    scale,
    store,
    sub,
    vec,
)
from sim.noise import uniform
from sim.plant import GRAVITY
from sim.records import STEP

MAX_ORDERS = 32
OTHER_PILOT = layout(
    vector("orders", MAX_ORDERS, 2),  # time (s) and Command, in order
    count("order_count"),
    count("orders_given"),
    "takeoff_at",  # s; infinity if the core is to take off
    vector("low"),  # m, NED: the corners of a room; both zero in the open
    vector("high"),
    "climb",  # m/s, up or down
    "mass",  # kg, as believed
    ("random", "u8", (1,)),
    flag("flying"),  # the autopilot obeys them
    "offered",  # s for which their switch still offers it to the core
    "flown",  # s since they took the controls
    vector("waypoint"),
    "speed",  # m/s, on this leg
    vector("velocity"),  # m/s, wanted
    vector("trim"),  # m/s^2
    "thrust",  # N, by the believed rotor model
)

TOP_SPEED, _ROOM_SPEED = 10.0, 1.5  # m/s
_REACH, _HEIGHTS = 250.0, (3.0, 40.0)  # m from the pad, and above the ground
_WALL_ROOM, _HEADROOM = 0.6, 0.8  # m from a wall or the ceiling, and above a deck
_ACCELERATION, _LEAN = 2.5, math.tan(math.radians(45.0))  # m/s^2; PX4's greatest tilt
_GAINS, _TRIMMING, _ATTITUDE_GAIN = (1.8, 4.0), (0.8, 3.0), 6.5  # level and vertical, near PX4's
_SPOOL_TIME = 0.6  # s


@kernel
def next_order(pilot: Record, time: float) -> int:
    """The Command that has come due, if any."""
    if pilot.orders_given == pilot.order_count or pilot.orders[pilot.orders_given, 0] > time + 1e-9:
        return Command.NONE.value
    pilot.orders_given += 1
    return int(pilot.orders[pilot.orders_given - 1, 1])


@kernel
def take_controls(pilot: Record, world: Record, thrust: float) -> None:
    """`thrust` (N) is the rotors' now."""
    motion = world.motion
    lift = rotate(quat(motion.attitude), (0.0, 0.0, -thrust / pilot.mass))
    store(pilot.trim, limit(add(lift, (0.0, 0.0, GRAVITY if thrust > 0.0 else 0.0)), GRAVITY))
    pilot.trim[2] = clamp(pilot.trim[2], -2.0, 2.0)
    store(pilot.velocity, vec(motion.velocity))
    pilot.flying, pilot.flown = True, _SPOOL_TIME if thrust > 0.0 else 0.0
    _choose_waypoint(pilot, world)


@kernel
def _choose_waypoint(pilot: Record, world: Record) -> None:
    random, surface = pilot.random, world.surface
    lowest = min(surface.position[2], 0.0) - world.body.leg_height - _HEADROOM
    if pilot.high[0] > pilot.low[0]:
        for axis in range(3):
            low, high = pilot.low[axis] + _WALL_ROOM, pilot.high[axis] - _WALL_ROOM
            high = max(lowest, low) if axis == 2 else high
            pilot.waypoint[axis] = low + uniform(random) * (high - low)
        pilot.speed = min(0.25 * (pilot.high[0] - pilot.low[0]), TOP_SPEED)
        pilot.speed = max(pilot.speed, _ROOM_SPEED) * (0.3 + 0.7 * uniform(random))
        return
    centre = vec(surface.position) if surface.visible else vec(world.motion.position)
    bearing, distance = 2.0 * math.pi * uniform(random), _REACH * math.sqrt(uniform(random))
    store(pilot.waypoint, add_scaled(centre, (math.cos(bearing), math.sin(bearing), 0.0), distance))
    pilot.waypoint[2] = lowest - _HEIGHTS[0] - uniform(random) ** 2 * (_HEIGHTS[1] - _HEIGHTS[0])
    pilot.speed = min(3.0 + 10.0 * uniform(random), TOP_SPEED)


@kernel
def steer(pilot: Record, world: Record) -> tuple[Vec, float]:
    """Body rates (rad/s) and thrust (N). Call every STEP."""
    motion, surface = world.motion, world.surface
    pilot.flown += STEP
    if pilot.flown < _SPOOL_TIME:
        store(pilot.velocity, vec(motion.velocity))
        pilot.thrust = 0.7 * pilot.mass * GRAVITY * pilot.flown / _SPOOL_TIME
        return (0.0, 0.0, 0.0), pilot.thrust
    # In the open they keep within reach of the vehicle.
    drift = horizontal(vec(surface.velocity)) if pilot.high[0] == pilot.low[0] else ZERO
    store(pilot.waypoint, add_scaled(vec(pilot.waypoint), drift, STEP))
    way = sub(vec(pilot.waypoint), vec(motion.position))
    if norm(horizontal(way)) < 0.6 * pilot.speed:
        _choose_waypoint(pilot, world)
    level = limit(add(drift, limit(scale(horizontal(way), 0.6), pilot.speed)), TOP_SPEED)
    if motion.position[2] + world.body.leg_height > min(surface.position[2], 0.0) - 0.5 * _HEADROOM:
        level = horizontal(vec(pilot.velocity))  # up first
    wanted = (level[0], level[1], clamp(way[2], -pilot.climb, pilot.climb))
    change = limit(scale(sub(wanted, vec(pilot.velocity)), 2.0), _ACCELERATION)
    store(pilot.velocity, add_scaled(vec(pilot.velocity), change, STEP))

    error = sub(vec(pilot.velocity), vec(motion.velocity))
    for axis in range(3):
        trim = pilot.trim[axis] + _TRIMMING[axis // 2] * error[axis] * STEP
        pilot.trim[axis] = clamp(trim, -GRAVITY, GRAVITY)
    push = add(change, vec(pilot.trim))
    lift = clamp(GRAVITY - push[2] - _GAINS[1] * error[2], 0.3 * GRAVITY, 2.0 * GRAVITY)
    lean = limit(horizontal(add_scaled(push, error, _GAINS[0])), _LEAN * lift)
    force = (lean[0], lean[1], -lift)
    down = rotate(inverse(quat(motion.attitude)), scale(force, -1.0 / norm(force)))
    upright = rotate(quat(motion.attitude), (0.0, 0.0, 1.0))[2]
    pilot.thrust = pilot.mass * lift / max(upright, 0.5)
    return (-_ATTITUDE_GAIN * down[1], _ATTITUDE_GAIN * down[0], 0.0), pilot.thrust
