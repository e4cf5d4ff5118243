"""A high-gain observer for a chain of integrators, on three axes at once.

Rows of `chain.x` are a measured quantity, its rate, and two extended states: the part of its
second derivative that the model does not explain, and that part's rate. Prediction is the exact
discrete chain; forward Euler diverges at the paper's gains.
"""

from firmware_core.jit import kernel
from firmware_core.records import DT, HISTORY, Record
from firmware_core.vectors import ZERO, Quat, Vec, add_scaled, row, saturate, store_row

Gain = Quat  # one number per row of the chain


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
def propagate(chain: Record, drive: Record) -> None:
    """One tick of the Riccati equation that schedules the gain.

    With a sample every tick the gain settles to a constant high gain. After a gap, or with a
    slower camera, it is the right one for the time that passed. Driving row n alone with
    `(bandwidth ** (n + 1) * DT) ** 2` gives Butterworth poles at that bandwidth.
    """
    spread = chain.spread
    shift_columns(spread, DT)
    for line in range(4):
        before = (spread[line, 0], spread[line, 1], spread[line, 2], spread[line, 3])
        spread[line, 0], spread[line, 1], spread[line, 2], _ = shifted(before, DT)
        spread[line, line] += drive[line]


@kernel
def take_gain(chain: Record) -> Gain:
    """The gain for a sample arriving now; shrinks the spread to match."""
    spread = chain.spread
    top = (spread[0, 0], spread[0, 1], spread[0, 2], spread[0, 3])
    weight = 1.0 / (top[0] + 1.0)
    gain = (top[0] * weight, top[1] * weight, top[2] * weight, top[3] * weight)
    for line in range(4):
        for column in range(line, 4):
            spread[line, column] -= gain[line] * top[column]
            spread[column, line] = spread[line, column]
    return gain


@kernel
def restart(chain: Record, value: Vec, rate_spread: float) -> None:
    """Begin again at `value`, at rest, with the rate as uncertain as `rate_spread` says."""
    for line in range(4):
        store_row(chain.x, line, ZERO)
        for column in range(4):
            chain.spread[line, column] = 0.0
    store_row(chain.x, 0, value)
    chain.spread[0, 0] = 1.0
    chain.spread[1, 1] = rate_spread


@kernel
def restart_trend(chain: Record) -> None:
    """Forget the last row, and bound the one before it, after an estimate has run away."""
    store_row(chain.x, 2, saturate(row(chain.x, 2), 3.0))
    store_row(chain.x, 3, ZERO)
