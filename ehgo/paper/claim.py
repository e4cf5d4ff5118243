"""One claim, its test and the verdict."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Any

from ehgo.report.page import Page

HELD, PARTLY, FAILED = "held", "partly held", "did not hold"


@dataclass(frozen=True)
class Claim:
    name: str  # its key in JSON
    statement: str  # what the paper says
    test: str  # what was done, and what would count as holding
    checks: Sequence[bool]  # whether each part of that held
    finding: str
    figures: dict[str, Any] = field(default_factory=dict)
    draw: Callable[[Page], None] = lambda page: None

    @property
    def verdict(self) -> str:
        return HELD if all(self.checks) else PARTLY if any(self.checks) else FAILED

    def as_json(self) -> dict[str, Any]:
        names = ("name", "statement", "verdict", "finding", "figures")
        return {name: getattr(self, name) for name in names}
