"""The pad by a GNSS receiver on its vehicle."""

import math

from firmware_core.estimation.chain import BIAS, recall
from firmware_core.estimation.pad.course import LEVEL, VERTICAL, fade_beacon_error
from firmware_core.estimation.pad.deck import correct_heading, lever
from firmware_core.estimation.pad.fusion import HEIGHT_RATIO, correct, offer
from firmware_core.jit import kernel
from firmware_core.layout import DT, Record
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
    within,
)

_OLDEST = 0.7  # s
_ACCURACIES = (0.01, 100.0)  # m; a report outside them counts as the nearer one
_JITTER, _JITTER_SHARE = 0.01, 0.03  # m, and share of its error, that change from fix to fix
_SPEED_NOISE = 0.07  # m/s
_DRIFT = 0.02  # m by which an autopilot's estimate strays from its own receiver's fixes
_DELAY_DOUBT = 0.012  # s by which its delay may differ from that declared
# Shares of the antenna's offset, level and vertical: with the deck's attitude (a compass is good to
# 4 degrees, and the tilt to 1), with only its course, and with neither.
_LEVER_DOUBTS = ((0.05, 0.015), (0.15, 0.06), (0.7, 0.06))
_WORSE, _BETTER = 1.5, 0.4  # factors by which the expected error's variance must change to count
_UNDER_WAY = 0.5  # m/s from which the course stands in for the heading
_COURSE_OBSERVER = 4.0  # rad/s
_TOP_SPEED = 100.0  # m/s
_SPEED_GATE = 6.0  # standard deviations


@kernel
def correct_by_beacon(params: Record, pad: Record, inputs: Record) -> None:
    if not 0.0 <= inputs.beacon_age <= _OLDEST:
        pad.gate.rejected += 1
        return
    antenna, velocity = vec(params.sources.antenna), vec(inputs.beacon_velocity)
    age = inputs.beacon_age + params.command_delay
    has_velocity = inputs.has_beacon_velocity and within(velocity, _TOP_SPEED)
    course = velocity if has_velocity else row(pad.chain.x, 1)
    if not pad.has_attitude and norm(horizontal(course)) > _UNDER_WAY:
        correct_heading(pad, math.atan2(course[1], course[0]), age, _COURSE_OBSERVER, False)
    receivers = _expect_error(params, pad, inputs)
    arm = lever(pad, antenna, age)
    noise = (_JITTER + _JITTER_SHARE * receivers) ** 2
    place, variances = sub(vec(inputs.beacon), arm), (noise, HEIGHT_RATIO**2 * noise)
    if offer(params, pad, pad.beacon_gate, place, variances, age, True) and has_velocity:
        swinging = sub(arm, lever(pad, antenna, age + DT))
        innovation = sub(add_scaled(velocity, swinging, -1.0 / DT), recall(pad.chain, age)[1])
        variance = _SPEED_NOISE**2
        usual = HEIGHT_RATIO * variance + max(
            pad.level.covariance[1, 1], pad.heave.covariance[1, 1]
        )
        variance *= max(dot(innovation, innovation) / (_SPEED_GATE**2 * usual), 1.0) ** 2
        correct(pad, 1, False, innovation, (variance, HEIGHT_RATIO * variance), age)


@kernel
def _expect_error(params: Record, pad: Record, inputs: Record) -> float:
    """Set how far the beacon may be off. Returns the two receivers' own part in that (m)."""
    own, its = _reported(inputs.position_accuracy), _reported(inputs.beacon_accuracy)
    receivers, arm = 0.5 * (own**2 + its**2), norm(vec(params.sources.antenna))
    shares = _LEVER_DOUBTS[0 if pad.has_attitude else 1 if pad.has_heading else 2]
    late = 0.5 * (_DELAY_DOUBT * norm(row(pad.chain.x, 1))) ** 2
    level = receivers + late + (shares[0] * arm) ** 2 + _DRIFT**2
    upright = HEIGHT_RATIO**2 * receivers + (shares[1] * arm) ** 2 + _DRIFT**2
    strayed = max(0.5 * (own**2 - pad.own_accuracy**2), 0.0)
    _revise(pad.chain.x, pad.level, LEVEL, level, strayed)
    if _revise(pad.chain.x, pad.heave, VERTICAL, upright, HEIGHT_RATIO**2 * strayed):
        pad.own_accuracy = own
    return math.sqrt(receivers)


@kernel
def _revise(x: Record, axes: Record, mask: Vec, expected: float, strayed: float) -> bool:
    """Variances (m^2): of the beacon's error, and by which the aircraft's own has grown."""
    covariance, before = axes.covariance, axes.beacon_variance
    if expected > _WORSE * before:
        covariance[BIAS, BIAS] += expected - before
        covariance[0, 0] += strayed
    elif expected < _BETTER * before:
        # RTK has its fix back, and the old error is gone at a stroke.
        fade_beacon_error(x, axes, mask, 0.0)
        covariance[BIAS, BIAS] = expected
        covariance[0, 0] += before
    else:
        return False
    axes.beacon_variance = expected
    return True


@kernel
def _reported(accuracy: float) -> float:
    """NaN counts as the worst."""
    return -clamp(-accuracy, -_ACCURACIES[1], -_ACCURACIES[0])
