"""The aircraft's position, velocity and disturbance."""

from firmware_core import guards
from firmware_core.jit import kernel
from firmware_core.model import delivered, thrust_acceleration
from firmware_core.observer import (
    correct,
    predict,
    propagate,
    restart,
    take_gain,
)
from firmware_core.records import DT, GRAVITY, Phase, Record
from firmware_core.samples import MOVING, TREND_LIFE, lateness, screen
from firmware_core.vectors import (
    ZERO,
    Vec,
    add,
    add_scaled,
    blend,
    body_down,
    clamp,
    dot,
    horizontal,
    quat,
    row,
    saturate,
    scale,
    store,
    store_row,
    vec,
)

_STRONG_WIND = 4.5  # m/s^2 of horizontal disturbance
_THRUST_MEMORY = 2.5  # s over which the thrust error is learnt


@kernel
def predict_position(params: Record, state: Record, down: Vec) -> None:
    """`down` is the body's downward axis, NED, averaged over the tick."""
    chain = state.translation
    acceleration = thrust_acceleration(params, delivered(state, state.mean_thrust), down)
    if state.mission.lifted:
        predict(chain, acceleration)
        _predict_disturbance(params, state, acceleration, down)
    else:
        # The floor's push is no disturbance to cancel. Only thrust that should lift the aircraft
        # and does not may teach the observer anything.
        lifting = state.mission.phase == Phase.TAKEOFF and acceleration[2] < 0.0
        weight = max(chain.x[2, 2], 0.0) if lifting else 0.0
        store_row(chain.x, 2, (0.0, 0.0, weight))
        store_row(chain.x, 3, ZERO)
        store(state.lift, (weight, 0.0))
        predict(chain, (0.0, 0.0, acceleration[2] if lifting else 0.0))
    guards.age_gate(state.position_gate)
    if state.position_gate.gap <= guards.RESTART_GAP:
        propagate(chain, params.gains.translation_drive)
        # Gusts grow with the wind, and so does the bandwidth that is worth its noise.
        wind = min(dot(vec(state.wind_push), vec(state.wind_push)) / _STRONG_WIND**2, 1.5)
        for order in range(4):
            chain.spread[order, order] += wind * wind * params.gains.gust_drive[order]


@kernel
def _predict_disturbance(params: Record, state: Record, acceleration: Vec, down: Vec) -> None:
    """Drag follows speed, and a lasting vertical disturbance is relabelled a thrust error.

    Extra weight or a sagging battery scales what every tilt achieves. Left in the disturbance,
    it would have to be found again after each manoeuvre.
    """
    x, mission, drag = state.translation.x, state.mission, params.gains.drag
    store_row(x, 2, add_scaled(row(x, 2), add(acceleration, row(x, 2)), -drag * DT))
    store(state.wind_push, blend(vec(state.wind_push), horizontal(row(x, 2)), DT))
    pace, surprise = params.gains.lift_observer, x[2, 2] + drag * x[1, 2] - state.lift[0]
    state.lift[0] += DT * (state.lift[1] + pace * surprise)
    state.lift[1] += DT * pace * pace * surprise
    if state.position_gate.gap > TREND_LIFE:
        store_row(x, 3, scale(row(x, 3), 0.8))
    elif mission.contact_time == 0.0 and mission.phase != Phase.HANDOVER and down[2] > 0.5:
        lasting = clamp(x[2, 2] + drag * x[1, 2], -3.0, 3.0) / GRAVITY * DT / _THRUST_MEMORY
        change = clamp(state.thrust_error - lasting, -0.45, 0.6) - state.thrust_error
        state.thrust_error += change
        relabelled = scale(down, change * state.thrust / params.airframe.mass)
        store_row(x, 2, add(row(x, 2), relabelled))
        state.lift[0] += relabelled[2]


@kernel
def correct_position(params: Record, state: Record, sample: Vec, age: float) -> None:
    gate, chain = state.position_gate, state.translation
    resting = not (gate.started and state.mission.lifted)
    verdict, innovation = screen(params, gate, chain, sample, age)
    if verdict == guards.ACCEPT:
        gain = take_gain(chain)
        correct(chain, gain, innovation, lateness(params, age))
        store(gate.residual, scale(innovation, 1.0 - gain[0]))
        store_row(chain.x, 2, saturate(row(chain.x, 2), 3.0 * GRAVITY))
        store_row(chain.x, 3, saturate(row(chain.x, 3), 200.0))
    elif verdict == guards.RESTART:
        disturbance = row(chain.x, 2)
        restart(chain, sample, 1e3 if resting else MOVING)
        store_row(chain.x, 2, disturbance)


@kernel
def total_disturbance(params: Record, state: Record) -> Vec:
    """All that the believed constants leave unexplained (m/s^2, NED), the thrust error included."""
    error = (
        state.thrust_error * state.thrust / params.airframe.mass if state.mission.lifted else 0.0
    )
    return add_scaled(row(state.translation.x, 2), body_down(quat(state.attitude)), -error)
