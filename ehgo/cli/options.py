"""Options that several commands share, and the config they add up to."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

if TYPE_CHECKING:
    from ehgo.config.schema import Config

Scenario = Annotated[str, typer.Argument(help="A shipped scenario's name, or a TOML file.")]
Settings = Annotated[
    list[str] | None,
    typer.Option("--set", metavar="SECTION.KEY=VALUE", help="Change a config key. Repeatable."),
]
Seed = Annotated[int | None, typer.Option(help="The same seed gives the same result.")]
Out = Annotated[
    Path | None,
    typer.Option(metavar="DIR", help="Results go in a new folder here [default: runs]."),
]
NoReport = Annotated[bool, typer.Option("--no-report", help="Skip the HTML report.")]
Json = Annotated[bool, typer.Option("--json", help="Print one JSON object and nothing else.")]
TargetFile = Annotated[
    Path | None,
    typer.Option(
        "--target", metavar="FILE", help="Land on this recording: Vicon, Motive or t,x,y,z."
    ),
]
Faults = Annotated[
    list[str] | None,
    typer.Option(
        "--fault",
        metavar="KIND@START+DURATION",
        help="Break something, in seconds: target-lost, vehicle-lost, spike, frozen, "
        "attitude-lost, link-lost, stall or rotor-weak. Repeatable.",
    ),
]


def resolve_config(
    scenario: str,
    settings: list[str] | None = None,
    seed: int | None = None,
    target: Path | None = None,
    faults: list[str] | None = None,
) -> "Config":
    """The config these options describe. Assumptions about a recording are said on stderr."""
    from ehgo.cli.output import say
    from ehgo.config.load import load_config, override, parse_settings

    overrides: dict[str, Any] = parse_settings(settings or [])
    if seed is not None:
        overrides["seed"] = seed
    config = load_config(scenario, overrides)
    if faults:
        config = override(config, {"faults": [*config.faults, *faults]})
    if target or config.target.file:
        from ehgo.config.world import with_recording

        config, notes = with_recording(config, target)
        for note in notes:
            say(note)
    return config
