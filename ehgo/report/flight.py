"""The report on one flight."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from ehgo.config.load import to_toml
from ehgo.config.schema import parse_fault
from ehgo.logs.flight_log import FlightLog
from ehgo.report.figures import flight_figures
from ehgo.report.page import Page, axis_lines, line, paths_3d
from firmware_core.records import Phase

WORLD_AXES = ("north", "east", "down")
BODY_AXES = ("roll", "pitch", "yaw")


def write_flight_report(path: Path, flight: FlightLog, result: Mapping[str, Any]) -> None:
    """`result` holds `outcome`, `reason` and whichever figures apply."""
    page = flight_page(flight, result)
    page.listing("The resolved config", to_toml(flight.config))
    page.write(path)


def flight_page(flight: FlightLog, result: Mapping[str, Any]) -> Page:
    """The verdict and the plots, for a caller with more to add."""
    basis = "Figures are the controller's own estimates."
    if flight.truth is not None:
        basis = f"Simulated with seed {flight.config.seed}. Figures come from the true state."
    page = Page(f"ehgo {flight.source}: {flight.config.name}", basis)
    good = result["outcome"] in ("landed", "completed")
    page.verdict(result["outcome"].capitalize(), result["reason"], good)
    page.figures(flight_figures(result))
    if flight.config.faults:
        page.text(f"Faults injected, shaded in the plots: {', '.join(flight.config.faults)}.")
    last = float(flight.times.max(initial=0.0))
    for _, start, duration in map(parse_fault, flight.config.faults):
        if start < last:
            page.shade(start, min(start + duration, last))
    if len(flight.times):
        add_flight_plots(page, flight)
    return page


def add_flight_plots(page: Page, flight: FlightLog) -> None:
    _paths(page, flight)
    _errors(page, flight)
    _disturbances(page, flight)
    times, outputs = flight.times, flight.outputs
    page.heading(
        "Motors", "Commanded speeds. With the rates output, those the autopilot should reach."
    )
    rotors = [f"rotor {n + 1}" for n in range(len(flight.config.vehicle.rotors))]
    page.plot(axis_lines(times, outputs["rotor_speeds"], rotors, width=1), "rad/s")
    _phases(page, flight)
    page.heading("Samples")
    streams = (("position", "positions"), ("attitude", "attitudes"), ("target", "targets"))
    page.table(
        ("Stream", "Ticks with a sample", "Rejected"),
        [
            (name, f"{flight.inputs[f'has_{name}'].mean():.1%}", outputs[f"rejected_{plural}"][-1])
            for name, plural in streams
        ],
    )


def _best_known(flight: FlightLog) -> Any:
    return flight.outputs if flight.truth is None else flight.truth


def _paths(page: Page, flight: FlightLog) -> None:
    known, outputs = _best_known(flight), flight.outputs
    paths = {"aircraft": known["position"][np.argmax(outputs["position_accepted"]) :]}
    if outputs["target_accepted"].any():
        paths["target"] = known["target_position"][np.argmax(outputs["target_accepted"]) :]
    else:
        paths["reference"] = outputs["reference"][np.argmax(outputs["position_accepted"]) :]
    page.heading("Paths", "A dot marks where each ends.")
    paths_3d(page, paths)


def _errors(page: Page, flight: FlightLog) -> None:
    known, times = _best_known(flight), flight.times
    page.heading("Errors", "From the reference being followed. Drag on a plot to zoom them all.")
    error = 100 * (known["position"] - flight.outputs["reference"])
    page.plot(axis_lines(times, error, WORLD_AXES), "cm")
    if flight.outputs["target_accepted"].any():
        apart = 100 * (known["target_position"] - known["position"])
        height = apart[:, 2] - 100 * flight.config.vehicle.leg_height
        traces = [
            line(
                "horizontal distance from the pad", times, np.maximum(np.hypot(*apart.T[:2]), 0.1)
            ),
            line("height above it", times, np.maximum(height, 0.1)),
        ]
        page.plot(traces, "cm", yaxis={"type": "log", "dtick": 1})


def _disturbances(page: Page, flight: FlightLog) -> None:
    truth = flight.truth
    dotted = "" if truth is None else " Dotted lines are the truth, left out while on a surface."
    page.heading("Disturbances", f"Acceleration that the model does not explain.{dotted}")
    for name, axes, unit in (
        ("disturbance", WORLD_AXES, "m/s²"),
        ("angular_disturbance", BODY_AXES, "rad/s²"),
    ):
        flying = np.where(flight.outputs["thrust"] > 0, 1.0, np.nan)[:, None]
        if truth is not None:
            flying[truth["touching"]] = np.nan
        traces = axis_lines(flight.times, flight.outputs[name] * flying, axes)
        if truth is not None:
            traces += axis_lines(flight.times, truth[name] * flying, axes, ", true", dash="dot")
        page.plot(traces, unit)


def _phases(page: Page, flight: FlightLog) -> None:
    phases = flight.outputs["phase"]
    changes = np.append(np.flatnonzero(np.diff(phases, prepend=-1)), len(phases) - 1)
    known = {phase.value: phase.name.lower().replace("_", " ") for phase in Phase}
    names = [known.get(phase, str(phase)) for phase in phases[changes]]
    page.heading("Phases")
    trace = {"x": flight.times[changes], "y": names, "mode": "lines", "line": {"shape": "hv"}}
    page.plot([trace], height=240)
