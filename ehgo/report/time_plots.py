"""Plots against time that stay readable when a signal is noisy, has gaps or has one huge peak."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from ehgo.analysis.rows import Array, broken, usual_step
from ehgo.analysis.signals import smoothed
from ehgo.report.page import Page, Trace, line
from firmware_core.records import DT

HOW_TO_READ = (
    "Drag across a plot to zoom them all, and double-click to zoom out. On a phone, use "
    "its buttons. The strip above each shows the phase, and the numbers are the timeline's. A "
    "noisy signal is drawn faintly under its running mean. A line stops where nothing is known."
)
SMALL = 250  # px, the height of a plot of one or two lines
_SMOOTHING = 8.0  # rad/s: a mean over about a quarter of a second
QUICK = 40.0  # rad/s: a mean that keeps the size of a sway, for the body's rates
_MEAN_POINTS = 600  # a long flight's mean is longer, or it would fill the plot like its samples
_NOISY = 0.02  # of a plot's range: the usual distance of a sample from the mean
_OUTLIERS = (1.0, 99.0)  # percentiles beyond which a peak may run off the scale


@dataclass(frozen=True)
class Signal:
    name: str
    times: Array
    values: Array
    colour: int
    style: dict[str, Any]

    def trace(self) -> Trace:
        drawn = line(self.name, self.times, self.values, self.colour, **self.style)
        return drawn | {"legendgroup": self.name}

    def faint(self, opacity: float) -> Trace:
        drawn = line(f"{self.name}, every sample", self.times, self.values, self.colour, width=1)
        look = {"opacity": opacity, "showlegend": False, "hoverinfo": "skip"}
        return drawn | look | {"legendgroup": self.name}

    def mean(self, bandwidth: float) -> "Signal":
        step = usual_step(self.times)
        bandwidth = min(bandwidth, _MEAN_POINTS / max(np.ptp(self.times), DT))
        mean = smoothed(self.values, bandwidth * step / DT)
        edges = np.diff(np.isnan(mean), prepend=False, append=False)
        spaced = np.arange(len(mean)) % max(int(0.3 / bandwidth / step), 1) == 0
        kept = spaced | edges[1:] | edges[:-1]
        return Signal(self.name, self.times[kept], mean[kept], self.colour, self.style)


class TimePlots:
    """Adds to a page. `origin` (s) is taken from every time, and `span` is what is then shown."""

    def __init__(self, page: Page, span: tuple[float, float], origin: float = 0.0) -> None:
        self._page, self._span, self._origin = page, span, origin
        self._heading: tuple[str, str] | None = None

    def section(self, title: str, explanation: str = "") -> None:
        """It appears with its first plot, so not at all if there is nothing to draw."""
        self._heading = title, explanation

    def shown(self, times: Array) -> slice:
        start, stop = np.searchsorted(times - self._origin, np.add(self._span, (-1e-6, 1e-6)))
        return slice(int(start), int(stop))

    def signals(
        self,
        times: Array,
        values: Array,
        names: Sequence[str],
        suffix: str = "",
        *,
        colour: int = 0,
        **style: Any,
    ) -> list[Signal]:
        """One for each named column that holds anything. `style` is like `dash="dot"`."""
        shown = self.shown(times)
        times, columns = broken(times[shown] - self._origin, np.c_[values[shown]].astype(float))
        columns[~(abs(columns) < 1e30)] = np.nan
        return [
            Signal(name + suffix, times, column, colour + number, style)
            for number, (name, column) in enumerate(zip(names, columns.T, strict=False))
            if np.isfinite(column).any()
        ]

    def plot(self, signals: list[Signal], unit: str, **layout: Any) -> None:
        self._add([signal.trace() for signal in signals], unit, layout)

    def plot_noisy(
        self, signals: list[Signal], unit: str, bandwidth: float = _SMOOTHING, **layout: Any
    ) -> None:
        """With running means if need be, and no scale set by one blow. Dashed lines are means."""
        if not signals:
            return
        low, high = _range(signals, _OUTLIERS)
        if np.ptp(_range(signals, (0, 100))) > 2.5 * (high - low) > 0:
            margin = 0.3 * (high - low)
            layout["yaxis"], unit = {"range": (low - margin, high + margin)}, f"{unit}, peaks cut"
        means = [signal.mean(bandwidth) for signal in signals]
        scatter = max(
            np.nanmedian(abs(signal.values - np.interp(signal.times, mean.times, mean.values)))
            for signal, mean in zip(signals, means, strict=True)
        )
        if scatter > _NOISY * (high - low):
            solid = [signal for signal in signals if "dash" not in signal.style]
            faint = [signal.faint(min(0.25, 0.6 / len(solid))) for signal in solid]
            self._add([*faint, *(mean.trace() for mean in means)], unit, layout)
        else:
            self.plot(signals, unit, **layout)

    def _add(self, traces: list[Trace], unit: str, layout: dict[str, Any]) -> None:
        if not traces:
            return
        if self._heading:
            self._page.heading(*self._heading)
            self._heading = None
        self._page.plot(traces, unit, xaxis={"range": self._span}, showlegend=True, **layout)


def _range(signals: list[Signal], percentiles: tuple[float, float]) -> tuple[float, float]:
    ends = np.array([np.nanpercentile(signal.values, percentiles) for signal in signals])
    return float(ends.min()), float(ends.max())
