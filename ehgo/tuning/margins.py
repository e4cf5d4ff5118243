"""How wrong the model may be before a tuning rings: in the rule's linear model, and by flying."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from ehgo.analysis.margin import HOVER_SECONDS, MOST_DELAY, Changes, Hovers
from ehgo.analysis.margin import wobble as wobble
from ehgo.config import rule
from ehgo.config.load import override
from ehgo.config.loop import least_damping
from ehgo.config.schema import Config
from ehgo.config.sections.tuning import Tuning
from ehgo.tuning.trials import Trial, trial_config

MOST_GAIN_DB = 18.0
_HOVERS = 3  # the edge moves by several milliseconds from one aircraft's flaws to the next


@dataclass(frozen=True)
class Margins:
    gain_up_db: float  # by which the rotors may turn the body harder than believed
    gain_down_db: float
    delay_s: float  # of undeclared command delay


def rule_gains(config: Config) -> Tuning:
    """What the design rule gives this aircraft, whatever gains the config sets."""
    kept = config.tuning.model_dump(include={"error_bound", "drag"})
    return override(config, {"tuning": "default"}).tuning.model_copy(update=kept)


def damping_check(config: Config) -> Callable[[Tuning], float]:
    """A function that gives the damping ratio by which gains fall short of the rule's margins."""
    aircraft = rule.believed(config.vehicle, config.link, config.sensors.attitude_delay)
    agility = rule.agility(config.vehicle)

    def dampings(tuning: Tuning) -> list[float]:
        gains = tuning.paced(agility).model_dump()
        return [least_damping(aircraft, gains, error) for error in rule.ERRORS]

    needed = np.minimum(dampings(rule_gains(config)), rule.LEAST_DAMPING)
    return lambda tuning: float(max((needed - dampings(tuning)).max(), 0.0))


def margins(config: Config, tuning: Tuning) -> Margins:
    """The errors at which some hover wobbles three times as much, or lowers its gains."""

    def hover(changes: Changes, seed: int) -> Config:
        trial = trial_config(config, Trial("", "hover", dict(changes)), HOVER_SECONDS, seed)
        return trial.model_copy(update={"tuning": tuning})

    hovers = Hovers(hover, _HOVERS)
    return Margins(
        hovers.edge(lambda gain: {"plant.inertia_scale": 10 ** (-gain / 20)}, MOST_GAIN_DB),
        hovers.edge(lambda gain: {"plant.inertia_scale": 10 ** (gain / 20)}, MOST_GAIN_DB),
        hovers.edge(lambda delay: {"plant.extra_command_delay": delay}, MOST_DELAY),
    )
