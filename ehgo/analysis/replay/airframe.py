"""A model of someone else's aircraft: what the user says, then the log, then a stated guess."""

from dataclasses import dataclass, field, replace

import numpy as np

from ehgo.analysis.replay.inertial import body_rates
from ehgo.analysis.signals import shrunk, smoothed
from ehgo.errors import InputError
from ehgo.formats.motors import TYPICAL_ARM, arm_of, standard_frames, standard_rotors, throttle
from ehgo.formats.recording import Mask, Recording, Series
from ehgo.formats.table import Array
from firmware_core import design
from firmware_core.records import DT, GRAVITY

TYPICAL_TOP_SPEED = 1000.0  # rad/s; only its product with the thrust coefficient matters
TYPICAL_TIME_CONSTANT = 0.05  # s
TYPICAL_TORQUE_RATIO = 0.06  # of the arm
GYRATION = np.array([0.45, 0.45, 0.6])  # radii of gyration, in arms
LEAST_MOTOR_RATE = 40.0  # Hz; slower logs alias the commands that turn the aircraft
_LEAST_MATCH, _REVERSED = 0.25, -0.1  # correlations: of roll and pitch, and of yaw
_ENOUGH_TO_TELL = 120.0  # s of flight from which the motors' order is found


@dataclass
class Airframe:
    """The constants of the config that apply, each None until someone has stated it."""

    rotors: Array | None = None  # x, y (m, FRD) and yaw-torque sign, in the log's motor order
    layout_name: str | None = None  # if `rotors` came from a name, their order is ours
    arm: float | None = None
    mass: float | None = None
    inertia: Array | None = None
    thrust_coefficient: float | None = None
    torque_ratio: float | None = None
    rotor_time_constant: float | None = None
    rotor_speed_max: float | None = None
    force_observer: float | None = None  # rad/s, in place of the bandwidth fitted to the data
    notes: list[str] = field(default_factory=list)

    def top_speed(self, flight: Recording) -> float:
        return flight.top_speed or self.rotor_speed_max or TYPICAL_TOP_SPEED

    def gives_thrust(self, flight: Recording) -> bool:
        speed = flight.top_speed or self.rotor_speed_max
        return bool(self.mass and self.thrust_coefficient and speed)


def on_our_throttle_curve(flight: Recording, notes: list[str]) -> Recording:
    """With rotor speeds as a config's `vehicle.*` keys mean them, not as the autopilot did.

    Constants for the autopilot's own curve would ask for the wrong throttle once ehgo flies.
    """
    if flight.motors is None or flight.thrust_curve is None:
        return flight
    notes.append(
        "Rotor speed is taken as proportional to throttle, as it is in a config without "
        "autopilot.throttle_curve. That is exact at hover and an estimate at full throttle."
    )
    signal = throttle(flight.motors.values, flight.thrust_curve)
    return replace(flight, motors=Series(flight.motors.times, signal), thrust_curve=None)


def find_rotors(flight: Recording, stated: Airframe, times: Array, flying: Mask) -> Array | None:
    """The geometry in metres, or None if nothing tells which motor is where."""
    rotors = stated.rotors
    if rotors is not None and flight.rotor_count not in (None, len(rotors)):
        raise InputError(
            f"{flight.path} has {flight.rotor_count} motors, but vehicle.layout has {len(rotors)}."
            " Give this aircraft's layout, or none."
        )
    if rotors is None or stated.layout_name:  # a name says nothing of this log's motor order
        found = flight.rotors
        found = _rotors_from_motion(flight, times, flying, stated.notes) if found is None else found
        if found is None and rotors is not None:
            stated.notes.append("The motors are taken as numbered clockwise from the front right.")
        rotors = rotors if found is None else found
    if rotors is not None and stated.arm:
        rotors = rotors * [stated.arm / arm_of(rotors), stated.arm / arm_of(rotors), 1.0]
    return rotors


def _rotors_from_motion(
    flight: Recording, times: Array, flying: Mask, notes: list[str]
) -> Array | None:
    """The usual motor order whose torques best match how the aircraft turned."""
    motors, attitude = flight.motors, flight.attitude
    if motors is None or attitude is None or motors.rate < LEAST_MOTOR_RATE:
        return None
    part = slice(flying.argmax(), flying.argmax() + round(_ENOUGH_TO_TELL / DT))
    times, flying = times[part], flying[part]
    rates, rate, _ = body_rates(flight, attitude, times, flying)
    usable = shrunk(flying & motors.covers(times) & attitude.covers(times), 0.5)
    if rate < LEAST_MOTOR_RATE or usable.sum() * DT < 2.0:
        return None
    count = motors.values.shape[1]
    orders = {f"{name} in PX4's order": standard_rotors(name) for name in standard_frames(count)}
    for name, (size, _) in design.LAYOUTS.items():
        if size == count:
            orders[f"{name}, clockwise from the front right"] = design.named_rotors(
                name, TYPICAL_ARM
            )

    def band(rows: Array) -> Array:
        rows = smoothed(rows, 12.0) - smoothed(rows, 5.0)
        return np.asarray(rows[usable] / (np.linalg.norm(rows[usable], axis=0) + 1e-12))

    turning = band(np.gradient(rates, DT, axis=0))
    delayed = [motors.at(times - lag) ** 2 for lag in (0.03, 0.08, 0.15)]
    matches = {}
    for name, rotors in orders.items():
        levers = design.effectiveness(rotors, 1.0)[1:].T
        by_lag = [(band(forces @ levers) * turning).sum(axis=0) for forces in delayed]
        matches[name] = max(by_lag, key=lambda match: match[:2].sum())
    best = max(matches, key=lambda name: matches[name][:2].sum(), default=None)
    if best is None or matches[best][:2].min() < _LEAST_MATCH:
        return None
    notes.append(
        f"The motors are taken as {best}: that order best explains roll and pitch (correlation "
        f"{matches[best][:2].mean():.2f}). Arms are {TYPICAL_ARM} m unless vehicle.arm is set."
    )
    return orders[best] * [1.0, 1.0, -1.0 if matches[best][2] < _REVERSED else 1.0]


def hover_scale(shares: Array, down: Array, flying: Mask) -> float:
    """Full thrust of one rotor per kg (N/kg), such that the rotors usually carry the weight."""
    upright = flying & (down > 0.5)  # after a crash it may lie on its back, rotors turning
    lift = smoothed((shares**2).sum(axis=1) * down.clip(0.5), 3.0)
    usual = float(np.median(lift[upright if upright.any() else flying]))
    return GRAVITY / max(usual, 0.02 * shares.shape[1])
