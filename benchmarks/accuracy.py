"""Landing and tracking with the default tuning, beside the paper's tuning in the same flights."""

import sys
from collections.abc import Iterator
from typing import Any

import numpy as np

import ehgo
from benchmarks._shared import data_file, print_table, sweep_rows, verdict
from ehgo.config.world import with_recording
from ehgo.sweep.summary import summarise

# The paper's tuning cannot fly on lab sensors, so it also gets those of the `paper` scenario.
_PAPER = ehgo.load_config("paper")
COLUMNS = {
    "Default": {},
    "`paper` tuning": {"tuning": "paper"},
    "`paper` tuning, clean sensors": {
        "tuning": "paper",
        "sensors": _PAPER.sensors.model_dump(),
        "link.command_delay": _PAPER.link.command_delay,
        "mission.go_around": _PAPER.mission.go_around,
    },
}
RECORDING = "vicon/tracker_groundrobot_square.csv"
# Scenario, on the recording, runs, least share landed, most median and 95th percentile (cm).
SWEEPS = (
    ("landing", False, 1000, 0.995, None, 2.0),
    ("arena", True, 200, 1.0, 1.5, 3.4),
    ("truck", False, 200, 0.98, None, 5.0),
    ("boat", False, 200, 0.98, None, 5.0),
)
# What is changed, scenario, overrides, most RMS error (cm) and chatter (%).
TRACKS = (
    ("", "track", {}, 1.0, 2.5),
    (", rotor lag halved", "track", {"plant.rotor_time_constant": 0.0295}, 3.0, 5.0),
    (", rotor lag doubled", "track", {"plant.rotor_time_constant": 0.118}, 3.0, 5.0),
    (", 15% less thrust", "track", {"plant.thrust_scale": 0.85}, 3.0, 5.0),
    (", 15% more thrust", "track", {"plant.thrust_scale": 1.15}, 3.0, 5.0),
    (", 20 ms undeclared delay", "track", {"plant.extra_command_delay": 0.02}, 3.0, 5.0),
    *(
        (f", {speed:g} m/s wind", "figure8", {"wind.speed": speed}, most, None)
        for speed, most in ((0.0, 2.0), (4.2, 2.0), (8.5, 3.0), (12.1, 5.0))
    ),
)
SEEDS = 10
Line = tuple[Any, ...]  # work, target, each column, whether the default met the target


def _landings() -> Iterator[Line]:
    for scenario, recorded, runs, share, median, tail in SWEEPS:
        file = data_file(RECORDING) if recorded else None
        if recorded and file is None:
            continue
        configs = (ehgo.load_config(scenario, column) for column in COLUMNS.values())
        ours, *papers = (summarise(sweep_rows(with_recording(c, file)[0], runs)) for c in configs)
        met = ours["success_rate"] >= share and not ours["crashed"]
        met = met and 100 * ours["touchdown_error_p95_m"] <= tail
        met = met and 100 * ours["touchdown_error_p50_m"] <= (median or tail)
        goal = f"{100 * share:g}% land, 0 crash; {median or 'any'}, {tail:g} cm"
        work = f"`{scenario}`{' on the recorded robot' * recorded}, {runs} runs"
        yield work, goal, *map(_landed, (ours, *papers)), met


def _landed(summary: dict[str, Any]) -> str:
    counts = f"{summary['landed']} land, {summary['crashed']} crash"
    if not summary["landed"]:
        return counts
    median, tail = (100 * summary[f"touchdown_error_p{rank}_m"] for rank in (50, 95))
    return f"{counts}; {median:.2f}, {tail:.2f} cm"


def _tracking() -> Iterator[Line]:
    for change, scenario, overrides, most_error, most_chatter in TRACKS:
        results = [_track(scenario, column | overrides) for column in COLUMNS.values()]
        failed, error, chatter = results[0]
        met = not failed and error <= most_error and chatter <= (most_chatter or np.inf)
        goal = f"{most_error:g} cm" + (f", {most_chatter:g}%" if most_chatter else "")
        yield f"`{scenario}`{change}", goal, *(_tracked(*result) for result in results), met


def _track(scenario: str, overrides: dict[str, Any]) -> tuple[int, float, float]:
    """How many seeds fail, and the mean RMS error (cm) and chatter (%) of the others."""
    configs = (ehgo.load_config(scenario, overrides | {"seed": seed}) for seed in range(SEEDS))
    scores = [ehgo.simulate(config).score for config in configs]
    figures = [(score.tracking_rms_m, score.motor_chatter) for score in scores if score.goal_met]
    error, chatter = 100 * np.mean(figures or [(np.nan, np.nan)], axis=0)
    return SEEDS - len(figures), error, chatter


def _tracked(failed: int, error: float, chatter: float) -> str:
    parts = [f"{error:.2f} cm, {chatter:.2f}%"] * (failed < SEEDS)
    return "; ".join(parts + [f"{failed} of {SEEDS} fail"] * (failed > 0))


def main() -> int:
    missed = False
    for title, measure in (
        ("Landing: median, 95th percentile", _landings),
        ("Tracking: RMS error, chatter", _tracking),
    ):
        lines = list(measure())
        header = (title, "Target", *COLUMNS, "Met")
        print_table(header, [(*cells, verdict(met)) for *cells, met in lines])
        missed |= not all(line[-1] for line in lines)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
