"""The deck's heading and slope, and their rates.

A vehicle shows a turn in its heading before its path has bent enough to see.
"""

import math

from firmware_core.estimation.pad.course import LEARNING_TIME, MEMORY, WAVE_DAMPING
from firmware_core.jit import kernel
from firmware_core.layout import DT, Record
from firmware_core.vectors import (
    Quat,
    Vec,
    add_scaled,
    blend,
    body_down,
    clamp,
    dot,
    heading_of,
    limit,
    norm,
    normalised,
    row,
    scale,
    store,
    sub,
    vec,
    wrap_angle,
)

_DECK_OBSERVER = 15.0  # rad/s
_HEADING_JUMP = 0.35  # rad; no deck turns so far unforeseen, so the cameras have flipped it
_FASTEST_TURN = 3.0  # rad/s
_GRIP_PACE, _GRIP_TURN = 2.0, 0.3  # 1/s; and m/s^2 of turning below which little is learnt
_QUIET = 1.5e-4  # m of noise
_STEEPEST = math.cos(math.radians(22.0))  # beyond it the markers are askew, not the deck
_FASTEST_ROLL = 0.6  # rad/s
_ROLL_PACES = (0.5, 3.0)  # rad/s


@kernel
def predict_deck(params: Record, pad: Record) -> None:
    pad.heading_gap += DT
    pad.heading = wrap_angle(pad.heading + DT * pad.turn_rate)
    store(pad.slope, add_scaled(vec(pad.slope), vec(pad.slope_rate), DT))
    pad.watched = min(pad.watched + DT * pad.has_attitude, LEARNING_TIME)
    share, rate = DT / (DT + pad.watched), vec(pad.slope_rate)
    store(pad.mean_slope, blend(vec(pad.mean_slope), vec(pad.slope), share))
    swing = sub(vec(pad.slope), vec(pad.mean_slope))
    pad.rolling[0] += share * (dot(swing, swing) - pad.rolling[0])
    pad.rolling[1] += share * (dot(rate, rate) - pad.rolling[1])
    store(pad.slope_rate, add_scaled(rate, swing, -DT * _roll_pace(pad) ** 2))
    if pad.heading_gap > MEMORY * (1.0 + params.sources.fused):
        pad.turn_rate = 0.0
        store(pad.slope_rate, scale(vec(pad.slope_rate), 1.0 - 2.0 * DT))


@kernel
def _roll_pace(pad: Record) -> float:
    """In rad/s."""
    return clamp(
        math.sqrt(pad.rolling[1] / (pad.rolling[0] + 1e-4)), _ROLL_PACES[0], _ROLL_PACES[1]
    )


@kernel
def _gains(bandwidth: float, span: float) -> tuple[float, float]:
    """On a value and its rate, for a double pole however long the gap (s)."""
    pole = math.exp(-bandwidth * span)
    return 1.0 - pole * pole, (1.0 - pole) ** 2 / span


@kernel
def correct_deck(pad: Record, attitude: Quat, age: float) -> None:
    attitude = normalised(attitude)
    down = body_down(attitude)
    if down[2] > _STEEPEST:
        slope = (down[0] / down[2], down[1] / down[2], 0.0)
        share, pace = _gains(_DECK_OBSERVER, max(pad.heading_gap, DT))
        surprise = sub(slope, add_scaled(vec(pad.slope), vec(pad.slope_rate), -age))
        store(pad.slope, add_scaled(vec(pad.slope), surprise, share + pace * age))
        store(pad.slope_rate, limit(add_scaled(vec(pad.slope_rate), surprise, pace), _FASTEST_ROLL))
    pad.has_attitude = True
    correct_heading(pad, heading_of(attitude), age, _DECK_OBSERVER, down[2] < 0.0)


@kernel
def correct_heading(
    pad: Record, heading: float, age: float, bandwidth: float, flipped: bool
) -> None:
    span, pad.heading_gap = max(pad.heading_gap, DT), 0.0
    surprise = wrap_angle(heading - pad.heading + age * pad.turn_rate)
    if abs(surprise) > _HEADING_JUMP or flipped or not pad.has_heading:
        pad.heading, pad.turn_rate, pad.has_heading = heading, 0.0, True
        return
    share, pace = _gains(bandwidth, span)
    pad.heading += (share + pace * age) * surprise
    pad.turn_rate = clamp(pad.turn_rate + pace * surprise, -_FASTEST_TURN, _FASTEST_TURN)
    # A vehicle on omnidirectional wheels may spin without turning, so the heading is trusted only
    # as far as the acceleration that is left unexplained keeps pointing into the turn.
    velocity = row(pad.chain.x, 1)
    turn = (-pad.turn_rate * velocity[1], pad.turn_rate * velocity[0], 0.0)
    lesson = dot(row(pad.chain.x, 2), turn) / (dot(turn, turn) + _GRIP_TURN**2)
    # Quiet cameras show a swerve in the path as soon as the heading does, and it would count twice.
    useful = pad.noise / (pad.noise + _QUIET**2)
    pad.grip = clamp(pad.grip + _GRIP_PACE * min(span, 0.1) * lesson, 0.0, useful)


@kernel
def lever(pad: Record, offset: Vec, age: float) -> Vec:
    """An offset (m) in the deck's axes, in NED as it was `age` seconds ago."""
    heading = pad.heading - age * pad.turn_rate
    cos, sin = pad.has_heading * math.cos(heading), pad.has_heading * math.sin(heading)
    flat = (cos * offset[0] - sin * offset[1], sin * offset[0] + cos * offset[1], 0.0)
    slope = add_scaled(vec(pad.slope), vec(pad.slope_rate), -age)
    down = (slope[0], slope[1], 1.0)
    return add_scaled((flat[0], flat[1], -dot(slope, flat)), down, offset[2] / norm(down))


@kernel
def slope_ahead(pad: Record, ahead: float) -> Vec:
    """The deck's slope `ahead` seconds on. The further, the nearer this comes to its mean."""
    mean, pace = vec(pad.mean_slope), _roll_pace(pad)
    swing = scale(sub(vec(pad.slope), mean), math.cos(pace * ahead))
    swing = add_scaled(swing, vec(pad.slope_rate), math.sin(pace * ahead) / pace)
    return add_scaled(mean, swing, 1.0 / (1.0 + (WAVE_DAMPING * pace * ahead) ** 2))
