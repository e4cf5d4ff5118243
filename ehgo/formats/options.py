"""What a user can say about a file that does not say it itself."""

import re
import unicodedata
from collections.abc import Collection, Iterable, Mapping
from dataclasses import dataclass, field
from pathlib import Path

from ehgo.errors import InputError

LENGTHS = {"m": 1.0, "mm": 0.001, "cm": 0.01, "ft": 0.3048, "in": 0.0254}
FRAMES = ("ned", "z-up", "y-up", "y-down")
ROLES = ("t", "x", "y", "z", "lat", "lon", "alt", "qw", "qx", "qy", "qz", "roll", "pitch", "yaw",
         "vx", "vy", "vz", "gx", "gy", "gz", "ax", "ay", "az", "motors", "voltage")  # fmt: skip
RATES = (0.01, 10_000.0)  # Hz

# Words in a topic or a heading that are about the message, not about the thing that moved.
FILLER = {"field", "msg", "data", "pose", "transform", "transforms", "header", "twist", "linear",
          "pos", "position", "translation"}  # fmt: skip
_WISHES = {"sp", "setpoint", "ref", "reference", "des", "desired", "cmd", "command", "goal",
           "target", "ctrltarget", "pid", "ctrl", "initialpose"}  # fmt: skip
_MOST_LISTED = 30


@dataclass(frozen=True)
class ReadOptions:
    columns: Mapping[str, str] = field(default_factory=dict)  # role to heading
    units: str | None = None
    frame: str | None = None
    name: str | None = None  # the object or topic
    motor_range: tuple[float, float] | None = None
    rate: float | None = None  # Hz, of rows that have no time

    def __post_init__(self) -> None:
        if self.units not in (None, *LENGTHS):
            raise InputError(f"--units {self.units}: write m or mm, or else cm, ft or in.")
        if self.frame not in (None, *FRAMES):
            raise InputError(f"--frame {self.frame}: write one of {', '.join(FRAMES)}.")
        if self.motor_range and not -1e9 < self.motor_range[0] < self.motor_range[1] < 1e9:
            raise InputError(
                "--motor-range: LOW must be below HIGH, as in --motor-range 1000 2000."
            )
        if self.rate is not None and not RATES[0] <= self.rate <= RATES[1]:
            raise InputError(f"--rate {self.rate:g}: write {RATES[0]:g} to {RATES[1]:g} Hz.")


def parse_columns(settings: Iterable[str]) -> dict[str, str]:
    """Role to heading, from `ROLE=HEADING` strings."""
    mapped = {}
    for setting in settings:
        role, _, heading = setting.partition("=")
        if role.strip().lower() not in ROLES or not heading:
            raise InputError(f"--column {setting}: write ROLE=HEADING. Roles: {', '.join(ROLES)}.")
        mapped[role.strip().lower()] = heading
    return mapped


def words_of(text: str) -> list[str]:
    """In lower case, split at punctuation, at digits and within camelCase."""
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", unicodedata.normalize("NFKC", text))
    return re.findall(r"[^\W\d_]+|\d+|°", spaced.casefold())


def is_wish(words: Iterable[str]) -> bool:
    """Whether a name is that of where something should be, and not of where it is."""
    return not _WISHES.isdisjoint(words)


def listed(names: Collection[str], most: int = _MOST_LISTED) -> str:
    shown = ", ".join(repr(name[:200]) for name in list(names)[:most])
    return shown + (f" and {len(names) - most} more" if len(names) > most else "")


def matching(names: Collection[str], wanted: str) -> list[str]:
    """The names that `wanted` could mean: itself, in any spelling, or else a part of one."""
    words = set(words_of(wanted))
    telling = words - FILLER
    tests = (
        lambda name: name == wanted,
        lambda name: "".join(words_of(name)) == "".join(words_of(wanted)),
        lambda name: bool(telling) and set(words_of(name)) - FILLER == telling,
        lambda name: bool(words) and words <= set(words_of(name)),
        lambda name: bool(telling) and telling <= set(words_of(name)),
    )
    return next(filter(None, ([name for name in names if test(name)] for test in tests)), [])


def choose(path: Path, names: Collection[str], wanted: str | None) -> str:
    """The one object of a file that is meant."""
    matches = list(names) if wanted is None else matching(names, wanted)
    if len(matches) == 1:
        return matches[0]
    problem = "holds several objects" if matches else f"has no object {wanted!r}"
    raise InputError(
        f"{path} {problem}. Name one of {listed(matches or names)} with --object "
        "(target.object in a config)."
    )
