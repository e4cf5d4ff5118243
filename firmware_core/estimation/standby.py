"""Keeping up with an aircraft that another flies. The rotors' thrust is inferred, not commanded."""

from firmware_core.control.record import Drive
from firmware_core.estimation.gate import FRESH
from firmware_core.estimation.rotors import set_thrust
from firmware_core.jit import kernel
from firmware_core.layout import DT, GRAVITY, Record
from firmware_core.records import Command, FlownBy
from firmware_core.vectors import (
    ZERO,
    add_scaled,
    body_down,
    clamp,
    horizontal,
    norm,
    quat,
    row,
    scale,
    store,
    store_row,
    sub,
)

ORDER_LIFE = 1.0  # s for which an order to take off or engage waits for the sensors
_TOLD_LIFE = 0.5  # s for which the autopilot's word on its thrust stands
_INFERRING = 0.15  # s over which a vertical disturbance is put down to the thrust
_UPRIGHT = 0.5  # cosine of the greatest tilt that is believed to be steady flight
_CLEAR, _STILL = 0.05, 0.3  # m above a surface, and m/s over it
_IDLING = 0.4  # share of the weight


@kernel
def stand_by(params: Record, inputs: Record, drive: int, estimate: Record) -> None:
    """For an aircraft that the core does not drive. Call after the observers."""
    support, own = estimate.support, estimate.motion
    support.told_life -= estimate.elapsed
    if inputs.has_autopilot_thrust and 0.0 <= inputs.autopilot_thrust < 1e6:
        support.told_thrust = min(inputs.autopilot_thrust, params.airframe.thrust_max)
        support.told_life = _TOLD_LIFE
    asked = ORDER_LIFE if inputs.command == Command.ENGAGE else support.asked - estimate.elapsed
    support.asked = max(asked, 0.0)
    seen = own.gate.started and own.gate.gap < FRESH and estimate.turning.gate.started
    # An order to engage is the operator's word that it flies.
    claimed = support.asked > 0.0 and seen and not seems_to_stand(params, estimate)
    airborne = drive == Drive.RELEASED or inputs.flown_by == FlownBy.OTHER or claimed
    if not airborne or inputs.flown_by == FlownBy.NOBODY:
        if support.lifted:
            set_thrust(params.airframe, estimate.rotors, 0.0)
        support.lifted = False
    elif support.lifted:
        _infer_thrust(params, estimate)
    elif seen:
        _take_to_the_air(params, estimate)


@kernel
def seems_to_stand(params: Record, estimate: Record) -> bool:
    """Whether the rotors idle, or the feet are at rest on the ground or the pad."""
    support, own, pad = estimate.support, estimate.motion, estimate.pad
    if support.told_life > 0.0 and support.told_thrust < _IDLING * params.airframe.mass * GRAVITY:
        return True
    legs, x, doubt = params.airframe.leg_height, own.chain.x, own.height_uncertainty
    height, velocity = (support.home[2] if support.has_home else -legs) - x[0, 2], row(x, 1)
    aside = norm(horizontal(sub(row(x, 0), row(pad.chain.x, 0))))
    if pad.gate.started and aside < params.plan.pad_radius + pad.uncertainty:
        height, doubt = pad.chain.x[0, 2] - legs - x[0, 2], pad.height_uncertainty
        velocity = sub(velocity, row(pad.chain.x, 1))
    # Once it is known to fly, only clear evidence says otherwise.
    return bool(abs(height) < _CLEAR + doubt * (not support.lifted) and norm(velocity) < _STILL)


@kernel
def _take_to_the_air(params: Record, estimate: Record) -> None:
    """Begin as if in steady flight: the thrust carries the weight, and its tilt meets the drag."""
    own, support = estimate.motion, estimate.support
    down = body_down(quat(estimate.turning.attitude))
    lift = GRAVITY / max(down[2], _UPRIGHT)
    thrust = lift * params.airframe.mass / own.thrust_gain
    set_thrust(params.airframe, estimate.rotors, thrust)
    store_row(own.chain.x, 2, scale(horizontal(down), lift))
    store(own.wind_push, row(own.chain.x, 2))
    for tick in range(len(own.chain.history)):
        store_row(own.chain.history, tick, sub(ZERO, row(own.chain.x, 2)))
    # It stood on firm ground only if it was seen to, at rest and in nobody's hands.
    support.has_home = support.has_home or support.parked
    if not support.has_home:
        support.home[2] = -params.airframe.leg_height
    support.lifted = True


@kernel
def _infer_thrust(params: Record, estimate: Record) -> None:
    """Move the thrust toward the autopilot's word, or else toward what explains the motion.

    The second only relabels a disturbance, so that none is left to be cancelled on engaging.
    """
    own, support, airframe = estimate.motion, estimate.support, params.airframe
    x, thrust = own.chain.x, estimate.rotors.thrust
    if support.told_life > 0.0:
        told = support.told_thrust
        set_thrust(airframe, estimate.rotors, told + airframe.rotor_decay * (thrust - told))
        return
    down = body_down(quat(estimate.turning.attitude))
    per_newton = own.thrust_gain / airframe.mass
    sinking = (x[2, 2] + params.gains.drag * x[1, 2]) / max(down[2], _UPRIGHT)
    inferred = clamp(thrust - sinking / per_newton * DT / _INFERRING, 0.0, airframe.thrust_max)
    set_thrust(airframe, estimate.rotors, inferred)
    store_row(x, 2, add_scaled(row(x, 2), down, (inferred - thrust) * per_newton))
    own.lift[0] += down[2] * (inferred - thrust) * per_newton
