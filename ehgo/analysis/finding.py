"""What the analysis of a flight gives: findings, and the measures behind them."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, Literal

# A note is ordinary, but explains something. After a stop, do not fly again until it is mended.
Severity = Literal["note", "warn", "stop"]


@dataclass(frozen=True)
class Finding:
    kind: str  # such as oscillation; docs/guides/reports.md lists them
    text: str  # the evidence
    remedy: str
    severity: Severity = "warn"
    settings: Mapping[str, Any] = field(default_factory=dict)  # the remedy, as config keys

    @property
    def title(self) -> str:
        return self.kind.replace("-", " ").capitalize()


@dataclass(frozen=True)
class Measure:
    """Something that the flight shows, whether or not it is wrong."""

    name: str
    detail: str
    figures: Mapping[str, float | None]  # by JSON key; None where the flight does not show one
    kind: str  # of the finding that it would raise
    plant: Mapping[str, float] = field(default_factory=dict)  # keys that simulate it
    settings: Mapping[str, Any] = field(default_factory=dict)  # keys that declare it


def graded(value: float, warn: float, stop: float) -> Severity:
    return "stop" if value > stop else "warn" if value > warn else "note"
