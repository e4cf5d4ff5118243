"""One flight in the paper's own world, and the figures that claims are judged by."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ehgo.config.load import override
from ehgo.config.schema import Config
from ehgo.score import WINDOW
from ehgo.simulation import simulate

NOISELESS = {"sensors.position_noise": 0.0, "sensors.attitude_noise": 0.0}
# The paper's plant has no air. Following from well above keeps a poor flight clear of the deck.
_FOLLOW = {
    "plant.drag_scale": 0.0,
    "plant.ground_effect": False,
    "mission.land": False,
    "mission.duration": 30.0,
    "mission.approach_height": 3.0,
}


class Trial:
    """Follow the target for 30 s. Figures are over the last 15, and None if it did not last."""

    def __init__(self, config: Config, overrides: Mapping[str, Any] | None = None) -> None:
        flight = simulate(override(config, {**_FOLLOW, **(overrides or {})}))
        assert flight.log.truth is not None
        self.times, self.estimates, self.truth = (
            flight.log.times,
            flight.log.outputs,
            flight.log.truth,
        )
        self.score, self.flew = flight.score, flight.score.goal_met
        self.scored = self.times > self.times.max(initial=0.0) - WINDOW
        self.tracking_rms = flight.score.tracking_rms_m if self.flew else None

    def estimation_error(self, name: str) -> float | None:
        """RMS of `disturbance` (m/s^2) or `angular_disturbance` (rad/s^2), less its true value."""
        return rms((self.estimates[name] - self.truth[name])[self.scored]) if self.flew else None

    def relative_error(self, name: str) -> float | None:
        """That, over the RMS of the true value."""
        error, size = self.estimation_error(name), rms(self.truth[name][self.scored])
        return error / size if error is not None and size > 0 else None


def rms(rows: NDArray[np.float64]) -> float:
    return float(np.sqrt(np.square(rows, dtype=float).sum() / max(len(rows), 1)))


def at_most(value: float | None, bound: float | None) -> bool:
    """False where a flight failed, and so left no figure."""
    return value is not None and bound is not None and value <= bound


def shown(value: float | None, unit: str, scale: float = 1.0) -> str:
    if value is None:
        return "none (the flight failed)"
    number = np.format_float_positional(value * scale, 3, fractional=False, trim="-")
    return f"{number}{'' if unit == '%' else ' '}{unit}"
