"""`ehgo apply`."""

import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ehgo.cli import options
from ehgo.cli.output import finish
from ehgo.errors import InputError

if TYPE_CHECKING:
    from ehgo.config.schema import Config


def apply(
    log: Annotated[Path, typer.Argument(help="The flight.ulg of a flight that ehgo flew.")],
    config: Annotated[
        Path, typer.Argument(help="Its config. A new file gets the config that was flown.")
    ],
    as_json: options.Json = False,
) -> None:
    """Write the remedies of a flight's findings into a config, keeping a copy of the old one.

    Example: ehgo apply runs/20300102-030405-lab/flight.ulg lab.toml
    """
    if config.suffix.lower() != ".toml":
        raise InputError(f"{config}: give the log first, and then a config that ends in .toml.")

    from ehgo.analysis.remedies import value_of
    from ehgo.analysis.run import analyse_log
    from ehgo.config.amend import amend, unpinned
    from ehgo.config.load import load_as_written, override, to_toml
    from ehgo.logs.reader import is_own_log, read_log

    if not is_own_log(log):
        raise InputError(
            f"{log} is not a log of ehgo's, so it has no config to correct. For another "
            "controller's flight, use ehgo init --from or ehgo identify."
        )
    flight = read_log(log)
    analysis, flown = analyse_log(flight), flight.config
    before = load_as_written(config) if config.exists() else unpinned(flown)
    aircraft = [
        (c.vehicle.layout, c.vehicle.mass, c.link.output or "motors") for c in (before, flown)
    ]
    if aircraft[0] != aircraft[1]:
        raise InputError(
            f"{config} has another layout, mass or link.output than {log} was flown with, and was "
            "left alone. Give that flight's config, or a new name."
        )
    after, kept = override(before, analysis.settings), None
    old, new = ({key: value_of(c, key) for key in analysis.settings} for c in (before, after))
    changes = {key: analysis.settings[key] for key in new if new[key] != old[key]}
    if changes and config.exists():
        kept = amend(config, changes, "from ehgo apply")
    elif changes:
        with config.open("x", encoding="utf-8") as file:
            file.write(to_toml(after))
    follow = _autopilot_steps(before, after, shlex.quote(str(config)))
    left = [finding for finding in analysis.findings if not finding.settings]
    lines = [f"Wrote {config}." if changes else f"There is nothing to change in {config}."]
    lines += [f"  {key:<30}{old[key]} -> {new[key]}" for key in changes]
    lines += [f"The old file is {kept}."] * bool(kept)
    lines += follow or ["The autopilot's settings can stay as they are."] * bool(changes)
    lines += [f"Not for a config to mend, {found.kind}: {found.remedy}" for found in left]
    result = {
        "config": config.resolve() if config.exists() else None,
        "backup": kept,
        "changes": [{"key": key, "old": old[key], "new": new[key]} for key in changes],
        "autopilot": follow,
        **analysis.as_json(),
    }
    finish(result, lines, as_json)


def _autopilot_steps(before: "Config", after: "Config", name: str) -> list[str]:
    """What must be done to the autopilot before the new config can fly."""
    from bridge.autopilots.px4.parameters import requirements
    from ehgo.live.settings import bridge_settings

    try:
        old, new = bridge_settings(before), bridge_settings(after)
    except InputError:  # it can only be simulated
        return []
    had = {need.name: need.value for need in requirements(old)}
    steps = []
    if names := [need.name for need in requirements(new) if had.get(need.name) != need.value]:
        steps.append(
            f"The autopilot's {', '.join(names)} must follow. Before you fly, with the propellers "
            f"off: ehgo check {name} --fix"
        )
    if old.autopilot.module != new.autopilot.module:
        steps.append(f"The module in PX4 must follow: ehgo export {name}, then build and flash it.")
    return steps
