"""Feeling that a surface carries the aircraft."""

from firmware_core.clearance import clearance, foot_drop, foot_drop_rate, sink_rate
from firmware_core.jit import kernel
from firmware_core.model import delivered
from firmware_core.phases import is_descending
from firmware_core.records import DT, GRAVITY, Phase, Record
from firmware_core.vectors import clamp

_SUPPORT = 0.15 * GRAVITY  # m/s^2 from below; ground effect gives about half of it
_STALLED = 0.2  # m/s


@kernel
def feels_contact(params: Record, state: Record) -> bool:
    """Call once a tick.

    Height alone does not count: the pad's offset may be wrong. The descent must have stalled
    under a push from below. Near the expected surface that takes 50 ms to believe; anywhere else
    the aircraft must also stay put with its thrust far below its weight.
    """
    mission, x = state.mission, state.translation.x
    if state.position_gate.gap > 0.055:
        # The jolt of contact can hide the markers, and by then nothing else could have happened.
        return bool(mission.committed and clearance(params, state) < -0.05)
    if mission.phase == Phase.FLOOR_LANDING:
        near, sinking = mission.rest_z - x[0, 2] - foot_drop(params, state) < 0.05, x[1, 2]
    else:
        near, sinking = clearance(params, state) < 0.025, sink_rate(state)
    support, held_up = mission.free_air_lift - x[2, 2], mission.reference[0, 2] - x[0, 2]
    pressed = support > _SUPPORT and held_up > 0.015 and sinking < _STALLED
    if mission.committed and clearance(params, state) < 0.005 and support > 0.8 * _SUPPORT:
        # On one foot the centre goes on sinking while the aircraft pivots level.
        pressed = pressed or sinking + foot_drop_rate(params, state) < _STALLED
    if not pressed:
        mission.free_air_lift += clamp(-support, -1.0, 1.0) * DT / 0.25

    descending = is_descending(mission.phase)
    resting = pressed and ((near and descending) or sinking > -0.15)
    mission.contact_time = mission.contact_time + DT if resting else 0.0
    weight = params.airframe.mass * (GRAVITY + mission.free_air_lift)
    unloaded = resting and delivered(state, state.thrust) < 0.6 * weight and held_up > 0.04
    mission.unloaded_time = mission.unloaded_time + DT if unloaded else 0.0
    if near and descending:
        return bool(mission.contact_time > 4.5 * DT)
    return bool(mission.unloaded_time > (0.2 if descending else 0.5))
