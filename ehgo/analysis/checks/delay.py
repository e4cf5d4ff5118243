"""Delay and slowness that the config does not declare, in the samples or the aircraft's answer."""

import math
from collections.abc import Iterator

import numpy as np

from ehgo.analysis.checks.effort import WRONG_LIFT
from ehgo.analysis.finding import Finding, Measure, graded
from ehgo.analysis.known import Known
from ehgo.analysis.lags import Fitted
from ehgo.analysis.measures.attitudes import camera_lag
from ehgo.analysis.measures.response import Response
from ehgo.analysis.record import FlightRecord
from ehgo.analysis.remedies import rounded
from ehgo.config.schema import Config

# For each, the best fit must pass the first value, and the whole plausible range the second.
_LATE = (0.017, 0.011)  # s; a careful lab is 10 ms out
_LATE_COMMANDS = (0.019, 0.016)  # s; these are measured less sharply
_LATE_OR_SLOW = (0.04, 0.03)  # s; rotors that slow down slowly are worth another 15 ms
_SLOW_ROTORS = (2.6, 2.0)  # of the declared lag; rotors slow down more slowly than they speed up
_WRONG_STRENGTH = (2.2, 1.8)  # of the declared, either way
_FAR_TOO_LATE, _FAR_TOO_SLOW = 0.04, 3.0  # s, and of the declared lag
_SHARP_DELAY, _SHARP_RATIO = 0.04, 3.0  # s and times of plausible range, for a figure to be given


def delays(record: FlightRecord) -> Iterator[Finding | Measure]:
    if (known := record.own) is None:
        return
    cameras, response, config = camera_lag(known), record.response, known.config
    position = attitude = 0.0  # s later than declared
    if cameras and _passes(cameras.best, cameras.low, _LATE):
        yield _late_samples(config, "position_delay", position := cameras.best)
    elif cameras and _passes(-cameras.best, -cameras.high, _LATE):
        # It is the autopilot that is late, and by no more than its answers are.
        attitude = min(-cameras.best, response.delay.high) if response else -cameras.best
        if attitude > _LATE[1]:
            yield _late_samples(config, "attitude_delay", attitude)
        else:
            yield _late_samples(config, "position_delay", position := cameras.best)
            attitude = 0.0
    elif cameras and cameras.high - cameras.low < _SHARP_DELAY:
        position = cameras.best
    if response:
        lift = record.thrust_ratio or 1.0
        wrong_lift = max(lift, 1 / lift) > WRONG_LIFT[0]  # which weakens every answer as much
        yield from _slow_answers(config, response, attitude, lift if wrong_lift else 1.0)
    yield _measured_delays(known, position or None, attitude, response)
    yield from _measured_lags(config, response)


def _passes(best: float, least: float, limits: tuple[float, float]) -> bool:
    return best > limits[0] and least > limits[1]


def _late_samples(config: Config, key: str, lag: float) -> Finding:
    late, prompt = "cameras' poses", "autopilot's attitude"
    cure = "use a cable instead of Wi-Fi, and turn off smoothing in the cameras' software"
    if key == "attitude_delay":
        late, prompt, cure = prompt, late, "use a faster link to the autopilot"
    declared = getattr(config.sensors, key)
    right = round(max(declared + lag, 0.0), 3)
    remedy = f"Raise sensors.{key} from {declared:g} to {right:.3f}, or shorten the delay: {cure}."
    return Finding(
        "delay",
        f"As the aircraft turned, the {late} trailed the {prompt} by {1e3 * abs(lag):.0f} ms "
        f"{'more' if lag > 0 else 'less'} than the config declares.",
        remedy if lag > 0 else f"Lower sensors.{key} from {declared:g} to {right:.3f}.",
        graded(lag, -math.inf, _FAR_TOO_LATE),
        {f"sensors.{key}": right},
    )


def _slow_answers(
    config: Config, response: Response, attitude: float, lift: float
) -> Iterator[Finding]:
    """A late `attitude` (s) and a wrong `lift` have findings of their own, and are taken off."""
    link, vehicle, lag, strength = (
        config.link,
        config.vehicle,
        response.rotor_lag,
        response.strength,
    )
    strength = Fitted(lift * strength.best, lift * strength.low, lift * strength.high)
    slow_rotors = _passes(lag.best, lag.low, _SLOW_ROTORS)
    delay, both = response.delay, response.lateness
    told_apart = _passes(delay.best - attitude, delay.low - attitude, _LATE_COMMANDS)
    either = not slow_rotors and _passes(both.best - attitude, both.low - attitude, _LATE_OR_SLOW)
    if told_apart or either:
        late = (delay if told_apart else both).best - attitude
        right = round(link.command_delay + late, 3)
        doubt = " This flight cannot tell that from slow rotors; ehgo identify can." * (
            not told_apart
        )
        raised = f"Raise link.command_delay from {link.command_delay:g} to {right:.3f}, or shorten"
        yield Finding(
            "delay",
            f"Roll and pitch answered their commands {1e3 * late:.0f} ms later than the config "
            f"declares.{doubt}",
            "Look for what holds up the module in PX4, or the ESCs."
            if link.output == "onboard"
            else f"{raised} the delay: use a faster link to the autopilot, with no radio in it.",
            graded(late, 0.0, _FAR_TOO_LATE),
            {} if link.output == "onboard" else {"link.command_delay": right},
        )
    if slow_rotors:
        right = rounded(lag.best * vehicle.rotor_time_constant)
        yield Finding(
            "slow-rotors",
            f"The rotors lagged by about {1e3 * right:.0f} ms, where the config declares "
            f"{1e3 * vehicle.rotor_time_constant:.0f}.",
            f"Set vehicle.rotor_time_constant = {right:g}, or turn on the ESCs' active braking.",
            graded(lag.best, 0.0, _FAR_TOO_SLOW),
            {"vehicle.rotor_time_constant": right},
        )
    weak = _passes(1 / strength.best, 1 / strength.high, _WRONG_STRENGTH)
    if weak or _passes(strength.best, strength.low, _WRONG_STRENGTH):
        settings = _for_strength(config, strength.best)
        yield Finding(
            "response",
            f"Roll and pitch answered their commands about {strength.best:.1f} times as strongly "
            "as the config declares.",
            f"Set {' and '.join(f'{key} = {value}' for key, value in settings.items())}.",
            "stop",
            settings,
        )


def _for_strength(config: Config, strength: float) -> dict[str, list[float]]:
    if config.link.output != "rates":
        return {"vehicle.inertia": rounded([axis / strength for axis in config.vehicle.inertia])}
    return {
        f"link.{name}": rounded([strength * axis for axis in getattr(config.link, name)])
        for name in ("rate_loop_gain", "rate_loop_damping")
    }


def _measured_delays(
    known: Known, position: float | None, attitude: float, response: Response | None
) -> Measure:
    config, link, parts, plant = known.config, known.link, [], {}
    settings: dict[str, float] = {}
    figures: dict[str, float | None] = dict.fromkeys(("camera_delay_s", "command_delay_s"))
    shown = response and response.delay.high - response.delay.low < _SHARP_DELAY
    commands = response.delay.best - attitude if response and shown else None
    for name, key, declared, extra in (
        ("camera", "sensors.position_delay", config.sensors.position_delay, position),
        ("command", "link.command_delay", config.link.actuation_delay, commands),
    ):
        if extra is not None:
            figures[f"{name}_delay_s"] = right = max(declared + extra, 0.0)
            parts.append(f"{name}s {1e3 * right:.0f} ms, where the config has {1e3 * declared:.0f}")
            plant[f"plant.extra_{key.partition('.')[2]}"] = max(extra, 0.0)
            settings |= {} if config.link.output == "onboard" else {key: round(right, 3)}
    trips = link["round_trip"][np.isfinite(link["round_trip"])] if link is not None else []
    figures["round_trip_s"] = trip = float(np.median(trips)) if len(trips) else None
    parts += [] if trip is None else [f"{1e3 * trip:.0f} ms to the autopilot and back"]
    plant["plant.extra_attitude_delay"] = attitude
    detail = "; ".join(parts) or "this flight does not show it"
    return Measure("delay", detail, figures, "delay", plant, settings)


def _measured_lags(config: Config, response: Response | None) -> Iterator[Measure]:
    def shown(fitted: Fitted | None) -> float | None:
        return fitted.best if fitted and fitted.high < _SHARP_RATIO * fitted.low else None

    def lag(name: str, kind: str, seconds: float | None, stated: float, *keys: dict) -> Measure:
        detail = "this flight does not show it; hover with mission.excitation = 1"
        if seconds is not None:
            detail = f"{1e3 * seconds:.0f} ms, where the config has {1e3 * stated:.0f}"
        return Measure(f"{name} lag", detail, {f"{name}_lag_s": seconds}, kind, *keys)

    link, stated = config.link, config.vehicle.rotor_time_constant
    gain, damping = link.rate_loop_gain[0], link.rate_loop_damping[0]
    if (strength := shown(response.strength if response else None)) is None:
        yield from [lag("rate", "response", None, 0.0)] * (link.output == "rates")
    elif link.output == "rates":
        seconds, plant = (1 / strength + damping) / gain, {"plant.rate_loop_scale": strength}
        settings = _for_strength(config, strength)
        yield lag("rate", "response", seconds, (1 + damping) / gain, plant, settings)
    else:
        detail, figures = f"{strength:.2f} times the config's", {"response_ratio": strength}
        plant = {"plant.inertia_scale": 1 / strength}
        yield Measure(
            "response", detail, figures, "response", plant, _for_strength(config, strength)
        )
    if (slowness := shown(response.rotor_lag if response else None)) is None:
        yield lag("thrust", "slow-rotors", None, stated)
    else:
        seconds = slowness * stated
        keys = ({f"{part}.rotor_time_constant": rounded(seconds)} for part in ("plant", "vehicle"))
        yield lag("thrust", "slow-rotors", seconds, stated, *keys)
