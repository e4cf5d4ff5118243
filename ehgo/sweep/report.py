"""The report on a sweep."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import numpy as np

from ehgo.config.load import to_toml
from ehgo.config.schema import Config
from ehgo.report.page import MAX_POINTS, Page, Trace, line, points
from ehgo.sweep.draws import FACTORS
from ehgo.sweep.flights import Row
from ehgo.sweep.summary import column, drivers, outcome_counts, succeeded, summary_figures

MAX_TABLE_ROWS = 1000


def write_sweep_report(
    path: Path, config: Config, rows: Sequence[Row], summary: Mapping[str, Any]
) -> None:
    page = Page(
        f"ehgo sweep: {config.name}",
        f"Simulated with seed {config.seed}. Figures come from the true state.",
    )
    failures = summary["failures"]
    headline = f"{len(failures)} failed" if failures else "All succeeded"
    page.verdict(headline, outcome_counts(summary), not failures)
    page.figures(summary_figures(summary))
    figure, label = "tracking_rms_m", "Tracking RMS (cm)"
    if config.mission.land:
        figure, label = "touchdown_error_m", "Touchdown error (cm)"
    if summary["touchdown_error_p95_m"] is not None:
        _scatter(page, rows, 100 * summary["touchdown_error_p95_m"])
    _drivers(page, rows, figure, label)
    if failures:
        page.heading("Failures", "Each command repeats that flight and writes its report.")
        for failure in failures[:MAX_TABLE_ROWS]:
            summary_line = f"Run {failure['run']}, {failure['outcome']}: {failure['reason']}"
            page.listing(summary_line, failure["command"])
    _runs(page, rows, figure, label)
    page.listing("The resolved config", to_toml(config))
    page.write(path)


def _by_outcome(rows: Sequence[Row], x: str, y: str, x_scale: float = 1.0) -> list[Trace]:
    """Runs as points, with `y` in cm. Failures stand out."""
    traces = []
    for colour, (name, wanted) in enumerate((("succeeded", True), ("failed", False))):
        if chosen := [row for row in rows if succeeded(row) == wanted][:MAX_POINTS]:
            trace = points(name, x_scale * column(chosen, x), 100 * column(chosen, y), colour)
            traces.append(trace | {"text": [f"run {row['run']}" for row in chosen]})
    return traces


def _scatter(page: Page, rows: Sequence[Row], radius: float) -> None:
    page.heading("Touchdowns", "First contact, from the centre of the pad.")
    turn = np.linspace(0.0, 2 * np.pi, 100)
    circle = line("95% inside", radius * np.cos(turn), radius * np.sin(turn), 6, dash="dot")
    traces = [*_by_outcome(rows, "touchdown_east_m", "touchdown_north_m", 100.0), circle]
    page.plot(traces, "North (cm)", "East (cm)", height=480, yaxis={"scaleanchor": "x"})


def _drivers(page: Page, rows: Sequence[Row], figure: str, label: str) -> None:
    page.heading("What drives the error")
    shares = drivers(rows, figure)
    if not shares:
        page.text("That takes at least 20 runs with an error to compare.")
        return
    page.text(
        "The share of the spread in error (by rank) that each draw explains alone. The rest is "
        "noise, gusts, the target's own path, and draws acting together."
    )
    bars = {
        "type": "bar",
        "orientation": "h",
        "x": [round(100 * share, 1) for _, share in shares[::-1]],
        "y": [FACTORS[name] for name, _ in shares[::-1]],
    }
    page.plot([bars], x_title="Share explained (%)", xaxis={"rangemode": "nonnegative"})
    for name, _ in shares[:3]:
        page.plot(_by_outcome(rows, name, figure), label, FACTORS[name])


def _runs(page: Page, rows: Sequence[Row], figure: str, label: str) -> None:
    page.heading("Runs", f"The worst first, at most {MAX_TABLE_ROWS}. runs.csv holds them all.")
    worst = sorted(rows, key=lambda row: (succeeded(row), -(row[figure] or 0.0)))
    factors = [name for name in FACTORS if name in rows[0]]
    page.table(
        ("Run", "Outcome", label, *(FACTORS[name] for name in factors)),
        [
            (
                row["run"],
                row["outcome"],
                "" if row[figure] is None else f"{100 * row[figure]:.2f}",
                *(f"{row[name]:g}" for name in factors),
            )
            for row in worst[:MAX_TABLE_ROWS]
        ],
    )
