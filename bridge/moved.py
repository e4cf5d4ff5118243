"""Earlier releases' names for modules that have moved. They work without `ehgo` imported."""

import importlib
import sys
from importlib.abc import Loader
from importlib.machinery import ModuleSpec
from types import ModuleType

# Each old name, and the new one, both under `bridge`.
_MOVES = {
    "actuation": "autopilots.px4.actuation",
    "alignment": "checks.alignment",
    "autopilot": "autopilots.px4.autopilot",
    "checks.setup": "autopilots.px4.setup",
    "checks.trials": "autopilots.px4.trials",
    "intake.stamps": "intake.clocks",
    "mocap": "sources.mocap",
    "mocap_process": "readers.process",
    "onboard": "autopilots.px4_module",
    "onboard.checks": "autopilots.px4_module.checks",
    "onboard.link": "autopilots.px4_module.link",
    "onboard.loop": "loop",
    "onboard.supervisor": "supervisor",
    "onboard.twin": "autopilots.px4_module.shadow",
    "onboard.wire": "autopilots.px4_module.wire",
    "parameters": "autopilots.px4.parameters",
    "preflight": "checks.preflight",
    "px4": "autopilots.px4",
    **{
        f"px4.{name}": f"autopilots.px4.{name}"
        for name in ("actuation", "airframe", "autopilot", "firmware", "parameters")
    },
    "survey": "checks.survey",
}
NEW_NAMES = {f"bridge.{old}": f"bridge.{new}" for old, new in _MOVES.items()}


class OldNames(Loader):
    """For `sys.meta_path`. An old name gives the very same module as the new one."""

    def find_spec(self, name: str, *_: object) -> ModuleSpec | None:
        return ModuleSpec(name, self) if name in NEW_NAMES else None

    def exec_module(self, module: ModuleType) -> None:
        sys.modules[module.__name__] = importlib.import_module(NEW_NAMES[module.__name__])
