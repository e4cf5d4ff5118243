"""How far the feet are from the deck. Heights in metres, speeds in m/s."""

import math

from firmware_core.jit import kernel
from firmware_core.records import GRAVITY, Record
from firmware_core.vectors import body_down, cross, dot, horizontal, norm, quat, rotate, row, vec


@kernel
def deck_height(params: Record, state: Record) -> float:
    """Of the feet above the pad, were the aircraft level."""
    return float(state.target.x[0, 2] - state.translation.x[0, 2] - params.airframe.leg_height)


@kernel
def foot_drop(params: Record, state: Record) -> float:
    """How much lower the tilt puts the lowest foot."""
    down, airframe = body_down(quat(state.attitude)), params.airframe
    return float(
        airframe.foot_radius * norm(horizontal(down)) - airframe.leg_height * (1.0 - down[2])
    )


@kernel
def foot_drop_rate(params: Record, state: Record) -> float:
    attitude = quat(state.attitude)
    lean = horizontal(body_down(attitude))
    swing = rotate(attitude, cross(row(state.rotation.x, 1), (0.0, 0.0, 1.0)))
    return float(params.airframe.foot_radius * dot(swing, lean) / max(norm(lean), 0.05))


@kernel
def wind_tilt(state: Record) -> float:
    """The tilt (rad) that the mean wind takes."""
    return math.atan(norm(vec(state.wind_push)) / GRAVITY)


@kernel
def steady_foot_drop(params: Record, state: Record) -> float:
    """`foot_drop` in the mean wind. A height that followed the tilt itself would pump it up."""
    return float(params.airframe.foot_radius * math.sin(wind_tilt(state)))


@kernel
def clearance(params: Record, state: Record) -> float:
    """Of the lowest foot above the pad."""
    return deck_height(params, state) - foot_drop(params, state)


@kernel
def sink_rate(state: Record) -> float:
    """Closing speed toward the deck."""
    return float(state.translation.x[1, 2] - state.target.x[1, 2])
