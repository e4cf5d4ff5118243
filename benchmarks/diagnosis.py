"""Whether the analysis names a planted fault first, and stays quiet about a healthy flight.

Every flight has a sweep's draws of mass, lags, wind and a lab's flaws. It is analysed as a real one
would be: without the simulator's truth, its list of faults or its `plant` section.
"""

import argparse
import dataclasses
import sys
from collections import Counter, defaultdict
from collections.abc import Callable
from typing import Any

import numpy as np

from benchmarks._shared import print_table, verdict
from ehgo import InputError, load_config, simulate
from ehgo.analysis.remedies import same_world
from ehgo.analysis.run import Analysis, analyse_log
from ehgo.config.load import override
from ehgo.config.schema import Config, Plant
from ehgo.sweep.draws import draw, sim_command

Random = np.random.Generator
Keys = dict[str, Any]

INDOORS, TAGGED = ("lab",), ("rover-tag", "truck-gnss")
ANYWHERE = (*INDOORS, *INDOORS, *INDOORS, *TAGGED, "boat-gnss")
_LONG = {"mission.duration": 120.0, "mission.land": False, "plant.battery_life": 900.0}
_HEALTHY: list[tuple[str, Keys]] = [
    *((scenario, {}) for scenario in ANYWHERE),
    ("lab", {"mission.landings": 3}),
    ("lab", _LONG),
    ("lab", _LONG | {"mission.follow": "nothing"}),
    ("rover-tag", _LONG),
    ("boat-gnss", _LONG),
    ("figure8", {}),
    ("landing", {}),
    ("arena", {"mission.follow": "nothing", "mission.land": False}),
]
# A sweep also draws labs whose cameras go dark for over a second, which is worth a finding.
_NOT_DRAWN = ("sensors.gap_longest",)


def _key(name: str, low: float, high: float) -> Callable[[Random], Keys]:
    return lambda random: {name: round(random.uniform(low, high), 3)}


def _fault(kind: str, low: float, high: float) -> Callable[[Random], Keys]:
    return lambda r: {"faults": [f"{kind}@{r.uniform(4.0, 8.0):.1f}+{r.uniform(low, high):.1f}"]}


# Where it is planted, how, and the kinds of finding that name it. A colon adds the key to correct.
FAULTS: dict[str, tuple[tuple[str, ...], Callable[[Random], Keys], str]] = {
    "Commands 25 to 90 ms late": (
        ANYWHERE, _key("plant.extra_command_delay", 0.025, 0.09), "delay:link.command_delay"),
    "Cameras 25 to 90 ms late": (
        INDOORS, _key("plant.extra_position_delay", 0.025, 0.09), "delay:sensors.position_delay"),
    "Attitude 35 to 90 ms late": (
        INDOORS, _key("plant.extra_attitude_delay", 0.035, 0.09), "delay:sensors.attitude_delay"),
    "Rotors lag by 0.15 to 0.25 s": (
        ANYWHERE, _key("plant.rotor_time_constant", 0.15, 0.25), "slow-rotors"),
    "Inertia 3 to 4 times the config's": (ANYWHERE, _key("plant.inertia_scale", 3, 4), "response"),
    "Thrust 55 to 62% of the config's": (ANYWHERE, _key("plant.thrust_scale", 0.55, 0.62), "lift"),
    "Accelerometer shaking": (ANYWHERE, _key("sensors.accel_vibration", 6, 12), "vibration"),
    "Gyro shaking": (ANYWHERE, _key("sensors.gyro_vibration", 0.2, 0.35), "vibration"),
    "Mass off centre": (ANYWHERE, _key("plant.mass_offset", 0.18, 0.25), "imbalance"),
    "A rotor weakens": (ANYWHERE, _fault("rotor-weak", 30, 60), "imbalance"),
    "Pad 4 to 10 cm lower than reported": (
        INDOORS, _key("sensors.pad_height_error", 0.04, 0.1), "offset"),
    "Object 8 to 12° crooked": (INDOORS, _key("sensors.attitude_offset", 8, 12), "offset"),
    "The loop stalls": (ANYWHERE, _fault("stall", 0.2, 1), "stall"),
    "The link is lost": (ANYWHERE, _fault("link-lost", 0.4, 2), "link"),
    "Own position lost": (INDOORS, _fault("vehicle-lost", 1, 10), "position-lost"),
    "Attitude lost": (ANYWHERE, _fault("attitude-lost", 1, 10), "attitude-lost"),
    "Pad lost": (INDOORS, _fault("target-lost", 3, 60), "pad-lost"),
    "Poses frozen": (INDOORS, _fault("frozen", 0.4, 2), "frozen"),
    "Spikes": (INDOORS, _fault("spike", 1, 3), "spikes"),
    "Cameras fall behind": (INDOORS, _fault("backlog", 20, 60), "backlog"),
    "Transmitter lost": (ANYWHERE, _fault("transmitter-lost", 5, 60), "transmitter"),
    "Tag never seen": (("rover-tag",), lambda _: {"faults": ["tag-lost@0+999"]}, "pad-uncertain"),
    "Beacon 70 to 100 ms late": (("truck-gnss",), _key("beacon.delay_error", 0.07, 0.1), "beacon"),
    "Battery runs down": (
        ANYWHERE, lambda r: _key("plant.battery_life", 7, 10)(r) | {"plant.battery_sag": 0.05},
        "battery"),
    "Wind of 10 to 13 m/s": (
        ("lab", "rover-tag"), _key("wind.speed", 10, 13), "wind too-windy declined"),
}  # fmt: skip


def drawn(scenario: str, keys: Keys, random: Random) -> Keys:
    chosen = {
        "link.output": str(random.choice(["motors", "rates"])),
        "seed": int(random.integers(2**31)),
        **({"vehicle": "x500"} if random.random() < 0.5 else {}),
    }
    draws = draw(load_config(scenario, chosen | keys), 0)
    return chosen | {key: value for key, value in draws.items() if key not in _NOT_DRAWN} | keys


def as_if_real(config: Config) -> tuple[Analysis, bool]:
    """The analysis, and whether the flight met its goal."""
    flight = simulate(config)
    told = config.model_copy(update={"faults": [], "plant": Plant()})
    log = dataclasses.replace(flight.log, config=told, truth=None)
    result = {"outcome": flight.score.outcome, "reason": flight.score.reason}
    return analyse_log(log, result), flight.score.goal_met


def is_named(analysis: Analysis, answer: str) -> bool:
    kinds, _, key = answer.partition(":")
    first = analysis.findings[0] if analysis.findings else None
    return first is not None and first.kind in kinds.split() and key in first.remedy


def planted(count: int, seed: int, verbose: bool, only: str) -> bool:
    tallies: dict[str, Counter[str]] = defaultdict(Counter)
    for index in range(count):
        name, random = list(FAULTS)[index % len(FAULTS)], np.random.default_rng([seed, index])
        if only.lower() not in name.lower():
            continue
        scenarios, plant, answer = FAULTS[name]
        keys = drawn(scenario := str(random.choice(scenarios)), plant(random), random)
        config = load_config(scenario, keys)
        analysis, went_well = as_if_real(config)
        right = is_named(analysis, answer)
        tally = Counter(flights=1, right=right, silent=not (went_well or analysis.findings))
        if right and analysis.findings[0].settings:
            tally.update(remedies=1, cured=_is_cured(config, analysis, answer))
        tallies[name].update(tally)
        if verbose and (not right or tally["cured"] < tally["remedies"]):
            print(f"{name}, {'not cured' if right else 'missed'}:", file=sys.stderr)
            _explain(scenario, keys, analysis)
    total = sum(tallies.values(), Counter[str]())
    print_table(
        ("Planted fault", "Flights", "Named first", "Gone after one remedy"),
        (
            (
                name,
                t["flights"],
                t["right"],
                f"{t['cured']} of {t['remedies']}" * bool(t["remedies"]),
            )
            for name, t in (*tallies.items(), ("**All**", total))
        ),
    )
    met = total["right"] >= 0.95 * total["flights"] and not total["silent"]
    print(f"Bad endings with no finding: {total['silent']}. Goal of 95% met: {verdict(met)}\n")
    return met


def _is_cured(config: Config, analysis: Analysis, answer: str) -> bool:
    try:
        mended = override(config, analysis.settings | same_world(config, analysis.settings))
    except InputError:
        return False
    again = as_if_real(mended)
    kind, _, key = answer.partition(":")
    return not any(found.kind == kind and key in found.remedy for found in again[0].findings)


def healthy(count: int, seed: int, verbose: bool) -> bool:
    raised, ended_badly, alarms, silent = Counter[str](), Counter[str](), 0, 0
    for index in range(count):
        scenario, keys = _HEALTHY[index % len(_HEALTHY)]
        keys = drawn(scenario, keys, np.random.default_rng([seed, index, 1]))
        analysis, went_well = as_if_real(load_config(scenario, keys))
        first = [finding.kind for finding in analysis.findings[:1]]
        (raised if went_well else ended_badly).update(first)
        alarms, silent = alarms + (went_well and bool(first)), silent + (not (went_well or first))
        if verbose and first:
            print("Went well:" if went_well else "Ended badly:", file=sys.stderr)
            _explain(scenario, keys, analysis)
    bad = ended_badly.total() + silent
    met = alarms < 0.02 * (count - bad) and not silent

    def listed(kinds: Counter[str]) -> str:
        return ", ".join(f"{kind} {number}" for kind, number in kinds.most_common())

    print_table(
        ("With no planted fault", "Flights", "With a finding", "The first finding"),
        [
            ("Met their goal", count - bad, alarms, listed(raised)),
            ("Declined, timed out or crashed", bad, bad - silent, listed(ended_badly)),
        ],
    )
    print(f"Goal of under 2% met: {verdict(met)}")
    return met


def _explain(scenario: str, keys: Keys, analysis: Analysis) -> None:
    print(f"  {sim_command(scenario, keys)}", file=sys.stderr)
    for finding in analysis.findings[:3]:
        print(f"  - {finding.kind}: {finding.text}", file=sys.stderr)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--planted", type=int, default=500)
    parser.add_argument("--healthy", type=int, default=500)
    parser.add_argument("--seed", type=int, default=2030)
    parser.add_argument("--only", default="", help="plant only faults with this in their name")
    parser.add_argument("--verbose", action="store_true", help="show each flight that is wrong")
    options = parser.parse_args()
    met = not options.planted or planted(
        options.planted, options.seed, options.verbose, options.only
    )
    met &= not options.healthy or healthy(options.healthy, options.seed, options.verbose)
    return int(not met)


if __name__ == "__main__":
    sys.exit(main())
