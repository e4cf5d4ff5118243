"""The design rule: gains from the aircraft, its rate loop and its delays.

The gains of the feedback loop keep fixed proportions. One pace scales them all, and is the highest
at which a linear model of the loop stays damped under each of the errors in `ERRORS`.
docs/reference/tuning.md explains it to users.
"""

import functools
import math

import numpy as np

from ehgo.config.loop import Aircraft, Error, least_damping
from ehgo.config.sections.hardware import Link
from ehgo.config.sections.vehicle import Vehicle
from firmware_core.records import GRAVITY

LEAST_DAMPING = 0.1
# Real rotors slow down more slowly than they speed up, so most of these lag by half as much again.
ERRORS = (
    Error(delay=0.04, rotor_lag=1.5),
    Error(torque=0.75, rotor_lag=2.0, delay=0.01),
    Error(rate_gain=0.5, rotor_lag=1.5),
    Error(delay=0.04),
    Error(torque=0.6, rotor_lag=1.5),
    Error(torque=1.6),
    Error(rate_gain=2.0, rotor_lag=1.5),
)

# Rates (rad/s) at a pace of 1, and what the pace leaves alone.
_PACED = {
    "motors": {
        "position_bandwidth": 2.95,
        "attitude_gain": 1.65,
        "rate_gain": 18.3,
        "torque_observer": 1.96,
        "torque_trend": 0.37,
    },
    "rates": {
        "position_bandwidth": 2.2,
        "attitude_gain": 2.6,
        "rate_gain": 18.3,
        "torque_observer": 1.55,
        "torque_trend": 0.25,
    },
}
_FIXED = {"rate_observer": 58.0, "torque_lag": 0.007, "smoothing": 1.0}
_PACES = (0.15, 1.5)  # past the upper one, noise costs more than stiffness buys
_LEAST = {
    "torque_lag": 0.001,
    "thrust_lag": 0.001,
    "pursuit_lag": 0.002,
    "torque_trend": 0.0,
}  # else 0.1

_SINK_STOOD, _USUAL_SINK = 0.53, 0.44  # m/s per rad, and m/s
_USUAL_LAG = 0.14  # s from thrust asked for to thrust had, margin included, in a 2 kg aircraft
_USUAL_NOISE = 0.0005  # m
_USUAL_AGILITY = 1460.0  # rad/s^3
_QUICK_ROTORS = 0.05  # s; quicker ones do not make up for a lack of torque


def designed_gains(
    vehicle: Vehicle, link: Link, attitude_delay: float, noise: float
) -> dict[str, float]:
    """A value for each derived key of `[tuning]`. `noise` (m) is the cameras'."""
    aircraft = believed(vehicle, link, attitude_delay)
    pace = _highest_pace(aircraft)
    lag = 1.5 * vehicle.rotor_time_constant + link.command_delay + ERRORS[0].delay
    heave = min(_USUAL_LAG / lag, 1.2)
    # The torque that a chase asks for falls with the fourth power of its pace.
    chase = min((agility(vehicle) / _USUAL_AGILITY) ** 0.25, math.sqrt(pace / 0.9), 1.0)
    # An observer of three states passes noise on in proportion to its bandwidth cubed.
    quiet = min((_USUAL_NOISE / max(noise, 1e-9)) ** (1 / 3), 1.0)
    gains = _loop_gains(aircraft, pace) | {
        "height_bandwidth": 3.8 * heave,
        "height_damping": 0.75,
        "lift_observer": 3.7 * heave,
        "lift_trend": 1.4 * heave,
        "thrust_lag": 0.012,
        "yaw_bandwidth": min(
            2.5 * chase, 0.6 * link.rate_loop_gain[2] if aircraft.rate_loop else 9
        ),
        "force_observer": 16.0 * quiet,
        "force_trend": 1.4 * quiet,
        "gust_observer": 22.0 * quiet,
        "target_observer": 10.0 * quiet,
        "target_trend": 9.0 * quiet,
        "manoeuvre_observer": 25.0 * quiet,
        "pursuit_bandwidth": max((16.5 if aircraft.rate_loop else 13.5) * chase, 2.5),
        "pursuit_lag": 0.018 / chase,
        "pursuit_jerk": max((9.2 if aircraft.rate_loop else 10.0) * chase**2, 1.0),
    }
    # Rounded, so that every machine's linear algebra gives the same gains.
    return {name: float(f"{max(gain, _LEAST.get(name, 0.1)):.3g}") for name, gain in gains.items()}


def gear_limits(vehicle: Vehicle) -> dict[str, float]:
    """The descent (m/s) that suits the landing gear. The core judges the wind's lean in flight."""
    tipping = math.atan2(vehicle.stance, vehicle.leg_height)
    return {
        "landing_lean": 90.0,
        "descent_speed": round(min(max(_SINK_STOOD * tipping, 0.3), _USUAL_SINK), 2),
    }


def believed(vehicle: Vehicle, link: Link, attitude_delay: float) -> Aircraft:
    """Roll or pitch, whichever has the slower rate loop."""
    axes = zip(link.rate_loop_gain[:2], link.rate_loop_damping[:2], strict=True)
    rate_loop = (
        min(axes, key=lambda axis: axis[0] / (1 + axis[1])) if link.output == "rates" else None
    )
    return Aircraft(vehicle.rotor_time_constant, link.command_delay + attitude_delay, rate_loop)


def agility(vehicle: Vehicle) -> float:
    """The roll or pitch acceleration that exhausts a rotor at hover, over their lag (rad/s^3)."""
    mix = vehicle.allocation
    hover = mix[:, :1] * vehicle.mass * GRAVITY
    spare = np.maximum(np.minimum(hover, vehicle.force_max - hover), 0.05 * hover)
    acceleration = 1 / (abs(mix[:, 1:3]) * vehicle.inertia[:2] / spare).max()
    return float(acceleration / max(vehicle.rotor_time_constant, _QUICK_ROTORS))


def _loop_gains(aircraft: Aircraft, pace: float) -> dict[str, float]:
    paced = _PACED["rates" if aircraft.rate_loop else "motors"]
    shape = {"position_damping": 0.45 if aircraft.rate_loop else 0.34}
    return _FIXED | shape | {name: pace * gain for name, gain in paced.items()}


@functools.lru_cache(maxsize=64)
def _highest_pace(aircraft: Aircraft) -> float:
    def damping(pace: float, error: Error) -> float:
        return least_damping(aircraft, _loop_gains(aircraft, pace), error)

    low, high = _PACES
    # An autopilot's own loop may ring whatever we do. Then we only must not add to it.
    needed = {error: min(LEAST_DAMPING, damping(low, error) - 0.03) for error in ERRORS}
    while high > 1.02 * low:
        pace = math.sqrt(low * high)
        holds = all(damping(pace, error) >= least for error, least in needed.items())
        low, high = (pace, high) if holds else (low, pace)
    return low
