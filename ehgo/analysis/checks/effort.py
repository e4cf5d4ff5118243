"""How hard the rotors worked: at their limits, against weight, against wind, or unevenly."""

import math
from collections.abc import Iterator

import numpy as np
from scipy.signal import find_peaks

from bridge.checks.finding import BUSY
from ehgo.analysis.finding import Finding, Measure, Severity, graded
from ehgo.analysis.record import FlightRecord
from ehgo.analysis.remedies import rounded
from ehgo.analysis.rows import Array, where
from ehgo.analysis.signals import shrunk, smoothed
from ehgo.analysis.words import length, signed
from ehgo.formats.motors import arm_of
from ehgo.reasons import DECLINES
from firmware_core import design
from firmware_core.records import DT, GRAVITY, Phase, Reason

LEAST_FLIGHT = 2.0  # s before a median means anything
_STEADY = 1.0  # rad/s, the bandwidth of what counts as steady
# Each pair is worth a warning, and a reason to stop.
_SATURATED = (0.03, 0.15)  # share of the flight
WRONG_LIFT = (1.35, 1.45)  # ratio; a heavy load on a tired battery stays under it
_WANDER = (0.12, 0.2)  # m RMS while holding
_SETTLING = 4.0  # s of a hold that are not scored
_FULL, _IDLE = 0.99, 0.01  # of the top speed
_NOTABLE_SATURATION, _LONG_SATURATION = 0.2, 0.5  # s
_LITTLE_SPARE = 0.8  # of the greatest thrust, just to hover
_UNEVEN = 1.07  # times a rotor's share, all through a flight
_LOPSIDED = 0.13  # of an arm; sound aircraft in public logs reach 0.07
_SHIFTED, _SHIFT_TIME = (
    0.035,
    2.0,
)  # of an arm, within s; a hexrotor's rotor that loses 30% makes 0.05
_STANDS_OUT = 5.0  # times the flight's usual shift, which in real air is 1 to 3% of an arm
_LEAST_RATE = 5.0  # Hz of motor commands, for a sudden change to show
_TWISTED = 0.03  # share of the load by which one direction of rotors outdoes the other
_VARIED_SPEED, _LEAST_DRAG = 0.7, 0.05  # m/s and 1/s, from which drag is told from wind
_LEAST_WIND = 0.2  # N/kg
_STEEP_LEAN = 20.0  # degrees
_SLOW = 2.5  # m/s, at which an aircraft makes little wind of its own
_NEAR_GROUND = 0.15  # m
_COMPASS = ("north", "north-east", "east", "south-east",
            "south", "south-west", "west", "north-west")  # fmt: skip


def saturation(record: FlightRecord) -> Iterator[Finding | Measure]:
    known, motors = record.own, record.samples.motors
    driven = known.driving if known else record.flying
    if motors is None or not driven.any():
        return
    speeds = motors.held(record.estimates.times)
    full = driven & (speeds.max(axis=1) > _FULL)
    idle = record.flying & (speeds.min(axis=1) < _IDLE)
    share, usual = float(full.sum() / driven.sum()), float(np.median((speeds[driven] ** 2).mean(1)))
    detail = f"a rotor was at full throttle {share:.0%} of the time"
    detail = detail if share >= 0.005 else "a rotor was seldom or never at full throttle"
    yield Measure("saturation", detail, {"saturated_share": share}, "saturation")
    parts = [
        f"{name} for {held.sum() * DT:.1f} s, first at {record.times[held.argmax()]:.1f} s"
        for name, held in (("at full throttle", full), ("idle", idle))
        if held.sum() * DT >= _NOTABLE_SATURATION
    ]
    remedy = (
        "It has thrust to spare in a hover, so something else asked for it. Mend any other "
        "finding first; then fly in less wind, or more gently."
    )
    if usual > _LITTLE_SPARE:
        remedy = "Lighten the aircraft, charge or replace the battery, or fit stronger rotors."
    if parts:
        yield Finding(
            "saturation",
            f"In flight a motor was {', and '.join(parts)}, which leaves nothing to steer with. "
            f"The usual thrust was {usual:.0%} of the most.",
            remedy,
            graded(share, *_SATURATED) if full.sum() * DT > _LONG_SATURATION else "note",
        )


def lift(record: FlightRecord) -> Iterator[Finding | Measure]:
    if record.own is None or (ratio := record.thrust_ratio) is None:
        return
    vehicle = record.own.config.vehicle
    hover = ratio * vehicle.mass * GRAVITY / vehicle.thrust_max
    detail = f"it hovers at {hover:.0%}, which is {ratio:.2f} times the config's"
    yield Measure("thrust", detail, {"hover_thrust": hover}, "lift")
    if (severity := graded(max(ratio, 1 / ratio), *WRONG_LIFT)) != "note":
        right = rounded(vehicle.thrust_coefficient / ratio)
        yield Finding(
            "lift",
            f"Staying up took {ratio:.0%} of the thrust that the config predicts.",
            f"Weigh the aircraft (vehicle.mass is {vehicle.mass:g} kg), and check the battery and "
            f"the propellers. If they are right, set vehicle.thrust_coefficient = {right:g}.",
            severity,
            {"vehicle.thrust_coefficient": right},
        )


def wind(record: FlightRecord) -> Iterator[Finding]:
    push, velocity = (record.estimates.rows[name][:, :2] for name in ("disturbance", "velocity"))
    usable = record.flying & np.isfinite(push + velocity).all(axis=1)
    if usable.sum() * DT < LEAST_FLIGHT:
        return
    push, velocity = smoothed(push[usable], 2.0), smoothed(velocity[usable], 2.0)
    size = float(np.percentile(np.hypot(*push.T), 75))
    lean, slow = math.degrees(math.atan(size / GRAVITY)), np.hypot(*velocity.T) < _SLOW
    if record.own and lean > _STEEP_LEAN and (slow.mean() > 0.75 or _was_held_off(record)):
        yield Finding(
            "wind",
            f"The air pushed with {size:.1f} m/s², from the wind and the aircraft's own speed. "
            f"Holding against that takes {lean:.0f}° of tilt, which it must give up to land.",
            "Drive more slowly or with the wind behind, or wait for less wind.",
            "warn" if record.own.config.mission.land else "note",
        )
        return
    # Drag is `drag * (wind - velocity)`: take out the part that the aircraft's own speed makes.
    varied = velocity - velocity.mean(axis=0)
    drag = max(-float((varied * push).sum() / ((varied**2).sum() + 1e-9)), 0.0)
    measured = varied.std() > _VARIED_SPEED and drag > _LEAST_DRAG
    at_rest = push + drag * velocity if measured else push
    steady = np.median(at_rest, axis=0)
    size = float(np.hypot(*steady))
    if size < max(_LEAST_WIND, float(np.median(np.hypot(*(at_rest - steady).T)))):
        return
    source = _COMPASS[round(math.atan2(-steady[1], -steady[0]) / (math.pi / 4)) % 8]
    explained = measured and at_rest.var(axis=0).sum() < 0.25 * push.var(axis=0).sum()
    speed = f", roughly {size / drag:.0f} m/s by the drag seen in flight" if explained else ""
    yield Finding(
        "wind",
        f"A steady force of {size:.2f} N/kg from the {source}{speed}. At a fixed heading, an "
        f"autopilot mounted {math.degrees(size / GRAVITY):.1f}° off level looks the same, as does "
        "the drag of a steady cruise.",
        "If the air was still, calibrate the autopilot's level horizon.",
        "note",
    )


def _was_held_off(record: FlightRecord) -> bool:
    """Whether it failed in a way that the air could explain."""
    if record.own is None or record.went_well:
        return False
    reasons = record.own.outputs["reason"]
    blown = np.isin(reasons, [*DECLINES, Reason.FENCE_BREACHED]).any()
    return bool(blown or reasons[-1] == Reason.NONE)


def imbalance(record: FlightRecord) -> Iterator[Finding]:
    forces, rotors = record.rotor_forces, record.estimates.rotors
    if forces is None:
        return
    if record.own:  # a deck's edge lifts the rotors that are over it
        forces = where(record.own.phase != Phase.DESCEND, forces)
    usable = np.asarray(np.isfinite(forces).all(axis=1))
    if usable.sum() * DT < LEAST_FLIGHT / 2:
        return
    forces = smoothed(forces, 1.5 * _STEADY)
    shares = forces / np.maximum(forces.sum(axis=1, keepdims=True), 1e-9)
    even = np.full(shares.shape[1], 1.0 / shares.shape[1])
    if rotors is not None and len(rotors) > 3:
        even = np.linalg.pinv(design.effectiveness(rotors, 1.0))[:, 0].clip(0.01)
    trusted = usable & (usable.cumsum() * DT < (10.0 if record.samples.collective_only else 1e9))
    usual, when = np.median(shares[trusted], axis=0), "for most of the flight"
    severity: Severity = "note"
    if rotors is not None:
        centres = where(shrunk(usable, 0.5), shares @ rotors[:, :2]) / arm_of(rotors)
        apart, sinking = round(_SHIFT_TIME / DT), record.estimates.rows["disturbance"][:, 2]
        resolved = record.samples.motors is not None and record.samples.motors.rate > _LEAST_RATE
        if np.hypot(*usual @ rotors[:, :2]) > _LOPSIDED * arm_of(rotors):
            severity = "warn"
        elif resolved and (tick := _sudden_shift(centres, where(usable, sinking))) is not None:
            severity, even, usual = "warn", shares[tick], shares[tick + apart]
            lasting = np.hypot(*(centres - centres[tick]).T)[usable] > _SHIFTED
            start = f"{record.times[tick + apart // 2]:.1f} s"
            when = (
                f"for most of the flight, from {start}"
                if lasting.mean() > 0.5
                else f"around {start}"
            )
    if severity != "note" or (usual / even).max() > _UNEVEN:
        yield _lopsided(usual, even, when, rotors, severity)


def _sudden_shift(centres: Array, sinking: Array) -> int | None:
    """The tick soon after which the load's centre (in arms) moves as if a rotor had weakened.

    A change of airspeed moves it too, and often. A rotor that weakens loses lift as well.
    """
    apart, sinking = round(_SHIFT_TIME / DT), smoothed(sinking, 1.5 * _STEADY) / GRAVITY
    moved = np.nan_to_num(np.hypot(*(centres[apart:] - centres[:-apart]).T))
    for tick in find_peaks(np.r_[0.0, moved, 0.0], _SHIFTED, distance=apart)[0] - 1:
        elsewhere = moved[(moved > 0.0) & (abs(np.arange(len(moved)) - tick) > apart)]
        usual = np.median(elsewhere) if len(elsewhere) > apart else 0.0
        lost = sinking[tick + apart] - sinking[tick]
        # While it gathers speed, drag hides the loss of lift.
        needed = _STANDS_OUT * (1.0 if lost > 0.25 * moved[tick] else 2.0)
        if moved[tick] > needed * usual and lost < 1.8 * moved[tick]:
            return int(tick)
    return None


def _lopsided(
    shares: Array, even: Array, when: str, rotors: Array | None, severity: Severity
) -> Finding:
    rotor = int((shares / even).argmax())
    text = (
        f"A weak rotor or an off-centre mass: rotor {rotor + 1} was asked for "
        f"{shares[rotor] / even[rotor] - 1:.0%} more than its share {when}."
    )
    if rotors is not None:
        forward, right = (shares - even) @ rotors[:, :2]
        places = (forward, "forward", "aft"), (right, "to the right", "to the left")
        parts = [
            signed(*place) for place in places if abs(place[0]) > 0.1 * np.hypot(forward, right)
        ]
        text += f" So would a centre of mass {' and '.join(parts)}." if parts else ""
        if abs(twist := shares @ rotors[:, 2]) > _TWISTED:
            text += (
                f" But the rotors of one direction carry {0.5 + abs(twist) / 2:.0%} of the load, "
                "which a mass cannot cause: look for a weak or tilted rotor."
            )
    remedy = (
        f"Check rotor {rotor + 1}'s propeller, motor and ESC. If they are sound, move the battery "
        "until the aircraft balances at its centre."
    )
    return Finding("imbalance", text, remedy, severity)


def steadiness(record: FlightRecord) -> Iterator[Finding | Measure]:
    if (known := record.own) is None:
        return
    held = record.flying & (known.phase == Phase.HOLD)
    holding = known.outputs[held & (known.age(~held) > _SETTLING)]
    if len(holding) * DT > LEAST_FLIGHT:
        error = math.sqrt(((holding["position"] - holding["reference"]) ** 2).sum(axis=1).mean())
        detail = f"{length(error)} RMS while holding"
        yield Measure("steadiness", detail, {"hold_rms_m": error}, "unsteady")
        # Outdoors, gusts and the estimator's own wander are worth as much again, and more.
        if (severity := graded(error / (3.0 if known.outdoors else 1.0), *_WANDER)) != "note":
            remedy = "Mend any other finding, keep out of draughts, and hover again."
            yield Finding("unsteady", f"It wandered by {detail}.", remedy, severity)
    following = known.on_path & (known.age(~known.on_path) > _SETTLING) & record.flying
    if following.sum() * DT > LEAST_FLIGHT:
        position = known.estimate("position") if known.outdoors else known.best("position")
        errors = np.linalg.norm(position - known.inputs["trajectory"][:, 0], axis=1)[following]
        error = math.sqrt((errors**2).mean())
        detail = f"{length(error)} RMS from the trajectory, and {length(errors.max())} at most"
        yield Measure(
            "tracking", f"{detail}, after its first {_SETTLING:g} s", {"path_rms_m": error}, ""
        )
    if known.link is not None:
        load = float(np.nan_to_num(known.link["autopilot_load"]).max(initial=0.0))
        if load > BUSY[0]:
            yield Finding(
                "load",
                f"The autopilot's processor was up to {load:.0%} busy.",
                'Stop modules that you do not need, or set link.output = "rates".',
                graded(load, *BUSY),
            )


def low(record: FlightRecord) -> Iterator[Finding]:
    depth, flying = record.estimates.rows["position"][:, 2], record.estimates.airborne
    standing, flying = depth[np.isfinite(depth) & ~flying], depth[np.isfinite(depth) & flying]
    if not len(standing) or len(flying) * DT < LEAST_FLIGHT:
        return
    if np.percentile(abs(flying - np.median(standing)), 75) < _NEAR_GROUND:
        text = (
            f"The aircraft was mostly within {100 * _NEAR_GROUND:.0f} cm of the ground, whose push "
            "shows as disturbance."
        )
        yield Finding("low", text, "Fly higher to measure the airframe.", "note")
