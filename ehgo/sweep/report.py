"""The report on a sweep."""

import re
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from ehgo.config.load import to_toml
from ehgo.config.schema import Config
from ehgo.report.page import MAX_POINTS, Page, Trace, line, points
from ehgo.sweep.air import AIR
from ehgo.sweep.causes import LEAST_RUNS, Array, Driver, supported
from ehgo.sweep.draws import draw, sim_command
from ehgo.sweep.flights import Row
from ehgo.sweep.summary import (
    CONDITIONS,
    column,
    conditions,
    outcome_counts,
    succeeded,
    summary_figures,
)

MAX_TABLE_ROWS = 1000
_NUMBER = re.compile(r"\d+(?:\.\d+)?")
_GROUPS = 3  # into which a condition's runs are split, to describe its effect


@dataclass(frozen=True)
class _Figure:
    key: str  # in a row
    name: str
    unit: str
    scale: float = 1.0  # from the row's unit

    @property
    def label(self) -> str:
        return f"{self.name.capitalize()} ({self.unit})"

    def of(self, rows: Sequence[Row]) -> Array:
        return self.scale * column(rows, self.key)


_LANDING = (
    _Figure("touchdown_error_m", "touchdown error", "cm", 100.0),
    _Figure("time_to_land_s", "time to land", "s"),
)
_TRACKING = (_Figure("tracking_rms_m", "tracking error", "cm", 100.0),)


def write_sweep_report(
    path: Path,
    config: Config,
    rows: Sequence[Row],
    summary: Mapping[str, Any],
    scenario: Path | None = None,
) -> None:
    """`scenario` is the file that holds `config`, for the commands that repeat a run."""
    page = Page(
        f"ehgo sweep: {config.name}",
        f"Simulated with seed {config.seed}. Figures come from the true state.",
    )
    failures = summary["failures"]
    headline = f"{len(failures)} failed" if failures else "All succeeded"
    good = None if failures and not summary["crashed"] else not failures
    page.verdict(headline, outcome_counts(summary), good)
    page.warnings(summary.get("warnings", ()))
    page.figures(summary_figures(summary))
    figures: tuple[_Figure, ...] = _LANDING if config.mission.land else _TRACKING
    if config.mission.land and config.target.roll:
        figures += (_Figure("deck_tilt_deg", "deck's tilt at contact", "degrees"),)
    named = _why_runs_failed(page, rows) if failures else []
    if failures:
        page.table(("How they ended", "Runs"), _endings([each["reason"] for each in failures]))
    if summary["touchdown_error_p95_m"] is not None:
        _scatter(page, rows, 100 * summary["touchdown_error_p95_m"])
    _worst(page, config, rows, figures[0], scenario or config.name)
    for figure in figures:
        named += _what_drives(page, rows, figure)
    if failures:
        page.heading("Failures", "Each command repeats that flight and writes its report.")
        for failure in failures[:MAX_TABLE_ROWS]:
            summary_line = f"Run {failure['run']}, {failure['outcome']}: {failure['reason']}"
            page.listing(summary_line, failure["command"])
    _runs(page, rows, figures, [driver.name for driver in named])
    page.listing("The resolved config", to_toml(config))
    page.write(path)


def _endings(reasons: Sequence[str]) -> list[tuple[str, int]]:
    """Reasons that differ only in their figures are one, with the range of each figure."""
    groups = defaultdict(list)
    for reason in reasons:
        groups[tuple(_NUMBER.split(reason))].append(_NUMBER.findall(reason))
    endings = []
    for words, found in groups.items():
        columns = (sorted(column, key=float) for column in zip(*found, strict=True))
        spans = [" to ".join(dict.fromkeys((column[0], column[-1]))) for column in columns]
        text = "".join(word + span for word, span in zip(words, [*spans, ""], strict=True))
        endings.append((text, len(found)))
    return sorted(endings, key=lambda ending: -ending[1])


def _worst(
    page: Page, config: Config, rows: Sequence[Row], figure: _Figure, scenario: Path | str
) -> None:
    sizes = np.where([succeeded(row) for row in rows], figure.of(rows), np.nan)
    if np.isfinite(sizes).any():
        run = rows[int(np.nanargmax(sizes))]["run"]
        page.heading(
            f"The worst {'landing' if config.mission.land else 'flight'} that succeeded",
            f"Run {run} had a {figure.name} of {np.nanmax(sizes):.2f} {figure.unit}. This command "
            "repeats it, and writes its report.",
        )
        page.listing("The command", sim_command(scenario, draw(config, run)))


def _by_outcome(rows: Sequence[Row], x: Array, y: Array) -> list[Trace]:
    """Runs as points. Failures stand out."""
    traces, good = [], np.array([succeeded(row) for row in rows])
    for colour, (name, wanted) in enumerate((("succeeded", good), ("failed", ~good))):
        if len(chosen := np.flatnonzero(wanted)[:MAX_POINTS]):
            trace = points(name, x[chosen], y[chosen], colour)
            traces.append(trace | {"text": [f"run {rows[index]['run']}" for index in chosen]})
    return traces


def _scatter(page: Page, rows: Sequence[Row], radius: float) -> None:
    page.heading("Touchdowns", "First contact, from the centre of the pad.")
    turn = np.linspace(0.0, 2 * np.pi, 100)
    circle = line("95% inside", radius * np.cos(turn), radius * np.sin(turn), 6, dash="dot")
    east, north = (100 * column(rows, f"touchdown_{axis}_m") for axis in ("east", "north"))
    traces = [*_by_outcome(rows, east, north), circle]
    page.plot(traces, "North (cm)", "East (cm)", height=480, yaxis={"scaleanchor": "x"})


def _why_runs_failed(page: Page, rows: Sequence[Row]) -> list[Driver]:
    page.heading("Why runs failed")
    failed = np.array([not succeeded(row) for row in rows], float)
    if failed.all():
        page.text(
            "Every run failed, so the draws are not the cause. Repeat one and read its report."
        )
        return []
    found = _drivers(page, rows, failed)
    for driver in found:
        values = column(rows, driver.name)
        effect = _effect(values, failed, lambda part: f"{part.sum():.0f} of {len(part)} failed")
        _name(page, driver, effect)
        outcomes = np.array([row["outcome"] for row in rows])
        page.plot(_by_outcome(rows, values, outcomes), "", CONDITIONS[driver.name], height=220)
    return found


def _what_drives(page: Page, rows: Sequence[Row], figure: _Figure) -> list[Driver]:
    page.heading(f"What drives the {figure.name}")
    result = figure.of(rows)
    found = _drivers(page, rows, result)
    for driver in found:
        values = column(rows, driver.name)
        effect = _effect(values, result, lambda part: f"median {np.median(part):.2f} {figure.unit}")
        _name(page, driver, effect)
        page.plot(_by_outcome(rows, values, result), figure.label, CONDITIONS[driver.name])
    return found


def _drivers(page: Page, rows: Sequence[Row], result: Array) -> list[Driver]:
    """If there are none, say why."""
    found, count = supported(conditions(rows), result), np.isfinite(result).sum()
    if count < LEAST_RUNS:
        page.text(f"Naming a cause takes at least {LEAST_RUNS} runs to compare. There are {count}.")
    elif not found:
        page.text(
            f"These {count} runs support no cause: no draw stands out from luck. More runs may "
            "show a weak one."
        )
    return found


def _name(page: Page, driver: Driver, effect: str) -> None:
    text = f"{effect}. It explains {driver.share:.0%} of the spread between runs."
    if driver.alike:
        others = ", ".join(CONDITIONS[name].partition(" (")[0].lower() for name in driver.alike)
        text += f" In these runs it goes together with: {others}."
    page.finding(CONDITIONS[driver.name], text, None)


def _effect(values: Array, result: Array, sum_up: Callable[[Array], str]) -> str:
    """The result in the lowest, middle and highest runs by `values`."""
    known = np.flatnonzero(np.isfinite(result))
    groups = np.array_split(known[np.argsort(values[known], kind="stable")], _GROUPS)
    parts = (f"{values[g[0]]:.3g} to {values[g[-1]]:.3g}: {sum_up(result[g])}" for g in groups)
    return f"From {'; from '.join(parts)}"


def _runs(page: Page, rows: Sequence[Row], figures: Sequence[_Figure], named: list[str]) -> None:
    page.heading(
        "Runs", f"The worst first, at most {MAX_TABLE_ROWS}. runs.csv has all, with every draw."
    )
    worst = sorted(rows, key=lambda row: (succeeded(row), -(row[figures[0].key] or 0.0)))
    worst = worst[:MAX_TABLE_ROWS]
    shown = [name for name in dict.fromkeys([*named, *AIR, "wind.speed"]) if name in rows[0]]
    columns = np.transpose([*(f.of(worst) for f in figures), *(column(worst, n) for n in shown)])
    page.table(
        ("Run", "Outcome", *(f.label for f in figures), *(CONDITIONS[name] for name in shown)),
        [
            (row["run"], row["outcome"], *("" if np.isnan(x) else f"{x:.3g}" for x in numbers))
            for row, numbers in zip(worst, columns, strict=True)
        ],
    )
