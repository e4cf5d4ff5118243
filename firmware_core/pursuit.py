"""A model aircraft that chases the target's estimate, horizontally.

Feeding the estimate forward directly would leave its corrections to the feedback loop, whose
speed is capped by the margins it must keep. The model has no margins to keep, so it can chase
much harder, and what it flies is a path the real aircraft can follow by feed-forward alone.

Rows of `mission.pursuit`: position, velocity, acceleration, jerk, snap, and the snap commanded,
which the snap follows with the rotors' lag.
"""

from firmware_core.jit import kernel
from firmware_core.observer import shifted
from firmware_core.records import DT, PURSUIT_LEVELS, Record
from firmware_core.vectors import add_scaled, horizontal, limit, row, store_row, sub

_TARGET_ACCELERATION = 5.0  # m/s^2
_TARGET_JERK = 10.0  # m/s^3

Gap = tuple[float, float, float, float, float, float]  # the model less the estimate, on one axis


@kernel
def start_pursuit(state: Record, chasing: bool) -> None:
    """Put the model on the estimate, or at rest when there is nothing to chase."""
    for order in range(6):
        for axis in range(2):
            moving = chasing and order < 4
            state.mission.pursuit[order, axis] = state.target.x[order, axis] if moving else 0.0


@kernel
def pursue(params: Record, state: Record) -> None:
    """Advance the model one tick and choose its next command."""
    model = state.mission.pursuit
    for axis in range(2):
        command = model[5, axis]
        snap = command + params.airframe.rotor_decay * (model[4, axis] - command)
        mean = 0.5 * (snap + model[4, axis])
        moved = shifted((model[0, axis], model[1, axis], model[2, axis], model[3, axis]), DT)
        model[0, axis] = moved[0] + mean * (DT**4 / 24.0)
        model[1, axis] = moved[1] + mean * (DT**3 / 6.0)
        model[2, axis] = moved[2] + mean * (DT**2 / 2.0)
        model[3, axis] = moved[3] + mean * DT
        model[4, axis] = snap
    north, east = _gaps(state)
    gain, level = params.gains.pursuit, _fastest_level(params, north, east)
    wanted = row(model, 5)
    for order in range(6):
        wanted = add_scaled(wanted, (north[order], east[order], 0.0), -gain[level, order])
    store_row(model, 5, limit(wanted, params.gains.snap_limit))


@kernel
def _gaps(state: Record) -> tuple[Gap, Gap]:
    """North and east. The estimate is saturated, as in the paper: a jolt makes it peak."""
    model, target = state.mission.pursuit, state.target.x
    p, v = sub(row(model, 0), row(target, 0)), sub(row(model, 1), row(target, 1))
    a = sub(row(model, 2), limit(horizontal(row(target, 2)), _TARGET_ACCELERATION))
    j = sub(row(model, 3), limit(horizontal(row(target, 3)), _TARGET_JERK))
    return (
        (p[0], v[0], a[0], j[0], model[4, 0], model[5, 0]),
        (p[1], v[1], a[1], j[1], model[4, 1], model[5, 1]),
    )


@kernel
def _fastest_level(params: Record, north: Gap, east: Gap) -> int:
    """The highest bandwidth at which closing the gap asks no more than the aircraft has."""
    cost = params.gains.pursuit_cost
    for level in range(PURSUIT_LEVELS - 1):
        demand = 0.0
        for i in range(6):
            for j in range(6):
                demand += cost[level, i, j] * (north[i] * north[j] + east[i] * east[j])
        if demand <= 1.0:
            return level
    return PURSUIT_LEVELS - 1
