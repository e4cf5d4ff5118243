"""Landings with random faults at random times, on top of a sweep's model error, wind and delay.

`python -m benchmarks.faults 0.1` flies a tenth as many. Each crash prints its command.
"""

import sys
from collections import Counter
from typing import Any

import numpy as np

import ehgo
from benchmarks._shared import print_table, sweep_rows
from ehgo.config.load import override
from ehgo.config.schema import Config
from ehgo.sweep.draws import draw, sim_command

# Shortest and longest duration (s), drawn evenly on a log scale.
DURATIONS = {
    "vehicle-lost": (0.03, 0.3),
    "frozen": (0.03, 0.3),
    "stall": (0.05, 0.25),
    "target-lost": (0.05, 60.0),
    "spike": (0.01, 3.0),
    "rotor-weak": (0.5, 60.0),
}
BLINDING = ("vehicle-lost", "frozen", "stall")
COAST = 0.3  # s without its own position that the aircraft must survive
LAST_SECONDS = 3.0  # before touchdown, where half of the faults begin
OUTPUTS = ("motors", "rates")
FLIGHTS = {"arena": 500, "landing": 500, "truck": 125, "boat": 125}  # with each output
MUST_SURVIVE = ("arena", "landing")
LONG_LOSSES = 100


def _plan(config: Config, index: int) -> tuple[dict[str, Any], float, np.random.Generator]:
    """A sweep's draw, and when that flight touches down if nothing breaks."""
    drawn = draw(config, index)
    flight = ehgo.simulate(override(config, drawn))
    end = flight.score.touchdown_time_s or float(flight.log.times[-1])
    return drawn, end, np.random.default_rng([config.seed, index, 4])


def draw_faults(config: Config, index: int) -> dict[str, Any]:
    """One to three faults, which may overlap, so long as they do not add up to a long loss."""
    drawn, end, random = _plan(config, index)
    while True:
        faults = []
        for kind in random.choice(list(DURATIONS), random.integers(1, 4)):
            earliest = max(end - LAST_SECONDS, 0.5) if random.random() < 0.5 else 0.5
            duration = np.exp(random.uniform(*np.log(DURATIONS[kind])))
            faults.append((kind, round(random.uniform(earliest, end), 2), round(duration, 2)))
        if _longest_blindness(faults) <= COAST + 1e-6:
            return drawn | {"faults": [f"{kind}@{at:g}+{span:g}" for kind, at, span in faults]}


def _longest_blindness(faults: list[tuple[str, float, float]]) -> float:
    """Losses count as one unless a few samples come between them."""
    longest, began, ended = 0.0, 0.0, -1.0
    for start, span in sorted(fault[1:] for fault in faults if fault[0] in BLINDING):
        began = start if start > ended + 0.05 else began
        ended = max(ended, start + span)
        longest = max(longest, ended - began)
    return longest


def draw_long_loss(config: Config, index: int) -> dict[str, Any]:
    """Own position lost for 0.5 to 3 s in even runs, and for good in odd ones."""
    drawn, end, random = _plan(config, index)
    duration = 1000.0 if index % 2 else random.uniform(0.5, 3.0)
    return drawn | {"faults": [f"vehicle-lost@{random.uniform(1.5, end):.2f}+{duration:.2f}"]}


def _fly(scenario: str, output: str, runs: int, draw_run: Any) -> list[dict[str, Any]]:
    config = ehgo.load_config(scenario, {"link.output": output})
    rows = sweep_rows(config, runs, draw=draw_run)
    for row in rows:
        drawn = {name: row[name] for name in row if "." in name or name in ("seed", "faults")}
        row["command"] = sim_command(scenario, {"link.output": output} | drawn)
    return rows


def _cells(rows: list[dict[str, Any]]) -> list[object]:
    counts = Counter(row["outcome"] for row in rows)
    speeds = [row["hardest_contact_mps"] for row in rows if row["hardest_contact_mps"]]
    impact = ", ".join(f"{speed:.2f}" for speed in np.percentile(speeds or np.nan, (50, 95, 100)))
    return [len(rows), *(counts[name] for name in ("landed", "safe", "timeout", "crashed")), impact]


def main(share: float = 1.0) -> int:
    columns = (
        "Flights",
        "Landed",
        "Safe",
        "Timeout",
        "Crashed",
        "Impact: median, 95%, worst (m/s)",
    )
    table, crashes, missed = [], [], False
    for scenario, runs in FLIGHTS.items():
        for output in OUTPUTS:
            rows = _fly(scenario, output, max(round(share * runs), 1), draw_faults)
            table.append((f"`{scenario}`", f"`{output}`", *_cells(rows)))
            crashed = [row for row in rows if row["outcome"] == "crashed"]
            crashes += crashed
            missed |= bool(crashed) and scenario in MUST_SURVIVE
    print_table(("Random faults", "Output", *columns), table)

    table = []
    for scenario in MUST_SURVIVE:
        for output in OUTPUTS:
            rows = _fly(scenario, output, max(round(2 * share * LONG_LOSSES), 2), draw_long_loss)
            for name, part in (("0.5 to 3 s", rows[::2]), ("for good", rows[1::2])):
                table.append((f"`{scenario}`, {name}", f"`{output}`", *_cells(part)))
    print_table(("Own position lost", "Output", *columns), table)

    for row in crashes:
        print(f"Crashed, {row['reason']}: {row['command']}")
    return int(missed)


if __name__ == "__main__":
    sys.exit(main(*map(float, sys.argv[1:])))
