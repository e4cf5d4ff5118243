"""The charge that is left, and what the ways down would take of it. Charges are from 0 to 1."""

from firmware_core.estimation.barometer import ground_uncertainty
from firmware_core.jit import kernel
from firmware_core.mission.fence import stopping_time
from firmware_core.mission.route import GLIDE
from firmware_core.records import Reason, Record
from firmware_core.vectors import Vec, horizontal, norm, row, sub, vec

_EMPTY = 0.35  # share of the reserve
_JUMP = 0.05  # a reading that moves by more is the gauge's doing, and says nothing of the drain
_SHORTEST_SAMPLE = 5.0  # s; a gauge reads in whole percents
_SINKING, _TOUCHING_DOWN = 1.0, 4.0  # m/s; s to decide, step aside and feel for the ground
_CLIMBING_ON = 2.0  # s before a climb has been stopped
_FEELING = 4.0  # m of descent that each metre of doubt about the ground is worth, at a slower pace
_LAST_CALL = 1.1  # times the way home, at which it stops waiting for the pad
_HEAD_WIND = 1.3  # times as long as the way back would take in calm air


@kernel
def watch_battery(params: Record, inputs: Record, estimate: Record, mission: Record) -> None:
    battery, support, pad = mission.battery, estimate.support, estimate.pad
    battery.charge -= battery.drain * estimate.elapsed  # so that a silent gauge still runs down
    if inputs.has_battery and 0.0 <= inputs.battery <= 1.0:
        if abs(inputs.battery - battery.charge) > _JUMP:
            battery.at_lift_off += inputs.battery - battery.charge
        battery.charge, battery.known = inputs.battery, True
    if not support.lifted:
        battery.at_lift_off, battery.flown = battery.charge, 0.0
    battery.flown += estimate.elapsed
    used = max(battery.at_lift_off - battery.charge, 0.0)
    battery.drain = used / max(battery.flown, _SHORTEST_SAMPLE)

    position, home = row(estimate.motion.chain.x, 0), vec(support.home)
    battery.way_down = _cost(params, estimate, battery, (position[0], position[1], home[2]))
    battery.way_home = battery.way_back = battery.way_down
    if params.sources.outdoors:
        battery.way_home = _cost(params, estimate, battery, home)
        to_pad = _cost(params, estimate, battery, row(pad.chain.x, 0))
        if not (support.has_home and reaches_home(params, battery)):
            battery.way_back = to_pad if pad.gate.started else battery.way_down
        elif mission.unfollowable == Reason.NONE and mission.landing.obstacle == Reason.NONE:
            battery.way_back = min(to_pad, battery.way_home)
        else:
            battery.way_back = battery.way_home
        battery.way_back = _HEAD_WIND * max(battery.way_back, battery.way_down)


@kernel
def _cost(params: Record, estimate: Record, battery: Record, place: Vec) -> float:
    """The charge that it takes to stop, fly to a place in calm air, and land there."""
    own = estimate.motion
    way, velocity = sub(place, row(own.chain.x, 0)), row(own.chain.x, 1)
    across = norm(horizontal(way))
    height = abs(way[2]) + _CLIMBING_ON * max(-velocity[2], 0.0)
    climb = max(min(across / GLIDE, params.plan.return_height) - height, 0.0)
    seconds = stopping_time(velocity) + across / params.plan.return_speed + _TOUCHING_DOWN
    seconds += (height + 2.0 * climb + _FEELING * ground_uncertainty(own)) / _SINKING
    return float(battery.drain * seconds)


@kernel
def _spare(params: Record, battery: Record) -> float:
    return float(battery.charge - _EMPTY * params.plan.battery_reserve if battery.known else 1.0)


@kernel
def is_low(params: Record, battery: Record) -> bool:
    return bool(battery.known and battery.charge < params.plan.battery_reserve + battery.way_back)


@kernel
def is_empty(params: Record, battery: Record) -> bool:
    return bool(_spare(params, battery) < battery.way_down)


@kernel
def reaches_home(params: Record, battery: Record) -> bool:
    return bool(_spare(params, battery) >= battery.way_home)


@kernel
def must_leave_for_home(params: Record, battery: Record) -> bool:
    return bool(_spare(params, battery) < _LAST_CALL * battery.way_home)
