"""Modules that have moved since the first release can still be imported by their old names."""

import importlib
import sys
from importlib.abc import Loader
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any

# The old folder, the new one, and the modules that went from one to the other.
_MOVES = (
    ("cli", "cli.aircraft", "check fly init undo"),
    ("cli", "cli.studies", "identify paper replay sweep tune"),
    ("config", "config.sections", "hardware tuning vehicle"),
    ("config", "config.simulated", "world"),
    ("live", "adopt", "template"),
    ("live", "live.simulated", "lab lockstep rehearsal rig"),
    ("live", "live.terminal", "cockpit console keys"),
    ("identify", "analysis.identify", "fit motion response run"),
    ("live", "analysis", "debrief margin"),
    ("readers", "formats", "detect flight_csv frames motors options recording table tracks"),
    ("readers", "formats", "ulog ulog_file ulog_topics"),
    ("readers", "formats.autopilots", "px4 tlog ulog_motors"),
    ("readers.autopilots", "formats.autopilots", "ardupilot dataflash px4 tlog ulog_motors"),
    ("readers.objects", "formats.objects", "axes gpx poses"),
    ("readers.ros", "formats.ros", "bag messages storage"),
    ("readers.tables", "formats.tables", "clock columns exports layout plain roles units vectors"),
    ("replay", "analysis", "signals"),
    ("replay", "analysis.replay", "airframe estimates foreign inertial mocap own run settings"),
    ("report", "analysis", "known rows"),
    ("report.findings", "analysis", "finding"),
    ("report.findings", "analysis.checks", "delay effort mission offsets oscillation sources"),
    ("report.findings", "analysis.checks", "vibration"),
    ("report.measures", "analysis.measures", "attitudes response"),
    ("report.timeline", "analysis.timeline", "events flight gaps sources"),
)
_RENAMES = {
    "identify.lag": "analysis.lags",
    "identify.report": "report.identify",
    "live.report": "report.live",
    "replay.findings": "analysis.run",
    "replay.report": "report.replay",
    "report.findings.flight": "analysis.run",
    "report.findings.replayed": "analysis.run",
}
NEW_NAMES = {f"ehgo.{old}": f"ehgo.{new}" for old, new in _RENAMES.items()} | {
    f"ehgo.{old}.{name}": f"ehgo.{new}.{name}"
    for old, new, names in _MOVES
    for name in names.split()
}
NEW_NAMES |= {
    f"firmware_core.mission.{name}": f"firmware_core.mission.landing.{name}"
    for name in ("certainty", "clearance", "contact")
}
_OLD_FOLDERS = {name.rpartition(".")[0] for name in NEW_NAMES}


class OldNames(Loader):
    """For `sys.meta_path`. An old name gives the very same module as the new one."""

    def find_spec(self, name: str, *_: Any) -> ModuleSpec | None:
        if name in _OLD_FOLDERS:  # asked only for one that is gone, which becomes an empty package
            return ModuleSpec(name, self, is_package=True)
        return ModuleSpec(name, self) if name in NEW_NAMES else None

    def exec_module(self, module: ModuleType) -> None:
        if module.__name__ in NEW_NAMES:
            sys.modules[module.__name__] = importlib.import_module(NEW_NAMES[module.__name__])
