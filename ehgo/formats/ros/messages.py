"""Poses in ROS messages, found by their fields so that a lab's own types work too."""

import math
from collections.abc import Iterator
from numbers import Real
from typing import Any

# A message with none of these at its top holds no pose.
TELLING_FIELDS = {"pose", "poses", "transform", "transforms", "point", "position", "x", "x_trans",
                  "latitude", "rigidbodies", "translation"}  # fmt: skip
_NO_ATTITUDE = (math.nan,) * 4
_LISTS = {"transforms": "child_frame_id", "rigidbodies": "rigid_body_name", "poses": "name"}

Pose = tuple[float, ...]  # x, y, z, or latitude, longitude, altitude; then w, x, y, z


def is_list(message: Any) -> bool:
    """Whether it holds the poses of several named objects, as /tf does."""
    return any(hasattr(message, key) for key in _LISTS) or isinstance(
        getattr(message, "pose", None), list
    )


def members(message: Any) -> Iterator[tuple[str, Any]]:
    """Each object of such a message, and the part that is about it."""
    for key, label in _LISTS.items():
        for item in getattr(message, key, ()):
            if hasattr(item, label):
                yield str(getattr(item, label)), item
    if isinstance(getattr(message, "pose", None), list):  # Gazebo's model states
        yield from zip(getattr(message, "name", ()), message.pose, strict=False)


def stamp_of(message: Any) -> float:
    """Seconds at which it was true, or 0 if it does not say."""
    if stamp := getattr(getattr(message, "header", None), "stamp", None):
        return float(stamp.sec + 1e-9 * stamp.nanosec)
    return 1e-6 * float(getattr(message, "timestamp", 0.0)) if is_px4(message) else 0.0


def is_px4(message: Any) -> bool:
    return str(message.__msgtype__).startswith("px4_msgs/")


def is_fix(message: Any) -> bool:
    return hasattr(message, "latitude") and hasattr(message, "longitude")


def is_planar(message: Any) -> bool:
    return hasattr(message, "theta") and not hasattr(message, "z")


def innermost(message: Any) -> Any:
    """Without the stamps and covariances that wrap a pose."""
    for key in ("pose", "transform"):
        if hasattr(getattr(message, key, None), "__msgtype__"):
            return innermost(getattr(message, key))
    return message


def pose_of(message: Any) -> Pose | None:
    """None unless its fields are numbers, bare or wrapped as in std_msgs/Float64."""
    fields = _fields_of(message) or ()
    values = [
        field if isinstance(field, Real) else getattr(field, "data", None) for field in fields
    ]
    numbers = tuple(float(value) for value in values if isinstance(value, Real))
    return numbers if len(numbers) == 7 else None


def _fields_of(message: Any) -> tuple[Any, ...] | None:
    inner = innermost(message)
    if is_fix(inner):
        status = getattr(getattr(inner, "status", None), "status", 0)
        lost = isinstance(status, Real) and status < 0
        latitude = math.nan if lost else inner.latitude
        return latitude, inner.longitude, getattr(inner, "altitude", math.nan), *_NO_ATTITUDE
    if hasattr(inner, "x_trans"):  # ros2-vicon-receiver
        parts = ("x_trans", "y_trans", "z_trans", "w", "x_rot", "y_rot", "z_rot")
        return tuple(getattr(inner, part, math.nan) for part in parts)
    point = _first(inner, "position", "translation", "point")
    turn = _first(inner, "orientation", "rotation")
    if is_px4(inner) and hasattr(inner, "q") and point is not None:
        return (*point, *inner.q)
    if point is None and (is_planar(inner) or hasattr(inner, "xy_valid") or _is_point(inner)):
        point = inner
    if not (hasattr(point, "x") and hasattr(point, "y")):
        return None
    x = point.x if getattr(point, "xy_valid", True) else math.nan
    heading = _first(inner, "theta", "heading")
    heading = getattr(heading, "data", heading)
    if hasattr(turn, "w"):
        attitude = (turn.w, turn.x, turn.y, turn.z)
    elif isinstance(heading, Real) and math.isfinite(heading):
        half = float(heading) / 2
        attitude = (math.cos(half), 0.0, 0.0, math.sin(half))
    else:
        attitude = _NO_ATTITUDE
    return x, point.y, getattr(point, "z", 0.0), *attitude


def _is_point(message: Any) -> bool:
    return str(message.__msgtype__).endswith(("/Point", "/Point32"))


def _first(message: Any, *keys: str) -> Any:
    return next((getattr(message, key) for key in keys if hasattr(message, key)), None)
