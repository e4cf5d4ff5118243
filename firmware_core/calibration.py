"""Learning in flight how much roll and pitch a torque buys.

Inertia is the constant that users know least well, and the attitude loop rings if it is far out
either way. Ringing is itself the best evidence, so the worse the guess, the sooner it is mended.
"""

from firmware_core.jit import kernel
from firmware_core.records import DT, Record
from firmware_core.vectors import (
    Vec,
    blend,
    clamp,
    divide,
    dot,
    horizontal,
    quat,
    row,
    scale,
    store,
    store_row,
    sub,
    times,
    turn_between,
    vec,
)

_BAND = (5.0 * DT, 25.0 * DT)  # rad per tick, around the attitude loop's crossover
_PACE = 1.5  # 1/s, while the motion is strong
_STRONG = 10.0  # rad/s^2; weaker motion may be mostly turbulence, and teaches little
_FORGETTING = 60.0  # s
_BOUNDS = (-0.3, 1.0)


@kernel
def effective_inertia(params: Record, state: Record) -> Vec:
    """Modelled torque (N m) per rad/s^2 about each body axis, as learnt."""
    share = 1.0 / (1.0 + state.torque_error)
    return times(vec(params.airframe.inertia), (share, share, 1.0))


@kernel
def calibrate_torque(params: Record, state: Record, trusted: bool) -> None:
    """Match the model's angular acceleration to the observed one in size. Call once a tick.

    Comparing sizes leaves the estimate unmoved by an unknown delay.
    """
    # The estimated rate leans on the model under test; the estimated attitude hardly does.
    rates = scale(turn_between(quat(state.last_attitude), quat(state.attitude)), 1.0 / DT)
    observed = _band_pass(
        state.observed_turning, scale(sub(rates, vec(state.last_rates)), 1.0 / DT)
    )
    modelled = _band_pass(
        state.modelled_turning, divide(vec(state.mean_torque), effective_inertia(params, state))
    )
    store(state.last_attitude, state.attitude)
    store(state.last_rates, rates)
    state.trusted_time = state.trusted_time + DT if trusted else 0.0
    if state.trusted_time > 0.3:
        seen, expected = dot(observed, observed), dot(modelled, modelled)
        growth = _PACE * (seen - expected) / (seen + expected + _STRONG**2)
        change = (1.0 + state.torque_error) * growth - state.torque_error / _FORGETTING
        state.torque_error = clamp(state.torque_error + DT * change, _BOUNDS[0], _BOUNDS[1])


@kernel
def _band_pass(stages: Record, signal: Vec) -> Vec:
    store_row(stages, 0, blend(row(stages, 0), horizontal(signal), _BAND[1]))
    for stage in range(1, 4):
        share = _BAND[1] if stage < 3 else _BAND[0]
        store_row(stages, stage, blend(row(stages, stage), row(stages, stage - 1), share))
    return sub(row(stages, 2), row(stages, 3))
