"""The target's position and its derivatives up to jerk."""

from firmware_core import guards
from firmware_core.jit import kernel
from firmware_core.observer import (
    correct,
    predict,
    propagate,
    restart,
    take_gain,
)
from firmware_core.records import Record
from firmware_core.samples import MOVING, TREND_LIFE, lateness, screen
from firmware_core.vectors import (
    ZERO,
    Vec,
    add,
    blend,
    clamp,
    dot,
    quat,
    row,
    scale,
    store,
    store_row,
    sub,
    vec,
    within,
)

_COASTING_SINK = 0.6  # m/s


@kernel
def predict_target(params: Record, state: Record) -> None:
    chain, gate = state.target, state.target_gate
    if gate.gap > TREND_LIFE:
        store_row(chain.x, 2, scale(row(chain.x, 2), 0.95))
        store_row(chain.x, 3, scale(row(chain.x, 3), 0.8))
    if (gate.doubting or gate.gap > TREND_LIFE) and chain.x[1, 2] > _COASTING_SINK:
        # What falls stops dead on the floor. Never follow it down on a guess.
        chain.x[1, 2], chain.x[2, 2], chain.x[3, 2] = _COASTING_SINK, 0.0, 0.0
    guards.age_gate(gate)
    if gate.gap > guards.RESTART_GAP:
        for order in range(1, 4):
            store_row(chain.x, order, ZERO)
        return
    predict(chain, ZERO)
    # Innovations that lean one way, beyond what the noise explains, mean a manoeuvre: the
    # bandwidth rises for as long as it lasts.
    surprise = vec(state.target_surprise)
    excess = clamp(dot(surprise, surprise) / max(state.target_noise, 1e-7) - 1.5, 0.0, 20.0)
    propagate(chain, params.gains.target_drive)
    chain.spread[2, 2] += excess * params.gains.manoeuvre_drive


@kernel
def take_known_jerk(state: Record, jerk: Vec) -> None:
    """Add the change in the known part of the target's dynamics (m/s^3) to the estimate."""
    if within(jerk, 1e3):
        change = sub(jerk, vec(state.known_jerk))
        store_row(state.target.x, 3, add(row(state.target.x, 3), change))
        store(state.known_jerk, jerk)


@kernel
def correct_target(params: Record, state: Record, sample: Vec, age: float) -> None:
    gate, chain = state.target_gate, state.target
    verdict, innovation = screen(params, gate, chain, sample, age)
    if verdict == guards.ACCEPT:
        gain = take_gain(chain)
        if params.paper_law and gate.tracked > 0.2:
            gain = quat(params.paper.fourth_order)
        correct(chain, gain, innovation, lateness(params, age))
        if gate.tracked > 0.1:
            jitter = sub(innovation, vec(gate.residual))
            variance = min(dot(jitter, jitter) / 6.0, 10.0 * state.target_noise + 1e-7)
            state.target_noise += 0.02 * (variance - state.target_noise)
            store(state.target_surprise, blend(vec(state.target_surprise), innovation, 0.25))
        store(gate.residual, scale(innovation, 1.0 - gain[0]))
    elif verdict == guards.RESTART:
        restart(chain, sample, MOVING)
        chain.spread[2, 2] = MOVING
        store(state.target_surprise, ZERO)
        state.target_noise = max(state.target_noise, 1e-6)
