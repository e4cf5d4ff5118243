"""Running the three observers: attitude, position and target.

Estimates are for the moment the next command takes effect, `command_delay` from now, so the
rotor model needs no queue and every sample is simply that much older.
"""

from firmware_core.attitude_observer import correct_attitude, predict_attitude
from firmware_core.jit import kernel
from firmware_core.position_observer import correct_position, predict_position
from firmware_core.records import Phase, Record
from firmware_core.rotors import advance_rotors, assume_hover
from firmware_core.samples import camera_age
from firmware_core.target_observer import correct_target, predict_target, take_known_jerk
from firmware_core.vectors import (
    ZERO,
    blend,
    body_down,
    quat,
    store,
    vec,
)

MAX_MISSED_TICKS = 200


@kernel
def observe(params: Record, state: Record, inputs: Record) -> None:
    """Bring every estimate up to this tick, with the rotors following `state.rotor_commands`."""
    state.position_gate.moved = state.target_gate.moved = False
    store(state.position_gate.shift, ZERO)
    if params.plan.starts_airborne and state.mission.phase == Phase.IDLE:
        assume_hover(params.airframe, state)
    if not state.attitude_gate.started:
        state.attitude[0] = 1.0
    for _ in range(1 + min(max(inputs.missed_ticks, 0), MAX_MISSED_TICKS)):
        advance_rotors(params.airframe, state)
        down_before = body_down(quat(state.attitude))
        predict_attitude(params, state)
        predict_position(params, state, blend(down_before, body_down(quat(state.attitude)), 0.5))
        predict_target(params, state)
    pose_agrees = correct_attitude(params, state, inputs)
    if inputs.has_position:
        if pose_agrees:
            correct_position(
                params, state, vec(inputs.position), camera_age(state, inputs.position_age)
            )
        else:
            state.position_gate.rejected += 1
    take_known_jerk(state, vec(inputs.target_jerk))
    if inputs.has_target:
        correct_target(params, state, vec(inputs.target), camera_age(state, inputs.target_age))
