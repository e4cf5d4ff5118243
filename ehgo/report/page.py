"""One HTML page of text, tables and plots. Whatever it is given stays text."""

import html
import json
from collections.abc import Iterable, Mapping, Sequence
from importlib import resources
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

Trace = dict[str, Any]  # a plotly.js trace; plain dictionaries spare plotly's slow validation

COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#555555", "#8c6d31")
MAX_POINTS = 4000  # per line
_TIME = "Time (s)"
_STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; color: #1c2430; max-width: 1100px;
       margin: 0 auto; padding: 1rem 1.5rem 4rem; overflow-wrap: break-word }
h1 { margin-bottom: 0 } h2 { margin: 2.2rem 0 .2rem; font-size: 1.2rem }
p { margin: .3rem 0; color: #48525f } pre { background: #f3f5f7; padding: .8rem; overflow: auto }
.verdict, .finding { border-left: 6px solid #b3261e; background: #fcefee; padding: .7rem 1rem;
                     margin: 1rem 0 }
.good { border-color: #1b7f4b; background: #edf8f1 }
.verdict strong { font-size: 1.4rem; margin-right: .6rem }
.figures { display: flex; flex-wrap: wrap; gap: .6rem 2.5rem; margin: 1rem 0 }
.figures dt { color: #48525f; font-size: .85rem } .figures dd { margin: 0; font-size: 1.35rem }
table { display: block; overflow-x: auto; border-collapse: collapse; margin: .6rem 0;
        font-variant-numeric: tabular-nums }
th, td { text-align: left; padding: .25rem 1.2rem .25rem 0; border-bottom: 1px solid #dde2e8 }
details { margin-top: 1.5rem } details + details { margin-top: .3rem }
"""
_DRAW = """
const options = {responsive: true, displaylogo: false,
                 modeBarButtonsToRemove: ["sendChartToCloud"]};
const timed = [];
for (const holder of document.querySelectorAll("script.figure")) {
  const plot = holder.previousElementSibling, {data, layout} = JSON.parse(holder.textContent);
  Plotly.newPlot(plot, data, layout, options);
  if (plot.classList.contains("timed")) timed.push(plot);
}
// Zooming one plot against time zooms them all. Plotly.update fires no relayout event in turn.
for (const plot of timed) plot.on("plotly_relayout", change => {
  if (!Object.keys(change).some(key => key.startsWith("xaxis"))) return;
  const range = plot.layout.xaxis.range;
  for (const other of timed)
    if (other !== plot) Plotly.update(other, {}, {"xaxis.range": [...range]});
});
"""
# The page may fetch nothing, whatever is in it.
_POLICY = (
    "default-src 'none'; script-src 'unsafe-inline' 'unsafe-eval'; style-src 'unsafe-inline'; "
    "img-src data: blob:"
)


class Page:
    def __init__(self, title: str, subtitle: str = "", *, link_times: bool = True) -> None:
        """With `link_times`, plots against time zoom together: they must share one clock."""
        self._title, self._link_times = title, link_times
        self._shapes: list[dict[str, Any]] = []
        self._parts = [f"<h1>{_escape(title)}</h1>"]
        self.text(subtitle)

    def verdict(self, headline: str, detail: str, good: bool) -> None:
        self._parts.append(
            f'<div id="verdict" class="verdict{" good" * good}">'
            f"<strong>{_escape(headline)}</strong> {_escape(detail)}</div>"
        )

    def finding(self, headline: str, detail: str, good: bool) -> None:
        """The verdict on one section."""
        self._parts.append(
            f'<div class="finding{" good" * good}">'
            f"<strong>{_escape(headline)}.</strong> {_escape(detail)}</div>"
        )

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

    def shade(self, start: float, end: float) -> None:
        """Mark a span of time (s) in the plots that follow."""
        span = {"x0": start, "x1": end, "y0": 0, "y1": 1, "yref": "paper", "layer": "below"}
        self._shapes.append(span | {"fillcolor": "#fbe3c4", "line": {"color": "#fbe3c4"}})

    def plot(
        self,
        traces: Sequence[Trace],
        y_title: str = "",
        x_title: str = _TIME,
        height: int = 300,
        **layout: Any,
    ) -> None:
        """A plot. `layout` takes plotly.js layout keys; `xaxis` and `yaxis` add to the titles."""
        for axis, title in (("xaxis", x_title), ("yaxis", y_title)):
            layout[axis] = {
                "title": {"text": _label(title)},
                "automargin": True,
                **layout.get(axis, {}),
            }
        look = {
            "height": height,
            "colorway": COLOURS,
            "shapes": self._shapes if x_title == _TIME else [],
            "margin": {"l": 100, "r": 20, "t": 30, "b": 45},
            "legend": {"orientation": "h", "y": 1.02, "yanchor": "bottom"},
            "font": {"family": "system-ui, sans-serif"},
        }
        data = [
            {**trace, "name": _label(trace.get("name", ""))}
            | {axis: _numbers(trace[axis]) for axis in "xyz" if axis in trace}
            for trace in traces
        ]
        figure = json.dumps(
            {"data": data, "layout": look | layout}, default=_numbers, separators=(",", ":")
        ).replace("<", r"\u003c")
        timed = self._link_times and x_title == _TIME
        self._parts.append(
            f'<div class="plot{" timed" * timed}" style="height:{height}px"></div>'
            f'<script class="figure" type="application/json">{figure}</script>'
        )

    def write(self, path: Path) -> None:
        """Write to a new file."""
        library = (
            resources.files("plotly").joinpath("package_data/plotly.min.js").read_text("utf-8")
        )
        with path.open("x", encoding="utf-8", errors="replace") as stream:
            stream.write(
                '<!doctype html><html lang="en"><head><meta charset="utf-8">'
                '<meta name="viewport" content="width=device-width, initial-scale=1">'
                f'<meta http-equiv="Content-Security-Policy" content="{_POLICY}">'
                f'<link rel="icon" href="data:,"><title>{_escape(self._title)}</title>'
                f"<style>{_STYLE}</style></head><body>{''.join(self._parts)}"
                f"<script>{library}</script><script>{_DRAW}</script></body></html>"
            )


def line(name: str, x: ArrayLike, y: ArrayLike, colour: int | None = None, **style: Any) -> Trace:
    """A line, thinned to MAX_POINTS with its peaks kept. `style` is e.g. `dash="dot"`."""
    xs, ys = np.asarray(x), np.asarray(y, float)
    if len(ys) > MAX_POINTS:
        width = -(-len(ys) // (MAX_POINTS // 2))
        bins = np.pad(np.nan_to_num(ys), (0, -len(ys) % width), mode="edge").reshape(-1, width)
        starts = np.arange(len(bins)) * width
        kept = np.unique(
            np.minimum([starts + bins.argmin(1), starts + bins.argmax(1)], len(ys) - 1)
        )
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


def _span(parts: Sequence[Any]) -> tuple[float, float]:
    """The middle and the extent of the finite values."""
    values = np.concatenate([np.zeros(0), *parts])
    values = values[np.abs(values) < 1e30]
    low, high = (float(values.min()), float(values.max())) if len(values) else (0.0, 0.0)
    return (low + high) / 2, high - low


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
