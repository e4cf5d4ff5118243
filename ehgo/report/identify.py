"""An identification in words, as a vehicle TOML and as an HTML page."""

import json
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from ehgo.analysis.identify.fit import halves
from ehgo.analysis.identify.run import Identified
from ehgo.analysis.run import Analysis
from ehgo.config.schema import CONFIG_FORMAT
from ehgo.report.analysis import add_analysis
from ehgo.report.page import Page, line


def verdict(result: Identified) -> tuple[str, str, bool]:
    """A headline, its detail, and whether the vehicle file can be used."""
    if result.refusal:
        return "Implausible", f"A config would refuse this vehicle: {result.refusal}", False
    if "thrust_to_weight" in result.not_excited:
        return "Not identified", "Its thrust is not one figure, so there is no vehicle file.", False
    if not result.has_mass:
        return "Mass needed", "Thrust cannot be told from mass, so there is no vehicle file.", False
    if result.not_excited:
        advice = "What this flight does not determine is named, with the reason."
        return "Partly identified", advice, True
    return "Identified", "Each value is given with one standard error.", True


def fitted_rows(result: Identified) -> list[tuple[str, str]]:
    return [
        (name, f"{fitted.value:.4g} ± {fitted.uncertainty:.2g} {fitted.unit}".strip())
        for name, fitted in result.fitted.items()
    ]


def held_out_rows(result: Identified) -> list[tuple[str, str]]:
    """How the fit to the first half does on the second."""
    rows = [("Held-out half, mean lift", f"{result.thrust_drift:+.2%} from the prediction")]
    for axis, trial in result.dynamics.held_out.items():
        score = f"R² {trial.explained:.2f} ({trial.band[0]:g} to {trial.band[1]:g} Hz)"
        rows.append((f"Held-out half, {axis}", score))
    return rows


def vehicle_toml(result: Identified) -> str:
    """A [vehicle] table that says, key by key, where its value came from."""
    fitted = result.fitted_vehicle
    lines = [
        f"# From ehgo identify, on {json.dumps(result.flight.path.name)}.",
        "# Use it with --set vehicle=FILE, or copy the keys into your config.",
        f"format = {CONFIG_FORMAT}",
        "",
        "[vehicle]",
    ]
    for name, value in result.vehicle.items():
        origin = "as given" if name in result.given else "NOT FITTED: assumed, so check it"
        if name in fitted:
            known = result.fitted.get(name)
            origin = f"fitted, +- {known.uncertainty:.2g}" if known else "roll and pitch fitted"
        if name == "layout" and name not in result.given:
            origin = "CHECK: the log's motor order, which autopilot.channels must match"
        lines.append(f"{name} = {_toml(value)}  # {origin}")
    if delay := result.fitted.get("delay"):
        lines += [
            "",
            f"# Commands took {delay.value:.4f} +- {delay.uncertainty:.4f} s to act. That belongs "
            "to the link: set link.command_delay.",
        ]
    return "\n".join(lines) + "\n"


def _toml(value: Any) -> str:
    if isinstance(value, dict):
        value = list(value.values())
    if isinstance(value, list):
        return f"[{', '.join(map(_toml, value))}]"
    return json.dumps(float(f"{value:.6g}") if isinstance(value, float) else value)


def write_identify_report(path: Path, result: Identified, analysis: Analysis | None = None) -> None:
    page = Page(f"Airframe from {result.flight.path.name}", result.flight.source)
    page.verdict(*verdict(result))
    page.table(("Quantity", "Value"), [*fitted_rows(result), *held_out_rows(result)])
    if result.not_excited:
        page.heading("What this flight did not excite")
        page.items(f"{name}: {reason}." for name, reason in result.not_excited.items())
    if analysis:
        add_analysis(page, replace(analysis, measures=[]))
    second = halves(result.motion.usable)[1]
    part, start = slice(second.argmax(), None), result.motion.times[0]
    for axis, trial in result.dynamics.held_out.items():
        page.heading(
            f"{axis.title()}, held-out half",
            f"Predicted from the commands by the fit to the first half, from {trial.band[0]:g} to "
            f"{trial.band[1]:g} Hz. R² is {trial.explained:.2f}.",
        )
        traces = [
            line(name, result.motion.times[part] - start, np.where(second, values, np.nan)[part])
            for name, values in (("Measured", trial.measured), ("Predicted", trial.predicted))
        ]
        page.plot(traces, "m/s²" if axis == "thrust" else "rad/s²", f"Time (s) after {start:.2f}")
    page.heading("Assumptions")
    page.items(result.notes)
    if result.has_vehicle:
        page.listing("vehicle.toml", vehicle_toml(result))
    page.write(path)
