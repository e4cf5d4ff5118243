"""Headings gathered into vectors: what each set of columns measures, and of which object."""

import os
import re
from collections.abc import Sequence
from dataclasses import dataclass, field

from ehgo.formats.options import FILLER, is_wish
from ehgo.formats.tables.columns import Column


def _meanings(**spellings: str) -> dict[str, str]:
    return {word: meaning for meaning, words in spellings.items() for word in words.split()}


_PARTS = _meanings(
    x="x", y="y", z="z", roll="roll phi", pitch="pitch", yaw="yaw psi heading hdg",
    theta="theta th", north="north northing pn", east="east easting pe", down="down pd",
    up="up alt altitude height ele elevation", lat="lat latitude", lon="lon lng long longitude",
)  # fmt: skip
_QUANTITIES = _meanings(
    position="pos position trans translation loc location coord coordinate point xyz",
    attitude="quat quaternion orientation orient ori rot rotation att attitude euler angle",
    velocity="vel velocity speed dot",
    gyroscope="gyro gyr gyroscope omega angvel angularvelocity rate rates",
    accelerometer="acc accel acceleration accelerometer linearacceleration",
    other="mag magnetic force torque thrust jerk wind twist linear angular ang",
)
_NEVER = {"cov", "covariance", "var", "variance", "std", "sigma", "err", "error", "bias", "delta",
          "valid", "reset", "counter", "good"}  # fmt: skip
# What one letter means before an axis, as in `vx` or `v_x`.
_LETTERS = {"p": "pos", "t": "trans", "v": "vel", "a": "acc", "g": "gyr", "w": "omega",
            "q": "quat", "r": "rot", "f": "force", "m": "mag", "b": "bias", "e": "err",
            "d": "delta"}  # fmt: skip
_ANY = "|".join(_QUANTITIES)
_JOINED = re.compile(rf"(?P<what>{_ANY}|[{''.join(_LETTERS)}])(?P<axis>[xyzw])")
_JOINED_AFTER = re.compile(rf"(?P<axis>[xyz])(?P<what>{_ANY})")


@dataclass
class Vector:
    stem: tuple[str, ...]  # the words that its headings share
    parts: dict[str, Column] = field(default_factory=dict)  # by axis, angle or index
    repeats: list[tuple[Column, Column]] = field(default_factory=list)  # two for the same part

    @property
    def quantity(self) -> str | None:
        """The last one that is named: a topic's name comes before its fields'."""
        if _NEVER.intersection(self.stem):
            return "other"
        named = [_QUANTITIES[word] for word in self.stem if word in _QUANTITIES]
        if named and {"ang", "angular"}.intersection(self.stem[-3:]):
            return "gyroscope" if named[-1] == "velocity" else "other"
        if not named and all(part.unit == "rate" for part in self.parts.values()):
            return "other"
        return named[-1] if named else None

    @property
    def owner(self) -> str:
        """Whose it is, or nothing if the headings name only the quantity."""
        return "".join(w for w in self.stem if w not in FILLER and w not in _QUANTITIES)

    @property
    def is_wish(self) -> bool:
        return is_wish(self.stem) or self.stem[-1:] == ("d",)

    @property
    def label(self) -> str:
        """What its headings have in common, as the file spells it."""
        headings = [part.heading for part in self.parts.values()]
        shared = os.path.commonprefix(headings).rstrip(" ._/[")  # noqa: RUF071 (no paths)
        return shared or self.owner or ",".join(headings[:3])

    def get(self, *parts: str) -> list[Column]:
        """These parts, or none unless all are there."""
        return [self.parts[p] for p in parts] if set(parts) <= set(self.parts) else []

    @property
    def items(self) -> list[Column]:
        """The parts that are numbered, as in `q0` or `position[0]`."""
        return [self.parts[part] for part in sorted(filter(str.isdecimal, self.parts))]

    @property
    def xyz(self) -> list[Column]:
        return self.get("x", "y", "z") or (self.items if len(self.items) == 3 else [])


def vectors_of(columns: Sequence[Column]) -> list[Vector]:
    vectors: dict[tuple[str, ...], Vector] = {}
    for entry in columns:
        if split := stem_and_part(entry):
            vector = vectors.setdefault(split[0], Vector(split[0]))
            if (first := vector.parts.setdefault(split[1], entry)) is not entry:
                vector.repeats.append((first, entry))
    return list(vectors.values())


def stem_and_part(entry: Column) -> tuple[tuple[str, ...], str] | None:
    words: list[str] = []
    for word in entry.words:
        joined = word not in _PARTS and (_JOINED.fullmatch(word) or _JOINED_AFTER.fullmatch(word))
        words += (
            [_LETTERS.get(joined["what"], joined["what"]), joined["axis"]] if joined else [word]
        )
    places = [n for n, word in enumerate(words) if word in _PARTS]
    if words and (words[-1] == "w" or words[-1].isdecimal()) and not _ends_in_part(words, places):
        places = [len(words) - 1]
    if not places:
        return None
    part = words.pop(places[-1])
    if words and words[0] in _LETTERS:
        words[0] = _LETTERS[words[0]]
    elif words and words[-1] in ("p", "q", "v"):
        words[-1] = _LETTERS[words[-1]]
    return tuple(words), _PARTS.get(part, part)


def _ends_in_part(words: list[str], places: list[int]) -> bool:
    """Whether a last `w` or number only qualifies an axis, as in `x_w` or `x2`."""
    return bool(places) and not any(word in _QUANTITIES for word in words[places[-1] : -1])
