"""`ehgo identify`."""

from dataclasses import asdict
from typing import Annotated

import typer

from ehgo.cli import options
from ehgo.cli.output import finish, say, write_report
from ehgo.cli.studies import replay


def identify(
    log: replay.Log,
    mass: Annotated[
        float | None, typer.Option(metavar="KG", help="Short for --set vehicle.mass=KG.")
    ] = None,
    mocap: replay.Mocap = None,
    settings: options.Settings = None,
    columns: options.Columns = None,
    body: options.Body = None,
    units: options.Units = None,
    frame: options.Frame = None,
    rate: options.Rate = None,
    motor_range: replay.MotorRange = None,
    out: options.Out = None,
    no_report: options.NoReport = False,
    as_json: options.Json = False,
) -> None:
    """Fit thrust, rotor lag, torque effectiveness and delay, and write a vehicle TOML.

    Weigh the aircraft first. The `identify` scenario flies a suitable excitation.

    Example: ehgo identify flight.ulg --mass 1.9
    """
    table = replay.read_options(columns, body, units, frame, motor_range, rate)

    from ehgo.analysis.identify import run
    from ehgo.config.load import parse_settings
    from ehgo.report import identify as report
    from ehgo.report.analysis import finding_lines
    from ehgo.runs import new_run_folder

    overrides = parse_settings(settings or []) | ({} if mass is None else {"vehicle.mass": mass})
    result = run.identify(log, overrides, mocap, table)
    for note in result.notes:
        say(note)
    analysis = replay.analysis_of(log, overrides, mocap, table)
    folder = new_run_folder(out, f"identify-{log.stem}")
    toml = folder / "vehicle.toml" if result.has_vehicle else None
    if toml:
        toml.write_text(report.vehicle_toml(result), encoding="utf-8")
    page = (
        None if no_report else write_report(folder, report.write_identify_report, result, analysis)
    )

    summary = {
        "vehicle": result.fitted_vehicle,
        "fitted": {name: asdict(value) for name, value in result.fitted.items()},
        "not_excited": result.not_excited,
        "held_out_r2": {axis: trial.explained for axis, trial in result.dynamics.held_out.items()},
        "held_out_lift_error": result.thrust_drift,
        "assumptions": result.notes,
        **analysis.as_json(),
        "toml": toml,
        "report": page,
    }
    headline, detail, good = report.verdict(result)
    rows = [*report.fitted_rows(result), *report.held_out_rows(result)]
    rows += [("Vehicle file", str(toml or "")), ("Report", str(page or ""))]
    lines = [f"{headline.upper()}: {detail}"]
    lines += [f"  {label:<30}{value}" for label, value in rows if value]
    lines += [f"- Not fitted, {name}: {reason}" for name, reason in result.not_excited.items()]
    lines += finding_lines(analysis.as_json()["findings"] or (), log)
    finish(summary, lines, as_json, good)
