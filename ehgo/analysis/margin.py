"""The one search for a margin: how wrong the model may be before a simulated hover rings."""

import math
from collections.abc import Callable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from ehgo.analysis.finding import Finding, Measure, graded
from ehgo.analysis.record import FlightRecord
from ehgo.config.load import override
from ehgo.config.schema import Config, Plant
from ehgo.errors import InputError
from ehgo.score import BACKED_OFF
from ehgo.simulation import Flight, simulate
from firmware_core.records import DT

MOST_DELAY = 0.128  # s
HOVER_SECONDS = 15.0
_SCORED = 10.0  # s at the end of a hover
_RINGING = 3.0  # times the wobble of the aircraft as believed
_LEAST_MARGIN = (0.01, 0.005)  # s of further delay: worth a warning, and a reason to stop
_HOVER: dict[str, Any] = {
    "faults": [],
    "fence.size": None,
    "mission.duration": HOVER_SECONDS,
    "mission.engage_at": None,
    "mission.excitation": 0.0,
    "mission.follow": "nothing",
    "mission.land": False,
    "mission.start_on_deck": False,
    "mission.takeoff_at": 0.0,
    "plant.torque_turbulence": 1.1,
    # An estimator's own wander would pass for ringing.
    "sources.aircraft": "mocap",
    "sources.pad": "mocap",
    "target.file": None,
    "target.kind": "none",
}

Changes = Mapping[str, Any]


def wobble(flight: Flight) -> float:
    """True RMS rate of turning (rad/s) at the end of a hover; infinite if it did not last."""
    if flight.log.truth is None or not flight.score.goal_met:
        return math.inf
    attitudes = flight.log.truth["attitude"][-round(_SCORED / DT) :].astype(float)
    return 2.0 / DT * math.sqrt((np.diff(attitudes, axis=0) ** 2).sum(axis=1).mean())


class Hovers:
    """A hover holds unless it wobbles three times as much as believed, or lowers its gains."""

    def __init__(self, config_of: Callable[[Changes, int], Config], seeds: int) -> None:
        """`config_of` gives the hover with some keys changed, for a seed."""
        self._config_of, self._seeds = config_of, range(seeds)
        self._worst = _RINGING * max(self._wobbles({}))

    def _wobbles(self, changes: Changes) -> Iterator[float]:
        for seed in self._seeds:
            flight = simulate(self._config_of(changes, seed))
            yield math.inf if has_backed_off(flight.log.outputs, 1.0) else wobble(flight)

    def edge(self, changes: Callable[[float], Changes], most: float, halvings: int = 7) -> float:
        """The greatest value up to `most` whose `changes` still hold, by bisection."""
        good, bad = 0.0, most
        for _ in range(halvings):
            middle = (good + bad) / 2
            holds = all(each < self._worst < math.inf for each in self._wobbles(changes(middle)))
            good, bad = (middle, bad) if holds else (good, middle)
        return round(good, 3)


def has_backed_off(outputs: Any, below: float = BACKED_OFF) -> bool:
    return bool(((outputs["gain_scale"] > 0.0) & (outputs["gain_scale"] < below)).any())


def delay_margin(config: Config, plant: Changes) -> float:
    """The further delay (s) that a hover stands. `plant` keys hold the truth."""
    hover = override(config.model_copy(update={"plant": Plant()}), _HOVER)
    late = plant.get("plant.extra_command_delay", 0.0)
    hovers = Hovers(lambda changes, seed: override(hover, {**changes, "seed": seed}), seeds=1)
    return hovers.edge(
        lambda more: {**plant, "plant.extra_command_delay": min(late + more, 0.2)}, MOST_DELAY, 6
    )


def margin(record: FlightRecord, measures: Sequence[Measure]) -> Iterator[Finding | Measure]:
    """How far a real aircraft is from oscillating, by flying its measured lags in simulation."""
    plant = {key: value for measure in measures for key, value in measure.plant.items()}
    if record.own is None or record.response is None:
        return
    try:
        left = delay_margin(record.own.config, plant)
    except InputError:  # the lags are beyond what can be simulated, and have findings of their own
        left = 0.0
    detail = f"{1e3 * left:.0f} ms more delay, in simulation"
    yield Measure("margin", detail, {"delay_margin_s": left}, "margin")
    if left < _LEAST_MARGIN[0]:
        yield Finding(
            "margin",
            f"With the lags that it showed, a simulated hover stands only {1e3 * left:.0f} ms more "
            "delay before it oscillates.",
            "Write the measured delay and lags in the config, so that the gains suit them.",
            graded(-left, *(-least for least in _LEAST_MARGIN)),
            {key: value for measure in measures for key, value in measure.settings.items()},
        )
