"""The two measured attitudes: the autopilot's, and the cameras'."""

import math

import numpy as np

from ehgo.analysis.known import Known
from ehgo.analysis.lags import SURE, Fitted, Noise, fit_lags
from ehgo.analysis.rows import Array, Mask, where
from ehgo.analysis.signals import rotations, smoothed
from ehgo.formats.recording import interpolated, is_rotation, unflipped
from firmware_core.records import DT

_LEAST_TURNING, _LEAST_RATE = 0.25, 0.05  # s, at so many rad/s
_MOST_LAG = 0.3  # s
_MOST_TICKS = 4000
_NOISE = Noise(stride=6, order=1)  # over the sensors' noise, and under the attitude's slow wander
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

    A late pose trails that attitude by as much as the body has turned meanwhile.
    """
    turns = disagreement(known)
    sound = known.driving & np.isfinite(turns).all(axis=1)
    turning = np.hypot(*smoothed(known.outputs["angular_velocity"][:, :2], 30.0).T) > _LEAST_RATE
    if sound.sum() * DT < 2 * _LEAST_TURNING or (sound & turning).sum() * DT < _LEAST_TURNING:
        return None

    ticks = np.flatnonzero(sound)[:_MOST_TICKS]
    clock = known.times[ticks[0] : ticks[-1] + 1]
    then = known.times[ticks] - np.nan_to_num(known.inputs["position_age"][ticks]).clip(
        0, _MOST_LAG
    )
    felt, turned = _turned(known, _given(known, "attitude"))

    def model(lag: Array) -> list[Array]:
        since = interpolated(then, felt, turned) - interpolated(then - lag, felt, turned)
        left = interpolated(clock, known.times[ticks], turns[ticks, :2] + since)
        return [left[:, :1], left[:, 1:]]

    starts, bounds = np.c_[np.linspace(-0.2, 0.2, 11)], [(-_MOST_LAG, _MOST_LAG)]
    fit = fit_lags(model, sound[ticks[0] : ticks[-1] + 1], _NOISE, starts, bounds, [0.01])
    lag, error = float(fit.values[0]), SURE * math.sqrt(fit.covariance[0, 0])
    return Fitted(lag, lag - error, lag + error)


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
    age = float(np.median(known.inputs["attitude_age"][own]))
    angles = interpolated(known.times - age, *_turned(known, own))
    return where(known.age(own) < _FRESH, np.diff(angles, axis=0, prepend=np.nan) / DT), age


def _turned(known: Known, own: Mask) -> tuple[Array, Array]:
    """When each of the autopilot's attitudes was true, and its roll and pitch (rad) summed up."""
    turns = rotations(known.inputs["attitude"][own])
    turned = np.vstack([(0, 0), (turns[:-1].inv() * turns[1:]).as_rotvec()[:, :2].cumsum(axis=0)])
    return known.times[own] - np.nan_to_num(known.inputs["attitude_age"][own]), turned


def _given(known: Known, name: str) -> Mask:
    return np.asarray(known.inputs[f"has_{name}"] & is_rotation(known.inputs[name]))
