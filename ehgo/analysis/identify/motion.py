"""A flight on an even clock: the commands, and the accelerations they should explain."""

from dataclasses import dataclass

import numpy as np

from ehgo.analysis import signals
from ehgo.analysis.replay.inertial import body_rates
from ehgo.errors import InputError
from ehgo.formats.recording import Mask, Recording, Series
from ehgo.formats.table import Array
from firmware_core.records import DT, GRAVITY

LEAST_FLIGHT = 4.0  # s
MOST_FLIGHT = 180.0  # s; more adds time, and battery sag, but no accuracy
_GROUND_EFFECT = 0.35  # m
# The variance of each difference's kernel, less that of the tick over which a command is held.
_PATH_BLUR, _GYROSCOPE_BLUR, _ATTITUDE_BLUR = 1 / 12, 3 / 12, 7 / 12


@dataclass
class Motion:
    times: Array  # s, the log's clock
    shares: Array  # commanded speeds, as shares of the top speed
    lift: Array  # m/s^2 along the thrust that the vertical motion needs
    drag_doubt: float  # the share of that by which drag may have changed it
    measured: Array  # the same from the quietest source, then rad/s^2 about roll, pitch and yaw
    usable: Mask  # in free flight, with every signal present
    rates: Array  # Hz of the slowest signal behind each column of `measured`
    blur: Array  # by how much differencing smoothed each: a variance, in ticks squared


def motion_of(flight: Recording, notes: list[str]) -> Motion:
    motors, attitude = flight.motors, flight.attitude
    if motors is None or attitude is None or len(flight.position.times) < 5:
        lacks = "motor commands" if motors is None else "attitude" if not attitude else "position"
        raise InputError(
            f"{flight.path} has no {lacks}, so nothing can be identified. Log position, attitude "
            "and motor commands; in a CSV, map them with --column."
        )
    position = signals.without_spikes(signals.without_resets(flight)[0])
    times = signals.tick_times(flight.path, motors)
    flying = signals.airborne(flight, times)
    located = position.covers(times) & flight.known(times).all(axis=1)
    sensor = flight.accelerometer
    by_sensor = sensor is not None and (located & flying).sum() < 0.5 * flying.sum()
    present = sensor.covers(times) if sensor and by_sensor else located
    present &= motors.covers(times) & attitude.covers(times) & ~signals.upset(attitude.at(times))
    usable = _free_flight(flight, motors, times, flying, present, notes)
    part = slice(max(usable.argmax() - 50, 0), np.flatnonzero(usable)[-1] + 50)
    times, usable, flying = times[part], usable[part], flying[part]

    turns = signals.rotations(signals.resampled(attitude, times))
    down = turns.apply((0.0, 0.0, 1.0))
    specific = _second_derivative(signals.resampled(position, times)) - (0.0, 0.0, GRAVITY)
    along, lift_rate, lift_blur = -(specific * down).sum(axis=1), position.rate, _PATH_BLUR
    if sensor and (by_sensor or sensor.covers(times)[usable].mean() > 0.9):
        # Quieter than a position differentiated twice, but its scale may be a little off.
        felt = signals.resampled(sensor, times)
        along, lift_rate, lift_blur = -felt[:, 2], sensor.rate, 0.0
        specific = turns.apply(felt) if by_sensor else specific
        notes.append(f"{'Lift is' if by_sensor else 'Changes of lift are'} the accelerometer's.")
    # Drag along the wind leaves the vertical balance true; drag across the rotors leaves the
    # balance along their axis true. An aircraft has both.
    lift = -specific[:, 2] / down[:, 2].clip(0.2)
    drag_doubt = (specific * down).sum(axis=1)[usable].sum() / lift[usable].sum() + 1.0
    turning = body_rates(flight, attitude, times, usable)
    measured = np.c_[along, np.gradient(turning.rates, DT, axis=0)]
    turn_blur = _GYROSCOPE_BLUR if turning.by_gyroscope else _ATTITUDE_BLUR
    # Bridging what is unusable keeps an impact or a dropout from ringing through the filters.
    near = ~signals.shrunk(~usable, 0.4) & flying
    return Motion(
        times,
        Series(times[near], motors.at(times[near])).at(times),
        lift,
        abs(float(drag_doubt)),
        np.where(near[:, None], measured, measured[usable].mean(axis=0)),
        usable,
        np.minimum([lift_rate, *[turning.sample_rate] * 3], motors.rate),
        np.array([lift_blur, *[turn_blur] * 3]),
    )


def _second_derivative(rows: Array) -> Array:
    return np.pad(np.diff(rows, n=2, axis=0) / DT**2, ((1, 1), (0, 0)), "edge")


def _free_flight(
    flight: Recording, motors: Series, times: Array, flying: Mask, present: Mask, notes: list[str]
) -> Mask:
    """The ticks to fit: in the air, clear of the ground if possible, and not too many."""
    usable, depth = flying & present, flight.position.at(times)[:, 2]
    thrust = (motors.at(times) ** 2).sum(axis=1)
    standing = ~flying & flight.known(times)[:, 2] & (thrust < 0.3 * np.percentile(thrust, 95))
    if standing.sum() * DT > 0.2:
        clear = usable & (abs(depth - np.median(depth[standing])) > _GROUND_EFFECT)
        if signals.shrunk(clear, 0.5).sum() * DT >= LEAST_FLIGHT:
            usable = clear
        else:
            notes.append("The flight stays near the ground, which makes thrust look stronger.")
    usable = signals.shrunk(usable, 0.5)
    if usable.sum() * DT < LEAST_FLIGHT:
        raise InputError(
            f"{flight.path} has no usable flight: {usable.sum() * DT:.1f} s in the air with every "
            f"signal present, where {LEAST_FLIGHT:.0f} s is the least. Fly the identify scenario."
        )
    if usable.sum() * DT > MOST_FLIGHT:
        notes.append(f"The first {MOST_FLIGHT:.0f} s of flight are used.")
    return np.asarray(usable & (usable.cumsum() * DT <= MOST_FLIGHT))
