"""A high-gain observer for a chain of integrators, on three axes at once.

Rows of `chain.x` are a measured quantity, its rate, and two extended states: the part of its
second derivative that the model does not explain, and that part's rate. The fifth row is the bias
of a second sensor. Prediction is the exact discrete chain; forward Euler diverges at the
paper's gains.
"""

import math

from firmware_core.jit import kernel
from firmware_core.layout import DT, HISTORY, MAX_AGE, Record
from firmware_core.vectors import (
    ZERO,
    Quat,
    Vec,
    add_scaled,
    blend,
    clamp,
    dot,
    limit,
    row,
    scale,
    store_row,
)

Gain = Quat  # one number for each of the first four rows
BIAS = 4  # its row
TREND_LIFE = 0.07  # s without samples after which a trend is no longer extrapolated
MOVING = 1e7  # spread of an unknown speed: a few m/s, over a millimetre's noise, squared
_NOISE_MEMORY = 0.3  # s
_SLOW, _SLOW_GAIN = 0.3, 11.0  # share a tick of two lags, and by how much they quieten white noise
_OUTLIER = 3.0  # standard deviations, beyond which a sample counts for less


@kernel
def lateness(params: Record, age: float) -> float:
    """How far (s) a sample of this age lies behind the estimate."""
    return clamp(clamp(age, 0.0, MAX_AGE) + params.command_delay, 0.0, MAX_AGE)


@kernel
def shifted(x: Gain, time: float) -> Gain:
    """A value and its three derivatives, `time` seconds later."""
    half = 0.5 * time
    return (
        x[0] + time * (x[1] + half * (x[2] + time * (1.0 / 3.0) * x[3])),
        x[1] + time * (x[2] + half * x[3]),
        x[2] + time * x[3],
        x[3],
    )


@kernel
def shift_columns(matrix: Record, time: float) -> None:
    for column in range(matrix.shape[1]):
        before = (matrix[0, column], matrix[1, column], matrix[2, column], matrix[3, column])
        matrix[0, column], matrix[1, column], matrix[2, column], _ = shifted(before, time)


@kernel
def predict(chain: Record, model_input: Vec) -> None:
    """Advance one tick, given the model's mean second derivative over it."""
    shift_columns(chain.x, DT)
    store_row(chain.x, 0, add_scaled(row(chain.x, 0), model_input, 0.5 * DT * DT))
    store_row(chain.x, 1, add_scaled(row(chain.x, 1), model_input, DT))
    chain.newest = (chain.newest + 1) % HISTORY
    store_row(chain.history, chain.newest, model_input)


@kernel
def recall(chain: Record, age: float) -> tuple[Vec, Vec]:
    """The quantity and its rate `age` seconds ago, by running the model backward."""
    x = chain.x
    value = add_scaled(row(x, 0), row(x, 1), -age)
    value = add_scaled(add_scaled(value, row(x, 2), age * age / 2.0), row(x, 3), -(age**3) / 6.0)
    rate = add_scaled(add_scaled(row(x, 1), row(x, 2), -age), row(x, 3), age * age / 2.0)
    remaining = age
    for back in range(HISTORY):
        if remaining <= 1e-12:
            break
        span = min(remaining, DT)
        past_input = row(chain.history, (chain.newest - back) % HISTORY)
        value = add_scaled(value, past_input, span * (remaining - 0.5 * span))
        rate = add_scaled(rate, past_input, -span)
        remaining -= span
    return value, rate


@kernel
def correct(chain: Record, gain: Gain, innovation: Vec, age: float) -> None:
    """Correct the chain as it was `age` seconds ago, and carry that to the present."""
    carried = shifted(gain, age)
    for order in range(4):
        store_row(chain.x, order, add_scaled(row(chain.x, order), innovation, carried[order]))


@kernel
def propagate(chain: Record, drive: Gain) -> None:
    """One tick of the Riccati equation that schedules the gain.

    With a sample every tick the gain settles to a constant high gain. After a gap, or with a
    slower camera, it is the right one for the time that passed. Driving row n alone with
    `(bandwidth ** (n + 1) * DT) ** 2` gives Butterworth poles at that bandwidth.
    """
    grow(chain.spread, drive)


@kernel
def grow(spread: Record, drive: Gain) -> None:
    """`propagate`, for a covariance that is kept apart from its chain."""
    shift_columns(spread, DT)
    for line in range(5):
        before = (spread[line, 0], spread[line, 1], spread[line, 2], spread[line, 3])
        spread[line, 0], spread[line, 1], spread[line, 2], _ = shifted(before, DT)
    for line in range(4):
        spread[line, line] += drive[line]


@kernel
def measure(chain: Record, innovation: Vec, age: float, biased: bool) -> float:
    """Take in a sample of the first row. Returns the share of its innovation that was believed."""
    return fuse(chain, 0, 1.0 * biased, innovation, 1.0, age)


@kernel
def aid(
    chain: Record,
    sensor: Record,
    order: int,
    innovation: Vec,
    floor: float,
    unit: float,
    age: float,
) -> None:
    """Take in an inertial sample of row `order`, weighted by the vibration it has shown.

    `floor` is the least noise it is credited with, and `unit` the main sensor's.
    """
    power = dot(innovation, innovation) / 3.0
    if not sensor.started:
        sensor.started, sensor.noise = True, 100.0 * floor * floor
        sensor.slow_noise = sensor.noise
    usual = max(sensor.noise, floor * floor)
    sensor.noise += DT / _NOISE_MEMORY * (min(power, _OUTLIER**2 * usual) - sensor.noise)
    # Vibration is mostly too fast to add up to anything, so only its slow part is held against it.
    store_row(
        sensor.slow, 0, blend(row(sensor.slow, 0), limit(innovation, 5.0 * math.sqrt(usual)), _SLOW)
    )
    store_row(sensor.slow, 1, blend(row(sensor.slow, 1), row(sensor.slow, 0), _SLOW))
    slow = _SLOW_GAIN * dot(row(sensor.slow, 1), row(sensor.slow, 1)) / 3.0
    sensor.slow_noise += DT / (3.0 * _NOISE_MEMORY) * (slow - sensor.slow_noise)
    variance = clamp(sensor.slow_noise, max(floor * floor, (1.0 - sensor.discount) * usual), usual)
    variance *= max(power / (_OUTLIER * usual), 1.0)
    sensor.gap = 0.0
    fuse(chain, order, 1.0 * (order == 2), innovation, variance / (unit * unit), age)


@kernel
def fuse(
    chain: Record, order: int, biased: float, innovation: Vec, variance: float, age: float
) -> float:
    """Take in a sample of row `order` plus `biased` times the bias. See `measure`."""
    return fuse_with(chain, chain.spread, order, biased, innovation, variance, age)


@kernel
def fuse_with(
    chain: Record,
    spread: Record,
    order: int,
    biased: float,
    innovation: Vec,
    variance: float,
    age: float,
) -> float:
    """`fuse`, for axes with a covariance of their own. The innovation is zero on the others."""
    seen = (
        spread[order, 0] + biased * spread[BIAS, 0],
        spread[order, 1] + biased * spread[BIAS, 1],
        spread[order, 2] + biased * spread[BIAS, 2],
        spread[order, 3] + biased * spread[BIAS, 3],
        spread[order, BIAS] + biased * spread[BIAS, BIAS],
    )
    weight = 1.0 / (max(seen[order] + biased * seen[BIAS], 0.0) + variance)
    for line in range(5):
        for column in range(line, 5):
            spread[line, column] -= seen[line] * weight * seen[column]
            spread[column, line] = spread[line, column]
    weighted = scale(innovation, weight)
    correct(chain, (seen[0], seen[1], seen[2], seen[3]), weighted, age)
    store_row(chain.x, BIAS, add_scaled(row(chain.x, BIAS), weighted, seen[BIAS]))
    return float((seen[order] + biased * seen[BIAS]) * weight)


@kernel
def fade(chain: Record, order: int, share: float) -> None:
    """Keep only a share of one row, and of its part in the spread."""
    store_row(chain.x, order, scale(row(chain.x, order), share))
    for other in range(5):
        chain.spread[order, other] *= share
        chain.spread[other, order] *= share


@kernel
def restart(chain: Record, value: Vec, rate_spread: float) -> None:
    """Begin again at `value`, at rest, with the rate as uncertain as `rate_spread` says."""
    for line in range(5):
        store_row(chain.x, line, ZERO)
        for column in range(5):
            chain.spread[line, column] = 0.0
    store_row(chain.x, 0, value)
    chain.spread[0, 0] = 1.0
    chain.spread[1, 1] = rate_spread
