"""`python -m benchmarks.outdoors --share 0.1 on_px4` flies a tenth of the parts named.

They need EHGO_PX4, the folder of a PX4 SITL build.
"""

import math
import sys
from collections.abc import Iterator, Sequence
from typing import Any

from benchmarks._shared import print_table, run_parts
from benchmarks.lab.fleet import fewer, over, percent, ranks
from benchmarks.outdoors.precision_landing import MOVING, PARKED, land_by_px4
from ehgo.sweep.flights import Row
from tests.bridge import labs

FLIGHTS_ON_PX4 = 10
SCENARIOS = ("rover-tag", "boat-gnss", "truck-gnss")
OUTPUTS = ("rates", "motors")


def land_by_ehgo(scenario: str, keys: dict[str, Any]) -> Row:
    with labs.open_lab(keys, px4=True, scenario=scenario) as lab:
        if refused := labs.failures(lab.preflight()):
            raise SystemExit(f"The preflight check failed: {refused}")
        return vars(labs.fly(lab))


def _cells(rows: Sequence[Row]) -> list[str]:
    """Misses are at first contact, with the deck or the ground."""
    landed, crashed = (
        sum(row["outcome"] == name for row in rows) for name in ("landed", "crashed")
    )
    misses = ranks(rows, "touchdown_error_m", 50, 100, scale=100)
    (time,) = ranks([row for row in rows if row["outcome"] == "landed"], "time_to_land_s", 50)
    shown = ("no contact" if math.isnan(cm) else f"{cm:.1f} cm" for cm in misses)
    return [f"{landed} of {len(rows)}", str(crashed), *shown, f"{time:.1f} s" if landed else ""]


_HEADER = ("Landed", "Crashed", "Median miss", "Worst miss", "Median time")


def on_px4(share: float) -> Iterator[str]:
    table, seeds = [], range(fewer(FLIGHTS_ON_PX4, share))
    for scenario, landings in (*((name, 1) for name in SCENARIOS), ("rover-tag", 3)):
        name = f"`{scenario}`" + ", three landings" * (landings > 1)
        for output in OUTPUTS[: 1 if landings > 1 else 2]:
            keys = {"link.output": output, "mission.landings": landings}
            rows = [land_by_ehgo(scenario, keys | {"seed": seed}) for seed in seeds]
            table.append((name, f"`{output}`", *_cells(rows)))
            missed = {"the percentage not landed": (100 - percent(rows, "landed"), 0)}
            yield from over(f"{name} on PX4, `{output}`", missed)
    print_table(("On PX4's estimator", "Output", *_HEADER), table)


def precision_landing(share: float) -> Iterator[str]:
    table, seeds = [], range(fewer(FLIGHTS_ON_PX4, share))
    for rover, keys, set_ups in (
        ("parked", {"target.kind": "still"}, PARKED),
        ("2 m/s", {}, MOVING),
    ):
        flights = [keys | {"link.output": "rates", "seed": seed} for seed in seeds]
        table.append((rover, "ehgo", *_cells([land_by_ehgo("rover-tag", f) for f in flights])))
        for name, set_up in set_ups.items():
            table.append((rover, name, *_cells([land_by_px4(f, set_up) for f in flights])))
    print_table(("Rover", "Flown by", *_HEADER), table)
    yield from ()


if __name__ == "__main__":
    if labs.PX4:
        sys.exit(run_parts("outdoors", __doc__, (on_px4, precision_landing)))
    print("Skipped: set EHGO_PX4 to a PX4 SITL build folder.")
