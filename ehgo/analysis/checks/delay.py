"""Delay and slowness that the config does not declare, in the samples or the aircraft's answer."""

from collections.abc import Iterator

import numpy as np

from ehgo.analysis.finding import Finding
from ehgo.analysis.known import Known
from ehgo.analysis.measures.attitudes import disagreement
from ehgo.analysis.measures.response import Fitted, Response, fit_response
from ehgo.analysis.rows import Array, where
from ehgo.analysis.signals import smoothed
from firmware_core.records import DT

# For each, the best fit must pass the first value, and the whole plausible range the second.
_LATE = (0.022, 0.012)  # s; a careful lab is 10 ms out
_SLOW_ROTORS = (2.6, 2.0)  # of the declared lag; rotors slow down more slowly than they speed up
_WRONG_STRENGTH = (2.5, 1.9)  # of the declared, either way
_SHARP = 0.016  # s of plausible range, under which a delay is told from the rotors' lag
_SURE = 3.0  # standard errors
_LEAST_TURNING = 1.0  # s
_MOST_LAG = 0.2  # s
_INDEPENDENT = 32  # ticks after which the errors of the fit are unrelated
_IDENTIFY = "Fly once with mission.excitation = 1, run ehgo identify on that log, and correct"


def delays(known: Known) -> Iterator[Finding]:
    cameras, response, attitude_delay = camera_lag(known), fit_response(known), 0.0
    if cameras and _passes(cameras.best, cameras.low, _LATE):
        yield _late_samples(known, "position_delay", cameras.best)
    elif cameras and _passes(-cameras.best, -cameras.high, _LATE):
        attitude_delay = -cameras.best
        yield _late_samples(known, "attitude_delay", attitude_delay)
    if response:
        yield from _slow_answers(known, response, attitude_delay)


def _passes(best: float, least: float, limits: tuple[float, float]) -> bool:
    return best > limits[0] and least > limits[1]


def _late_samples(known: Known, key: str, lag: float) -> Finding:
    late, prompt = "cameras' poses", "autopilot's attitude"
    cure = "use a cable instead of Wi-Fi, and turn off smoothing in the cameras' software"
    if key == "attitude_delay":
        late, prompt, cure = prompt, late, "use a faster link to the autopilot"
    declared = getattr(known.config.sensors, key)
    return Finding(
        "delay",
        f"As the aircraft turned, the {late} trailed the {prompt} by {1e3 * lag:.0f} ms more than "
        "the config declares.",
        f"Raise sensors.{key} from {declared:g} to {declared + lag:.3f}, or shorten the delay: "
        f"{cure}.",
    )


def _slow_answers(known: Known, response: Response, attitude_delay: float) -> Iterator[Finding]:
    """A late attitude makes every answer look late, so `attitude_delay` (s) is taken off."""
    link, vehicle = known.config.link, known.config.vehicle
    lag, strength = response.rotor_lag, response.strength
    slow_rotors = _passes(lag.best, lag.low, _SLOW_ROTORS)
    told_apart = slow_rotors or response.delay.high - response.delay.low < _SHARP
    delay = response.delay if told_apart else response.lateness
    if _passes(late := delay.best - attitude_delay, delay.low - attitude_delay, _LATE):
        yield Finding(
            "delay",
            f"Roll and pitch answered their commands about {1e3 * late:.0f} ms later than the "
            "config declares.",
            f"Raise link.command_delay from {link.command_delay:g} to "
            f"{link.command_delay + late:.3f}, or shorten the delay: use a faster link to the "
            "autopilot, with no radio in it. Slow rotors look much the same; ehgo identify tells "
            "the two apart.",
        )
    if slow_rotors:
        yield Finding(
            "slow-rotors",
            f"The rotors lagged by about {1e3 * lag.best * vehicle.rotor_time_constant:.0f} ms, "
            f"where the config declares {1e3 * vehicle.rotor_time_constant:.0f}.",
            f"{_IDENTIFY} vehicle.rotor_time_constant.",
        )
    weak = _passes(1 / strength.best, 1 / strength.high, _WRONG_STRENGTH)
    if weak or _passes(strength.best, strength.low, _WRONG_STRENGTH):
        keys = "link.rate_loop_gain" if link.output == "rates" else "vehicle.inertia"
        yield Finding(
            "response",
            f"Roll and pitch answered their commands about {strength.best:.1f} times as strongly "
            "as the config declares.",
            f"{_IDENTIFY} {keys}.",
        )


def camera_lag(known: Known) -> Fitted | None:
    """Seconds by which poses are older than declared, next to the autopilot's attitude.

    A late pose trails that attitude by the body's rate times its lateness.
    """
    turns = disagreement(known)
    sound = known.aloft & np.isfinite(turns).all(axis=1)
    if sound.sum() * DT < _LEAST_TURNING:
        return None

    def quick(rows: Array) -> Array:
        """Without noise, and without the slow wander of the autopilot's attitude."""
        rows = where(sound, rows[:, :2])
        return np.nan_to_num(smoothed(rows, 25.0) - smoothed(rows, 3.0))

    trailing, rates, lag = quick(turns), known.outputs["angular_velocity"], 0.0
    age = float(np.median(np.nan_to_num(known.inputs["position_age"][sound]).clip(0, _MOST_LAG)))
    for _ in range(2):  # the rate that counts is the one halfway through the lag
        turning = quick(np.roll(rates, round((age + lag / 2) / DT), axis=0))
        energy = float((turning**2).sum()) + 1e-9
        lag = float(np.clip(-(trailing * turning).sum() / energy, -_MOST_LAG, _MOST_LAG))
    pulls = ((trailing + lag * turning) * turning).sum(axis=1)
    error = np.linalg.norm(np.add.reduceat(pulls, np.arange(0, len(pulls), _INDEPENDENT))) / energy
    return Fitted(lag, lag - _SURE * float(error), lag + _SURE * float(error))
