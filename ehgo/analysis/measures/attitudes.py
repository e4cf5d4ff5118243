"""The two measured attitudes: the autopilot's, and the cameras'."""

import numpy as np

from ehgo.analysis.known import Known
from ehgo.analysis.lags import SURE, Fitted
from ehgo.analysis.rows import Array, Mask, where
from ehgo.analysis.signals import rotations, smoothed
from ehgo.formats.recording import interpolated, is_rotation, unflipped
from firmware_core.records import DT

_LEAST_TURNING = 0.5  # s
_MOST_LAG = 0.3  # s
_INDEPENDENT = 32  # ticks after which the errors of the fit are unrelated
_AGREE = 0.4  # rad from the usual disagreement; more is a flipped pose
_MOST_RATE = 100.0  # rad/s, beyond any gyroscope's range
_FRESH = 3.5 * DT  # s over which the autopilot's attitude may be interpolated


def disagreement(known: Known) -> Array:
    """The turn (rad, FRD) from the autopilot's attitude to the cameras', where both are sound."""
    inputs, times = known.inputs, known.times
    own, seen = (_given(known, name) for name in ("attitude", "mocap_attitude"))
    seen &= (known.outputs["position_accepted"] | ~known.driving) & (known.age(own) < _FRESH)
    turns = np.full((len(times), 3), np.nan)
    if own.sum() < 2 or not seen.any():
        return turns
    felt, then = (times - inputs["attitude_age"])[own], (times - inputs["position_age"])[seen]
    matched = interpolated(
        np.nan_to_num(then), np.nan_to_num(felt), unflipped(inputs["attitude"][own])
    )
    turns[seen] = (rotations(matched).inv() * rotations(inputs["mocap_attitude"][seen])).as_rotvec()
    flipped = np.linalg.norm(turns - np.median(turns[seen], axis=0), axis=1) > _AGREE
    return where(~flipped, turns)


def camera_lag(known: Known) -> Fitted | None:
    """Seconds by which poses are older than declared, next to the autopilot's attitude.

    A late pose trails that attitude by the body's rate times its lateness.
    """
    turns = disagreement(known)
    sound = known.driving & np.isfinite(turns).all(axis=1)
    if sound.sum() * DT < _LEAST_TURNING:
        return None

    def quick(rows: Array) -> Array:
        """Without noise, and without the slow wander of the autopilot's attitude."""
        rows = where(sound, rows[:, :2])
        return np.nan_to_num(smoothed(rows, 25.0) - smoothed(rows, 3.0))

    trailing, rates, lag = quick(turns), known.outputs["angular_velocity"], 0.0
    age = float(np.median(np.nan_to_num(known.inputs["position_age"][sound]).clip(0, _MOST_LAG)))
    for _ in range(2):  # the rate that counts is the one halfway through the lag
        turning = quick(np.roll(rates, round((age + lag / 2) / DT), axis=0))
        energy = float((turning**2).sum()) + 1e-9
        lag = float(np.clip(-(trailing * turning).sum() / energy, -_MOST_LAG, _MOST_LAG))
    pulls = ((trailing + lag * turning) * turning).sum(axis=1)
    error = np.linalg.norm(np.add.reduceat(pulls, np.arange(0, len(pulls), _INDEPENDENT))) / energy
    return Fitted(lag, lag - SURE * float(error), lag + SURE * float(error))


def measured_rates(known: Known) -> tuple[Array, float]:
    """The autopilot's mean roll and pitch rates (rad/s) in each tick, and their usual age (s)."""
    timed = np.isfinite(known.inputs["attitude_age"])
    own = _given(known, "attitude") & timed
    felt = known.inputs["has_gyro"] & timed & (abs(known.inputs["gyro"]) < _MOST_RATE).all(axis=1)
    if felt.sum() > max(own.sum() / 2, 1):  # what the core steered by, so the fit must see it too
        ages, rates = known.inputs["attitude_age"][felt], known.inputs["gyro"][felt, :2]
        age = float(np.median(ages))
        rates = interpolated(known.times - age, known.times[felt] - ages, rates)
        return where(known.age(felt) < _FRESH, rates), age
    if own.sum() < 2:
        return np.full((len(own), 2), np.nan), 0.0
    ages, turns = known.inputs["attitude_age"][own], rotations(known.inputs["attitude"][own])
    turned = np.vstack([(0, 0), (turns[:-1].inv() * turns[1:]).as_rotvec()[:, :2].cumsum(axis=0)])
    age = float(np.median(ages))
    angles = interpolated(known.times - age, known.times[own] - ages, turned)
    return where(known.age(own) < _FRESH, np.diff(angles, axis=0, prepend=np.nan) / DT), age


def _given(known: Known, name: str) -> Mask:
    return np.asarray(known.inputs[f"has_{name}"] & is_rotation(known.inputs[name]))
