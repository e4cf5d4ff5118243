"""Running the observers for one tick.

Estimates are for the moment the next command takes effect, so the rotor model needs no queue
and every sample is simply that much older.
"""

from firmware_core.control.record import Drive
from firmware_core.estimation import attitude, motion
from firmware_core.estimation.barometer import correct_by_barometer
from firmware_core.estimation.chain import TREND_LIFE
from firmware_core.estimation.failure import notice_step
from firmware_core.estimation.fallback import correct_by_fallbacks
from firmware_core.estimation.pad.fusion import HEIGHT_RATIO
from firmware_core.estimation.pad.update import correct_pad, predict_pad
from firmware_core.estimation.rotors import advance_rotors, set_thrust
from firmware_core.estimation.standby import stand_by
from firmware_core.estimation.support import notice_lift_off
from firmware_core.estimation.sway import watch_sway
from firmware_core.estimation.touch import feel_knock, feel_support, forget_touch
from firmware_core.jit import kernel, shared_kernel
from firmware_core.layout import DT, GRAVITY, Record
from firmware_core.model import load_factor
from firmware_core.records import FlownBy
from firmware_core.vectors import (
    ZERO,
    add,
    blend,
    body_down,
    clamp,
    horizontal,
    quat,
    row,
    store,
    sub,
    vec,
)

MAX_MISSED_TICKS = 200
_CLEARING = 0.25  # s for which the feet may still touch, once it tries to fly again
_WORST_FIX = 10.0  # m
_UPRIGHT = 0.5  # cosine of the tilt beyond which nothing is learnt about thrust


@kernel
def update_estimate(params: Record, inputs: Record, last: Record, estimate: Record) -> None:
    """`last` is the command of the tick before."""
    support = estimate.support
    starting = params.plan.starts_airborne and last.drive == Drive.IDLE
    if starting:
        set_thrust(params.airframe, estimate.rotors, params.airframe.mass * GRAVITY)
        support.lifted = support.has_home = True
        support.home[2] = -params.airframe.leg_height
    elif last.drive == Drive.STOPPED and support.asked == 0.0:
        support.lifted = False
    driven = last.drive == Drive.FLYING or last.drive == Drive.GROUNDED
    observe(params, inputs, last, estimate, support.lifted and not driven)
    if driven:
        support.asked = support.told_life = 0.0
    elif not starting:
        stand_by(params, inputs, last.drive, estimate)
    store(support.home, add(vec(support.home), vec(estimate.motion.gate.shift)))
    if not support.lifted:
        forget_touch(estimate.touch)
        notice_lift_off(params, estimate, driven, inputs.flown_by == FlownBy.NOBODY)
        return
    if starting:
        support.home[0], support.home[1], _ = row(estimate.motion.chain.x, 0)
    feel_support(estimate.touch, estimate.motion, last.drive != Drive.GROUNDED)
    if last.drive == Drive.FLYING and params.plan.excitation == 0.0 and not params.paper_law:
        roughness = motion.roughness(estimate.motion)
        watch_sway(params, estimate.sway, estimate.turning, last, roughness)


@shared_kernel
def observe(params: Record, inputs: Record, last: Record, estimate: Record, held: bool) -> None:
    """The observers alone. With `held`, the rotors keep their speeds instead of obeying `last`."""
    turning, own, target = estimate.turning, estimate.motion, estimate.pad
    if estimate.elapsed == 0.0:
        turning.attitude[0] = own.thrust_gain = estimate.sway.scale = 1.0
        own.accel.gap = turning.gyro.gap = target.heading_gap = target.tag_gap = 1e3
    own.gate.moved = target.gate.moved = turning.gate.moved = False
    store(own.gate.shift, ZERO)
    ticks = 1 + min(max(inputs.missed_ticks, 0), MAX_MISSED_TICKS)
    estimate.elapsed = ticks * DT
    for _ in range(ticks):
        commands = estimate.rotors.speeds if held else last.rotor_speeds
        advance_rotors(params.airframe, estimate.rotors, commands)
        _predict(params, last.drive, estimate)
        own.shock = 0.0
    _correct(params, inputs, last.drive, estimate)


@kernel
def _predict(params: Record, drive: int, estimate: Record) -> None:
    rotors, turning, own = estimate.rotors, estimate.turning, estimate.motion
    support, pace = estimate.support, estimate.sway.scale
    lifted = support.lifted
    before = body_down(quat(turning.attitude))
    load = load_factor(params.airframe, own.thrust_gain * rotors.mean_thrust)
    free = lifted and drive != Drive.GROUNDED
    steered = free and drive == Drive.FLYING  # another's torque is unknown
    attitude.predict_attitude(params, turning, vec(rotors.mean_torque), load, steered, pace)
    down = blend(before, body_down(quat(turning.attitude)), 0.5)
    support.clearing = _CLEARING if lifted and not free else max(support.clearing - DT, 0.0)
    if lifted:
        if support.clearing > 0.0:
            motion.forget_surface(own, estimate.touch.free_air)
            own.chain.x[1, 2] -= own.shock * DT  # what the surface did is still real
        motion.predict_flight(params, own, rotors.mean_thrust, down, pace)
        known = drive == Drive.FLYING or (drive == Drive.RELEASED and support.told_life > 0.0)
        if known and own.gate.gap <= TREND_LIFE and down[2] > _UPRIGHT:
            motion.learn_thrust(params, own, rotors.thrust, down)
    else:
        motion.predict_standing(params, own, rotors.mean_thrust, down)
    motion.age_motion(params, own, min(pace, 1.0))
    predict_pad(params, estimate.pad)


@kernel
def _correct(params: Record, inputs: Record, drive: int, estimate: Record) -> None:
    turning, own, lifted = estimate.turning, estimate.motion, estimate.support.lifted
    rates = row(turning.chain.x, 1)
    pose_agrees = attitude.correct_attitude(params, turning, inputs, lifted)
    correction = horizontal(sub(row(turning.chain.x, 1), rates))
    feel_knock(estimate.touch, ZERO if turning.gate.moved else correction)
    if not params.rates_output:  # an autopilot's own integrator sees to it
        settled = lifted and drive == Drive.FLYING and estimate.sway.scale >= 1.0
        notice_step(estimate.failure, turning.chain, correction, settled)
    if inputs.has_accel and lifted and own.gate.started:
        felt, age = vec(inputs.accel), inputs.attitude_age
        motion.correct_force(params, own, quat(turning.attitude), felt, age)
    if inputs.has_position and pose_agrees:
        age = attitude.camera_age(turning, inputs.position_age)
        if inputs.position_resets != own.resets:
            own.resets = inputs.position_resets
            motion.follow_reset(params, own, vec(inputs.position), age)
        motion.correct_position(params, own, vec(inputs.position), age)
        own.height_uncertainty = HEIGHT_RATIO * clamp(inputs.position_accuracy, 0.0, _WORST_FIX)
    elif inputs.has_position:
        own.gate.rejected += 1
    correct_by_fallbacks(params, inputs, estimate)
    correct_pad(params, estimate, inputs)
    if inputs.has_baro:  # after the pad, which does not creep with it
        correct_by_barometer(own, inputs.baro, lifted)
