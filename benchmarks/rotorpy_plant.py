"""Following the paper's target in a plant we did not write: RotorPy's Hummingbird, with its air."""

import sys

from benchmarks import _rotorpy as rig
from benchmarks._shared import print_table, verdict

WINDS = {
    "none": (0.0, 0.0, 0.0),
    "5 m/s ahead": (-5.0, 0.0, 0.0),
    "5 m/s behind": (5.0, 0.0, 0.0),
    "5 m/s across": (0.0, 5.0, 0.0),
}
TARGET = 0.02  # m, horizontal RMS


def main() -> int:
    rows, missed = [], False
    for name, wind in WINDS.items():
        pilots = (rig.ehgo_pilot(), rig.ehgo_pilot(tuning="paper"), rig.se3_pilot())
        errors = [rig.rms(rig.follow(pilot, wind)[:, :2]) for pilot in pilots]
        cells = [f"{100 * error:.2f} cm" if error < 10 else "lost" for error in errors]
        rows.append((name, *cells, verdict(errors[0] <= TARGET)))
        missed |= not errors[0] <= TARGET
    print_table(("Wind", "Default", "`paper` tuning", "RotorPy's SE3", "Within 2 cm"), rows)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
