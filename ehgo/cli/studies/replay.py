"""`ehgo replay`, and the options that describe a log to it and to `ehgo identify`."""

from collections.abc import Mapping
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ehgo.cli import options
from ehgo.cli.output import analysed, announce_compiling, finish, say, write_report
from ehgo.errors import InputError
from ehgo.formats.options import ReadOptions, parse_columns

if TYPE_CHECKING:
    from ehgo.analysis.run import Analysis

Log = Annotated[
    Path, typer.Argument(help="A .ulg, .tlog or DataFlash log, a ROS bag, a table or a GPX track.")
]
Mocap = Annotated[
    Path | None,
    typer.Option(metavar="FILE", help="Motion capture of the same flight, in any such format."),
]
MotorRange = Annotated[
    tuple[float, float] | None,
    typer.Option(metavar="LOW HIGH", help="A CSV's motor commands at rest and at full speed."),
]


def read_options(
    columns: list[str] | None,
    body: str | None,
    units: str | None,
    frame: str | None,
    motor_range: tuple[float, float] | None,
    rate: float | None,
) -> ReadOptions:
    return ReadOptions(parse_columns(columns or []), units, frame, body, motor_range, rate)


def analysis_of(
    log: Path,
    overrides: Mapping[str, Any] | None = None,
    mocap: Path | None = None,
    table: ReadOptions | None = None,
) -> "Analysis":
    """What `ehgo replay` would find, for the other commands that read a log."""
    from ehgo.analysis.replay import run
    from ehgo.analysis.run import Analysis, analyse_log
    from ehgo.logs.reader import is_own_log, read_log
    from firmware_core.replay import observe_ticks

    def analyse() -> Analysis:
        if is_own_log(log):
            return analyse_log(read_log(log))
        announce_compiling(observe_ticks)
        return run.replay(log, overrides, mocap, table).analysis

    return analysed(analyse)


def replay(
    log: Log,
    mocap: Mocap = None,
    csv: Annotated[
        Path | None, typer.Option(metavar="OUT", help="Write the estimates to this new file.")
    ] = None,
    plot: Annotated[
        tuple[float, float] | None,
        typer.Option(metavar="START END", help="Plot only these seconds, in full detail."),
    ] = None,
    settings: options.Settings = None,
    columns: options.Columns = None,
    body: options.Body = None,
    units: options.Units = None,
    frame: options.Frame = None,
    rate: options.Rate = None,
    motor_range: MotorRange = None,
    out: options.Out = None,
    no_report: options.NoReport = False,
    as_json: options.Json = False,
) -> None:
    """Run the core over a logged flight: what it saw, and what pushed the aircraft.

    An ehgo log is checked bit for bit, and exits 1 if it differs, unless an earlier control law
    flew it. --set shows what other settings would have estimated.

    Example: ehgo replay flight.ulg --mocap vicon.csv --csv estimates.csv
    """
    table = read_options(columns, body, units, frame, motor_range, rate)
    if csv and csv.exists():
        raise InputError(f"--csv {csv}: that file exists and is left alone. Choose a new name.")

    from ehgo.analysis.replay import run
    from ehgo.analysis.replay.estimates import write_csv
    from ehgo.config.load import parse_settings
    from ehgo.logs.reader import is_own_log
    from ehgo.report import replay as report
    from ehgo.report.analysis import finding_lines
    from ehgo.runs import new_run_folder
    from firmware_core.replay import observe_ticks, replay_ticks, shadow_ticks

    overrides = parse_settings(settings or [])
    if log.exists():
        own = shadow_ticks if overrides else replay_ticks
        announce_compiling(own if is_own_log(log) else observe_ticks)
    result = run.replay(log, overrides, mocap, table)
    first, last = result.estimates.times[[0, -1]] - result.estimates.origin
    if plot and not (first < plot[1] and plot[0] < min(plot[1], last)):
        raise InputError(f"--plot: give a START and a later END from {first:.1f} to {last:.1f} s.")
    for note in result.notes:
        say(note)
    if csv:
        csv.parent.mkdir(parents=True, exist_ok=True)
        write_csv(result.estimates, csv)
    shown, page = result.analysis.as_json(), None
    if not no_report:
        folder = partial(new_run_folder, out, f"replay-{log.stem}")
        page = write_report(folder, report.write_replay_report, result, plot)

    difference = result.difference
    summary = {
        "duration_s": result.duration,
        "rotors": result.flight.rotor_count,
        "identical": difference.first_time is None if difference else None,
        "earlier_law": difference.earlier_law if difference else None,
        "first_difference_s": difference.first_time if difference else None,
        "largest_differences": difference.largest if difference else None,
        "velocity_difference_mps": result.velocity_difference,
        "mocap_offset_s": result.alignment.offset if result.alignment else None,
        **shown,
        "limits": result.estimates.limits,
        "assumptions": result.notes,
        "csv": csv,
        "report": page,
    }
    headline, detail, good = report.verdict(result)
    rows = [*report.headline_figures(result), ("CSV", csv), ("Report", page)]
    lines = [f"{headline.upper()}: {detail}"]
    lines += [f"  {label:<26}{value}" for label, value in rows if value]
    lines += finding_lines(shown["findings"], log)
    lines += [f"- Also noticed, {remark.kind}: {remark.text}" for remark in result.analysis.remarks]
    lines += [f"- {text}" for text in result.estimates.limits]
    finish(summary, lines, as_json, good)
