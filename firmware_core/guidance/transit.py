"""A goal that starts as the aircraft moves and changes speed gently: to engage, and to return.

On the level it is only a velocity, so an aircraft that a head wind holds back is not left behind.
"""

import math

from firmware_core.guidance.pursuit import closing
from firmware_core.jit import kernel
from firmware_core.mission.route import destination
from firmware_core.records import DT, GRAVITY, Phase, Record
from firmware_core.vectors import (
    ZERO,
    Vec,
    add,
    add_scaled,
    clamp,
    horizontal,
    limit,
    norm,
    row,
    scale,
    store_row,
    sub,
    vec,
)

_PACE, _ACCELERATION, _JERK = 1.0, 2.5, 2.5  # on the level: 1/s, m/s^2 and m/s^3
_CLOSING, _BRAKING = 0.45, 1.2  # 1/s and m/s^2 toward the destination
_CLIMB, _SINK = 2.0, 1.5  # m/s
_LIFTING, _LIFT_JERK = (1.5, 3.0), 25.0  # m/s^2, usual and most, and m/s^3
_LEVELLING = 0.1  # m within which it means to stop a climb or a descent, on engaging
_MOST_LEAN, _THRUST_SHARE = math.radians(40.0), 0.8
_CLIMB_FIRST = 4.0  # m below its level, from which it does not yet make way
_LEASH = (0.5, 1.5)  # m of height and m/s by which it may lead the aircraft


@kernel
def start_transit(estimate: Record, transit: Record) -> None:
    chain = estimate.motion.chain
    store_row(transit, 0, row(chain.x, 0))
    store_row(transit, 1, row(chain.x, 1))
    acceleration = add(row(chain.history, chain.newest), row(chain.x, 2))
    store_row(transit, 2, limit(horizontal(acceleration), _ACCELERATION))


@kernel
def advance_transit(params: Record, estimate: Record, mission: Record, transit: Record) -> None:
    """`transit` has rows of position, velocity and acceleration, NED."""
    x, returning = estimate.motion.chain.x, mission.phase == Phase.RETURN
    height = clamp(transit[0, 2] + DT * transit[1, 2], x[0, 2] - _LEASH[0], x[0, 2] + _LEASH[0])
    lead = sub(add_scaled(row(transit, 1), row(transit, 2), DT), row(x, 1))
    velocity = add(row(x, 1), limit(lead, _LEASH[1]))

    wanted = _cruise(params, estimate, mission) if returning else ZERO
    level = limit(scale(horizontal(sub(wanted, velocity)), _PACE), _ACCELERATION)
    push = vec(estimate.motion.wind_push)
    level = add(limit(sub(level, push), _most_lean(params, estimate)), push)
    level = add(row(transit, 2), limit(horizontal(sub(level, row(transit, 2))), _JERK * DT))

    sinking = clamp(_PACE * (mission.anchor[2] - height), -_CLIMB, _SINK) if returning else 0.0
    needed = max(0.5 * velocity[2] ** 2 / _LEVELLING, abs(transit[2, 2]))
    most = _LIFTING[0] if returning else clamp(needed, _LIFTING[0], _LIFTING[1])
    vertical = clamp(_LIFT_JERK / _LIFTING[1] * (sinking - velocity[2]), -most, most)
    vertical = clamp(vertical, transit[2, 2] - _LIFT_JERK * DT, transit[2, 2] + _LIFT_JERK * DT)

    store_row(transit, 0, (x[0, 0], x[0, 1], height))
    store_row(transit, 1, velocity)
    store_row(transit, 2, (level[0], level[1], vertical))


@kernel
def _cruise(params: Record, estimate: Record, mission: Record) -> Vec:
    position, (place, velocity) = row(estimate.motion.chain.x, 0), destination(estimate, mission)
    share = clamp(1.0 - (position[2] - mission.anchor[2]) / _CLIMB_FIRST, 0.0, 1.0)
    closer = closing(horizontal(sub(place, position)), _CLOSING, _BRAKING)
    return add(velocity, limit(closer, share * params.plan.return_speed))


@kernel
def _most_lean(params: Record, estimate: Record) -> float:
    """In m/s^2. It is never less than the wind takes, nearly, lest the goal be blown away."""
    airframe = params.airframe
    most = _THRUST_SHARE * estimate.motion.thrust_gain * airframe.thrust_max / airframe.mass
    tilted = GRAVITY * math.tan(min(_MOST_LEAN, params.gains.tilt_limit))
    usual = min(tilted, math.sqrt(max(most * most - GRAVITY * GRAVITY, 0.0)))
    return max(usual, _THRUST_SHARE * norm(vec(estimate.motion.wind_push)))
