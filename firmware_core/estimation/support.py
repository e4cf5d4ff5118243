"""Whether something holds the aircraft up: standing, and lifting off."""

from firmware_core.estimation.chain import TREND_LIFE
from firmware_core.jit import kernel
from firmware_core.layout import DT, GRAVITY, Record
from firmware_core.vectors import (
    blend,
    horizontal,
    norm,
    row,
    store,
    sub,
    vec,
)

_LIFTING = 0.65  # share of the weight; below this thrust the aircraft surely stands
_SEEN_RISE, _ESTIMATED_RISE, _UNSEEN_RISE = 0.006, 0.01, 0.04  # m that mean lift-off
_SPOOLING, _CARRYING = 0.3, 0.97  # shares of the weight: a take-off has begun, and is made
_UNDER_WAY = 0.2  # m/s
_CARRIED_OFF = 2.0  # m
_CARRYING_TIME = 0.2  # s over which the surface's velocity is smoothed
_RIDING_MEMORY = 3.0  # s; a deck that heaves is still for a moment at each crest


@kernel
def notice_lift_off(params: Record, estimate: Record, driven: bool, idle: bool) -> None:
    """For an aircraft that stands. `idle`: the autopilot says that nobody flies it."""
    support, motion = estimate.support, estimate.motion
    gate, z = motion.gate, motion.chain.x[0, 2]
    share = estimate.rotors.thrust / (params.airframe.mass * GRAVITY)
    if share < _LIFTING:
        support.rest_z = z
        _note_surface(params, estimate, driven, idle)
    elif params.sources.outdoors or support.riding > 0.0:
        # Neither GNSS nor a heaving deck shows a rise of millimetres.
        support.lifted = share * motion.thrust_gain > _CARRYING
    elif gate.gap == 0.0:
        # The estimate alone would rise with the thrust, even on a tethered aircraft.
        highest = max(gate.source.last[0, 2] + _SEEN_RISE, z + _ESTIMATED_RISE)
        support.lifted = highest < support.rest_z
    else:
        support.lifted = gate.gap > TREND_LIFE and z + _UNSEEN_RISE < support.rest_z


@kernel
def _note_surface(params: Record, estimate: Record, driven: bool, idle: bool) -> None:
    """Whether what it stands on is under way, or is a place to come home to."""
    support, own, pad = estimate.support, estimate.motion, estimate.pad
    position, velocity = row(own.chain.x, 0), row(own.chain.x, 1)
    if own.gate.tracked > TREND_LIFE:
        store(support.carried, blend(vec(support.carried), velocity, DT / _CARRYING_TIME))
    moving = norm(vec(support.carried)) > _UNDER_WAY and own.gate.tracked > _CARRYING_TIME
    support.riding = _RIDING_MEMORY if moving else max(support.riding - DT, 0.0)
    beside = norm(horizontal(sub(position, row(pad.chain.x, 0))))
    support.on_pad = pad.gate.started and beside < params.plan.pad_radius + 2.0 * pad.uncertainty
    leaving = driven and estimate.rotors.thrust > _SPOOLING * params.airframe.mass * GRAVITY
    firm = support.riding == 0.0 and not support.on_pad
    # An autopilot says that it flies only after it has begun to rise, so parking is remembered.
    parked = firm and idle and own.gate.tracked > _CARRYING_TIME and norm(velocity) < _UNDER_WAY
    if parked or (firm and leaving) or not (support.has_home or support.parked):
        store(support.home, position)
        support.has_home, support.parked = support.has_home or (firm and leaving), parked
    if support.on_pad or norm(horizontal(sub(position, vec(support.home)))) > _CARRIED_OFF:
        support.parked = False
    if support.on_pad and not (params.sources.outdoors or support.has_home):
        support.home[2] = -params.airframe.leg_height  # the floor
