"""The analysis of a flight, on a page and in the terminal."""

import shlex
import textwrap
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

from ehgo.analysis.finding import Finding
from ehgo.analysis.run import Analysis
from ehgo.report.figures import landing_table
from ehgo.report.page import Page

_WIDTH = 100  # characters


def add_analysis(page: Page, analysis: Analysis) -> None:
    silence = "This flight could not be analysed." if analysis.failed else "Nothing stands out."
    page.heading("Findings", "" if analysis.findings else silence)
    for finding in analysis.findings:
        good = False if finding.severity == "stop" else None
        page.finding(finding.title, finding.text, good, finding.remedy)
    if analysis.settings:
        page.text("To write these figures into your config: ehgo apply flight.ulg CONFIG.toml")
    if analysis.measures:
        rows = [(measure.name.capitalize(), measure.detail) for measure in analysis.measures]
        page.table(("Measured", ""), rows)
    if analysis.remarks:
        page.text("Also noticed, and ordinary for this config:")
        page.items(f"{remark.title}. {remark.text}" for remark in analysis.remarks)


def add_landings(page: Page, analysis: Analysis) -> None:
    if len(analysis.landings) > 1:
        header, *rows = landing_table([asdict(landing) for landing in analysis.landings])
        page.table(header, rows)


def finding_lines(findings: Sequence[Mapping[str, Any]], log: object = None) -> list[str]:
    """From findings as JSON. `log` is the file, if it is one of ours."""
    lines = []
    for finding in (Finding(**fields) for fields in findings):
        lines += _wrapped(f"- {finding.title}: {finding.text}")
        lines += _wrapped(f"  What to do: {finding.remedy}")
    if log and any(finding["settings"] for finding in findings):
        lines.append(
            f"To write that into your config: ehgo apply {shlex.quote(str(log))} CONFIG.toml"
        )
    return lines


def _wrapped(text: str) -> list[str]:
    return textwrap.wrap(text, _WIDTH, subsequent_indent="  ", break_on_hyphens=False)
