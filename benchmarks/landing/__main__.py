"""`python -m benchmarks.landing --share 0.1 worlds` flies a tenth of the parts named.

`tracks` needs EHGO_DATA, the folder of public flight data.
"""

import sys
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

import ehgo
from benchmarks._shared import data_file, print_table, run_parts, sweep_rows
from benchmarks.lab.fleet import FLEET, fewer, over, ranks
from benchmarks.landing.airframes import draw_with_airframe
from ehgo.config.schema import Config
from ehgo.sweep.draws import draw
from ehgo.sweep.flights import Row, fly_run

SEED = {"seed": 2701}  # the design was tried on seed 0, and on no other
WORLDS = ("lab", "rover-tag", "boat-gnss", "truck-gnss")
TAGGED = {"sources.pad": "beacon+tag"}
# Scenario, changes, flights; and the goals: the percentages that the hexrotor and the X500 land,
# and the miss (cm) that 95% stay within.
SWEEPS: tuple[tuple[str, dict[str, Any], int, tuple[float, float], float], ...] = (
    ("lab", {}, 2000, (99.8, 99.8), 3.4),
    ("rover-tag", {}, 1000, (99, 99), 7),
    ("boat-gnss", {}, 1000, (98, 98), 20),
    ("boat-gnss", TAGGED, 250, (98, 98), 10),
    ("truck-gnss", {}, 1000, (95, 80), 15),
)
FLEET_FLIGHTS, TRACK_FLIGHTS, FLIGHTS_A_SPEED = 10_000, 100, 20
# File, its scenario, and the latest start (s) that leaves time for a landing.
TRACKS = (
    ("boat_in_chop.nmea", "boat-gnss", 520),
    ("car_rtk.pos", "truck-gnss", 470),
    ("highway.csv", "truck-gnss", 15),
)
SPEEDS = range(6, 23, 2)  # m/s
HEADINGS = ("Flights", "Landed", "Declined", "Other", "Crashed", "Struck")
HEADINGS += ("Touch, 95%", "Rest, 95%", "Speed, 95%", "Median time")


def counts(rows: Sequence[Row]) -> tuple[int, int, int]:
    """Landed, declined and crashed."""
    landed, crashed = (sum(r["outcome"] == name for r in rows) for name in ("landed", "crashed"))
    return landed, sum(row["declined"] for row in rows), crashed


def percentile_95(rows: Sequence[Row], figure: str, scale: float = 1.0) -> float:
    """Over the flights that met the deck, crashes included."""
    return ranks([r for r in rows if r["pad_speed_mps"] is not None], figure, 95, scale=scale)[0]


def cells(rows: Sequence[Row]) -> tuple[object, ...]:
    """Those under HEADINGS."""
    landed, declined, crashed = counts(rows)
    return (
        *(len(rows), landed, declined, len(rows) - landed - declined - crashed, crashed),
        sum(row["strikes"] > 0 for row in rows),
        f"{percentile_95(rows, 'touchdown_error_m', 100):.1f} cm",
        f"{percentile_95(rows, 'rest_error_m', 100):.1f} cm",
        f"{percentile_95(rows, 'touchdown_speed_mps'):.2f} m/s",
        f"{ranks(rows, 'time_to_land_s', 50)[0]:.1f} s",
    )


def _not_landed(rows: Sequence[Row]) -> float:
    return 100 * (1 - counts(rows)[0] / len(rows))


def worlds(share: float) -> Iterator[str]:
    table, outdoors = [], list[Row]()
    for scenario, changes, runs, least, within in SWEEPS:
        world = f"`{scenario}`{', with a tag' if changes else ''}"
        for aircraft in FLEET:
            rows = sweep_rows(aircraft.config(scenario, SEED | changes), fewer(runs, share))
            tilt = ranks(rows, "following_tilt_deg", 50)[0]
            table.append((world, aircraft, *cells(rows), f"{tilt:.0f}°"))
            limits = {
                "the percentage not landed": (
                    _not_landed(rows),
                    100 - least[aircraft.vehicle == "x500"],
                ),
                "the miss (cm)": (percentile_95(rows, "touchdown_error_m", 100), within),
            }
            if scenario == "lab":
                limits["the number of crashes"] = (counts(rows)[2], 0)
                limits["the error at rest (cm)"] = (percentile_95(rows, "rest_error_m", 100), 4.5)
            else:
                outdoors += rows
            if scenario == "boat-gnss":
                limits["the speed (m/s)"] = (percentile_95(rows, "touchdown_speed_mps"), 0.8)
                limits["the percentage struck"] = (
                    100 * np.mean([r["strikes"] > 0 for r in rows]),
                    1,
                )
            yield from over(f"{world}, {aircraft}", limits)
    print_table(("World", "Aircraft", *HEADINGS, "Median tilt"), table)
    yield from over(
        "outdoors", {"crashes in 1,000": (1e3 * counts(outdoors)[2] / len(outdoors), 1)}
    )


def fleet(share: float) -> Iterator[str]:
    runs, flown = fewer(FLEET_FLIGHTS // len(WORLDS), share), {}
    for scenario in WORLDS:
        config = ehgo.load_config(scenario, SEED)
        flown[f"`{scenario}`"] = sweep_rows(config, runs, draw=draw_with_airframe)
    rows = flown["all"] = [row for rows in flown.values() for row in rows]
    print_table(("Drawn fleet", *HEADINGS), [(name, *cells(each)) for name, each in flown.items()])
    limits = {
        "crashes in 1,000": (1e3 * counts(rows)[2] / len(rows), 1),
        "the percentage not landed": (_not_landed(rows), 10),
    }
    yield from over("the drawn fleet", limits)


def _draw_but_the_moment(config: Config, index: int) -> dict[str, Any]:
    return draw(config, index) | {"mission.land_at": config.mission.land_at}


def tracks(share: float) -> Iterator[str]:
    table, random = [], np.random.default_rng(SEED["seed"])
    for name, scenario, latest in TRACKS:
        if not (file := data_file(f"tracks/{name}")):
            continue
        rows = []
        for run in range(fewer(TRACK_FLIGHTS * len(FLEET), share)):
            track = {"target.file": file, "target.start": random.uniform(0, latest)}
            config = FLEET[run % len(FLEET)].config(scenario, SEED | track)
            rows.append(fly_run(config, run, _draw_but_the_moment))
        fastest = max((r["pad_speed_mps"] for r in rows if r["outcome"] == "landed"), default=0.0)
        table.append((f"`{name}`", *cells(rows), f"{fastest:.1f} m/s"))
        limits = {"the number of crashes": (float(counts(rows)[2]), 0.0)}
        if scenario == "boat-gnss":
            limits["the percentage not landed"] = (_not_landed(rows), 5)
        yield from over(name, limits)
    print_table(("Track", *HEADINGS, "Fastest landing"), table)


def _draw_in_still_air(config: Config, index: int) -> dict[str, Any]:
    return draw(config, index) | {"wind.speed": 0.0, "mission.land_at": 25.0}


def speeds(share: float) -> Iterator[str]:
    """The truck has reached its speed before the landing is ordered."""
    table = []
    for aircraft in FLEET:
        line = []
        for speed in SPEEDS:
            config = aircraft.config("truck-gnss", SEED | {"target.speed": speed, "wind.gust": 0})
            rows = sweep_rows(config, fewer(FLIGHTS_A_SPEED, share), draw=_draw_in_still_air)
            landed, _, crashed = counts(rows)
            line.append(f"{landed}{f', **{crashed} crashed**' if crashed else ''}")
            yield from over(f"{aircraft} at {speed} m/s", {"the number of crashes": (crashed, 0)})
        table.append((aircraft, *line))
    print_table((f"Landed, of {len(rows)}", *(f"{speed} m/s" for speed in SPEEDS)), table)


if __name__ == "__main__":
    sys.exit(run_parts("landing", __doc__, (worlds, fleet, tracks, speeds)))
