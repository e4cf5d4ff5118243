"""What the paper says about the closed loop."""

import numpy as np

from ehgo.config.load import override
from ehgo.config.schema import Config, Sensors
from ehgo.paper.claim import Claim
from ehgo.paper.trial import NOISELESS, Trial, at_most, shown
from ehgo.report.page import Page, line, paths_3d
from ehgo.simulation import simulate
from firmware_core.records import DT

_SEEDS = 10
_NO_ROTOR_MODEL = 0.001  # s; a modelled rotor this fast reaches its command within the tick


def landing(config: Config) -> Claim:
    seeds = [(config.seed + offset) % 2**63 for offset in range(_SEEDS)]
    flights = [simulate(override(config, {"seed": seed})) for seed in seeds]
    landed = [flight.score.outcome == "landed" for flight in flights]
    errors = [flight.score.touchdown_error_m for flight in flights]
    touched = [error for error in errors if error is not None]
    median = float(np.median(touched)) if touched else None
    truth = flights[0].log.truth
    assert truth is not None
    paths = {"aircraft": truth["position"], "target": truth["target_position"]}
    return Claim(
        "landing",
        "In simulation the hexrotor lands on the moving vehicle, despite noise and disturbances.",
        f"The paper's start, target, disturbances and gains, with {_SEEDS} seeds. Each flight must "
        "come to rest on the pad. This plant also has drag and ground effect.",
        landed,
        f"{sum(landed)} of {_SEEDS} landed. The median miss is {shown(median, 'cm', 100)}.",
        {"flights": _SEEDS, "landed": sum(landed), "touchdown_error_p50_m": median},
        lambda page: paths_3d(page, paths),
    )


def _believing(config: Config, lag: float, delay: float) -> dict[str, float]:
    """The observer models this rotor lag (s), and is not told of this command delay (s)."""
    return {
        "plant.rotor_time_constant": _true_lag(config),
        "vehicle.rotor_time_constant": min(max(lag, _NO_ROTOR_MODEL), 0.5),
        "plant.extra_command_delay": delay,
    }


def _true_lag(config: Config) -> float:
    return config.plant.rotor_time_constant or config.vehicle.rotor_time_constant


def rotor_model(config: Config) -> Claim:
    calm = NOISELESS | {"plant.paper_disturbance": 0.0, "target.kind": "still"}
    trials = {
        (model, delayed): Trial(config, calm | _believing(config, lag, DT * delayed))
        for delayed in (False, True)
        for model, lag in (("with", _true_lag(config)), ("without", _NO_ROTOR_MODEL))
    }
    swings = {key: trial.estimation_error("angular_disturbance") for key, trial in trials.items()}
    wander = {delayed: trials["without", delayed].tracking_rms for delayed in (False, True)}

    def draw(page: Page) -> None:
        traces = []
        for model in ("without", "with"):
            trial = trials[model, False]
            pitch = trial.estimates["angular_disturbance"][-300:, 1]
            traces.append(line(f"{model} the rotor model", trial.times[-300:], pitch))
        page.plot(traces, "Pitch disturbance estimate (rad/s²)")

    return Claim(
        "rotor_model",
        "Without the rotors' lag in the observer, the disturbance estimate oscillates.",
        "A still target, no disturbance and no noise; with no command delay, and with one tick. "
        "The rotational estimate must stay under 0.1 rad/s² RMS with the model, and exceed "
        "3 rad/s² without it.",
        [
            at_most(swings["with", delayed], 0.1) and not at_most(swings["without", delayed], 3.0)
            for delayed in (False, True)
        ],
        f"Without the model it swings by {shown(swings['without', False], 'rad/s² RMS')}. The "
        f"position error is then {shown(wander[False], 'cm', 100)} with no delay, and "
        f"{shown(wander[True], 'cm', 100)} with one tick of it.",
        {
            f"{model}_model{'_delayed' * delayed}_radps2": swing
            for (model, delayed), swing in swings.items()
        },
        draw,
    )


def time_constant(config: Config) -> Claim:
    factors = (0.5, 1.0, 2.0)
    errors = [
        Trial(config, _believing(config, factor * _true_lag(config), DT)).tracking_rms
        for factor in factors
    ]
    half, right, double = errors
    return Claim(
        "time_constant",
        "A rotor time constant within a factor of two of the truth is good enough.",
        "The model's time constant is halved and doubled, with one tick of command delay. The "
        "tracking error must stay within twice that with the right one.",
        [at_most(error, right and 2 * right) for error in (half, double)],
        f"Tracking error is {shown(half, 'cm', 100)} with half, {shown(right, 'cm', 100)} with the "
        f"right one and {shown(double, 'cm', 100)} with double.",
        {"factor": factors, "tracking_rms_m": errors},
    )


def noise_tolerance(config: Config) -> Claim:
    noises = (0.00002, 0.00005, 0.0001, Sensors().position_noise)
    papers, defaults = (
        [
            Trial(config, {"tuning.law": law, "sensors.position_noise": n}).tracking_rms
            for n in noises
        ]
        for law in ("paper", "default")
    )
    tolerated = [at_most(error, 0.3) for error in papers]
    most = max((noise for noise, ok in zip(noises, tolerated, strict=True) if ok), default=None)
    rows = [
        (shown(noise, "mm", 1000), shown(paper, "cm", 100), shown(default, "cm", 100))
        for noise, paper, default in zip(noises, papers, defaults, strict=True)
    ]
    return Claim(
        "noise_tolerance",
        "The observer works at 100 Hz with inexpensive sensors.",
        "Position noise rises to the 0.5 mm of our other scenarios. The RMS tracking error must "
        "stay within the pad's radius, 30 cm.",
        tolerated,
        f"It does so up to {shown(most, 'mm', 1000)} of noise." if most else "It never does.",
        {"noise_m": noises, "paper_rms_m": papers, "default_rms_m": defaults},
        lambda page: page.table(("Position noise", "The paper's law", "Our default law"), rows),
    )
