"""Each landing of one of our flights, with figures of its own."""

from dataclasses import dataclass

import numpy as np

from ehgo.analysis.known import Known
from ehgo.analysis.signals import runs
from firmware_core.records import DT, Command, Phase

_TOUCHING = 0.015  # m above its place of rest; springy legs touch first, and then give
_SETTLING = 2.0  # s after the motors stop


@dataclass(frozen=True)
class Landing:
    """From the truth in a simulation, and otherwise from the controller's estimates."""

    touchdown_time_s: float
    touchdown_error_m: float
    touchdown_speed_mps: float  # against the deck
    pad_speed_mps: float
    rest_error_m: float | None  # None if it was not seen at rest
    time_to_land_s: float | None  # from the command
    go_arounds: int


def landings(known: Known) -> list[Landing]:
    source = known.outputs if known.truth is None else known.truth
    apart, found, since = source["target_position"] - source["position"], [], 0
    rests = np.hypot(*(known.best("target_position") - known.best("position")).T[:2])
    for stretch in runs(known.phase == Phase.LANDED):
        descents = runs(known.phase[: stretch.start] == Phase.DESCEND)
        if not descents or descents[-1].stop != stretch.start:
            continue
        descent, stopped = descents[-1], stretch.start
        touching = apart[descent, 2] < apart[stopped, 2] + _TOUCHING
        if known.truth is not None:
            touching = known.truth["touching"][descent]
        contact = descent.start + int(touching.argmax()) if touching.any() else stopped
        before = max(contact - 1, 1)
        pad_velocity = known.outputs["target_velocity"][before]
        if known.truth is not None:
            pad_velocity = (
                np.diff(source["target_position"][before - 1 : before + 1], axis=0)[0] / DT
            )
        orders = known.inputs["command"][since:contact] == Command.LAND
        time, tries = float(known.times[contact]), known.outputs["go_arounds"]
        rest = rests[min(stretch.stop - 1, stopped + round(_SETTLING / DT))]
        figures = (
            np.hypot(*apart[contact, :2]),
            np.linalg.norm(source["velocity"][before] - pad_velocity),
            np.hypot(*pad_velocity[:2]),
        )
        if np.isfinite(figures).all():
            error, speed, pad_speed = map(float, figures)
            asked = float(known.times[since + orders.argmax()]) if orders.any() else None
            found.append(
                Landing(
                    time,
                    error,
                    speed,
                    pad_speed,
                    float(rest) if np.isfinite(rest) else None,
                    None if asked is None else time - asked,
                    int(tries[stopped] - tries[since]),
                )
            )
        since = stopped
    return found
