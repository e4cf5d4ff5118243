"""A finding, and the section of a report that lists them."""

from collections.abc import Sequence
from dataclasses import dataclass

from ehgo.report.page import Page


@dataclass(frozen=True)
class Finding:
    kind: str  # such as oscillation; docs/guides/reports.md lists them
    text: str  # the evidence
    remedy: str


def add_findings(page: Page, findings: Sequence[Finding]) -> None:
    page.heading("Findings", "" if findings else "Nothing stands out.")
    for finding in findings:
        title = finding.kind.replace("-", " ").capitalize()
        text = finding.text.removeprefix(f"{title}: ")
        page.finding(title, text[:1].upper() + text[1:], None, finding.remedy)
