"""What stands out in a flight. Each finding gives its evidence and what else could explain it."""

import math
from dataclasses import dataclass

import numpy as np

from ehgo.analysis.replay.estimates import Estimates
from ehgo.analysis.signals import runs, smoothed, upset, without_resets
from ehgo.formats.motors import arm_of
from ehgo.formats.recording import Recording
from firmware_core import design
from firmware_core.records import DT, GRAVITY

_LEAST_FLIGHT = 3.0  # s in the air before averages mean anything
_NEAR_GROUND = 0.15  # m
_DEAD_CELL = 2.0  # V, under which no battery flies
_LEAST_SAG = 0.01  # share of the lift
_SAGGED, _SAGGED_ALONE = 0.995, 0.97  # of the first voltage: with a loss of lift, and without
_VARIED_SPEED, _LEAST_DRAG = 0.7, 0.05  # m/s and 1/s, from which drag is told from wind
_LEAST_WIND = 0.2  # N/kg
_UNEVEN, _BRIEFLY_UNEVEN = 1.07, 1.12  # times a rotor's share: all through a flight, and at worst
_OFF_CENTRE = 0.04  # of an arm
_TWISTED = 0.03  # share of the load by which one direction of rotors outdoes the other
_FULL, _IDLE = 0.995, 0.01  # of the top speed
_LONG_SATURATION = 0.2  # s
_LEAST_RESET = 0.05  # m
_INCONSISTENT = 0.2  # m/s between a velocity and the slope of its position
_NOISY_SLOPE = 20.0  # Hz; the slope of faster samples shows their noise instead
_COMPASS = ("north", "north-east", "east", "south-east",
            "south", "south-west", "west", "north-west")  # fmt: skip


@dataclass(frozen=True)
class Finding:
    kind: str  # the name of the check that found it, such as battery-sag
    text: str


def findings(flight: Recording, estimates: Estimates) -> list[Finding]:
    checks = [_upset, _dropouts, _estimator]
    if estimates.airborne.sum() * DT >= _LEAST_FLIGHT:
        checks = [_low, _battery_sensor, _battery_sag, _wind, _imbalance, _saturation, *checks]
    return [finding for check in checks if (finding := check(flight, estimates))]


def _times(count: int) -> str:
    return {1: "once", 2: "twice"}.get(count, f"{count} times")


def _low(flight: Recording, estimates: Estimates) -> Finding | None:
    depth, flying = estimates.rows["position"][:, 2], estimates.airborne
    known = np.isfinite(depth)
    if not (known & ~flying).any() or not (known & flying).any():
        return None
    floor = np.median(depth[known & ~flying])
    if np.percentile(abs(depth[known & flying] - floor), 75) > _NEAR_GROUND:
        return None
    return Finding(
        "low",
        f"The aircraft was mostly within {100 * _NEAR_GROUND:.0f} cm of the ground, whose push "
        "shows as disturbance.",
    )


def _battery_sensor(flight: Recording, estimates: Estimates) -> Finding | None:
    """A reading that no cell could give while the aircraft flies."""
    if flight.voltage is None:
        return None
    times = estimates.times[estimates.airborne]
    volts = flight.voltage.at(times)[:, 0]
    failed = volts < max(_DEAD_CELL, 0.5 * volts.max())
    if not failed.any():
        return None
    return Finding(
        "battery-sensor",
        f"The battery reads as little as {volts.min():.2f} V in flight, from "
        f"{estimates.moment(times[failed.argmax()])}: it, its connection or its sensor is failing.",
    )


def _battery_sag(flight: Recording, estimates: Estimates) -> Finding | None:
    sinking = estimates.rows["disturbance"][estimates.airborne, 2]
    sinking, evidence = sinking[np.isfinite(sinking)], []
    if len(sinking) * DT >= _LEAST_FLIGHT:
        early, middle, late = (float(np.median(third)) for third in np.array_split(sinking, 3))
        slow = smoothed(sinking, 2.0)
        swing = np.median(abs(slow - np.linspace(-0.25, 1.25, len(slow)) * (late - early) - early))
        if early <= middle <= late and late - early > max(_LEAST_SAG * GRAVITY, 1.5 * swing):
            evidence.append(f"the same commands lift {(late - early) / GRAVITY:.1%} less")
    if flight.voltage is not None:
        volts = flight.voltage.at(estimates.times[estimates.airborne])[:, 0]
        first, _, last = (float(np.median(third)) for third in np.array_split(volts, 3))
        if _DEAD_CELL < last < (_SAGGED if evidence else _SAGGED_ALONE) * first:
            evidence.append(f"the voltage falls from {first:.2f} to {last:.2f} V")
    if not evidence:
        return None
    text = f"Battery sag: from the first third of the flight to the last, {' and '.join(evidence)}."
    return Finding("battery-sag", text)


def _wind(flight: Recording, estimates: Estimates) -> Finding | None:
    push = estimates.rows["disturbance"][estimates.airborne, :2]
    velocity = estimates.rows["velocity"][estimates.airborne, :2]
    known = np.isfinite(push + velocity).all(axis=1)
    if known.sum() * DT < _LEAST_FLIGHT:
        return None
    push, velocity = smoothed(push[known], 2.0), smoothed(velocity[known], 2.0)
    # Drag is `drag * (wind - velocity)`: take out the part that the aircraft's own speed makes.
    varied = velocity - velocity.mean(axis=0)
    drag = max(-float((varied * push).sum() / ((varied**2).sum() + 1e-9)), 0.0)
    measured = varied.std() > _VARIED_SPEED and drag > _LEAST_DRAG
    at_rest = push + drag * velocity if measured else push
    steady = np.median(at_rest, axis=0)
    size = float(np.hypot(*steady))
    if size < max(_LEAST_WIND, float(np.median(np.hypot(*(at_rest - steady).T)))):
        return None
    source = _COMPASS[round(math.atan2(-steady[1], -steady[0]) / (math.pi / 4)) % 8]
    explained = measured and at_rest.var(axis=0).sum() < 0.25 * push.var(axis=0).sum()
    speed = f", roughly {size / drag:.0f} m/s by the drag seen in flight" if explained else ""
    return Finding(
        "wind",
        f"Steady wind: a force of {size:.2f} N/kg from the {source}{speed}. At a fixed heading, "
        f"an autopilot mounted {math.degrees(size / GRAVITY):.1f}° off level looks the same, as "
        "does the drag of a steady cruise.",
    )


def _imbalance(flight: Recording, estimates: Estimates) -> Finding | None:
    if flight.motors is None or flight.collective_only:
        return None
    times, rotors = estimates.times[estimates.airborne], estimates.rotors
    forces = smoothed(flight.motors.at(times) ** 2, 1.5)
    shares = forces / np.maximum(forces.sum(axis=1, keepdims=True), 1e-9)
    even = np.full(shares.shape[1], 1.0 / shares.shape[1])
    if rotors is not None and len(rotors) > 3:
        even = np.linalg.pinv(design.effectiveness(rotors, 1.0))[:, 0].clip(0.01)
    usual, when = np.median(shares, axis=0), "for most of the flight"
    if (usual / even).max() < _UNEVEN:
        inner = slice(round(1.0 / DT), -round(1.0 / DT))  # lift-off and touchdown are lopsided
        worst = int((shares[inner] / even).max(axis=1).argmax())
        usual, when = shares[inner][worst], f"around {estimates.moment(times[inner][worst])}"
        turning = rotors is None or np.hypot(*usual @ rotors[:, :2]) < _OFF_CENTRE * arm_of(rotors)
        if (usual / even).max() < _BRIEFLY_UNEVEN or turning:  # a yaw manoeuvre is lopsided too
            return None
    rotor = int((usual / even).argmax())
    text = (
        f"A weak rotor or an off-centre mass: rotor {rotor + 1} is asked for "
        f"{usual[rotor] / even[rotor] - 1:.0%} more than its share {when}."
    )
    if rotors is not None:
        forward, right = usual @ rotors[:, :2] / arm_of(rotors)
        text += (
            f" So would a centre of mass {abs(forward):.0%} of an arm "
            f"{'forward' if forward > 0 else 'aft'} and {abs(right):.0%} to the "
            f"{'right' if right > 0 else 'left'}."
        )
        if abs(twist := usual @ rotors[:, 2]) > _TWISTED:
            text += (
                f" But the rotors of one direction carry {0.5 + abs(twist) / 2:.0%} of the load, "
                "which a mass cannot cause: look for a weak or tilted rotor."
            )
    return Finding("imbalance", text)


def _saturation(flight: Recording, estimates: Estimates) -> Finding | None:
    if flight.motors is None:
        return None
    times = estimates.times[estimates.airborne]
    speeds = flight.motors.held(times)
    limits = {"at full throttle": speeds.max(axis=1) > _FULL, "idle": speeds.min(axis=1) < _IDLE}
    parts = [
        f"{name} for {held.sum() * DT:.1f} s, first at {estimates.moment(times[held.argmax()])}"
        for name, held in limits.items()
        if held.sum() * DT >= _LONG_SATURATION
    ]
    text = f"Saturation: in flight, a motor was {', and '.join(parts)}."
    return Finding("saturation", text) if parts else None


def _upset(flight: Recording, estimates: Estimates) -> Finding | None:
    if flight.attitude is None:
        return None
    times = estimates.times
    over = upset(flight.attitude.held(times)) & np.maximum.accumulate(estimates.airborne)
    if not over.any():
        return None
    when = estimates.moment(times[over.argmax()])
    return Finding("upset", f"The aircraft is on its side or back at {when}: a crash, or a flip.")


def _dropouts(flight: Recording, estimates: Estimates) -> Finding | None:
    times, parts = estimates.times, []
    for name, samples in (("Position", flight.position), ("Attitude", flight.attitude)):
        if samples is None or len(samples.times) < 5:
            continue
        present = samples.covers(times)
        if name == "Position":
            known = flight.known(times)
            if not known.any():
                continue
            present &= known[:, known.any(axis=0)].all(axis=1)
        missing = ~present & (times > samples.times[0]) & (times < samples.times[-1])
        gaps = [gap for gap in runs(missing) if estimates.airborne[gap].mean() > 0.5]
        if gaps:
            longest = max(gaps, key=lambda gap: gap.stop - gap.start)
            parts.append(
                f"{name} dropped out {_times(len(gaps))} in flight, for up to "
                f"{(longest.stop - longest.start) * DT:.1f} s (at "
                f"{estimates.moment(times[longest.start])})."
            )
    parts += flight.damage
    return Finding("dropouts", " ".join(parts)) if parts else None


def _estimator(flight: Recording, estimates: Estimates) -> Finding | None:
    """Trouble in the autopilot's own estimate, which explains a difference from it."""
    parts = []
    if flight.position_resets is not None:
        sizes = np.linalg.norm(flight.position_resets.values, axis=1)
        if sizes.max() > _LEAST_RESET:
            parts.append(
                f"The autopilot's estimator reset its position {_times(len(sizes))}, by up to "
                f"{sizes.max():.2f} m. The jumps are kept out of the velocity."
            )
    if flight.velocity is not None:
        path = without_resets(flight)[0]
        slopes = np.gradient(path.values, path.times, axis=0) - flight.velocity.at(path.times)
        gap = float(np.median(np.linalg.norm(slopes * flight.known(path.times), axis=1)))
        if gap > _INCONSISTENT and path.rate < _NOISY_SLOPE:
            parts.append(
                f"The autopilot's velocity is {gap:.2f} m/s (median) from the slope of its own "
                "position, so no estimate can agree with both."
            )
    return Finding("estimator", " ".join(parts)) if parts else None
