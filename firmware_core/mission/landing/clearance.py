"""How far the feet are from the deck. Heights in metres, speeds in m/s."""

import math

from firmware_core.jit import kernel
from firmware_core.layout import GRAVITY, Record
from firmware_core.vectors import (
    Vec,
    body_down,
    dot,
    horizontal,
    hypot,
    limit,
    norm,
    quat,
    row,
    scale,
    sub,
    vec,
)


@kernel
def offset_from_pad(estimate: Record) -> Vec:
    return horizontal(sub(row(estimate.motion.chain.x, 0), row(estimate.pad.chain.x, 0)))


@kernel
def deck_level(params: Record, estimate: Record) -> float:
    """The z at which the centre would be with level feet on the deck below it."""
    under = limit(offset_from_pad(estimate), params.plan.pad_radius)
    rise = dot(vec(estimate.pad.slope), under) + params.airframe.leg_height
    return float(estimate.pad.chain.x[0, 2] - rise)


@kernel
def deck_height(params: Record, estimate: Record) -> float:
    """Of the feet above the deck, were the aircraft level."""
    return float(deck_level(params, estimate) - estimate.motion.chain.x[0, 2])


@kernel
def foot_drop(airframe: Record, down: Vec, slope: Vec) -> float:
    """How much nearer to a surface of this slope the lowest foot is than the middle of the gear."""
    askew = norm(sub(horizontal(down), slope))
    return float(airframe.foot_radius * askew - airframe.leg_height * (1.0 - down[2]))


@kernel
def wind_tilt(estimate: Record) -> float:
    """The tilt (rad) that the mean wind takes."""
    return math.atan(norm(vec(estimate.motion.wind_push)) / GRAVITY)


@kernel
def steady_foot_drop(params: Record, estimate: Record, flare: Vec) -> float:
    """`foot_drop` in the mean wind, after a change of lean (m/s^2).

    A height that followed the tilt itself would pump it up.
    """
    push = sub(vec(estimate.motion.wind_push), flare)
    down = scale((push[0], push[1], GRAVITY), 1.0 / hypot(norm(push), GRAVITY))
    return foot_drop(params.airframe, down, vec(estimate.pad.slope))


@kernel
def clearance(params: Record, estimate: Record) -> float:
    """Of the lowest foot above the deck."""
    down, slope = body_down(quat(estimate.turning.attitude)), vec(estimate.pad.slope)
    return deck_height(params, estimate) - foot_drop(params.airframe, down, slope)


@kernel
def sink_rate(estimate: Record) -> float:
    """Closing speed toward the deck."""
    return float(estimate.motion.chain.x[1, 2] - estimate.pad.chain.x[1, 2])
