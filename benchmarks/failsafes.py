"""Engaging in the air, and random faults and orders.

`python -m benchmarks.failsafes --share 0.1 random` flies a tenth of the part named.
"""

import argparse
import multiprocessing
import sys
from collections import Counter
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

import ehgo
from benchmarks._shared import print_table
from benchmarks.lab.fleet import fewer, over
from ehgo.sweep.flights import compile_simulator, usable_cores
from tests.core.faults import engaging, invariants

ENGAGEMENTS, RANDOM_FLIGHTS = 500, 20_000
BRISK_CLIMB = 2.0  # m/s, from which no gentle stop is within 0.3 m
FIRST_SEED = 100_000  # the tests use those below
OUTCOMES = ("landed", "safe", "timeout", "crashed")


def _each(fly: Callable[[int], Any], count: int, workers: int) -> list[Any]:
    compile_simulator(ehgo.load_config("lab"))
    with multiprocessing.Pool(workers) as pool:
        return pool.map(fly, range(FIRST_SEED, FIRST_SEED + count), chunksize=10)


def _engage(changes: dict[str, float], seed: int) -> tuple[int, str, Any]:
    flight = ehgo.simulate(engaging.config_of(seed, changes))
    return seed, flight.score.outcome, engaging.jolt(flight)


def _meddle(seed: int) -> tuple[int, str, str, str, list[str]]:
    flight = ehgo.simulate(invariants.config_of(seed))
    place = "Outdoors" if flight.log.config.sources.outdoors else "Indoors"
    return seed, place, invariants.peril(flight), flight.score.outcome, invariants.broken(flight)


def measure_engaging(share: float, workers: int) -> Iterator[str]:
    brisk = partial(_engage, {"plant.pilot_climb": BRISK_CLIMB})
    rows = _each(brisk, fewer(ENGAGEMENTS // 5, share), workers)
    strayed = max(jolt.strayed for *_, jolt in rows if jolt)
    crashed = sum(outcome == "crashed" for _, outcome, _ in rows)
    print(f"Climbing at {BRISK_CLIMB} m/s: strays {strayed:.2f} m, and {crashed} crash.\n")
    rows = _each(partial(_engage, {}), fewer(ENGAGEMENTS, share), workers)
    endings = Counter(outcome for _, outcome, _ in rows)
    jolts = np.array([jolt for *_, jolt in rows if jolt])
    print_table(
        ("Flights", "Engaged", *map(str.capitalize, OUTCOMES)),
        [(len(rows), len(jolts), *(endings[name] for name in OUTCOMES))],
    )
    ranks = dict(
        zip(engaging.Jolt._fields, np.percentile(jolts, (50, 95, 100), axis=0).T, strict=True)
    )
    print_table(
        ("Figure", "Median", "95th percentile", "Most"),
        [(name, *(f"{value:.3g}" for value in values)) for name, values in ranks.items()],
    )
    limits = {"strayed": (ranks["strayed"][-1], 0.3), "step": (ranks["step"][-1], 0.1)}
    yield from over("engaging", limits)
    yield from (f"engaging, seed {seed}: crashed" for seed, end, _ in rows if end == "crashed")


def measure_random(share: float, workers: int) -> Iterator[str]:
    rows = _each(_meddle, fewer(RANDOM_FLIGHTS, share), workers)
    groups: dict[tuple[str, str], Counter[str]] = {}
    for _, place, peril, outcome, _ in rows:
        groups.setdefault((peril, place), Counter())[outcome] += 1
    print_table(
        ("Faults", "Where", "Flights", *map(str.capitalize, OUTCOMES)),
        [
            (peril or "survivable", place, ends.total(), *(ends[name] for name in OUTCOMES))
            for (peril, place), ends in sorted(groups.items())
        ],
    )
    yield from (f"seed {seed} breaks {name}" for seed, *_, names in rows for name in names)
    survivable = [(seed, outcome) for seed, _, peril, outcome, _ in rows if not peril]
    crashes = [seed for seed, outcome in survivable if outcome == "crashed"]
    print(f"Seeds that crashed although survivable: {crashes}\n")
    yield from over("survivable", {"crashes in 1,000": (1000 * len(crashes) / len(survivable), 1)})


def main() -> int:
    parts = {"engaging": measure_engaging, "random": measure_random}
    parser = argparse.ArgumentParser(prog="python -m benchmarks.failsafes", description=__doc__)
    parser.add_argument("part", nargs="?", choices=parts)
    parser.add_argument("--share", type=float, default=1.0, help="of the flights")
    parser.add_argument("--workers", type=int, default=usable_cores())
    options = parser.parse_args()
    missed = [
        goal
        for name, measure in parts.items()
        if options.part in (None, name)
        for goal in measure(options.share, options.workers)
    ]
    for goal in missed:
        print(f"- Short of its goal: {goal}.")
    return int(bool(missed))


if __name__ == "__main__":
    sys.exit(main())
