"""Wind, turbulence, drag and ground effect."""

import math

from firmware_core.jit import kernel
from firmware_core.records import Record
from firmware_core.vectors import (
    Vec,
    add,
    add_scaled,
    blend,
    clamp,
    horizontal,
    norm,
    row,
    scale,
    store,
    sub,
    times,
    vec,
)
from sim.noise import gaussian, turn_pair

_GUST_TIME = 1.0  # s over which a gust is correlated
_AVERAGING_TIME = 0.1  # s; an airframe does not feel eddies smaller than itself
_GUST_SHAPE = (1.0, 1.0, 0.5)  # near the ground, vertical gusts are the weaker
_EDDY_PACE = 2.0 * math.pi * 4.0  # rad/s, the middle of a band from 2 to 8 Hz
_EDDY_WIDTH = 2.0 * math.pi * 4.5
_WAKE_TOP, _WAKE_CORE = 1.4, 0.6  # m above the deck: where it begins, and where it is whole
_WAKE_EDGE = 1.5  # m beside the deck over which it fades
_WAKE_ROUGHNESS, _WAKE_EDDY_TIME = 0.25, 0.25  # RMS share of the airflow taken away, and s


@kernel
def advance_wind(air: Record, random: Record, span: float) -> None:
    """Move the wind (m/s, NED) on by `span` seconds: a steady part, and filtered random gusts."""
    if air.gust > 0.0:
        kick = times(gaussian(random, air.gust * math.sqrt(2.0 * span / _GUST_TIME)), _GUST_SHAPE)
        store(air.slow, add_scaled(kick, vec(air.slow), 1.0 - span / _GUST_TIME))
    store(air.wind, blend(vec(air.wind), add(vec(air.mean), vec(air.slow)), span / _AVERAGING_TIME))
    if air.wake > 0.0:
        kick = gaussian(air.random, math.sqrt(2.0 * span / _WAKE_EDDY_TIME))
        store(air.wake_eddies, add_scaled(kick, vec(air.wake_eddies), 1.0 - span / _WAKE_EDDY_TIME))


@kernel
def wind_at(air: Record, surface: Record, point: Vec) -> Vec:
    """The wind (m/s, NED) at a point. A cab ahead of the deck slows and roughens air from ahead."""
    wind = vec(air.wind)
    if air.wake == 0.0:
        return wind
    offset, flow = sub(point, vec(surface.position)), horizontal(sub(wind, vec(surface.velocity)))
    ahead = -flow[0] * math.cos(surface.angles[2]) - flow[1] * math.sin(surface.angles[2])
    share = air.wake * max(ahead, 0.0) / max(norm(flow), 1e-9)
    share *= clamp((_WAKE_TOP + offset[2]) / (_WAKE_TOP - _WAKE_CORE), 0.0, 1.0)
    share *= clamp(1.0 - (norm(horizontal(offset)) - surface.radius) / _WAKE_EDGE, 0.0, 1.0)
    rough = scale(times(vec(air.wake_eddies), _GUST_SHAPE), _WAKE_ROUGHNESS * norm(flow))
    return add_scaled(wind, sub(rough, flow), share)


@kernel
def stir(air: Record, span: float) -> Vec:
    """The rotors' own turbulence `span` seconds on: roll, pitch (rad/s^2) and thrust (m/s^2)."""
    decay = math.exp(-_EDDY_WIDTH * span)
    kick = gaussian(air.random, math.sqrt(1.0 - decay * decay))
    now, past = add_scaled(kick, row(air.eddies, 0), decay), row(air.eddies, 1)
    turn_pair(air.eddies, now, past, _EDDY_PACE * span)
    return times(row(air.eddies, 0), vec(air.turbulence))


@kernel
def drag(body: Record, airspeed: Vec, spin: float) -> Vec:
    """Force (N) on a body moving at `airspeed`, with its rotors at `spin` times hover speed."""
    return scale(airspeed, -(body.rotor_drag * spin + body.frame_drag * norm(airspeed)))


@kernel
def ground_effect(body: Record, clearance: float) -> float:
    """Thrust over thrust in free air (Cheeseman and Bennett), `clearance` metres off a surface."""
    ratio = body.ground_effect_radius / (4.0 * (max(clearance, 0.0) + body.rotor_height))
    return float(1.0 / (1.0 - ratio * ratio))
