"""What truly happened: contacts, strikes, crashes, and where the aircraft came to rest."""

import math

from firmware_core.jit import kernel
from firmware_core.records import Record
from firmware_core.vectors import ZERO, horizontal, norm, quat, rotate, store, sub, vec
from sim import contact
from sim.records import STEP

CRASH_SPEED = 1.5  # m/s
CRASH_TILT = math.radians(30.0)  # at a contact, or from the surface that it then stands on
REST_TIME = 0.2  # s still on the pad; a deck that jerks later may shake the aircraft again
_AT_REST = 0.15  # m/s
_LONGEST_BOUNCE = 0.4  # s; one that stays up for longer with its motors running has flown on


@kernel
def _upright(motion: Record) -> float:
    """Cosine of the tilt."""
    return rotate(quat(motion.attitude), (0.0, 0.0, 1.0))[2]


@kernel
def note_contact(world: Record, time: float) -> None:
    """Call when a foot comes down while no other is touching."""
    history, motion, surface = world.history, world.motion, world.surface
    if not history.airborne:
        return
    speed = norm(sub(vec(motion.velocity), vec(surface.velocity) if surface.on_deck else ZERO))
    tilt = math.acos(min(_upright(motion), 1.0))
    history.hardest_contact = max(history.hardest_contact, speed)
    history.crashed = history.crashed or speed > CRASH_SPEED or tilt > CRASH_TILT
    if not history.touched or history.flew_on:
        history.touched, history.touched_deck, history.flew_on = True, surface.on_deck, False
        history.touchdown_time, history.touchdown_speed, history.touchdown_tilt = time, speed, tilt
        miss = horizontal(sub(vec(motion.position), vec(surface.position)))
        history.touchdown_error = norm(miss)
        history.touchdown_pad_speed = norm(horizontal(vec(surface.velocity)))
        history.touchdown_deck_tilt = norm(horizontal(vec(surface.angles)))
        store(history.touchdown_miss, miss)
        if history.earlier_landings == 0:
            history.first_touchdown_time = time


@kernel
def rest_error(world: Record) -> float:
    """From the centre of the pad to the middle of the feet (m), on the level."""
    legs = rotate(quat(world.motion.attitude), (0.0, 0.0, world.body.leg_height))
    aside = sub(sub(vec(world.surface.position), vec(world.motion.position)), legs)
    return norm(horizontal(aside))


@kernel
def rests_on_pad(world: Record) -> bool:
    """At rest over the pad, with every foot on the deck."""
    surface = world.surface
    rested = world.history.rest_time >= REST_TIME and surface.feet_over_deck == 4
    return bool(surface.on_deck and rest_error(world) <= surface.pad_radius and rested)


@kernel
def note_flight(world: Record, commands: Record, time: float) -> None:
    """Call after each step. `commands` (rad/s) are the ESCs'."""
    history, surface, upright = world.history, world.surface, _upright(world.motion)
    if upright < history.least_upright:
        history.least_upright = upright
        history.max_tilt = math.acos(max(upright, -1.0))
    if time >= history.following_from and (history.flew_on or not history.touched):
        history.following_upright = min(history.following_upright, upright)
    if not upright > 0.0:
        history.crashed = history.tumbled = True
    if not history.airborne:
        history.airborne = contact.clearance(world.body, world.motion, surface, 0.0) > 0.05
    fastest = 0.0
    for rotor in range(world.body.rotors):
        fastest = max(fastest, commands[rotor])
    if fastest > 0.01 * world.body.hover_speed:
        _note_running(world)
    elif history.motors_off_time < 0.0:
        history.motors_off_time = time
    elif surface.touching and history.touched:
        _note_standing(world)


@kernel
def _note_running(world: Record) -> None:
    history = world.history
    if history.motors_off_time >= 0.0 and history.touched and rests_on_pad(world):
        # What follows is the next landing.
        history.earlier_landings += 1
        history.earlier_error = max(history.earlier_error, history.touchdown_error)
        history.airborne = history.touched = history.touched_deck = False
        history.rest_time = 0.0
    history.motors_off_time = -1.0
    history.free_time = 0.0 if world.surface.touching else history.free_time + STEP
    if history.touched and not history.flew_on and history.free_time > _LONGEST_BOUNCE:
        history.strikes, history.flew_on = history.strikes + 1, True


@kernel
def _note_standing(world: Record) -> None:
    history, surface = world.history, world.surface
    slope = norm(horizontal(vec(surface.angles))) if surface.on_deck else 0.0
    if _upright(world.motion) < math.cos(CRASH_TILT + slope):
        history.crashed = history.tipped = True
    if surface.on_deck:
        sliding = norm(sub(vec(world.motion.velocity), vec(surface.velocity)))
        history.rest_time += STEP if sliding < _AT_REST else 0.0
