"""The core's observers, run over a flight that another controller flew."""

import math
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from ehgo.analysis import signals
from ehgo.analysis.replay import airframe as guesses
from ehgo.analysis.replay.airframe import Airframe
from ehgo.analysis.replay.estimates import CHUNK, ESTIMATES, FIELDS, Estimates
from ehgo.errors import InputError
from ehgo.formats.motors import arm_of
from ehgo.formats.recording import Mask, Recording, Series
from ehgo.formats.table import Array
from firmware_core import design, records
from firmware_core.records import DT, GRAVITY, Record
from firmware_core.replay import CONTEXT, observe_ticks

_DISTURBANCE_NOISE = 0.15  # m/s^2 that position noise may put into the estimate
_LEAST_ATTITUDE_RATE = 8.0  # Hz for body rates
_LEAST_FLIGHT = 0.3  # s
_SETTLING = 0.3  # s after lift-off or a jump in attitude, in which the observers catch up
_MOST_FORCE_BAND, _MOST_TORQUE_BAND = 20.0, 10.0  # rad/s that are shown
_LEVEL = np.array([1.0, 0.0, 0.0, 0.0])


@dataclass
class _Samples:
    """What the observers are fed, tick by tick."""

    position: Series
    sample: NDArray[np.intp]  # index of the position that arrives at each tick, or -1
    new_position: Mask
    attitudes: Array
    new_attitude: Mask
    speeds: Array  # rad/s
    airborne: Mask


def estimate(flight: Recording, stated: Airframe, times: Array) -> Estimates:
    """Velocity and disturbances from position, attitude and motor commands alone."""
    flying = signals.airborne(flight, times)
    if flying.sum() * DT < _LEAST_FLIGHT:
        raise InputError(
            f"{flight.path} has no usable flight: up to where it ends, the aircraft never left "
            "the ground."
        )
    result = Estimates(times, np.zeros(len(times), ESTIMATES), flying, stated.mass)
    continuous, offset = signals.without_resets(flight)
    position = signals.without_spikes(continuous)
    if spikes := len(continuous.times) - len(position.times):
        result.notes.append(f"Spikes left out of the position: {spikes}.")
    known = flight.known(times)

    has_attitude = np.zeros(len(times), dtype=bool)
    attitudes = np.tile(_LEVEL, (len(times), 1))
    if flight.attitude is not None:
        has_attitude, attitudes = flight.attitude.covers(times), flight.attitude.unit_at(times)
    new_attitude = np.diff(has_attitude.astype(int), prepend=0) > 0
    if flight.attitude_resets is not None and flight.attitude is not None:
        for reset in flight.attitude_resets:  # the jump is spread over one interpolated step
            new_attitude |= (
                abs(times - reset + 0.5 / flight.attitude.rate) < 1 / flight.attitude.rate
            )

    rotors = guesses.find_rotors(flight, stated, times, flying)
    params, speeds = _model(flight, stated, rotors, result, attitudes)
    bandwidth = _set_bandwidths(params, flight, position, stated)
    if known.any():
        result.notes.append(
            f"Position comes at {position.rate:.3g} Hz with about "
            f"{1e3 * signals.noise_of(position):.2g} mm of noise, so its observer runs at "
            f"{bandwidth:.1f} rad/s."
        )
    sample = np.searchsorted(position.times, times + 1e-6) - 1
    has_position = position.covers(times)[:, None] & known
    fresh = np.diff(sample, prepend=-1) > 0
    silence = position.times[sample] - position.times[np.r_[sample[0], sample[:-1]]]
    new_position = fresh & (silence > position.longest_step)
    samples = _Samples(
        position, np.where(fresh, sample, -1), new_position, attitudes, new_attitude, speeds,
        flying & has_attitude,
    )  # fmt: skip
    _observe(params, samples, result)

    rows = result.rows
    rows["position"] += offset.held(times)
    rows["target_position"] = rows["target_velocity"] = np.nan
    has_motors = np.zeros_like(flying) if flight.motors is None else flight.motors.covers(times)
    settled = signals.shrunk(flying & has_attitude, _SETTLING)
    for name in ("position", "velocity"):
        rows[name][~has_position] = np.nan
    rows["disturbance"][~(settled[:, None] & signals.shrunk(has_position, 2 / bandwidth))] = np.nan
    rows["disturbance"][~has_motors, 2] = np.nan
    rows["angular_velocity"][~has_attitude] = np.nan
    settled &= has_motors & signals.shrunk(~new_attitude, _SETTLING)
    rows["angular_disturbance"][~settled] = np.nan
    if not known[flying, :2].any():
        lacks = "only a height" if known[flying].any() else "no position"
        result.limits.append(
            f"The log has {lacks} in flight, so no other velocity or force is estimated. "
            "A motion-capture export would add them: --mocap FILE."
        )
    _keep_what_is_supported(flight, rotors, result)
    result.rotors = rotors
    return result


def _model(
    flight: Recording, stated: Airframe, rotors: Array | None, result: Estimates, attitudes: Array
) -> tuple[Record, Array]:
    """The core's parameters, and the rotor commands (rad/s) over each tick."""
    times, notes, mass = result.times, result.notes, stated.mass or 1.0
    down = 1.0 - 2.0 * (attitudes[:, 1] ** 2 + attitudes[:, 2] ** 2)
    top, motors = stated.top_speed(flight), flight.motors
    if motors is None:
        shares = np.sqrt(0.5 / down.clip(0.5))[:, None]  # one rotor, which holds the height
    else:
        shares = motors.at(times - DT if motors.rate > 0.9 / DT else times - DT / 2)
    coefficient = mass * guesses.hover_scale(shares, down, result.airborne) / top**2
    if motors is not None:
        if flight.thrust_curve is not None:
            notes.append(
                f"Thrust follows the log's own throttle curve of {flight.thrust_curve:.2g}, where "
                "0 is linear and 1 quadratic (THR_MDL_FAC or MOT_THST_EXPO)."
            )
        if stated.thrust_coefficient and stated.gives_thrust(flight):
            coefficient = stated.thrust_coefficient
            notes.append("Thrust is from the stated mass, thrust coefficient and top speed.")
        else:
            hover = mass * GRAVITY / (shares.shape[1] * coefficient * top**2)
            own = flight.hover_thrust
            theirs = f"; PX4's own estimate is {np.median(own.values):.0%}" if own else ""
            notes.append(
                f"Thrust is scaled so that the rotors usually carry the weight (at {hover:.0%} of "
                f"full thrust{theirs}). A constant vertical force cannot show; changes do."
            )
        if motors.rate < guesses.LEAST_MOTOR_RATE:
            # Aliased commands would shake the model; keep their slow part.
            shares = np.sqrt(signals.smoothed(shares**2, 0.3 * motors.rate).clip(0.0))

    params = records.new(records.PARAMS)
    frame, count = params["airframe"], shares.shape[1]
    lag = stated.rotor_time_constant or guesses.TYPICAL_TIME_CONSTANT
    frame["rotors"], frame["mass"], frame["thrust_coefficient"] = count, mass, coefficient
    frame["rotor_decay"], frame["rotor_mean_decay"] = design.rotor_decays(lag)
    frame["inertia"] = 1.0
    params["position_gate"] = params["attitude_gate"] = math.inf
    if motors is not None and not stated.rotor_time_constant:
        notes.append(
            f"The rotors' time constant is taken as {lag} s (vehicle.rotor_time_constant)."
        )
    if motors is not None and rotors is not None:
        arm = arm_of(rotors)
        ratio = stated.torque_ratio or guesses.TYPICAL_TORQUE_RATIO * arm
        frame["effectiveness"][:, :count] = design.effectiveness(rotors, ratio)
        frame["inertia"] = mass * (guesses.GYRATION * arm) ** 2
        if stated.inertia is not None and stated.mass:
            frame["inertia"] = stated.inertia
        else:
            notes.append(
                f"Inertia is a typical one for {arm:.2f} m arms (vehicle.inertia, with "
                "vehicle.mass). Steady torques in N m do not depend on it; quick ones do."
            )
        if not stated.torque_ratio:
            notes.append(
                f"Yaw torque is taken as {ratio:.3f} m times thrust (vehicle.torque_ratio)."
            )
        result.inertia = frame["inertia"].copy() if stated.mass else None
    return params, shares * top


def _set_bandwidths(params: Record, flight: Recording, position: Series, stated: Airframe) -> float:
    """As high as the sample rate and the noise allow. Returns the position observer's (rad/s)."""
    rate, noise = min(position.rate, 1.0 / DT), max(signals.noise_of(position), 1e-6)
    # White noise reaches the disturbance estimate as about noise w^2 sqrt(w / rate).
    quiet = (_DISTURBANCE_NOISE * math.sqrt(rate) / noise) ** 0.4
    bandwidth = stated.force_observer or min(1.5 * rate, 20.0, max(quiet, 4.0))
    # The drive is per tick: with fewer samples, more of it gives the same poles.
    params["gains"]["translation_drive"] = design.drive([0, 0, bandwidth, 0]) / (rate * DT)
    turning = (
        30.0 if flight.attitude is None else float(np.clip(1.5 * flight.attitude.rate, 30, 50))
    )
    params["gains"]["rotation_drive"] = design.drive([0, 0, turning, 0])
    return bandwidth


def _observe(params: Record, samples: _Samples, result: Estimates) -> None:
    state = records.new(records.STATE)
    for start in range(0, len(result.times), CHUNK):
        part = slice(start, start + CHUNK)
        index = samples.sample[part]
        inputs, context = np.zeros(len(index), records.INPUTS), np.zeros(len(index), CONTEXT)
        inputs["has_position"], inputs["has_attitude"] = index >= 0, True
        inputs["position"] = samples.position.values[index]
        inputs["position_age"] = result.times[part] - samples.position.times[index]
        inputs["attitude"] = samples.attitudes[part]
        context["rotor_commands"][:, : samples.speeds.shape[1]] = samples.speeds[part]
        for name in ("airborne", "new_position", "new_attitude"):
            context[name] = getattr(samples, name)[part]
        outputs = np.zeros(len(index), records.OUTPUTS)
        observe_ticks(params, state, inputs, context, outputs)
        for name in FIELDS:
            result.rows[name][part] = outputs[name]


def _keep_what_is_supported(flight: Recording, rotors: Array | None, result: Estimates) -> None:
    rows, limits, motors, attitude = result.rows, result.limits, flight.motors, flight.attitude
    if attitude is None:
        limits.append("There is no attitude, so only position and velocity are estimated.")
        return
    if attitude.rate < _LEAST_ATTITUDE_RATE:
        rows["angular_velocity"] = np.nan
        limits.append(f"Attitude at {attitude.rate:.2g} Hz is too slow for body rates.")
    slowest = min(attitude.rate, flight.position.rate, math.inf if motors is None else motors.rate)
    band = min(0.4 * slowest, _MOST_FORCE_BAND)
    rows["disturbance"] = signals.smoothed(rows["disturbance"], band)
    if slowest < guesses.LEAST_MOTOR_RATE and np.isfinite(rows["disturbance"]).any():
        limits.append(
            f"Samples at {slowest:.3g} Hz show only forces that last over {2.0 / band:.2g} s; the "
            "rest is smoothed away."
        )
    if motors is None:
        limits.append("There are no motor commands, so no vertical force and no torque.")
        return
    if rotors is None:
        rows["angular_disturbance"] = np.nan
        limits.append("Nothing says which motor is where, so no torque. Set vehicle.layout.")
    else:
        band = min(0.2 * min(motors.rate, attitude.rate), _MOST_TORQUE_BAND)
        rows["angular_disturbance"] = signals.smoothed(rows["angular_disturbance"], band)
        if min(motors.rate, attitude.rate) < guesses.LEAST_MOTOR_RATE:
            limits.append(
                f"Motor commands at {motors.rate:.3g} Hz and attitude at {attitude.rate:.3g} Hz "
                f"show only torques that last over {2.0 / band:.2g} s; the rest is smoothed away."
            )
    if result.mass is None:
        limits.append("The log has no mass: forces are per kg. For N and N m, set vehicle.mass.")
