"""Lining a late sample up with an observer's chain, and screening a position."""

from firmware_core import guards
from firmware_core.jit import kernel
from firmware_core.observer import (
    recall,
    restart_trend,
)
from firmware_core.records import MAX_AGE, STALE, Record
from firmware_core.vectors import (
    ZERO,
    Vec,
    add,
    clamp,
    norm,
    row,
    store,
    store_row,
    sub,
    within,
)

_LAG_DOUBT = 0.004  # s
MOVING = 1e7  # spread of an unknown speed: a few m/s, over a millimetre's noise, squared
TREND_LIFE = 0.07  # s without samples after which a trend is no longer extrapolated


@kernel
def lateness(params: Record, age: float) -> float:
    return clamp(clamp(age, 0.0, MAX_AGE) + params.command_delay, 0.0, MAX_AGE)


@kernel
def camera_age(state: Record, declared: float) -> float:
    """A camera sample's age (s), corrected by as much of the learnt lag as is beyond doubt."""
    correction = state.camera_lag - clamp(state.camera_lag, -_LAG_DOUBT, _LAG_DOUBT)
    return float(min(declared + correction, STALE) if declared <= STALE else declared)


@kernel
def screen(params: Record, gate: Record, chain: Record, sample: Vec, age: float) -> tuple[int, Vec]:
    """The verdict on a position sample, and its innovation."""
    sound = within(sample, guards.WORLD_SIZE) and age <= STALE
    if not sound or guards.is_frozen(gate.source, sample):
        gate.rejected += 1
        return guards.REJECT, ZERO
    innovation = sub(sample, recall(chain, lateness(params, age))[0])
    width = params.position_gate
    if gate.agreed == 1:
        width += 20.0 * min(gate.gap, 0.1)  # its speed is not known yet
    verdict = guards.judge(gate, innovation, width)
    if verdict == guards.MOVE:
        store_row(chain.x, 0, add(row(chain.x, 0), innovation))
        store_row(chain.x, 1, add(row(chain.x, 1), guards.drift(gate)))
        if norm(guards.drift(gate)) < 0.2:
            store(gate.shift, innovation)
        else:  # the estimate was at fault, not the cameras
            restart_trend(chain)
    return verdict, innovation
