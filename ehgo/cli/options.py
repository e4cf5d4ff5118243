"""Options that several commands share, and the config they add up to."""

import functools
import inspect
import json
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ehgo.config.shipped import shipped_names
from ehgo.errors import InputError
from ehgo.formats.options import ReadOptions, parse_columns

if TYPE_CHECKING:
    from ehgo.config.schema import Config

Scenario = Annotated[
    str, typer.Argument(help=f"A TOML file, or a shipped scenario: {', '.join(shipped_names())}.")
]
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
        "--target",
        metavar="FILE",
        help="Land on this recording: a table, a motion-capture export, a ROS bag, a GNSS "
        "track (GPX, NMEA, RTKLIB) or a log.",
    ),
]
Start = Annotated[
    float | None, typer.Option(metavar="SECONDS", help="Begin this far into the recording.")
]
Columns = Annotated[
    list[str] | None,
    typer.Option(
        "--column",
        metavar="ROLE=HEADING",
        help="Map a table's column, by heading or number: t, x, y, z, lat, lon, alt, qw, qx, qy, "
        "qz, roll, pitch, yaw, vx, vy, vz, gx, gy, gz (gyroscope), ax, ay, az (accelerometer), "
        "voltage, or motors=A,B,C,D. Repeatable.",
    ),
]
Body = Annotated[
    str | None,
    typer.Option("--object", metavar="NAME", help="Which object or topic, if there are several."),
]
Units = Annotated[
    str | None, typer.Option(metavar="m|mm|cm|ft|in", help="If the file does not say.")
]
Frame = Annotated[
    str | None, typer.Option(metavar="ned|z-up|y-up|y-down", help="The file's axes, likewise.")
]
Rate = Annotated[
    float | None, typer.Option(metavar="HZ", help="Rows a second, for a table with no times.")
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

# Flags that reach the config as overrides, which its errors would call `--set KEY`.
_FLAG_OF_KEY = {
    "seed": "--seed",
    "faults": "--fault",
    "vehicle.mass": "--mass",
    "link.output": "--output",
    "target.file": "--target",
    "target.columns": "--column",
    **{f"target.{name}": f"--{name}" for name in ("start", "object", "units", "frame", "rate")},
}


def as_typed(message: str, arguments: list[str]) -> str:
    """An error's `message`, blaming each flag by the name that it has in `arguments`."""
    typed = {argument.partition("=")[0] for argument in arguments}
    for key, flag in _FLAG_OF_KEY.items():
        if flag in typed and key not in typed:
            message = message.replace(f"--set {key}: ", f"{flag}: ")
    return message


def _target_settings(
    start: Start = None,
    body: Body = None,
    units: Units = None,
    frame: Frame = None,
    columns: Columns = None,
    rate: Rate = None,
) -> list[str]:
    ReadOptions(parse_columns(columns or []), units, frame, rate=rate)  # refuses as replay does
    keys = {"start": start, "object": body, "units": units, "frame": frame, "rate": rate}
    return [
        f"target.{key}={json.dumps(value, ensure_ascii=False)}"
        for key, value in (keys | {"columns": columns or None}).items()
        if value is not None
    ]


def with_reading_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Give a command that takes --target the flags that describe the file, as `--set target.*`."""
    flags = inspect.signature(_target_settings).parameters

    @functools.wraps(command)
    def run(**arguments: Any) -> None:
        described = _target_settings(**{name: arguments.pop(name) for name in flags})
        command(**arguments | {"settings": [*(arguments["settings"] or []), *described]})

    parameters = list(inspect.signature(command).parameters.values())
    after = [parameter.name for parameter in parameters].index("target") + 1
    parameters[after:after] = flags.values()
    vars(run)["__signature__"] = inspect.Signature(parameters)
    run.__annotations__ = {parameter.name: parameter.annotation for parameter in parameters}
    return run


def resolve_config(
    scenario: str,
    settings: list[str] | None = None,
    seed: int | None = None,
    target: Path | None = None,
    faults: list[str] | None = None,
) -> "Config":
    """The config these options describe. Assumptions about a recording are said on stderr."""
    from ehgo.cli.output import say
    from ehgo.config.load import load_as_written, override, parse_settings, refuse_small_pad

    overrides: dict[str, Any] = parse_settings(settings or [])
    if seed is not None:
        overrides["seed"] = seed
    config = load_as_written(scenario, overrides)
    refuse_small_pad(config)
    if faults:
        config = override(config, {"faults": [*config.faults, *faults]})
    if target or config.target.file:
        from ehgo.config.simulated.recording import with_recording

        config, notes = with_recording(config, target)
        for note in notes:
            say(note)
    elif config.target.start:
        raise InputError("--start (target.start) is a time in a recording. Give one with --target.")
    return config
