"""`ehgo init`."""

import shlex
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ehgo.cli import live, options
from ehgo.cli.output import finish
from ehgo.cli.studies.replay import analysis_of
from ehgo.errors import InputError

if TYPE_CHECKING:
    from ehgo.adopt.proposal import Plan

_LONGEST_VALUE = 30  # characters shown


def init(
    config: Annotated[Path, typer.Argument(help="The config to write.")] = Path("lab.toml"),
    output: Annotated[
        live.Output | None,
        typer.Option(help="Send rotor commands, or body rates and thrust [default: rates]."),
    ] = None,
    params_only: Annotated[
        bool, typer.Option("--params-only", help="Write a parameter file for an edited CONFIG.")
    ] = False,
    settings: options.Settings = None,
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder to write in.")] = Path(),
    as_json: options.Json = False,
    origin: Annotated[
        str | None,
        typer.Option(
            "--from",
            metavar="SOURCE",
            help="Take the aircraft from a ULog, a QGroundControl .params file or a connection.",
        ),
    ] = None,
    mass: Annotated[
        float | None, typer.Option(metavar="KG", help="Short for --set vehicle.mass=KG.")
    ] = None,
) -> None:
    """Write a commented config for a lab, and the few changes that PX4 needs. It sets nothing.

    Example: ehgo init lab.toml --from flight.ulg --mass 1.4
    """
    from ehgo.adopt import describe, proposal
    from ehgo.adopt.source import read_source
    from ehgo.adopt.template import lab_toml, spelled_out, starting_point, with_channels
    from ehgo.config.load import parse_settings
    from ehgo.live.settings import real_settings
    from ehgo.report.analysis import finding_lines

    path, changes = out / config, live.with_output(settings, output)
    changes += [] if mass is None else [f"vehicle.mass={mass}"]
    if path.exists() and not params_only:
        raise InputError(
            f"{path} exists, and was left alone. Name another file, or add --params-only to "
            "write PX4's parameters for it."
        )
    given = spelled_out(parse_settings(changes), keep_layout=origin is None)
    lab = options.resolve_config(str(path), changes) if params_only else starting_point(given)
    described = describe.Description({})
    with live.devices():
        source = None if origin is None else read_source(origin, lab)
        if not params_only:
            described = (
                describe.describe(source, lab, given) if source else describe.by_size(lab, given)
            )
            describe.put_pad(described, described.applied_to(lab))
            lab = with_channels(described.applied_to(lab))
        wiring, notes = real_settings(lab, str(path)), described.notes
        planned = proposal.plan(wiring, source, notes)
    lines = []
    if not params_only:
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("x", encoding="utf-8") as file:
            file.write(lab_toml(lab, described.origins))
        lines = [f"Wrote {path}.", *_origin_lines(described.keys, described.origins)]
    params, undo = proposal.write_plan(path, wiring, planned)
    if placeholders := lab.vehicle.placeholders:
        notes.append(
            f"Placeholders, which can be simulated but not armed: {', '.join(placeholders)}. "
            "Write your aircraft's, or start again with --from LOG --mass KG."
        )
    flown = source is not None and source.flown.hover is not None
    findings = analysis_of(Path(str(origin)).expanduser()).as_json()["findings"] if flown else []
    lines += [*notes, *finding_lines(findings or ()), *_plan_lines(planned, params, undo)]
    lines.append(f"Then, with the propellers off: ehgo check {shlex.quote(str(path))} --fix")
    result = {
        "config": path.resolve(),
        "params": params.resolve(),
        "undo": undo and undo.resolve(),
        "changes": [change._asdict() for change in planned.known],
        "origins": {key: " from ".join(how) for key, how in described.origins.items()},
        "placeholders": placeholders,
        "notes": notes,
        "findings": findings,
    }
    finish(result, lines, as_json)


def _origin_lines(keys: dict[str, Any], origins: dict[str, tuple[str, str]]) -> list[str]:
    shown = {key: str(keys[key]) for key in origins}
    shown = {key: text if len(text) < _LONGEST_VALUE else "..." for key, text in shown.items()}
    return [f"  {key:<28}{shown[key]:<30}{' from '.join(origins[key])}" for key in sorted(origins)]


def _plan_lines(planned: "Plan", params: Path, undo: Path | None) -> list[str]:
    lines = [f"  {change}" for change in planned.known]
    lines += [f"  {name:<17}{'?':>6} -> {value:g}" for name, value in planned.blind.items()]
    if not lines:
        return [f"No parameter of PX4's has to change, so {params} is empty."]
    after = f"The old values are in {undo}. QGroundControl can load either file."
    if undo is None:
        after = (
            "The old values are unknown. Before you load it in QGroundControl, save yours there."
        )
    return [f"PX4 needs these changes, which are in {params}:", *lines, after]
