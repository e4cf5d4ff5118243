"""What `ehgo fly` would have said from its own sensors, against the simulated truth.

`python -m benchmarks.verdict FLIGHTS FIRST_SEED`. A quarter of the flights are given trouble.
"""

import sys
from collections import Counter
from typing import Any

import numpy as np

import ehgo
from benchmarks._shared import print_table
from ehgo.config.build import core_params, script
from ehgo.config.load import override
from ehgo.config.schema import Config
from ehgo.config.simulated.world import build_link, build_sensors, build_world
from ehgo.live.verdict import UNKNOWN, Circumstances, judge_log
from ehgo.logs.flight_log import FlightLog
from ehgo.score import Score, score_flight
from ehgo.sweep.draws import draw
from firmware_core.records import DT, INPUTS, OUTPUTS, STATE, new
from sim.loop import fly
from sim.records import TRUTH

SCENARIOS = ("lab", "lab", "rover-tag", "boat-gnss", "truck-gnss")
OUTCOMES = ("landed", "completed", "safe", "timeout", UNKNOWN, "crashed")
GENTLE, ROUGH = 1.0, "landed, at over 1 m/s or after a strike"
TROUBLED, AFTERMATH = 0.25, 3.0  # share of the flights; s, as in `ehgo sitl`


def trouble(config: Config, random: np.random.Generator) -> dict[str, Any]:
    at = round(config.mission.land_at + random.uniform(-2.0, 5.0), 2)
    kinds: list[dict[str, Any]] = [
        {"mission.orders": [f"kill@{at}"]},
        {"link.output": "motors", "faults": [f"stall@{at}+{random.uniform(0.1, 0.6):.2f}"]},
        {"faults": [f"vehicle-lost@{at}+99"]},
        {"faults": [f"rotor-weak@{at}+99", f"target-lost@{at + 1}+3"]},
        {"plant.extra_command_delay": random.uniform(0.04, 0.1)},
        {"plant.friction": random.uniform(0.02, 0.2)},
        {"plant.leg_damping": 0.1, "mission.descent_speed": 1.2},
        {"sensors.pad_height_error": random.uniform(-0.1, 0.1), "mission.descent_speed": 1.2},
    ]
    return kinds[random.integers(len(kinds))]


def drawn(seed: int) -> Config:
    random = np.random.default_rng([seed, 19])
    keys: dict[str, Any] = {"link.output": "rates"} | ({"vehicle": "x500"} if seed % 2 else {})
    config = ehgo.load_config(SCENARIOS[seed % len(SCENARIOS)], keys)
    config = override(config, draw(config, seed))
    return override(config, trouble(config, random)) if random.random() < TROUBLED else config


def flown(config: Config) -> tuple[FlightLog, Score, Circumstances]:
    world, link = build_world(config), build_link(config)
    link["aftermath"], ticks = AFTERMATH, round(config.mission.end / DT)
    columns = [np.zeros(ticks, dtype) for dtype in (np.float64, INPUTS, OUTPUTS, TRUTH)]
    parts = core_params(config), new(STATE), script(config), world.record, world.path
    rows = fly(*parts, build_sensors(config), link, *columns)
    log = FlightLog(config, "sim", *(column[:rows] for column in columns))
    has_stopped = bool(world.record["history"]["motors_off_time"] >= 0.0)
    known = Circumstances(has_stopped=has_stopped, is_cut_short=not has_stopped)
    return log, score_flight(log, world.record), known


def main(flights: int = 2000, first: int = 30000) -> int:
    counts: Counter[tuple[str, str]] = Counter()
    for seed in range(first, first + flights):
        log, truth, known = flown(drawn(seed))
        own = judge_log(log, known)
        is_rough = truth.outcome == "landed" and (
            truth.strikes or truth.touchdown_speed_mps > GENTLE
        )
        counts[ROUGH if is_rough else truth.outcome, own.outcome] += 1
        is_missed = truth.outcome == "crashed" and own.outcome not in ("crashed", UNKNOWN)
        if is_missed or (truth.outcome == "landed" and own.outcome != "landed"):
            print(seed, truth.reason, "|", own.outcome, own.reason, file=sys.stderr, flush=True)
    rows = [
        (true, *(counts[true, own] for own in OUTCOMES))
        for true in (OUTCOMES[0], ROUGH, *OUTCOMES[1:])
    ]
    print_table(("Truth", *(f"Said `{own}`" for own in OUTCOMES)), [r for r in rows if any(r[1:])])
    good = sum(counts[true, own] for true in ("landed", ROUGH) for own in OUTCOMES)
    missed = sum(counts["crashed", own] for own in ("landed", "completed", "safe"))
    return int(missed > 0 or counts["landed", "landed"] + counts[ROUGH, "landed"] <= 0.99 * good)


if __name__ == "__main__":
    sys.exit(main(*map(int, sys.argv[1:])))
