"""The report on one flight."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from ehgo.analysis.known import Known
from ehgo.analysis.run import Analysis, analyse_log
from ehgo.analysis.timeline.flight import flight_timeline
from ehgo.config.load import to_toml
from ehgo.logs.flight_log import FlightLog
from ehgo.report.analysis import add_analysis, add_landings
from ehgo.report.figures import flight_figures
from ehgo.report.flight_plots import BODY_AXES, WORLD_AXES, FlightPlots, streams
from ehgo.report.page import Page
from ehgo.report.playback import add_playback, flight_scene
from ehgo.report.time_plots import HOW_TO_READ, TimePlots

__all__ = ["BODY_AXES", "WORLD_AXES", "flight_page", "write_flight_report"]

_GOOD = {"landed": True, "completed": True, "crashed": False}  # the rest are in between


def write_flight_report(
    path: Path, flight: FlightLog, result: Mapping[str, Any], analysis: Analysis | None = None
) -> None:
    """`result` holds `outcome`, `reason` and whichever figures apply."""
    page = flight_page(flight, result, analysis)
    page.listing("The resolved config", to_toml(flight.config))
    page.write(path)


def flight_page(
    flight: FlightLog, result: Mapping[str, Any], analysis: Analysis | None = None
) -> Page:
    """From the verdict to the plots, for a caller with more to add."""
    basis = "Figures are the controller's own estimates."
    if flight.truth is not None:
        basis = f"Simulated with seed {flight.config.seed}. Figures come from the true state."
    page = Page(f"ehgo {flight.source}: {flight.config.name}", basis)
    page.verdict(result["outcome"].capitalize(), result["reason"], _GOOD.get(result["outcome"]))
    page.warnings(result.get("warnings", ()))
    analysis = analysis or analyse_log(flight, result)
    page.figures(flight_figures({**result, **analysis.as_json()}))
    add_landings(page, analysis)
    if not len(flight.times):
        return page
    known = Known(flight)
    timeline = flight_timeline(known, result)
    page.timeline(timeline)
    add_analysis(page, analysis)
    add_playback(page, flight_scene(known))
    page.heading("Plots", HOW_TO_READ)
    FlightPlots(TimePlots(page, timeline.span), known).draw()
    page.table(
        ("Stream", "Ticks with a sample", "Rejected"),
        [
            (name, f"{flight.inputs[f'has_{name}'].mean():.1%}", _rejected(known, name))
            for name in streams(known)
        ],
    )
    return page


def _rejected(known: Known, stream: str) -> int:
    """Until the core last flew. After that its guards compare samples with nothing real."""
    if stream in ("beacon", "tag"):
        accepted = known.outputs["tag_accepted" if stream == "tag" else "target_accepted"]
        return int((known.inputs[f"has_{stream}"] & ~accepted & known.driving).sum())
    return int(known.outputs[f"rejected_{stream}s"][known.driving].max(initial=0))
