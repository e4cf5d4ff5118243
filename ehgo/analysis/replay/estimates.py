"""The estimates of a replay, one row a tick, and their export."""

from dataclasses import dataclass, field
from pathlib import Path

import numpy as np

from ehgo.formats.recording import Mask
from ehgo.formats.table import Array
from firmware_core.records import Record, layout, vector

ESTIMATES = layout(
    vector("position"),  # m, NED
    vector("velocity"),
    vector("disturbance"),  # m/s^2, NED
    vector("angular_velocity"),  # rad/s, FRD
    vector("angular_disturbance"),  # rad/s^2
    vector("target_position"),  # m, NED; only our own logs have a target
    vector("target_velocity"),
)
FIELDS = ESTIMATES.names or ()
CHUNK = 20_000  # ticks held at full width at a time


@dataclass
class Estimates:
    times: Array  # s, the log's clock
    rows: Record  # ESTIMATES; NaN where the data cannot support a value
    airborne: Mask
    mass: float | None = None  # kg, if it is known
    inertia: Array | None = None  # kg m^2
    rotors: Array | None = None  # x, y (m, FRD) and yaw-torque sign, if they are known
    notes: list[str] = field(default_factory=list)  # what was assumed
    limits: list[str] = field(default_factory=list)  # what the data cannot support

    @property
    def origin(self) -> float:
        """Subtracted from times that people read: Unix time is too long for that."""
        return float(self.times[0]) if self.times[0] > 1e6 else 0.0

    def moment(self, time: float) -> str:
        return f"{time - self.origin:.1f} s"

    @property
    def force(self) -> Array:
        """The disturbance in N, NED; NaN without a mass."""
        return np.asarray(self.rows["disturbance"] * (self.mass or np.nan))

    @property
    def torque(self) -> Array:
        """The disturbance in N m, FRD; NaN without an inertia."""
        inertia = np.nan if self.inertia is None else self.inertia
        return np.asarray(self.rows["angular_disturbance"] * inertia)


def write_csv(estimates: Estimates, path: Path) -> None:
    """One row a tick, but none in a dropout of position. What is not known is `nan`."""
    rows = estimates.rows
    groups = {
        "": rows["position"],
        "v": rows["velocity"],
        "disturbance_": rows["disturbance"],
        "rate_": rows["angular_velocity"],
        "angular_disturbance_": rows["angular_disturbance"],
        "force_": estimates.force,
        "torque_": estimates.torque,
        "target_": rows["target_position"],
        "target_v": rows["target_velocity"],
    }
    headings = ["t", *(prefix + axis for prefix in groups for axis in "xyz"), "airborne"]
    line = ",".join(["%.4f", *["%.5f"] * 3, *["%.6g"] * (len(headings) - 4)]) + "\n"
    located = (np.isfinite(rows["position"]) | np.isfinite(rows["target_position"])).any(axis=1)
    known = np.flatnonzero(located | ~located.any())
    with path.open("x", encoding="utf-8", newline="") as file:
        file.write(",".join(headings) + "\n")
        for start in range(0, len(known), CHUNK):
            part = known[start : start + CHUNK]
            columns = (estimates.times, *groups.values(), estimates.airborne)
            table = np.column_stack([column[part] for column in columns]).tolist()
            file.write("".join(line % tuple(row) for row in table))
