"""How wrong the model may be before a tuning rings, found by flying."""

import math
from collections.abc import Callable
from dataclasses import dataclass

from ehgo.config.schema import Config
from ehgo.config.tuning import Tuning
from ehgo.tuning.trials import Result, Trial, fly_trial, trial_config

MOST_GAIN_DB = 18.0
MOST_DELAY = 0.128  # s
_SECONDS = 20.0
_RINGING = 3.0  # times the error of the aircraft as believed
_HALVINGS = 7


@dataclass(frozen=True)
class Margins:
    gain_up_db: float  # by which the rotors may turn the body harder than believed
    gain_down_db: float
    delay_s: float  # of undeclared command delay


def margins(config: Config, tuning: Tuning) -> Margins:
    """The errors at which tracking of the smooth target gets three times worse."""

    def fly(key: str, value: float) -> Result:
        trial = Trial("margin", "smooth", math.inf, math.inf, {key: value})
        return fly_trial(trial_config(config, trial, _SECONDS, config.seed), tuning)

    worst = _RINGING * fly("plant.inertia_scale", 1.0).error

    def gain_holds(decibels: float) -> bool:
        return fly("plant.inertia_scale", 10 ** (-decibels / 20)).error < worst

    return Margins(
        _edge(gain_holds, MOST_GAIN_DB),
        _edge(lambda decibels: gain_holds(-decibels), MOST_GAIN_DB),
        _edge(lambda delay: fly("plant.extra_command_delay", delay).error < worst, MOST_DELAY),
    )


def _edge(holds: Callable[[float], bool], most: float) -> float:
    """The greatest value up to `most` that holds, by bisection."""
    good, bad = 0.0, most
    for _ in range(_HALVINGS):
        middle = (good + bad) / 2
        good, bad = (middle, bad) if holds(middle) else (good, middle)
    return round(good, 3)
