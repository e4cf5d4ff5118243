"""A battery that sags, and a reading that no battery could give."""

from collections.abc import Iterator

import numpy as np

from ehgo.analysis.finding import Finding
from ehgo.analysis.record import FlightRecord
from ehgo.analysis.signals import smoothed
from firmware_core.records import DT, GRAVITY

_LEAST_FLIGHT = 3.0  # s
_DEAD_CELL = 2.0  # V, under which no battery flies
_LEAST_SAG = 0.01  # share of the lift
_SAGGED, _SAGGED_ALONE = 0.995, 0.97  # of the first voltage: with a loss of lift, and without


def battery(record: FlightRecord) -> Iterator[Finding]:
    if record.flying.sum() * DT < _LEAST_FLIGHT:
        return
    sinking, evidence = record.estimates.rows["disturbance"][record.flying, 2], []
    if len(sinking := sinking[np.isfinite(sinking)]) * DT >= _LEAST_FLIGHT:
        early, middle, late = (float(np.median(third)) for third in np.array_split(sinking, 3))
        slow = smoothed(sinking, 2.0)
        swing = np.median(abs(slow - np.linspace(-0.25, 1.25, len(slow)) * (late - early) - early))
        if early <= middle <= late and late - early > max(_LEAST_SAG * GRAVITY, 1.5 * swing):
            evidence.append(f"the same commands lift {(late - early) / GRAVITY:.1%} less")
    if record.samples.voltage is not None:
        volts = record.samples.voltage.at(record.estimates.times[record.flying])[:, 0]
        if (failed := volts < max(_DEAD_CELL, 0.5 * volts.max())).any():
            yield Finding(
                "battery-sensor",
                f"The battery reads as little as {volts.min():.2f} V in flight, from "
                f"{record.times[record.flying][failed.argmax()]:.1f} s: it, its connection or its "
                "sensor is failing.",
                "Check the power module, its cable and its calibration before flying again.",
                "stop",
            )
        first, _, last = (float(np.median(third)) for third in np.array_split(volts, 3))
        if _DEAD_CELL < last < (_SAGGED if evidence else _SAGGED_ALONE) * first:
            evidence.append(f"the voltage falls from {first:.2f} to {last:.2f} V")
    if evidence:
        yield Finding(
            "battery-sag",
            f"From the first third of the flight to the last, {' and '.join(evidence)}.",
            "A few percent a minute is normal. For more, use a newer or larger battery.",
            "note",
        )
