"""`ehgo init`."""

import itertools
import shlex
from pathlib import Path
from typing import Annotated

import typer

from ehgo.cli import live, options
from ehgo.cli.output import finish
from ehgo.errors import InputError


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
) -> None:
    """Write a commented config for a lab, and PX4's parameters for QGroundControl to load.

    Example: ehgo init lab.toml --set vehicle.layout=quad-x --set vehicle.mass=1.4
    """
    from ehgo.config.load import parse_settings
    from ehgo.live.settings import real_settings
    from ehgo.live.template import lab_config, lab_toml, parameter_file

    path, changes = out / config, live.with_output(settings, output)
    if params_only:
        lab, text = options.resolve_config(str(path), changes), None
    elif path.exists():
        raise InputError(
            f"{path} exists, and was left alone. Name another file, or add --params-only to "
            "write PX4's parameters for it."
        )
    else:
        lab = lab_config(parse_settings(changes))
        text = lab_toml(lab)
    parameters = parameter_file(real_settings(lab, str(path)))
    if text is not None:
        path.parent.mkdir(parents=True, exist_ok=True)
        _write_new(path, text)
    names = (f"{path.stem}{f'-{n}' if n > 1 else ''}.params" for n in itertools.count(1))
    params = next(file for file in map(path.with_name, names) if not file.exists())
    _write_new(params, parameters)

    quoted = shlex.quote(str(path))
    lines = [f"Wrote {params}. Load it in QGroundControl: Parameters, Tools, Load from file."]
    if text is not None:
        lines.insert(0, f"Wrote {path}. Put your aircraft's figures in it.")
        lines.append(f"After editing the config, renew them: ehgo init {quoted} --params-only")
    lines.append(f"Then: ehgo check {quoted}")
    finish({"config": path.resolve(), "params": params.resolve()}, lines, as_json)


def _write_new(path: Path, text: str) -> None:
    with path.open("x", encoding="utf-8") as file:
        file.write(text)
