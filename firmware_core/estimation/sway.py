"""How far the design's gains can be trusted: `sway.scale`, by which they are multiplied.

Waves and gusts swing the reference, and the aircraft with it. A loop that has lost its margin
swings the aircraft about its reference, again and again, at one pace and no less each time. Each
such run lowers the gains for good.
"""

import math

from firmware_core.jit import kernel
from firmware_core.layout import DT, Record
from firmware_core.vectors import (
    ZERO,
    blend,
    clamp,
    horizontal,
    norm,
    row,
    store,
    store_row,
    sub,
    vec,
)

_SCALES = (1.0, 0.8, 0.64, 0.512, 0.4096)  # share of the gains kept after each back-off
_MOST_EARNED = 0.3  # share by which they may rise
_MOST_BACK_OFFS = 4
_LEAST_SWINGS = (0.3, 0.3, 0.15)  # m/s^2 of lean and m/s of sink, each way, in calm air
_FIRST_SECONDS = 3.0  # in which those sizes are not yet known
_POWER_TIME, _RUNAWAY = 1.3, 1.4  # s, and times the reference's own swing
_FORGETTING = 1.5  # rad/s; slower motion is the mission's
_LONGEST_SWING = 1.0  # s, half a period
_ALIKE = 0.7  # least ratio of two swings' lengths, and of a peak to the one before
_RUN = 4.0  # swings
_VIOLENT = 6.0  # times the least swing; beyond it one counts for more
_TORQUE_SMOOTHING = 2.0  # rad/s
_CHANGING = 0.25  # rad/s^2 between the disturbance smoothed once and twice
_LABOUR = (2.5, 4.5)  # s of that at which the gains begin to rise, and are highest


@kernel
def watch_sway(
    params: Record, sway: Record, turning: Record, command: Record, roughness: float
) -> None:
    """Call each tick of free flight, with the last command."""
    asked, error = vec(command.asked), sub(vec(command.flown), vec(command.asked))
    store_row(sway.means, 0, blend(row(sway.means, 0), asked, _FORGETTING * DT))
    store_row(sway.means, 1, blend(row(sway.means, 1), error, _FORGETTING * DT))
    asked, error = sub(asked, row(sway.means, 0)), sub(error, row(sway.means, 1))
    powers = (
        asked[0] ** 2 + asked[1] ** 2,
        asked[2] ** 2,
        error[0] ** 2 + error[1] ** 2,
        error[2] ** 2,
    )
    sway.watched += DT
    for index in range(4):
        sway.powers[index] += DT / _POWER_TIME * (powers[index] - sway.powers[index])
    for axis in range(3):
        least, group = _LEAST_SWINGS[axis], axis // 2
        ended = _ends_a_run(sway, axis, error[axis] / (least * (1.0 + 2.0 * min(roughness, 1.5))))
        # A healthy loop overshoots a swinging reference too, but by less than the swing itself.
        explained = (math.sqrt(sway.powers[group]) + least) * (0.5 if sway.back_offs else _RUNAWAY)
        if ended and (
            sway.watched < _FIRST_SECONDS or math.sqrt(sway.powers[2 + group]) > explained
        ):
            steps = 2 if sway.peaks[1, axis] > _VIOLENT else 1
            sway.back_offs = min(sway.back_offs + steps, _MOST_BACK_OFFS)
            store(sway.swings, ZERO)
    if sway.back_offs or params.rates_output:  # an autopilot's integrator sees to slow torques
        sway.scale = _SCALES[sway.back_offs]
    else:
        sway.scale = 1.0 + _MOST_EARNED * _earned_share(sway, turning)


@kernel
def _ends_a_run(sway: Record, axis: int, value: float) -> bool:
    peaks, spans = sway.peaks, sway.spans
    spans[0, axis] = min(spans[0, axis] + DT, 2.0 * _LONGEST_SWING)
    peaks[0, axis] = max(peaks[0, axis], value * sway.side[axis])
    if abs(value) < 1.0 or value * sway.side[axis] > 0.0:
        return False
    shorter, longer = min(spans[0, axis], spans[1, axis]), max(spans[0, axis], spans[1, axis])
    steady = _ALIKE * longer <= shorter + DT and longer < _LONGEST_SWING
    weight = clamp(peaks[0, axis] / _VIOLENT, 1.0, 2.5)
    lasting = peaks[0, axis] > _ALIKE * peaks[1, axis]
    sway.swings[axis] = sway.swings[axis] + weight if steady and lasting else 0.0
    sway.side[axis] = 1.0 if value > 0.0 else -1.0
    spans[1, axis], spans[0, axis] = spans[0, axis], 0.0
    peaks[1, axis], peaks[0, axis] = peaks[0, axis], 0.0
    return bool(sway.swings[axis] >= _RUN)


@kernel
def _earned_share(sway: Record, turning: Record) -> float:
    """Margin is spent only on what nothing else can answer: a slow torque that keeps changing.

    The error that such a torque leaves falls with the fifth power of the gains.
    """
    slow, share = sway.slow_torque, _TORQUE_SMOOTHING * DT
    store_row(slow, 0, blend(row(slow, 0), horizontal(row(turning.chain.x, 2)), share))
    store_row(slow, 1, blend(row(slow, 1), row(slow, 0), share))
    # An error in the model makes every manoeuvre look like a torque.
    rates = horizontal(row(turning.chain.x, 1))
    store(sway.mean_rates, blend(vec(sway.mean_rates), rates, share))
    sway.stirring += 0.5 * share * (norm(sub(rates, vec(sway.mean_rates))) - sway.stirring)
    changing = norm(sub(row(slow, 0), row(slow, 1))) > max(_CHANGING, sway.stirring)
    sway.labouring = clamp(sway.labouring + (DT if changing else -2.0 * DT), 0.0, _LABOUR[1] + 1.0)
    return clamp((sway.labouring - _LABOUR[0]) / (_LABOUR[1] - _LABOUR[0]), 0.0, 1.0)
