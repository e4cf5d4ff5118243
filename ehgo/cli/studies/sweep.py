"""`ehgo sweep`."""

import contextlib
import time
from collections.abc import Iterator
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ehgo.cli import options
from ehgo.cli.output import announce_compiling, finish, say, warn, write_report

if TYPE_CHECKING:
    from ehgo.config.schema import Config
    from ehgo.sweep.flights import Row
    from ehgo.sweep.journal import Journal

MAX_RUNS = 200_000
_PLAIN_PROGRESS_PERIOD = 10.0  # s between lines when stderr is not a terminal


def sweep(
    scenario: options.Scenario = "landing",
    runs: Annotated[int, typer.Option(min=1, max=MAX_RUNS, help="How many flights.")] = 200,
    workers: Annotated[
        int | None, typer.Option(min=1, max=256, help="Processes here [default: one per core].")
    ] = None,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Fly on this Dask cluster instead.")
    ] = None,
    target: options.TargetFile = None,
    faults: options.Faults = None,
    settings: options.Settings = None,
    seed: options.Seed = None,
    out: options.Out = None,
    no_report: options.NoReport = False,
    as_json: options.Json = False,
) -> None:
    """Fly a scenario many times, with random model error, wind and delay.

    The goal is that every run succeeds. If interrupted, the same command resumes it.

    Example: ehgo sweep truck --runs 500 --set vehicle.mass=2.0
    """
    config = options.resolve_config(scenario, settings, seed, target, faults)

    from ehgo.config.load import override
    from ehgo.sweep.cluster import connect
    from ehgo.sweep.journal import Journal

    if config.target.file:  # so that the saved config works from any folder
        config = override(config, {"target.file": str(Path(config.target.file).resolve())})
    with (
        contextlib.nullcontext() if scheduler is None else connect(scheduler) as client,
        Journal(config, runs, out) as journal,
    ):
        if journal.rows:
            say(f"Resuming {journal.folder}: {len(journal.rows)} of {runs} runs are done.")
        try:
            ticks_per_s = _fly(config, journal, workers, client)
        except BaseException:
            say(f"{len(journal.rows)} runs are kept in {journal.folder}. Repeat this to resume.")
            raise
    _finish(config, journal, ticks_per_s, no_report, as_json)


def _fly(config: "Config", journal: "Journal", workers: int | None, client: Any) -> float | None:
    """Fly what the journal lacks. Returns ticks per second of wall time, all workers together."""
    from ehgo.sweep.cluster import on_cluster
    from ehgo.sweep.flights import on_this_machine, usable_cores
    from sim.loop import fly

    missing, done = journal.missing, len(journal.rows)
    if client is None:
        announce_compiling(fly)
        flights = on_this_machine(config, missing, workers or usable_cores())
    else:
        flights = on_cluster(config, missing, client, say)
    with flights as batches:
        started, ticks = time.perf_counter(), 0
        with contextlib.closing(_with_progress(batches, done, done + len(missing))) as shown:
            for rows in shown:
                journal.add(rows)
                ticks += sum(row["ticks"] for row in rows)
        return ticks / (time.perf_counter() - started) if ticks else None


def _with_progress(batches: Iterator[list["Row"]], done: int, runs: int) -> Any:
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    console, said = Console(stderr=True), time.monotonic()
    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    with Progress(*columns, console=console, disable=not console.is_terminal) as bar:
        task = bar.add_task("Flying", total=runs, completed=done)
        for rows in batches:
            yield rows
            done += len(rows)
            bar.update(task, completed=done)
            if bar.disable and time.monotonic() > said + _PLAIN_PROGRESS_PERIOD:
                say(f"{done} of {runs} runs")
                said = time.monotonic()


def _finish(
    config: "Config", journal: "Journal", ticks_per_s: float | None, no_report: bool, as_json: bool
) -> None:
    from ehgo.recorded_pad import about_sweep
    from ehgo.sweep.draws import draw, sim_command
    from ehgo.sweep.report import write_sweep_report
    from ehgo.sweep.summary import outcome_counts, succeeded, summarise, summary_figures

    rows, report = journal.rows, None
    failures = [
        {name: row[name] for name in ("run", "outcome", "reason")}
        | {"command": sim_command(journal.config_file, draw(config, row["run"]))}
        for row in rows
        if not succeeded(row)
    ]
    result = summarise(rows) | {"ticks_per_s": ticks_per_s, "failures": failures}
    result |= (recorded := about_sweep(config, rows))
    if not no_report:
        report = write_report(
            journal.folder, write_sweep_report, config, rows, result, journal.config_file
        )
    for failure in failures:
        say("Run {run}, {outcome}: {reason}\n  {command}".format(**failure))
    warn(recorded.get("warnings", ()))
    figures = [*summary_figures(result), ("Table", journal.table), ("Report", report)]
    lines = [outcome_counts(result), *(f"  {k:<34}{value}" for k, value in figures if value)]
    finish(result | {"table": journal.table, "report": report}, lines, as_json, not failures)
