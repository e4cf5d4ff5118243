"""The files that `ehgo init` leaves for QGroundControl: the changes, and their undoing."""

from dataclasses import replace
from pathlib import Path
from typing import NamedTuple

from bridge.autopilots.px4.parameters import Change, changes, requirements
from bridge.autopilots.px4.setup import obstacles
from bridge.settings import Settings
from ehgo.adopt.board import UNDO_MARK
from ehgo.adopt.params_file import ParamsFile, typed_like, write_params
from ehgo.adopt.port import port_parameters
from ehgo.adopt.source import Source

# Whatever their old values were, these leave the pilot's flying as it is.
_HARMLESS = ("COM_OBL_RC_ACT", "COM_OF_LOSS_T", "MAV_FWDEXTSP", "EKF2_EV_CTRL", "EKF2_EV_DELAY")


class Plan(NamedTuple):
    known: list[Change]
    blind: dict[str, float]  # new values whose old ones are not known


def plan(settings: Settings, source: Source | None, notes: list[str]) -> Plan:
    actual = source.parameters if source else {}
    is_serial = "/dev/" in settings.autopilot.connection and not (source and source.connection)
    port = port_parameters(actual, notes) if is_serial else {}
    if source is None:
        rates = replace(settings, autopilot=replace(settings.autopilot, output="rates"))
        needed = {need.name: need.value for need in requirements(rates)}
        return Plan([], {name: needed[name] for name in _HARMLESS if name in needed} | port)
    for finding in obstacles(settings, actual, source.firmware):
        # With `rates`, each change is good by itself, and `check` finds what a file lacks.
        if settings.autopilot.output == "motors" or finding.check == "firmware":
            notes.append(f"No changes are proposed: {finding.detail}. {finding.fix}")
            return Plan([], {})
    known = changes(settings, actual)
    known += [
        Change(n, actual[n], v, "the companion's port") for n, v in port.items() if n in actual
    ]
    if any(name not in actual for name in port):
        notes.append("A new port takes two rounds: load the file, reboot, load it again, reboot.")
    # PX4 lists a port's mode and baud rate only once the port is in use.
    return Plan(known, {name: value for name, value in port.items() if name not in actual})


def write_plan(config: Path, settings: Settings, planned: Plan) -> tuple[Path, Path | None]:
    """Beside `config`: the file of new values, and if any are known, that of the old ones."""
    autopilot, new = settings.autopilot, {change.name: change.new for change in planned.known}
    undo = None
    if planned.known:
        old = typed_like({change.name: change.old for change in planned.known}, new)
        header = {UNDO_MARK: "changes by ehgo", "connection": autopilot.connection}
        undo = write_params(undo_file(config), ParamsFile(old, autopilot.system_id, header))
    about = {"for": f"ehgo's {autopilot.output} output"}
    content = ParamsFile(new | planned.blind, autopilot.system_id, about)
    return write_params(config.with_name(f"{config.stem}.params"), content), undo


def undo_file(config: Path) -> Path:
    return config.with_name(f"{config.stem}-undo.params")
