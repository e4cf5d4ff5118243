"""What stands out in a flight. Each finding gives its evidence and what else could explain it."""

import math
from dataclasses import dataclass

import numpy as np

from ehgo.readers.recording import Recording
from ehgo.replay.estimates import Estimates
from ehgo.replay.signals import runs, smoothed
from firmware_core import design
from firmware_core.records import DT, GRAVITY

_LEAST_FLIGHT = 3.0  # s in the air before averages mean anything
_COMPASS = (
    "north",
    "north-east",
    "east",
    "south-east",
    "south",
    "south-west",
    "west",
    "north-west",
)


@dataclass(frozen=True)
class Finding:
    kind: str  # battery-sag, battery-sensor, wind, imbalance, saturation, dropouts, resets, low
    text: str


def findings(flight: Recording, estimates: Estimates) -> list[Finding]:
    checks = [_dropouts, _resets]
    if estimates.airborne.sum() * DT >= _LEAST_FLIGHT:
        checks = [_low, _battery, _wind, _imbalance, _saturation, *checks]
    return [finding for check in checks if (finding := check(flight, estimates))]


def _low(flight: Recording, estimates: Estimates) -> Finding | None:
    depth, flying = estimates.rows["position"][:, 2], estimates.airborne
    known = np.isfinite(depth)
    if not (known & ~flying).any() or not (known & flying).any():
        return None
    if abs(np.median(depth[known & ~flying]) - np.percentile(depth[known & flying], 25)) > 0.15:
        return None
    text = "The aircraft was mostly within 15 cm of the ground, whose push shows as disturbance."
    return Finding("low", text)


def _battery(flight: Recording, estimates: Estimates) -> Finding | None:
    sinking = estimates.rows["disturbance"][estimates.airborne, 2]
    thirds = np.array_split(sinking[np.isfinite(sinking)], 3)
    lost, evidence = 0.0, []
    if len(thirds[2]) * DT >= 1.0:
        early, middle, late = (float(np.median(third)) for third in thirds)
        lost = (late - early) / GRAVITY if early <= middle <= late else 0.0
    if lost > 0.01:
        evidence.append(f"the same commands lift {lost:.1%} less")
    if flight.voltage is not None:
        volts = flight.voltage.at(estimates.times[estimates.airborne])[:, 0]
        first, _, last = (float(np.median(third)) for third in np.array_split(volts, 3))
        if max(first, last) < 2.0:
            text = f"The battery reads {last:.2f} V in flight: its sensor or connection has failed."
            return Finding(
                "battery-sensor", " ".join([text, *(f"By the end {e}." for e in evidence)])
            )
        if last < (0.995 if evidence else 0.97) * first:
            evidence.append(f"the voltage falls from {first:.2f} to {last:.2f} V")
    if not evidence:
        return None
    text = f"Battery sag: from the first third of the flight to the last, {' and '.join(evidence)}."
    return Finding("battery-sag", text)


def _wind(flight: Recording, estimates: Estimates) -> Finding | None:
    rows = estimates.rows[estimates.airborne]
    push, velocity = rows["disturbance"][:, :2], rows["velocity"][:, :2]
    known = np.isfinite(push + velocity).all(axis=1)
    if known.sum() * DT < _LEAST_FLIGHT:
        return None
    push, velocity = smoothed(push[known], 2.0), smoothed(velocity[known], 2.0)
    # Drag is `drag * (wind - velocity)`: take out the part that the aircraft's own speed makes.
    varied = velocity - velocity.mean(axis=0)
    drag = max(-float((varied * push).sum() / ((varied**2).sum() + 1e-9)), 0.0)
    measured = varied.std() > 0.7 and drag > 0.05
    at_rest = push + drag * velocity if measured else push
    steady = np.median(at_rest, axis=0)
    size = float(np.hypot(*steady))
    if size < max(0.2, float(np.median(np.hypot(*(at_rest - steady).T)))):
        return None
    source = _COMPASS[round(math.atan2(-steady[1], -steady[0]) / (math.pi / 4)) % 8]
    speed = f", about {size / drag:.1f} m/s by the drag seen in flight" if measured else ""
    return Finding(
        "wind",
        f"Steady wind: a force of {size:.2f} N/kg from the {source}{speed}. At a fixed heading, "
        f"an autopilot mounted {math.degrees(size / GRAVITY):.1f}° off level looks the same, as "
        "does the drag of a steady cruise.",
    )


def _imbalance(flight: Recording, estimates: Estimates) -> Finding | None:
    if flight.motors is None:
        return None
    times, rotors = estimates.times[estimates.airborne], estimates.rotors
    forces = smoothed(flight.motors.at(times) ** 2, 0.7)
    shares = forces / np.maximum(forces.sum(axis=1, keepdims=True), 1e-9)
    even = np.full(shares.shape[1], 1.0 / shares.shape[1])
    if rotors is not None and len(rotors) > 3:
        even = np.linalg.pinv(design.effectiveness(rotors, 1.0))[:, 0].clip(0.01)
    usual, when = np.median(shares, axis=0), "throughout"
    if (usual / even).max() < 1.07:
        worst = int((shares / even).max(axis=1).argmax())
        usual, when = shares[worst], f"around {times[worst]:.0f} s"
        if (usual / even).max() < 1.18:
            return None
    rotor = int((usual / even).argmax())
    text = (
        f"A weak rotor or an off-centre mass: rotor {rotor + 1} is asked for "
        f"{usual[rotor] / even[rotor] - 1:.0%} more than its share {when}."
    )
    if rotors is not None:
        forward, right, twist = usual @ rotors
        text += (
            f" A centre of mass {abs(100 * forward):.1f} cm {'forward' if forward > 0 else 'aft'} "
            f"and {abs(100 * right):.1f} cm {'right' if right > 0 else 'left'} would do that."
        )
        if abs(twist) > 0.03:
            text += (
                f" The rotors of one direction also carry {0.5 + abs(twist) / 2:.0%} of the load, "
                "which a mass cannot cause: look for a weak or tilted rotor."
            )
    return Finding("imbalance", text)


def _saturation(flight: Recording, estimates: Estimates) -> Finding | None:
    if flight.motors is None:
        return None
    times = estimates.times[estimates.airborne]
    speeds = flight.motors.held(times)
    full, idle = speeds.max(axis=1) > 0.995, speeds.min(axis=1) < 0.01
    limited = full | idle
    if limited.mean() < 0.005:
        return None
    return Finding(
        "saturation",
        f"Saturation: a motor was at full throttle for {full.sum() * DT:.1f} s and at its least "
        f"for {idle.sum() * DT:.1f} s of the flight, first at {times[limited.argmax()]:.1f} s.",
    )


def _dropouts(flight: Recording, estimates: Estimates) -> Finding | None:
    times, parts = estimates.times, []
    for name, samples in (("Position", flight.position), ("Attitude", flight.attitude)):
        if samples is None or len(samples.times) < 5:
            continue
        begun = (times > samples.times[0]) & (times < samples.times[-1])
        gaps = runs(begun & ~samples.covers(times))
        if gaps:
            longest = max(gaps, key=lambda gap: gap.stop - gap.start)
            parts.append(
                f"{name} dropped out {len(gaps)} time{'s' * (len(gaps) > 1)}, longest for "
                f"{(longest.stop - longest.start) * DT:.1f} s at {times[longest.start]:.1f} s."
            )
    parts += flight.damage
    return Finding("dropouts", " ".join(parts)) if parts else None


def _resets(flight: Recording, estimates: Estimates) -> Finding | None:
    if flight.position_resets is None:
        return None
    sizes = np.linalg.norm(flight.position_resets.values, axis=1)
    return Finding(
        "resets",
        f"The autopilot's estimator reset its position {len(sizes)} time{'s' * (len(sizes) > 1)}, "
        f"by up to {sizes.max():.2f} m. The jumps are kept out of the velocity.",
    )
