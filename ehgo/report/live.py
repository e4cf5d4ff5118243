"""The flight report, with a section on the link and the loop."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from bridge.loop import COUNTERS
from ehgo.analysis.run import Analysis
from ehgo.config.load import to_toml
from ehgo.live.recorder import LINK_TOPIC
from ehgo.logs.reader import read_log
from ehgo.report.flight import flight_page
from ehgo.report.time_plots import TimePlots


def write_live_report(
    path: Path, log: Path, result: Mapping[str, Any], analysis: Analysis | None = None
) -> None:
    flight = read_log(log)
    page = flight_page(flight, result, analysis)
    link = flight.topics.get(LINK_TOPIC)
    if link is not None:
        plots = TimePlots(page, (link["time"][0], link["time"][-1]))
        plots.section("Link and loop", "A tick has 10 ms.")
        names = ("work", "lateness", "round_trip", "mocap_jitter")
        timings = 1e3 * np.transpose([link[name] for name in names])
        labels = [name.replace("_", " ") for name in names]
        plots.plot(plots.signals(link["time"], timings, labels), "ms")
        rows = [(meaning, link[name][-1]) for name, meaning in COUNTERS.items()]
        if flight.config.sources.outdoors:  # there are no cameras
            rows = [
                r
                for r, name in zip(rows, COUNTERS, strict=True)
                if not re.search("mocap|poses", name)
            ]
        missed = ("Ticks missed", np.sum(flight.inputs["missed_ticks"]))
        for name, tally in result.get("sources", {}).items():
            rows.append((f"Samples from the {name}", tally["samples"]))
            rows += [(f"Dropped from the {name}: {why}", n) for why, n in tally["dropped"].items()]
        page.table(("Since the start", "Count"), [*rows, missed])
    page.listing("The resolved config", to_toml(flight.config))
    page.write(path)
