"""One HTML page of text, tables and plots. Whatever it is given stays text."""

import errno
import html
import json
import os
from collections.abc import Iterable, Mapping, Sequence
from importlib import resources
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ehgo.analysis.timeline.events import Timeline

Trace = dict[str, Any]  # a plotly.js trace; plain dictionaries spare plotly's slow validation

COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#555555", "#8c6d31")
MAX_POINTS = 4000  # per line
TIME = "Time (s)"
_TONES = {True: "good", None: "caution", False: "bad"}
_MARKS_HEIGHT = 32  # px above a plot for the phases and the events' numbers
_PLAYER = """<div id="playback"><canvas role="img" aria-label="The flight in 3-D"></canvas>
<div class="controls"><button id="play">Play</button>
<input id="scrub" type="range" step="0.01" aria-label="Time"><span id="clock"></span>
<select id="speed" aria-label="Speed"><option value="0.1">0.1&times;<option value="0.25">0.25&times;
<option value="1" selected>1&times;<option value="4">4&times;<option value="16">16&times;</select>
<button id="closer" aria-label="Zoom in">+</button>
<button id="further" aria-label="Zoom out">&minus;</button></div><p id="caption"></p></div>"""
# The page may fetch nothing, whatever is in it.
_POLICY = (
    "default-src 'none'; script-src 'unsafe-inline' 'unsafe-eval'; style-src 'unsafe-inline'; "
    "img-src data: blob:"
)


class Page:
    def __init__(
        self, title: str, subtitle: str = "", *, link_times: bool = True, clock: str = TIME
    ) -> None:
        """With `link_times`, plots against `clock` zoom together and carry the timeline's marks."""
        self._title, self._link_times, self._clock = title, link_times, clock
        self._timeline = Timeline()
        self._parts = [f"<h1>{_escape(title)}</h1>"]
        self.text(subtitle)

    def verdict(self, headline: str, detail: str, good: bool | None) -> None:
        """`good` is None for what is neither a success nor a disaster."""
        self._parts.append(
            f'<div id="verdict" class="verdict {_TONES[good]}">'
            f"<strong>{_escape(headline)}</strong> {_escape(detail)}</div>"
        )

    def finding(self, headline: str, detail: str, good: bool | None, remedy: str = "") -> None:
        """The verdict on one section, or on one matter."""
        advice = f"<p><em>What to do:</em> {_escape(remedy)}</p>" if remedy else ""
        self._parts.append(
            f'<div class="finding {_TONES[good]}">'
            f"<strong>{_escape(headline)}.</strong> {_escape(detail)}{advice}</div>"
        )

    def warnings(self, warnings: Iterable[str]) -> None:
        """What qualifies the verdict."""
        for warning in warnings:
            self.finding("Warning", warning, None)

    def figures(self, figures: Iterable[tuple[str, str]]) -> None:
        """A row of headline numbers, each a label and a value."""
        cells = (f"<div><dt>{_escape(k)}</dt><dd>{_escape(v)}</dd></div>" for k, v in figures)
        self._parts.append(f'<dl class="figures">{"".join(cells)}</dl>')

    def heading(self, title: str, explanation: str = "") -> None:
        self._parts.append(f"<h2>{_escape(title)}</h2>")
        self.text(explanation)

    def text(self, paragraph: str) -> None:
        if paragraph:
            self._parts.append(f"<p>{_escape(paragraph)}</p>")

    def items(self, lines: Iterable[str]) -> None:
        self._parts.append(f"<ul>{''.join(f'<li>{_escape(line)}</li>' for line in lines)}</ul>")

    def table(self, header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
        lines = ["".join(f"<th>{_escape(cell)}</th>" for cell in header)]
        lines += ["".join(f"<td>{_escape(cell)}</td>" for cell in row) for row in rows]
        self._parts.append(f"<table>{''.join(f'<tr>{line}</tr>' for line in lines)}</table>")

    def listing(self, summary: str, content: str) -> None:
        """Preformatted text, folded away."""
        self._parts.append(
            f"<details><summary>{_escape(summary)}</summary><pre>{_escape(content)}</pre></details>"
        )

    def timeline(self, timeline: Timeline) -> None:
        """List the events, and mark them on every plot against the clock."""
        self._timeline = timeline
        self.heading("Timeline", "Click a line to see that moment in the playback.")
        rows = (
            f'<li data-time="{event.start:.3f}">'
            f'<span class="number" style="background:{event.kind.colour}">{number}</span>'
            f"<button>{event.start:.2f} s</button><span><strong>{_escape(event.title)}.</strong> "
            f"{_escape(event.detail)}</span></li>"
            for number, event in timeline.numbered()
        )
        self._parts.append(f'<ol id="timeline">{"".join(rows)}</ol>')
        for note in timeline.notes:
            self.text(note)

    def playback(self, scene: Mapping[str, Any]) -> None:
        """The page's one 3-D playback, of a scene from `ehgo.report.playback`."""
        self._parts.append(_PLAYER + _data('id="scene"', scene))

    def plot(
        self,
        traces: Sequence[Trace],
        y_title: str = "",
        x_title: str | None = None,
        height: int = 300,
        **layout: Any,
    ) -> None:
        """A plot. `layout` takes plotly.js layout keys; `xaxis` and `yaxis` add to the titles."""
        x_title = self._clock if x_title is None else x_title
        timed = self._link_times and x_title == self._clock
        marks = _MARKS_HEIGHT if timed and self._timeline.events else 0
        if marks:
            layout["xaxis"] = {
                "title": {"text": _label(x_title), "standoff": 4},
                "range": self._timeline.span,
                "showgrid": False,  # the upright lines are the events
                "zeroline": False,
            }
        for axis, title in (("xaxis", x_title), ("yaxis", y_title)):
            layout[axis] = {
                "title": {"text": _label(title)},
                "automargin": True,
                **layout.get(axis, {}),
            }
        look = {
            "height": height,
            "colorway": COLOURS,
            "margin": {"l": 70, "r": 20, "t": 30 + marks, "b": 45},
            "legend": {
                "orientation": "h",
                "y": 1.0 + (marks + 2) / (height - 75 - marks),
                "yanchor": "bottom",
                "maxheight": 1000,  # px, so that it never scrolls
            },
            "font": {"family": "system-ui, sans-serif"},
        }
        data = [
            {**trace, "name": _label(trace.get("name", ""))}
            | {axis: _numbers(trace[axis]) for axis in "xyz" if axis in trace}
            for trace in traces
        ]
        self._parts.append(
            f'<div class="plot{" timed" * timed}" style="height:{height}px"></div>'
            + _data('class="figure"', {"data": data, "layout": look | layout})
        )

    def write(self, path: Path) -> None:
        """Write to a new file, which appears whole or not at all."""
        if path.exists():
            raise FileExistsError(errno.EEXIST, os.strerror(errno.EEXIST), str(path))
        library = resources.files("plotly").joinpath("package_data/plotly.min.js")
        assets = resources.files("ehgo.report").joinpath("assets")
        style, theme, playback, plots = (
            assets.joinpath(name).read_text("utf-8")
            for name in ("page.css", "theme.js", "playback.js", "plots.js")
        )
        marks = _data('id="marks"', self._timeline.marks())
        text = (
            '<!doctype html><html lang="en"><head><meta charset="utf-8">'
            '<meta name="viewport" content="width=device-width, initial-scale=1">'
            f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
            f'<link rel="icon" href="data:,"><title>{_escape(self._title)}</title>'
            f"<style>{style}</style></head><body>{''.join(self._parts)}{marks}"
            f"<script>{theme}{playback}</script><script>{library.read_text('utf-8')}</script>"
            f"<script>{plots}</script></body></html>"
        )
        partial = path.with_name(f".{path.name}.{os.getpid()}.partial")
        try:
            partial.write_text(text, "utf-8", "replace")
            partial.rename(path)
        finally:
            partial.unlink(missing_ok=True)


def line(name: str, x: ArrayLike, y: ArrayLike, colour: int | None = None, **style: Any) -> Trace:
    """A line, thinned to MAX_POINTS with its peaks and gaps kept. `style` is like `dash="dot"`."""
    xs, ys = np.asarray(x), np.asarray(y, float)
    if len(ys) > MAX_POINTS:
        kept = _extremes(ys)
        xs, ys = xs[kept], ys[kept]
    if colour is not None:
        style["color"] = COLOURS[colour % len(COLOURS)]
    return {"name": name, "x": xs, "y": ys, "mode": "lines", "line": {"width": 1.5, **style}}


def points(name: str, x: ArrayLike, y: ArrayLike, colour: int = 0) -> Trace:
    marker = {"color": COLOURS[colour % len(COLOURS)], "size": 6, "opacity": 0.65}
    return {"name": name, "x": x, "y": y, "mode": "markers", "marker": marker}


def axis_lines(
    x: ArrayLike, values: ArrayLike, names: Sequence[str], suffix: str = "", **style: Any
) -> list[Trace]:
    """A line for each column of `values`, coloured by column."""
    columns = np.asarray(values).T
    return [line(name + suffix, x, columns[n], n, **style) for n, name in enumerate(names)]


def paths_3d(page: Page, paths: Mapping[str, ArrayLike]) -> None:
    """Paths given as rows of north, east, down (m), drawn with height up and a dot at the end."""
    traces = []
    for number, (name, path) in enumerate(paths.items()):
        rows, colour = np.asarray(path), COLOURS[number % len(COLOURS)]
        north, east, down = rows[:: -max(len(rows) // MAX_POINTS, 1)][::-1].T
        look = {"type": "scatter3d", "name": name, "legendgroup": name}
        stroke = {"mode": "lines", "line": {"width": 5, "color": colour}}
        dot = {"mode": "markers", "marker": {"size": 4, "color": colour}, "showlegend": False}
        traces.append(look | stroke | {"x": east, "y": north, "z": -down})
        traces.append(look | dot | {"x": east[-1:], "y": north[-1:], "z": -down[-1:]})
    titles = {"xaxis": "East (m)", "yaxis": "North (m)", "zaxis": "Height (m)"}
    scene: dict[str, Any] = {"aspectmode": "manual", "aspectratio": {}}
    scene["camera"] = {"eye": {"x": 1.9, "y": -1.2, "z": 0.9}, "center": {"z": -0.15}}
    # One scale on all axes. Each is widened if need be, or a straight path would have no box.
    spans = {axis: _span([trace[axis] for trace in traces]) for axis in "xyz"}
    longest = max(0.5, *(size for _, size in spans.values()))
    for axis, (middle, size) in spans.items():
        half = 0.55 * max(size, 0.25 * longest)
        title = {"text": titles[f"{axis}axis"]}
        scene[f"{axis}axis"] = {"title": title, "range": [middle - half, middle + half]}
        scene["aspectratio"][axis] = 2.8 * half / longest
    page.plot(traces, x_title="", height=520, scene=scene, margin={"l": 0, "r": 0, "t": 30, "b": 0})


def _extremes(values: Any) -> Any:
    """The indices of each stretch's least, greatest and first missing value."""
    each = 3 if np.isnan(values).any() else 2
    width = -(-len(values) // (MAX_POINTS // each))
    bins = np.pad(values, (0, -len(values) % width), mode="edge").reshape(-1, width)
    missing = np.isnan(bins)
    least = np.where(missing, np.inf, bins).argmin(axis=1)
    greatest = np.where(missing, -np.inf, bins).argmax(axis=1)
    gap = np.where(missing.any(axis=1), missing.argmax(axis=1), least)
    chosen = np.arange(len(bins)) * width + np.array([least, greatest, gap])
    return np.unique(np.minimum(chosen, len(values) - 1))


def _span(parts: Sequence[Any]) -> tuple[float, float]:
    """The middle and the extent of the finite values."""
    values = np.concatenate([np.zeros(0), *parts])
    values = values[np.abs(values) < 1e30]
    low, high = (float(values.min()), float(values.max())) if len(values) else (0.0, 0.0)
    return (low + high) / 2, high - low


def _data(attribute: str, content: object) -> str:
    text = json.dumps(content, default=_numbers, separators=(",", ":")).replace("<", r"\u003c")
    return f'<script {attribute} type="application/json">{text}</script>'


def _escape(value: object) -> str:
    return html.escape(str(value))


def _label(text: str) -> str:
    """plotly.js renders some HTML in labels."""
    return html.escape(text, quote=False)


def _numbers(array: Any) -> Any:
    values = np.asarray(array)
    if values.dtype.kind != "f":
        return values.tolist()
    return np.where(np.isfinite(values), values.astype(float).round(6), np.array(None)).tolist()
