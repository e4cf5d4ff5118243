"""3-vectors and quaternions as tuples, which numba keeps in registers."""

import math
from typing import Any

from firmware_core.jit import kernel

Vec = tuple[float, float, float]
Quat = tuple[float, float, float, float]

ZERO: Vec = (0.0, 0.0, 0.0)


@kernel
def clamp(value: float, low: float, high: float) -> float:
    """`value` within the bounds. NaN becomes `low`."""
    if value > high:
        return high
    return value if value >= low else low


@kernel
def vec(array: Any) -> Vec:
    return (array[0], array[1], array[2])


@kernel
def quat(array: Any) -> Quat:
    return (array[0], array[1], array[2], array[3])


@kernel
def store(array: Any, values: Any) -> None:
    for index in range(len(values)):
        array[index] = values[index]


@kernel
def row(matrix: Any, index: int) -> Vec:
    return (matrix[index, 0], matrix[index, 1], matrix[index, 2])


@kernel
def store_row(matrix: Any, index: int, value: Vec) -> None:
    matrix[index, 0], matrix[index, 1], matrix[index, 2] = value


@kernel
def add(a: Vec, b: Vec) -> Vec:
    return (a[0] + b[0], a[1] + b[1], a[2] + b[2])


@kernel
def sub(a: Vec, b: Vec) -> Vec:
    return (a[0] - b[0], a[1] - b[1], a[2] - b[2])


@kernel
def scale(a: Vec, factor: float) -> Vec:
    return (a[0] * factor, a[1] * factor, a[2] * factor)


@kernel
def add_scaled(a: Vec, b: Vec, factor: float) -> Vec:
    """a + factor * b."""
    return (a[0] + b[0] * factor, a[1] + b[1] * factor, a[2] + b[2] * factor)


@kernel
def blend(a: Vec, b: Vec, weight: float) -> Vec:
    """`a` moved toward `b` by `weight`, 0 to 1."""
    return add_scaled(a, sub(b, a), weight)


@kernel
def times(a: Vec, b: Vec) -> Vec:
    return (a[0] * b[0], a[1] * b[1], a[2] * b[2])


@kernel
def divide(a: Vec, b: Vec) -> Vec:
    return (a[0] / b[0], a[1] / b[1], a[2] / b[2])


@kernel
def dot(a: Vec, b: Vec) -> float:
    return a[0] * b[0] + a[1] * b[1] + a[2] * b[2]


@kernel
def cross(a: Vec, b: Vec) -> Vec:
    return (a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0])


@kernel
def norm(a: Vec) -> float:
    return math.sqrt(dot(a, a))


@kernel
def horizontal(a: Vec) -> Vec:
    return (a[0], a[1], 0.0)


@kernel
def limit(a: Vec, length: float) -> Vec:
    """`a`, shortened to `length` if it is longer."""
    squared = dot(a, a)
    return scale(a, length / math.sqrt(squared)) if squared > length * length else a


@kernel
def saturate(a: Vec, bound: float) -> Vec:
    """Each component within plus or minus `bound`."""
    return (clamp(a[0], -bound, bound), clamp(a[1], -bound, bound), clamp(a[2], -bound, bound))


@kernel
def within(a: Vec, bound: float) -> bool:
    """False for NaN and infinity too."""
    return abs(a[0]) <= bound and abs(a[1]) <= bound and abs(a[2]) <= bound


@kernel
def wrap_angle(angle: float) -> float:
    return angle - 2.0 * math.pi * math.floor(angle / (2.0 * math.pi) + 0.5)


@kernel
def compose(a: Quat, b: Quat) -> Quat:
    """The rotation `b`, then `a`."""
    return (
        a[0] * b[0] - a[1] * b[1] - a[2] * b[2] - a[3] * b[3],
        a[0] * b[1] + a[1] * b[0] + a[2] * b[3] - a[3] * b[2],
        a[0] * b[2] - a[1] * b[3] + a[2] * b[0] + a[3] * b[1],
        a[0] * b[3] + a[1] * b[2] - a[2] * b[1] + a[3] * b[0],
    )


@kernel
def inverse(q: Quat) -> Quat:
    return (q[0], -q[1], -q[2], -q[3])


@kernel
def normalised(q: Quat) -> Quat:
    factor = 1.0 / math.sqrt(q[0] * q[0] + q[1] * q[1] + q[2] * q[2] + q[3] * q[3])
    return (q[0] * factor, q[1] * factor, q[2] * factor, q[3] * factor)


@kernel
def rotate(q: Quat, a: Vec) -> Vec:
    """Body vector `a` in the world frame."""
    axis = (q[1], q[2], q[3])
    twice = scale(cross(axis, a), 2.0)
    return add(add_scaled(a, twice, q[0]), cross(axis, twice))


@kernel
def body_down(q: Quat) -> Vec:
    """The body's z axis in the world frame: the paper's R3."""
    w, x, y, z = q
    return (2.0 * (x * z + w * y), 2.0 * (y * z - w * x), 1.0 - 2.0 * (x * x + y * y))


@kernel
def swing(q: Quat, rates: Vec) -> Vec:
    """The rate of change (1/s) of `body_down` at these body rates."""
    return rotate(q, (rates[1], -rates[0], 0.0))


@kernel
def turned(q: Quat, turn: Vec) -> Quat:
    """`q` after a further body-frame turn.

    A turn is four times the modified Rodrigues vector: the rotation vector (rad) to within
    0.02% at 0.1 rad, regular up to a half turn, and free of trigonometry.
    """
    squared = dot(turn, turn)
    return normalised(compose(q, (16.0 - squared, 8.0 * turn[0], 8.0 * turn[1], 8.0 * turn[2])))


@kernel
def turn_between(start: Quat, end: Quat) -> Vec:
    """The shortest turn for which `turned(start, turn)` is `end`."""
    w, x, y, z = compose(inverse(start), end)
    return scale((x, y, z), math.copysign(4.0, w) / (1.0 + abs(w)))


@kernel
def heading_of(q: Quat) -> float:
    """Twist about the vertical (rad): yaw when level, and smooth at any tilt."""
    return 2.0 * math.atan2(q[3], q[0])


@kernel
def euler_angles(q: Quat) -> Vec:
    """Roll, pitch and yaw (rad), Z-Y-X."""
    w, x, y, z = q
    return (
        math.atan2(2.0 * (w * x + y * z), 1.0 - 2.0 * (x * x + y * y)),
        math.asin(clamp(2.0 * (w * y - x * z), -1.0, 1.0)),
        math.atan2(2.0 * (w * z + x * y), 1.0 - 2.0 * (y * y + z * z)),
    )


@kernel
def hypot(a: float, b: float) -> float:
    """Without the maths library's care for overflow, which costs a kilobyte of flash."""
    return math.sqrt(a * a + b * b)
