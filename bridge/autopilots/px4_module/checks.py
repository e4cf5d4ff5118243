"""Whether PX4 holds the module, with this build and this config, and the line can carry it."""

from __future__ import annotations

from typing import TYPE_CHECKING, cast

from bridge.autopilots.px4.line import LINE_RATE
from bridge.autopilots.px4_module.link import fingerprints
from bridge.autopilots.px4_module.wire import Standing
from bridge.checks.finding import Finding, judge

if TYPE_CHECKING:
    from bridge.autopilots.px4_module.autopilot import Px4Module
    from bridge.station import Station

_SILENT = 1.5  # s; with no session it reports twice a second
_WARM_UP, _TRIAL = 0.2, 0.5  # s
_LEAST_RATE = (90.0, 50.0)  # Hz of reports: worth a warning, and too few to keep a log
_REFLASH = "Export this config with ehgo export --cpu cortex-m7, build the firmware, and flash it."


def module(station: Station) -> Finding:
    autopilot, wanted = cast("Px4Module", station.autopilot), station.settings.autopilot.module
    report = autopilot.report
    assert wanted
    if report is None or station.clock.now() - autopilot.reported_at > _SILENT:
        detail = "the firmware lacks the ehgo module, or it was not started"
        fix = "Type `ehgo start` in PX4's console. If it is unknown, see docs/reference/onboard.md."
        return Finding("module", "fail", detail, fix)
    held = fingerprints(report)
    if held.build != wanted.build:
        detail = f"the firmware holds another build: {held.build:08x}, not {wanted.build:08x}"
        return Finding("module", "fail", detail, _REFLASH)
    if held.config != wanted.config:
        detail = f"the firmware holds another config: {held.config:08x}, not {wanted.config:08x}"
        return Finding("module", "fail", detail, _REFLASH)
    if autopilot.armed:
        return Finding("module", "ok", "it is this build and config; not tried, as PX4 is armed")
    return _try(station, autopilot, f"build {held.build:08x} and config {held.config:08x}")


def _try(station: Station, autopilot: Px4Module, held: str) -> Finding:
    autopilot.prepare(station.settings)
    link = autopilot.session
    for seconds in (_WARM_UP, _TRIAL):
        link.unread.clear()
        for _ in station.stand_by(seconds):
            autopilot.idle(station.clock.now())
    if link.standing == Standing.NO_MOTORS:
        fix = "Check autopilot.bank and autopilot.channels."
        return Finding("module", "fail", "one of the config's pins drives no Motor", fix)
    rate, fix = len(link.unread) / _TRIAL, f"Use 921600 baud, with MAV_1_RATE = {LINE_RATE}."
    warn, fail = (rate < least for least in _LEAST_RATE)
    return judge("module", f"{held}; it reports at {rate:.0f} Hz", fix, fail=fail, warn=warn)
