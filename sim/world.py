"""The world: aircraft, air and deck moved on together, and a record of what truly happened."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from firmware_core.jit import bind, kernel, shared_kernel
from firmware_core.records import DT, MAX_ROTORS, Record
from firmware_core.vectors import (
    ZERO,
    Quat,
    Vec,
    add,
    add_scaled,
    blend,
    clamp,
    compose,
    cross,
    divide,
    horizontal,
    inverse,
    norm,
    quat,
    rotate,
    row,
    scale,
    store,
    sub,
    times,
    vec,
)
from sim import contact
from sim.air import advance_wind, ground_effect, stir, wind_at
from sim.faults import WEAK_ROTOR_THRUST, Fault, is_active
from sim.history import CRASH_SPEED as CRASH_SPEED
from sim.history import CRASH_TILT as CRASH_TILT
from sim.history import REST_TIME as REST_TIME
from sim.history import note_contact, note_flight
from sim.history import rests_on_pad as rests_on_pad
from sim.plant import GRAVITY, integrate
from sim.records import STEP

_PATH_COLUMNS = 7
_CONTACT_SUBSTEPS = 5  # at least
_SPRING_STEP = 0.1  # rad of the legs' oscillation that a substep may span


@dataclass
class World:
    """A world to step from Python. The compiled closed loop takes its two parts directly."""

    record: Record  # of type records.WORLD
    path: NDArray[np.float64]  # a row per tick: see `targets`

    def __post_init__(self) -> None:
        # A path may leave out the deck's angles.
        if self.path.shape[1] < _PATH_COLUMNS:
            self.path = np.pad(self.path, ((0, 0), (0, _PATH_COLUMNS - self.path.shape[1])))
        self._commands = np.zeros(MAX_ROTORS)
        self._advance: object = None

    @property
    def time(self) -> float:
        return int(self.record["steps"]) * STEP

    def advance(self, rotor_speeds: NDArray[np.float64]) -> None:
        """Move on by `records.STEP` with the ESCs told these speeds (rad/s)."""
        if not callable(self._advance):
            self._advance = bind(_advance_row, self.record.base, self.path, self._commands)
        self._commands[: len(rotor_speeds)] = rotor_speeds
        self._advance()

    def is_faulty(self, kind: Fault) -> bool:
        return is_active(self.record, kind.value, self.time)

    def imu(self) -> tuple[Vec, Vec]:
        """True specific force (m/s^2) and angular velocity (rad/s), in the body frame."""
        return true_imu(self.record["motion"])

    def write_truth(self, truth: Record) -> None:
        """Fill one row of type `records.TRUTH`."""
        write_truth(self.record, truth)


@kernel
def pad_at(path: Record, time: float) -> tuple[Vec, Vec, bool]:
    """The pad's position and velocity, and whether it is seen. It stands still past the end."""
    ticks = max(time, 0.0) / DT
    index = int(ticks + 1e-9)
    if index >= len(path) - 1:
        return row(path, len(path) - 1), ZERO, path[len(path) - 1, 3] > 0.0
    before, after = row(path, index), row(path, index + 1)
    return (
        blend(before, after, ticks - index),
        scale(sub(after, before), 1.0 / DT),
        path[index, 3] > 0.0,
    )


@kernel
def deck_at(path: Record, time: float) -> tuple[Vec, Vec]:
    """The deck's roll, pitch and heading (rad, not wrapped), and their rates."""
    ticks = min(max(time, 0.0) / DT, len(path) - 1.0)
    index = int(ticks)
    last = min(index + 1, len(path) - 1)
    before = (path[index, 5], path[index, 6], path[index, 4])
    change = sub((path[last, 5], path[last, 6], path[last, 4]), before)
    return add_scaled(before, change, ticks - index), scale(change, 1.0 / DT)


@kernel
def deck_attitude(angles: Vec) -> Quat:
    roll, pitch, heading = scale(angles, 0.5)
    turn = (math.cos(heading), 0.0, 0.0, math.sin(heading))
    pitched = compose(turn, (math.cos(pitch), 0.0, math.sin(pitch), 0.0))
    return compose(pitched, (math.cos(roll), math.sin(roll), 0.0, 0.0))


@kernel
def _rate_rotors(world: Record, time: float) -> float:
    """Set each rotor's own share of its thrust. Returns the factor that all have in common."""
    body, motion, surface = world.body, world.motion, world.surface
    for rotor in range(body.rotors):
        motion.rotor_health[rotor] = body.rotor_strength[rotor]
    if is_active(world, Fault.ROTOR_WEAK.value, time):
        motion.rotor_health[0] *= WEAK_ROTOR_THRUST
    charge = 1.0 - body.battery_sag * (1.0 - motion.battery) if motion.battery > 0.0 else 0.0
    if not body.edge_effect:
        return ground_effect(body, contact.clearance(body, motion, surface, 0.0)) * charge
    for rotor in range(body.rotors):
        arm = rotate(quat(motion.attitude), row(body.rotor_places, rotor))
        hub = add(vec(motion.position), arm)
        feet = hub[2] + body.leg_height
        inside = surface.radius - norm(horizontal(sub(hub, vec(surface.position))))
        share = clamp(0.5 + 0.5 * inside / body.ground_effect_radius, 0.0, 1.0)
        share = share if hub[2] < surface.position[2] + body.rotor_height else 0.0
        over_deck = ground_effect(body, contact.deck_level(surface, hub) - feet)
        motion.rotor_health[rotor] *= share * over_deck + (1.0 - share) * ground_effect(body, -feet)
    return float(charge)


@shared_kernel
def advance(world: Record, path: Record, commands: Record) -> None:
    """Move everything on by one STEP, with the ESCs told these rotor speeds (rad/s)."""
    body, motion, surface = world.body, world.motion, world.surface
    time = world.steps * STEP
    if world.steps % 2 == 0:
        advance_wind(world.air, world.random, 2.0 * STEP)
    if motion.rotor_speeds[0] > 0.5 * body.hover_speed:
        motion.battery = max(motion.battery - STEP / body.battery_life, 0.0)
    thrust_scale, (angles, turning) = _rate_rotors(world, time), deck_at(path, time)
    store(surface.angles, angles)
    store(surface.turning, turning)
    force = torque = ZERO
    if body.paper_disturbance != 0.0:
        sine = body.paper_disturbance * math.sin(time + 0.5 * STEP)
        cosine = body.paper_disturbance * math.cos(time + 0.5 * STEP)
        force = scale((cosine, sine, cosine), body.mass)
        torque = times((sine, cosine, sine), vec(body.inertia))
    if vec(world.air.turbulence) != ZERO:
        roll, pitch, heave = scale(stir(world.air, STEP), spin(world))
        force = add(force, rotate(quat(motion.attitude), (0.0, 0.0, body.mass * heave)))
        torque = add(torque, times((roll, pitch, 0.0), vec(body.inertia)))

    store(motion.earlier_speeds, motion.rotor_speeds)
    velocity, rates = vec(motion.velocity), vec(motion.angular_velocity)
    wind = wind_at(world.air, surface, vec(motion.position))
    near = contact.may_touch(body, motion, surface)
    substeps = max(_CONTACT_SUBSTEPS, int(body.leg_spring * STEP / _SPRING_STEP)) if near else 1
    span = STEP / substeps
    for substep in range(substeps):
        push, twist = force, torque
        if near:
            was_touching = surface.touching
            feet_force, feet_torque = contact.foot_forces(body, motion, surface, span)
            push, twist = add(force, feet_force), add(torque, feet_torque)
            if surface.touching and not was_touching:
                note_contact(world, time + substep * span)
        integrate(body, motion, commands, thrust_scale, wind, push, twist, span)
        pad, pad_velocity, surface.visible = pad_at(path, time + (substep + 1) * span)
        store(surface.position, pad)
        store(surface.velocity, pad_velocity)
    store(motion.acceleration, scale(sub(vec(motion.velocity), velocity), 1.0 / STEP))
    store(motion.angular_acceleration, scale(sub(vec(motion.angular_velocity), rates), 1.0 / STEP))
    world.steps += 1
    note_flight(world, commands, time)


@kernel
def _advance_row(world: Record, path: Record, commands: Record) -> None:
    advance(world[0], path, commands)


@kernel
def spin(world: Record) -> float:
    """The rotors' mean speed over hover speed."""
    total = 0.0
    for rotor in range(world.body.rotors):
        total += world.motion.rotor_speeds[rotor]
    return float(total / (world.body.rotors * world.body.hover_speed))


@kernel
def true_imu(motion: Record) -> tuple[Vec, Vec]:
    specific_force = sub(vec(motion.acceleration), (0.0, 0.0, GRAVITY))
    return rotate(inverse(quat(motion.attitude)), specific_force), vec(motion.angular_velocity)


@kernel
def write_truth(world: Record, truth: Record) -> None:
    """A true disturbance is whatever the believed constants leave unexplained."""
    body, motion = world.body, world.motion
    squares, levered = 0.0, ZERO
    for rotor in range(body.rotors):
        square = 0.5 * (motion.rotor_speeds[rotor] ** 2 + motion.earlier_speeds[rotor] ** 2)
        squares += square
        levered = add_scaled(levered, row(body.levers, rotor), square)
    lift = rotate(quat(motion.attitude), (0.0, 0.0, -world.believed_lift * squares))
    rates, inertia = vec(motion.angular_velocity), vec(world.believed_inertia)
    moment = sub(
        scale(levered, world.believed_thrust_coefficient), cross(rates, times(inertia, rates))
    )
    store(truth.position, vec(motion.position))
    store(truth.target_position, vec(world.surface.position))
    store(truth.velocity, vec(motion.velocity))
    store(truth.attitude, quat(motion.attitude))
    store(truth.disturbance, sub(vec(motion.acceleration), add(lift, (0.0, 0.0, GRAVITY))))
    store(truth.angular_disturbance, sub(vec(motion.angular_acceleration), divide(moment, inertia)))
    store(truth.wind, vec(world.air.wind))
    truth.touching = world.surface.touching
