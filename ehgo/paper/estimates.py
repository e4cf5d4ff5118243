"""What the paper says its observer estimates, and how well."""

import numpy as np

from ehgo.config.schema import Config
from ehgo.paper.claim import Claim
from ehgo.paper.trial import NOISELESS, Trial, at_most, shown
from ehgo.report.flight import BODY_AXES, WORLD_AXES
from ehgo.report.page import Page, axis_lines, line

UNBOUNDED = {f"paper.{k}_bounds": (1e9,) * 3 for k in ("translation", "rotation", "target")}
_ACCURATE = 0.1**0.5  # an estimate this far off, in RMS, leaves a tenth of the power unexplained
_LOG_AXES = {"xaxis": {"type": "log"}, "yaxis": {"type": "log"}}


def disturbance_estimates(config: Config) -> Claim:
    trials = {"noisy": Trial(config), "noiseless": Trial(config, NOISELESS)}
    kinds = {"translational": "disturbance", "rotational": "angular_disturbance"}
    errors = {
        f"{kind}_error_{sensors}": trial.relative_error(name)
        for kind, name in kinds.items()
        for sensors, trial in trials.items()
    }
    force, clean_force, torque, clean_torque = (shown(e, "%", 100) for e in errors.values())

    def draw(page: Page) -> None:
        for trial, name, axes, unit in (
            (trials["noisy"], "disturbance", WORLD_AXES, "m/s², with noise"),
            (trials["noisy"], "angular_disturbance", BODY_AXES, "rad/s², with noise"),
            (trials["noiseless"], "angular_disturbance", BODY_AXES, "rad/s², without"),
        ):
            times, scored = trial.times[trial.scored], trial.scored
            traces = axis_lines(times, trial.estimates[name][scored], axes, width=1)
            truth = axis_lines(times, trial.truth[name][scored], axes, ", true", dash="dot")
            page.plot(traces + truth, unit)

    return Claim(
        "disturbance_estimates",
        "The observer estimates both disturbances accurately from noisy measurements.",
        "Each estimate must account for 90% of its disturbance's power, with noise and without: "
        "an RMS error under 32%. By design the rotational estimate also holds the acceleration of "
        "the attitude reference, which counts as error here. The paper does not state its noise.",
        [at_most(error, _ACCURATE) for error in errors.values()],
        f"The translational estimate is off by {force} with noise and {clean_force} without; "
        f"the rotational one by {torque} and {clean_torque}.",
        errors,
        draw,
    )


def shrinking_error(config: Config) -> Claim:
    epsilons = np.clip(config.paper.epsilon * np.array([2.0, 1.0, 0.5, 0.25]), 1e-4, 10).tolist()
    clean, noisy = (
        [
            Trial(config, {**sensors, "paper.epsilon": epsilon}).estimation_error("disturbance")
            for epsilon in epsilons
        ]
        for sensors in (NOISELESS, {})
    )
    order = None
    if all(clean):
        order = float(np.polyfit(np.log(epsilons), np.log(np.array(clean, float)), 1)[0])
    flown = [(error, epsilon) for error, epsilon in zip(noisy, epsilons, strict=True) if error]
    finding = "Without noise, not every flight lasted."
    if order is not None:
        finding = f"Without noise the error goes as epsilon to the power {order:.2f}."
    if flown:
        finding += f" With noise it is least at epsilon = {min(flown)[1]:g}."

    def draw(page: Page) -> None:
        traces = [
            line(name, epsilons, np.array(errors, float)) | {"mode": "lines+markers"}
            for name, errors in (("without noise", clean), ("with noise", noisy))
        ]
        page.plot(traces, "RMS error (m/s²)", "Epsilon (s)", 300, **_LOG_AXES)

    return Claim(
        "shrinking_error",
        "The estimation error shrinks in proportion to epsilon.",
        "Epsilon goes from twice its value to a quarter. The theorem assumes no noise, so without "
        "noise the translational disturbance's error must fall with a power of at least 0.9. "
        "A missing point is a failed flight.",
        [at_most(0.9, order)],
        finding,
        {"epsilon": epsilons, "noiseless_mps2": clean, "noisy_mps2": noisy, "order": order},
        draw,
    )


def peaking(config: Config) -> Claim:
    cold = {"paper.cold_start": True}
    trials = {"saturated": Trial(config, cold), "unsaturated": Trial(config, cold | UNBOUNDED)}
    saturated, unsaturated = trials.values()
    peak = float(np.abs(saturated.estimates["disturbance"]).max(initial=0.0))
    true = float(np.abs(saturated.truth["disturbance"]).max(initial=0.0))
    tilt, free_tilt = (trial.score.max_tilt_deg or 0.0 for trial in trials.values())

    def draw(page: Page) -> None:
        sizes, tilts = [], []
        for name, trial in trials.items():
            early = trial.times < config.mission.track_at + 5.0
            size = np.linalg.norm(trial.estimates["disturbance"][early], axis=1)
            sine = np.hypot(*trial.truth["attitude"][early, 1:3].T).clip(max=1.0)
            sizes.append(line(name, trial.times[early], size.clip(min=0.01)))
            tilts.append(line(name, trial.times[early], np.degrees(2 * np.arcsin(sine))))
        page.plot(sizes, "Disturbance estimate (m/s²)", yaxis={"type": "log"})
        page.plot(tilts, "Tilt (deg)")

    return Claim(
        "peaking",
        "The estimates peak at the start, and saturating them keeps that from the aircraft.",
        "The observer starts from zero, far from the target. Its disturbance estimate must peak at "
        "100 times the truth, and the flight must last with saturation and go worse without. Our "
        "tilt and thrust limits act in both.",
        [peak > 100 * true, saturated.flew and (not unsaturated.flew or free_tilt > tilt)],
        f"The estimate peaks at {peak:.0f} m/s², against a true {true:.1f}. With saturation "
        f"{saturated.score.reason}, tilting {tilt:.0f} degrees at most. Without, "
        f"{unsaturated.score.reason}.",
        {"peak_mps2": peak} | {name: trial.score.outcome for name, trial in trials.items()},
        draw,
    )


def battery_sag(config: Config) -> Claim:
    trial = Trial(config, {"plant.battery_life": 120.0, "plant.paper_disturbance": 0.0})
    estimate, truth = (rows["disturbance"][:, 2] for rows in (trial.estimates, trial.truth))
    seen = true = None
    if trial.flew:
        last = trial.times > trial.times[-1] - 2.0
        seen, true = float(estimate[last].mean()), float(truth[last].mean())

    def draw(page: Page) -> None:
        traces = [line("estimate", trial.times, estimate), line("true", trial.times, truth)]
        page.plot(traces, "Downward disturbance (m/s²)")

    return Claim(
        "battery_sag",
        "A draining battery shows as an offset in the vertical disturbance estimate.",
        "Thrust fades as a two-minute battery drains, with no other disturbance. Over the last two "
        "seconds the estimate must be within 10% of the acceleration lost.",
        [seen is not None and true is not None and abs(seen - true) < 0.1 * true],
        f"The estimate ends at {shown(seen, 'm/s²')}, and the truth at {shown(true, 'm/s²')}.",
        {"estimate_mps2": seen, "true_mps2": true},
        draw,
    )
