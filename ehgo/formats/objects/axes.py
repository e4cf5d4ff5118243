"""Which axis of a file is up, from how the object moved and turned."""

from pathlib import Path

import numpy as np

from ehgo.errors import InputError
from ehgo.formats.frames import rotations
from ehgo.formats.recording import Series

_Y, _Z = 1, 2
_WORDS = {"z-up": "Z up", "y-up": "Y up", "ned": "NED, with z down", "y-down": "Y down"}
_FLAT = 0.03  # of the other two axes' spans
_REAL_MOTION = 0.3  # m; less could be a floor's unevenness or an estimator's drift
_ON_THE_FLOOR = 0.05  # m
_ASTRIDE = 0.25  # of its span on each side of zero, with which the sign of z tells nothing
_REAL_TURN = 2.0  # rad


class UnknownFrameError(InputError):
    """The file alone does not tell which way is up."""


def find_frame(
    path: Path,
    position: Series,
    attitude: Series | None,
    usual: str | None,
    is_rule: bool,
    notes: list[str],
) -> str:
    """The format's `usual` frame, or z as the vertical, unless the motion speaks against it.

    A vehicle turns about the vertical, keeps nearly one height, and does not go through the floor.
    """
    low, high = np.percentile(position.values, [1, 99], axis=0)
    spans = high - low
    expected, other = (_Y, _Z) if usual in ("y-up", "y-down") else (_Z, _Y)
    turning = None if attitude is None else _turning_axis(attitude)
    flat = spans[other] < _FLAT * (level := min(spans[0], spans[expected])) and level > _REAL_MOTION
    through_floor = min(-low[expected], high[expected]) > _REAL_MOTION
    above_floor = low[other] > -_ON_THE_FLOOR
    lower = spans[other] < spans[expected]

    signs = []
    if turning != expected and lower:
        name = "xyz"[other]
        if turning == other:
            signs.append(f"it turns about {name}")
        if flat:
            signs.append(f"{name} hardly changes")
        if through_floor and (above_floor or signs):
            signs.append(f"{'xyz'[expected]} would go through the floor")
    if len(signs) > 1 and above_floor and high[other] > 0.0 and usual != "ned":
        frame = "y-up" if other == _Y else "z-up"
        notes.append(f"Taken as {_WORDS[frame]}, since {_joined(signs)}. If not, give --frame.")
        return frame
    if signs and (not is_rule or (turning == other and usual != "ned")):
        raise UnknownFrameError(
            f"{path} does not say which axis is up, and it may not be {'xyz'[expected]}: "
            f"{_joined(signs)}. Give --frame z-up, ned, y-up, or y-down for a camera's axes "
            "(target.frame in a config)."
        )
    if not (usual or is_rule) and min(-low[_Z], high[_Z]) > max(_ASTRIDE * spans[_Z], _REAL_MOTION):
        raise UnknownFrameError(
            f"{path} does not say whether z is up or down, and z runs from {low[_Z]:.1f} to "
            f"{high[_Z]:.1f} m. Give --frame z-up or ned (target.frame in a config)."
        )
    frame, why = (usual, "as is usual for this format") if usual else _by_sign(position)
    doubt = f", though {_joined(signs)}" if signs else ""
    notes.append(f"Taken as {_WORDS[frame]}, {why}{doubt}. If not, give --frame.")
    return frame


def _joined(signs: list[str]) -> str:
    return " and ".join(filter(None, [", ".join(signs[:-1]), signs[-1]]))


def _by_sign(position: Series) -> tuple[str, str]:
    """An aircraft flies above where it starts. Anything else stays above the floor."""
    heights = position.values[:, _Z]
    start, (low, level, high) = heights[0], np.percentile(heights, [1, 50, 99])
    farthest = high - start if high - start > start - low else low - start
    clues = (
        (level - start, max(abs(start), _ON_THE_FLOOR)),
        (level, _ON_THE_FLOOR),
        (farthest, _REAL_MOTION),
    )
    for rise, least in clues:
        if abs(rise) > least:
            return "z-up" if rise > 0.0 else "ned", "from the sign of z"
    return "z-up", "since z stays near zero; as NED the path would be mirrored"


def _turning_axis(attitude: Series) -> int | None:
    """The world axis about which it turned through a wide angle, if there is one."""
    stride = max(round(0.25 * attitude.rate), 1)  # over a quarter second, motion outweighs noise
    turns = rotations(attitude.values[::stride])
    if len(turns) < 3:
        return None
    steps = (turns[1:] * turns[:-1].inv()).as_rotvec()
    steps *= np.linalg.norm(steps, axis=1, keepdims=True) < 1.0  # a marker swap is no turn
    swept = np.ptp(steps.cumsum(axis=0), axis=0)
    second, widest = np.sort(swept)[1:]
    return int(swept.argmax()) if widest > max(_REAL_TURN, 1.5 * second) else None
