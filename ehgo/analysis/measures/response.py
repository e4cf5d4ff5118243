"""How the aircraft answered its commands, against what the config declares.

Three things are fitted together, since each can pass for another: a delay, the rotors' lag, and
the strength of the response. `ehgo identify` fits each axis's strength too, but needs a flight that
shakes on purpose.
"""

import itertools
import math
from dataclasses import dataclass

import numpy as np
from scipy import fft

from ehgo.analysis.known import Known
from ehgo.analysis.lags import SURE, Fitted, Model, Noise, fit_lags
from ehgo.analysis.measures.attitudes import measured_rates
from ehgo.analysis.rows import Array, Mask
from ehgo.analysis.signals import shrunk
from ehgo.formats.frames import tilts
from firmware_core.records import DT

_NOISE, _BRIEF_NOISE = Noise(stride=1, order=10), Noise(stride=1, order=3)
_LEAST_TICKS, _BRIEF_TICKS, _MOST_TICKS = 25, 150, 4000
_CONTACT = 0.15  # s at either end of a stretch in the air, in which the feet may push
_TUMBLING = math.radians(70.0)
_NEARLY_FULL = 0.85  # of the greatest thrust
_DELAY_DOUBT = 2.0  # in a calm hover, a delay and rotors that slow down slowly are hard to part
_PACE = 20.0  # rad/s, about where the attitude loop works
INTEGRAL_RATE = 1.33  # 1/s, PX4's default I over P
_GYRO_LAG = 0.004  # s, of each of the filters on PX4's gyro and its derivative
# The searched values: the delay beyond the declared (s), and the logarithms of the rotors' lag and
# of the strength, each over the declared. A delay can be no less, or the fit would explain a sample
# by the command that answered it.
_BOUNDS = ((-0.0125, 0.4), (-1.4, 2.0), (-2.0, 2.0))
_STARTS = list(itertools.product(np.r_[0:0.1:0.02, 0.1:0.33:0.03], (0.2,), (-1.0, 0.0, 1.0)))
_SCALE = (0.01, 0.2, 0.2)
_USUAL, _USUAL_SPREAD = np.array([0.0, 0.15, 0.0]), np.array([0.1, 0.4, 0.4])


@dataclass(frozen=True)
class Response:
    lateness: Fitted  # s: the delay and the rotors' extra lag together, which is known best
    delay: Fitted  # s beyond the declared
    rotor_lag: Fitted  # over the declared
    strength: Fitted  # over the declared: torque per inertia, or the gain of PX4's rate loop


def fit_response(known: Known) -> Response | None:
    """None if the aircraft did not fly for long enough."""
    rates, age = measured_rates(known)
    sound = _linear(known) & np.isfinite(rates).all(axis=1) & (known.inputs["missed_ticks"] == 0)
    noise = _NOISE if sound.sum() > _BRIEF_TICKS else _BRIEF_NOISE  # as in an early crash
    sound = np.convolve(~sound, np.ones(noise.order + 2))[: len(sound)] == 0.0
    sound &= sound.cumsum() <= _MOST_TICKS
    if sound.sum() < _LEAST_TICKS:
        return None
    part = slice(max(sound.argmax() - 100, 0), np.flatnonzero(sound)[-1] + 1)
    fit = fit_lags(
        _model(known, part, np.nan_to_num(rates[part]), age),
        sound[part],
        noise,
        _STARTS,
        _BOUNDS,
        _SCALE,
        prior=lambda values: (values - _USUAL) / _USUAL_SPREAD,
    )
    delay, lag, strength = fit.values
    slowness = _PACE * known.config.vehicle.rotor_time_constant
    lateness = delay + (math.atan(math.exp(lag) * slowness) - math.atan(slowness)) / _PACE
    slope = np.array([1.0, 1.0 / (_PACE * 2.0 * math.cosh(lag + math.log(slowness))), 0.0])
    covariance = fit.covariance[:3, :3]
    errors = np.sqrt([slope @ covariance @ slope, *np.diag(covariance)])
    errors[1] *= _DELAY_DOUBT
    ranges = np.c_[[lateness, delay, lag, strength]] + np.outer(errors, (0.0, -SURE, SURE))
    ranges[2:] = np.exp(ranges[2:])
    return (
        Response(*(Fitted(*row) for row in ranges.tolist())) if np.isfinite(ranges).all() else None
    )


def _linear(known: Known) -> Mask:
    """In the air, and not yet tumbling."""
    free = known.aloft & ~known.skimming & ~known.since_perched
    if (
        known.config.link.output == "rates"
    ):  # the autopilot's loop is linear only with room to spare
        free &= known.outputs["thrust"] < _NEARLY_FULL * known.config.vehicle.thrust_max
    sound = shrunk(free, _CONTACT)
    sound = sound if sound.sum() > _BRIEF_TICKS else free
    return sound & ~np.logical_or.accumulate(sound & (tilts(known.outputs["attitude"]) > _TUMBLING))


def _model(known: Known, part: slice, rates: Array, age: float) -> Model:
    """What is left of roll's and pitch's acceleration; and the lift, with what should drive it."""
    config, inputs, outputs = known.config, known.inputs[part], known.outputs[part]
    link, vehicle, by_rates = config.link, config.vehicle, config.link.output == "rates"
    forces = vehicle.thrust_coefficient * outputs["rotor_speeds"][:, : len(vehicle.rotors)] ** 2
    turning, lift = forces @ vehicle.effectiveness[1:3].T / vehicle.inertia[:2], forces.sum(axis=1)
    if by_rates:
        turning, lift = outputs["body_rates"][:, :2], outputs["thrust"]
    commands, size = np.nan_to_num(np.c_[turning, lift]), fft.next_fast_len(len(rates) + 200, True)
    sent = fft.rfft(commands - commands[0], size, axis=0)
    s = 2j * np.pi * fft.rfftfreq(size, DT)[:, None] + 1e-9
    turned = np.diff(rates, axis=0, prepend=rates[:1])
    sent[:, :2] *= 1.0 - np.exp(-s * DT)
    felt = inputs["has_accel"] & (abs(inputs["accel"][:, 2]) < 1e3)
    lifted = None
    if felt.mean() > 0.5:
        lifted = np.interp(np.arange(len(felt)), np.flatnonzero(felt), -inputs["accel"][felt, 2])

    def model(values: Array) -> list[Array]:
        rotor = 1.0 + math.exp(values[1]) * vehicle.rotor_time_constant * s
        strength = math.exp(values[2])
        turns = strength / (s * rotor) * np.ones(2)
        if by_rates:
            gain = strength * np.array(link.rate_loop_gain[:2]) * (1.0 + INTEGRAL_RATE / s)
            damping, felt = strength * np.array(link.rate_loop_damping[:2]), 1.0 + _GYRO_LAG * s
            turns = gain / (s * rotor + s * damping / felt**2 + gain / felt)
        # Half a tick for holding each command, and half for a rate being the mean over a tick.
        late = np.exp(-s * (link.actuation_delay + age + DT + values[0]))
        answers = fft.irfft(sent * np.hstack([turns, 1.0 / rotor]) * late, size, axis=0)
        left = turned - answers[: len(rates), :2]
        lifting = [] if lifted is None else [np.column_stack([lifted, answers[: len(rates), 2]])]
        return [left[:, :1], left[:, 1:], *lifting]

    return model
