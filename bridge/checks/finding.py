"""One row of the preflight table."""

from typing import Literal, NamedTuple

Status = Literal["ok", "warn", "fail"]
BUSY = (0.7, 0.85)  # share of the autopilot's processor: worth a warning, and too much


class Finding(NamedTuple):
    check: str
    status: Status
    detail: str
    fix: str = ""


def judge(check: str, detail: str, fix: str, *, fail: bool, warn: bool = False) -> Finding:
    if fail or warn:
        return Finding(check, "fail" if fail else "warn", detail, fix)
    return Finding(check, "ok", detail)


def failures(found: list[Finding]) -> list[Finding]:
    return [finding for finding in found if finding.status == "fail"]
