"""The flight report, with a section on the link and the loop."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np

from bridge.loop import COUNTERS
from ehgo.config.load import to_toml
from ehgo.live.recorder import LINK_TOPIC
from ehgo.logs.reader import read_log
from ehgo.report.flight import flight_page
from ehgo.report.page import line


def write_live_report(path: Path, log: Path, result: Mapping[str, Any]) -> None:
    flight = read_log(log)
    page = flight_page(flight, result)
    if result["notes"]:
        page.heading("Events")
        page.items(result["notes"])
    link = flight.topics.get(LINK_TOPIC)
    if link is not None:
        page.heading("Link and loop", "A tick has 10 ms.")
        names = ("work", "lateness", "round_trip", "mocap_jitter")
        page.plot([line(n.replace("_", " "), link["time"], 1e3 * link[n]) for n in names], "ms")
        rows = [(meaning, link[name][-1]) for name, meaning in COUNTERS.items()]
        missed = ("Ticks missed", np.sum(flight.inputs["missed_ticks"]))
        page.table(("Since the start", "Count"), [*rows, missed])
    page.listing("The resolved config", to_toml(flight.config))
    page.write(path)
