"""Changing a connected autopilot's parameters. The old values are always saved first."""

import contextlib
import dataclasses
import math
import shlex
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import NamedTuple

from bridge.autopilots.base import Change
from bridge.checks import survey
from bridge.checks.link import presence
from bridge.station import Station
from bridge.timing import RealClock
from ehgo.adopt.params_file import ParamsFile, typed_like, write_params
from ehgo.config.load import override
from ehgo.config.schema import Config
from ehgo.errors import InputError
from ehgo.live.settings import bridge_settings

UNDO_MARK = "undoes"  # in the header of a file of old values

Say = Callable[[str], None]


class Backup(NamedTuple):
    path: Path  # numbered, if it is taken
    connection: str  # on which `ehgo undo` will find the autopilot


class Changed(NamedTuple):
    taken: list[Change]
    undo: Path | None  # the file of old values


@contextlib.contextmanager
def connected(
    config: Config, names: list[str] | None, *, any_system: bool = False
) -> Iterator[Station]:
    """The config's autopilot with these parameters read, and no cameras."""
    settings = bridge_settings(config)
    blind = dataclasses.replace(
        settings.mocap, system="vicon-udp", address="127.0.0.1:0", sender=""
    )
    deaf = dataclasses.replace(settings.sources, beacon=None, tag=None)
    with contextlib.closing(
        Station(dataclasses.replace(settings, mocap=blind, sources=deaf), RealClock())
    ) as link:
        survey.connect(link, names)
        if link.autopilot.heartbeat is not None:
            yield link
            return
        others, problem = link.autopilot.channel.other_systems, presence(link)
    if not (any_system and len(others) == 1):
        raise InputError(f"{problem.detail}. {problem.fix}")
    with connected(override(config, {"autopilot.system_id": min(others)}), names) as link:
        yield link


def fix(station: Station, backup: Backup, say: Say) -> Changed:
    """Set what ehgo needs."""
    settings, autopilot = station.settings, station.autopilot
    if autopilot.heartbeat is None:
        return Changed([], None)
    for finding in autopilot.obstacles(settings):
        say(f"Nothing was changed: {finding.detail}. {finding.fix}")
        return Changed([], None)
    return apply(station, autopilot.changes(settings), backup, say)


def undoing(station: Station, old: dict[str, float]) -> list[Change]:
    """The changes that bring back these values."""
    now = station.autopilot.parameters
    if missing := [name for name in old if name not in now]:
        raise InputError(
            f"PX4 has no {missing[0]}, so nothing was changed. Is it the same firmware?"
        )
    return [
        Change(name, now[name], value, "as it was")
        for name, value in typed_like(old, now).items()
        if not math.isclose(now[name], value, rel_tol=1e-6)
    ]


def apply(station: Station, planned: list[Change], backup: Backup, say: Say) -> Changed:
    autopilot, settings = station.autopilot, station.settings.autopilot
    if not planned:
        return Changed([], None)
    if autopilot.armed:
        say("Nothing was changed: PX4 is armed.")
        return Changed([], None)
    header = {UNDO_MARK: "changes by ehgo", "board": f"{autopilot.board:x}"}
    header["connection"] = backup.connection
    old = {change.name: change.old for change in planned}
    saved = write_params(backup.path, ParamsFile(old, settings.system_id, header))
    say(f"The old values are saved. To put them back: ehgo undo {shlex.quote(str(saved))}")
    refused = survey.set_parameters(station, planned)
    for change in planned:
        say(f"  {change}" + " NOT TAKEN" * (change in refused))
    return Changed([change for change in planned if change not in refused], saved)
