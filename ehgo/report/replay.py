"""A replay in words, and as an HTML page."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from ehgo.analysis.finding import Finding
from ehgo.analysis.known import Known
from ehgo.analysis.replay.estimates import Estimates
from ehgo.analysis.replay.run import Replay
from ehgo.analysis.rows import angles, where
from ehgo.analysis.timeline.flight import flight_timeline
from ehgo.formats.recording import Series
from ehgo.formats.table import Array
from ehgo.report.analysis import add_analysis, add_landings
from ehgo.report.flight_plots import BODY_AXES, WORLD_AXES, FlightPlots, plot_accelerometer
from ehgo.report.page import MAX_POINTS, Page
from ehgo.report.playback import add_playback, flight_scene
from ehgo.report.recorded import recorded_scene, recorded_timeline
from ehgo.report.time_plots import HOW_TO_READ, QUICK, SMALL, Signal, TimePlots
from firmware_core.records import DT


def verdict(result: Replay) -> tuple[str, str, bool]:
    """A headline, its detail, and whether the replay met its goal."""
    difference = result.difference
    if difference is None:
        return "Replayed", f"{result.flight.source}, {result.duration:.1f} s.", True
    if result.changes:
        changes = ", ".join(f"{name} = {value}" for name, value in result.changes.items())
        return "Replayed with changes", f"{changes}. The path itself cannot change.", True
    if difference.earlier_law:
        detail = (
            "An earlier control law flew this flight, so its outputs cannot be repeated. Its "
            "estimates are shown beside those that today's observers make of the same samples."
        )
        return "Replayed", detail, True
    if difference.first_time is None:
        return "Identical", f"All {len(result.estimates.times)} ticks match bit for bit.", True
    name = max(difference.largest, key=lambda name: difference.largest[name])
    detail = (
        f"Outputs first differ at {difference.first_time:.2f} s, in "
        f"{', '.join(difference.first_fields)}. The largest difference is "
        f"{difference.largest[name]:.3g}, in {name}. The log is from {result.flight.source}; "
        "another release, another CPU or rows missing from the log can each cause this."
    )
    return "Different", detail, False


def headline_figures(result: Replay) -> list[tuple[str, str]]:
    speed, alignment = result.velocity_difference, result.alignment
    figures = [
        ("Duration", f"{result.duration:.1f} s"),
        ("Rotors", str(result.flight.rotor_count or "")),
        ("From the log's velocity", "" if speed is None else f"{speed:.3f} m/s (median)"),
        ("Motion capture starts at", f"{alignment.offset:.2f} s" if alignment else ""),
    ]
    return [(label, value) for label, value in figures if value]


def write_replay_report(
    path: Path,
    result: Replay,
    window: tuple[float, float] | None = None,
    findings: list[Finding] | None = None,
) -> None:
    """`window` limits the plots to a span of their times. `findings` replace the analysis's."""
    origin = result.estimates.origin
    clock = f"Time (s) after {origin:.2f}" if origin else "Log time (s)"
    page = Page(f"Replay of {result.flight.path.name}", result.flight.source, clock=clock)
    page.verdict(*verdict(result))
    page.figures(headline_figures(result))
    add_landings(page, result.analysis)
    first, last = result.estimates.times[[0, -1]] - origin
    span = (max(first, window[0]), min(last, window[1])) if window else None
    known = Known(result.log) if result.log else None
    if known:
        timeline = flight_timeline(known, known.flight.info.get("result"), span)
    else:
        timeline = recorded_timeline(result, span or (first, last))
    page.timeline(timeline)
    add_analysis(page, replace(result.analysis, findings=findings or result.analysis.findings))
    if result.estimates.limits:
        page.heading("What this data cannot support")
        page.items(result.estimates.limits)
    if result.difference and result.difference.largest:
        page.heading("Outputs that differ from the log", "The largest difference, in SI units.")
        sizes = result.difference.largest.items()
        page.table(("Output", "Difference"), [(name, f"{size:.3g}") for name, size in sizes])
    plots = TimePlots(page, timeline.span, origin)
    shown = plots.shown(result.estimates.times)
    add_playback(page, flight_scene(known, shown) if known else recorded_scene(result, shown))
    page.heading("Plots", HOW_TO_READ)
    if np.ptp(timeline.span) > 3 * MAX_POINTS * DT:
        page.text(
            "The lines keep their peaks but not every sample. To see a stretch in full, replay "
            "with --plot START END."
        )
    _Plots(plots, result, known).draw()
    if result.notes:
        page.heading("Assumptions")
        page.items(result.notes)
    page.write(path)


class _Plots:
    def __init__(self, plots: TimePlots, result: Replay, known: Known | None) -> None:
        self._plots, self._result, self._known = plots, result, known

    def draw(self) -> None:
        flight, estimates, plots = self._result.flight, self._result.estimates, self._plots
        ours = FlightPlots(plots, self._known) if self._known else None
        mass, inertia = estimates.mass, estimates.inertia
        self._position()
        plots.plot(self._estimate("Velocity", "velocity", WORLD_AXES, flight.velocity), "m/s")
        pad = tuple(f"{axis}, pad" for axis in WORLD_AXES)
        plots.plot(self._estimate("Target velocity", "target_velocity", pad), "m/s")
        if ours:
            ours.approach()
            ours.attitude()
        else:
            self._attitude()
        rates = self._estimate("Body rates", "angular_velocity", BODY_AXES, flight.rates)
        plots.plot_noisy(rates, "rad/s", QUICK)
        force = self._estimate("Disturbance force", "disturbance", WORLD_AXES, None, mass)
        plots.plot_noisy(force, "N" if mass else "N/kg")
        torque = self._estimate(
            "Disturbance torque", "angular_disturbance", BODY_AXES, None, inertia
        )
        plots.plot_noisy(torque, "rad/s²" if inertia is None else "N m")
        if ours:
            ours.motors()
            ours.battery()
            ours.accelerometer()
            ours.samples()
        else:
            self._motors_and_sensors()

    def _position(self) -> None:
        result, plots, times = self._result, self._plots, self._result.estimates.times
        plots.section("Position")
        signals = plots.signals(times, self._rows(result.estimates, "position"), WORLD_AXES)
        if result.alignment:
            seen, logged = result.alignment.position, result.flight.position
            cameras = where(seen.covers(times), seen.at(times))
            signals = plots.signals(times, cameras, WORLD_AXES, ", motion capture")
            known = np.where(result.flight.known(logged.times), logged.values, np.nan)
            signals += plots.signals(logged.times, known, WORLD_AXES, ", the log's", dash="dot")
        elif self._known:
            cameras = where(~self._known.has_position, self._known.sample("position"))
            signals += plots.signals(times, cameras, WORLD_AXES, ", cameras", width=0.8)
        plots.plot(signals, "m")

    def _attitude(self) -> None:
        if (attitude := self._result.flight.attitude) is not None:
            plots, degrees = self._plots, angles(attitude.values)
            plots.section("Attitude", "As the log gives it.")
            plots.plot(plots.signals(attitude.times, degrees, ("roll", "pitch")), "degrees")
            heading = plots.signals(attitude.times, degrees[:, 2], ("heading",), colour=2)
            plots.plot(heading, "degrees", height=SMALL)

    def _motors_and_sensors(self) -> None:
        flight, plots = self._result.flight, self._plots
        if (motors := flight.motors) is not None:
            plots.section("Motors", "Commanded thrust, as a share of the most.")
            names = [f"rotor {n + 1}" for n in range(motors.values.shape[1])]
            plots.plot_noisy(plots.signals(motors.times, motors.values**2, names), "Share")
        if (voltage := flight.voltage) is not None:
            plots.section("Battery")
            plots.plot(plots.signals(voltage.times, voltage.values, ["voltage"]), "V", height=SMALL)
        if (accelerometer := flight.accelerometer) is not None:
            plot_accelerometer(plots, accelerometer.times, accelerometer.values)

    def _estimate(
        self,
        title: str,
        name: str,
        axes: tuple[str, ...],
        theirs: Series | None = None,
        factor: Array | float | None = None,
    ) -> list[Signal]:
        """Begin its section, and give its signals."""
        result, plots, times = self._result, self._plots, self._result.estimates.times
        scale = 1.0 if factor is None else factor
        values = self._rows(result.estimates, name) * scale
        if np.isnan(values).all():
            return []
        signals = plots.signals(times, values, axes, ", new" if result.before else "")
        legend = ["Solid: the estimate."]
        if before := result.before:
            old_scale = {"disturbance": before.mass, "angular_disturbance": before.inertia}
            old = self._rows(before, name) * np.asarray(old_scale.get(name, 1.0), float)
            signals += plots.signals(times, old, axes, ", as flown", dash="dash")
            legend = ["Solid: the new estimate. Dashed: the old one, as flown."]
        if theirs is not None:
            comparable = np.where(np.isfinite(values).any(axis=0), theirs.values, np.nan)
            signals += plots.signals(theirs.times, comparable, axes, ", the log's", dash="dot")
            legend.append("Dotted: the autopilot's own, which the estimate never sees.")
        elif result.truth and not result.before and name in result.truth.rows.dtype.names:
            true = self._rows(result.truth, name) * scale
            signals += plots.signals(times, true, axes, ", true", dash="dot")
            legend.append("Dotted: the simulator's truth.")
        plots.section(title, " ".join(legend))
        return signals

    def _rows(self, estimates: Estimates, name: str) -> Array:
        rows = estimates.rows[name]
        return where(self._known.supports(name), rows) if self._known else rows
