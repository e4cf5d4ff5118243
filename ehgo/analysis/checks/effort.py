"""How hard the rotors worked: at their limits, against weight, against wind, or unevenly."""

import math

import numpy as np

from ehgo.analysis.finding import Finding
from ehgo.analysis.known import Known
from ehgo.analysis.rows import where
from ehgo.analysis.signals import smoothed
from firmware_core.records import DT, GRAVITY

_FULL = 0.99  # of the top speed
_LONG_SATURATION = 0.5  # s, and
_OFTEN_SATURATED = 0.03  # share of the flight
_LITTLE_SPARE = 0.8  # of the greatest thrust, just to hover
_LEAST_FLIGHT = 2.0  # s before a median means anything
_WRONG_LIFT = 1.4  # ratio; a heavy load on a tired battery stays under it
_LOPSIDED = 0.15  # of an arm; sound aircraft in public logs reach 0.07
_WEAKENED = 0.1  # growth in one rotor's share of the load
_STEADY = 1.0  # rad/s, the bandwidth of what counts as steady


def saturation(known: Known) -> Finding | None:
    vehicle, outputs = known.config.vehicle, known.outputs
    full = outputs["rotor_speeds"].max(axis=1) > _FULL * vehicle.rotor_speed_max
    full = known.driving & (full | (outputs["thrust"] > _FULL * vehicle.thrust_max))
    if full.sum() < max(_LONG_SATURATION / DT, _OFTEN_SATURATED * known.driving.sum()):
        return None
    usual = float(np.median(outputs["thrust"][known.driving])) / vehicle.thrust_max
    remedy = (
        "It has thrust to spare in a hover, so something else asked for it. Mend any other "
        "finding first; then fly in less wind, or slow the vehicle down."
    )
    if usual > _LITTLE_SPARE:
        remedy = "Lighten the aircraft, charge or replace the battery, or fit stronger rotors."
    return Finding(
        "saturation",
        f"A rotor was at full speed for {full.sum() * DT:.1f} s, first at "
        f"{known.times[full.argmax()]:.1f} s, which leaves nothing to steer with. The usual "
        f"thrust was {usual:.0%} of the most.",
        remedy,
    )


def lift(known: Known) -> Finding | None:
    if known.free.sum() * DT < _LEAST_FLIGHT:
        return None
    vehicle, outputs = known.config.vehicle, known.outputs
    upright = 1 - 2 * (outputs["attitude"][:, 1:3] ** 2).sum(axis=1)
    rising = -np.gradient(smoothed(outputs["velocity"][:, 2], 3 * _STEADY), DT)
    needed = vehicle.mass * (GRAVITY + rising).clip(0.1)
    ratio = float(np.median((outputs["thrust"] * upright / needed)[known.free]))
    if 1 / _WRONG_LIFT < ratio < _WRONG_LIFT or ratio <= 0:
        return None
    return Finding(
        "lift",
        f"Staying up took {ratio:.0%} of the thrust that the config predicts.",
        f"Weigh the aircraft (vehicle.mass is {vehicle.mass:g} kg), check the battery and the "
        "propellers, and run ehgo identify on this log for vehicle.thrust_coefficient.",
    )


def wind(known: Known) -> Finding | None:
    """The air's push, if leaning against it takes more tilt than a touchdown allows."""
    if known.free.sum() * DT < _LEAST_FLIGHT or not known.config.mission.land:
        return None
    push = smoothed(where(known.free, known.outputs["disturbance"][:, :2]), _STEADY)
    size = float(np.nanpercentile(np.hypot(*push.T), 75))
    lean, allowed = math.degrees(math.atan(size / GRAVITY)), known.config.limits.touchdown_tilt
    if lean < allowed:
        return None
    return Finding(
        "wind",
        f"The air pushed with {size:.1f} m/s², from the wind and the aircraft's own speed. Holding "
        f"against that takes {lean:.0f}° of tilt, and limits.touchdown_tilt allows {allowed:g}°. "
        "So it has to level out before its feet touch, and drifts back while it does.",
        "Drive more slowly or with the wind behind, or wait for less wind.",
    )


def imbalance(known: Known) -> Finding | None:
    """With the rates output the autopilot trims it out, and it shows only in PX4's own log."""
    vehicle, enough = known.config.vehicle, known.free.sum() * DT >= _LEAST_FLIGHT
    if known.config.link.output == "rates" or not enough:
        return None
    speeds = known.outputs["rotor_speeds"][:, : len(vehicle.rotors)]
    forces = smoothed(where(known.free, speeds**2), _STEADY)
    shares = forces / forces.mean(axis=1, keepdims=True).clip(1e-9)
    growth = shares / np.median(shares[known.free][: round(1 / DT)], axis=0).clip(1e-9) - 1
    tick, weakened = np.unravel_index(np.nanargmax(growth), growth.shape)
    if growth[tick, weakened] > _WEAKENED:
        return Finding(
            "imbalance",
            f"Around {known.times[tick]:.1f} s rotor {weakened + 1} was asked for "
            f"{growth[tick, weakened]:.0%} more of the load than just after take-off.",
            "Check its propeller, motor and ESC, and that nothing on board has shifted.",
        )
    centre = shares @ vehicle.rotors[:, :2] / len(vehicle.rotors)
    worst = int(np.nanargmax(np.hypot(*centre.T)))
    forward, right = centre[worst]
    if math.hypot(forward, right) < _LOPSIDED * vehicle.reach:
        return None
    rotor = int((vehicle.rotors[:, :2] @ centre[worst]).argmax()) + 1
    return Finding(
        "imbalance",
        f"Around {known.times[worst]:.1f} s the rotors were loaded as if the centre of mass lay "
        f"{_signed(forward, 'forward', 'aft')} and {_signed(right, 'right', 'left')}, toward "
        f"rotor {rotor}.",
        f"Check rotor {rotor}'s propeller, motor and ESC. If they are sound, move the battery "
        "until the aircraft balances at its centre.",
    )


def _signed(metres: float, positive: str, negative: str) -> str:
    return f"{100 * abs(metres):.1f} cm {positive if metres > 0 else negative}"
