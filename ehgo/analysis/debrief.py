"""A real flight's analysis as the rows of a checklist, and whether to go on."""

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from bridge.checks.finding import Finding as Row
from bridge.checks.finding import Status, failures
from ehgo.analysis.run import Analysis, analyse_log
from ehgo.errors import InputError
from ehgo.logs.reader import read_log

_STATUS: dict[str, Status] = {"note": "ok", "warn": "warn", "stop": "fail"}


@dataclass
class Debrief:
    analysis: Analysis

    @property
    def findings(self) -> list[Row]:
        """A row for each measure, then one for each finding that is about none of them."""
        rows, left = [], list(self.analysis.findings)
        for measure in self.analysis.measures:
            finding = next((found for found in left if found.kind == measure.kind), None)
            if finding is None:
                rows.append(Row(measure.name, "ok", measure.detail))
                continue
            rows.append(
                Row(measure.name, _STATUS[finding.severity], measure.detail, finding.remedy)
            )
            left.remove(finding)
        return rows + [Row(f.kind, _STATUS[f.severity], f.text, f.remedy) for f in left]

    @property
    def figures(self) -> dict[str, float | None]:
        return {k: v for measure in self.analysis.measures for k, v in measure.figures.items()}

    @property
    def advice(self) -> str:
        if stops := [found.kind for found in self.analysis.findings if found.severity == "stop"]:
            return f"Do not go on. First mend: {', '.join(dict.fromkeys(stops))}."
        return "Go on, but see to the warnings." if self.analysis.findings else "Go on."

    def as_json(self) -> dict[str, Any]:
        checks = [row._asdict() for row in self.findings]
        return {**self.figures, "go_on": not failures(self.findings), "checks": checks}


def debrief(path: Path, result: Mapping[str, Any] | None = None) -> Debrief | None:
    """None if its log is lost."""
    try:
        log = read_log(path)
    except InputError:
        return None
    return Debrief(analyse_log(log, result, with_margin=True))
