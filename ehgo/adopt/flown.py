"""What a PX4 log shows of how the aircraft answers: its hover thrust and its lags."""

from dataclasses import dataclass

import numpy as np
from scipy import ndimage

from ehgo.analysis.lags import QUICK, SLOW, Lag, measure_lag
from ehgo.formats.recording import interpolated
from ehgo.formats.ulog_topics import Contents
from firmware_core.design import Array
from firmware_core.records import DT, GRAVITY

TOPICS = ["sensor_combined", "vehicle_land_detected", "vehicle_rates_setpoint"]
_LEAST_FLIGHT, _MOST_FLIGHT = 2.0, 180.0  # s
_LONGEST_LOG = 7200.0  # s
_LONGEST_GAP = 0.15  # s between samples, past which the logger has dropped some
_CLEAR_OF_GROUND = 1.0  # s after take-off and before touchdown
_LEAST_THRUST = 0.05


@dataclass(frozen=True)
class Flown:
    hover: float | None = None  # PX4's normalised thrust
    thrust_lag: Lag | None = None  # from setpoint to accelerometer
    rate_lags: tuple[Lag | None, ...] = (None, None, None)  # from setpoint to gyro, by axis


def measure_flight(log: Contents) -> Flown:
    imu, landing, setpoint = (log.first(name) for name in TOPICS)
    if imu is None or landing is None or setpoint is None:
        return Flown()
    times = np.arange(setpoint.sent[0], min(setpoint.sent[-1], setpoint.sent[0] + _LONGEST_LOG), DT)
    asked = np.c_[setpoint.fields("roll", "pitch", "yaw"), -setpoint.field("thrust_body[2]")]
    felt = np.c_[imu.array("gyro_rad", 3), -imu.field("accelerometer_m_s2[2]")]
    flying = np.interp(times, landing.sent, landing.field("landed")) == 0.0
    flying &= _is_logged(times, setpoint.sent, asked) & _is_logged(times, imu.sent, felt)
    asked = interpolated(times, setpoint.sent, np.nan_to_num(asked))
    flying &= asked[:, 3] > _LEAST_THRUST
    if not flying.any():
        return Flown()
    # PX4 calls itself landed seconds after it is, with the thrust already down.
    flying &= asked[:, 3] > 0.6 * np.median(asked[flying, 3])
    flying = ndimage.binary_erosion(flying, iterations=round(_CLEAR_OF_GROUND / DT))
    flying &= flying.cumsum() * DT <= _MOST_FLIGHT
    if flying.sum() * DT < _LEAST_FLIGHT:
        return Flown()
    part = slice(max(flying.argmax() - 100, 0), np.flatnonzero(flying)[-1] + 1)
    times, asked, flying = times[part], asked[part], flying[part]
    # Each tick's mean, so that vibration does not alias into the slow motion.
    summed = np.cumsum(
        np.nan_to_num(felt) * np.diff(imu.sent, prepend=imu.sent[0])[:, None], axis=0
    )
    felt = (
        interpolated(times + DT / 2, imu.sent, summed)
        - interpolated(times - DT / 2, imu.sent, summed)
    ) / DT
    hover = float(asked[flying, 3].mean() * GRAVITY / felt[flying, 3].mean())
    asked[:, 3] *= GRAVITY / hover
    strides = enumerate((QUICK, QUICK, SLOW, QUICK))
    *rates, thrust = (measure_lag(asked[:, n], felt[:, n], flying, ticks) for n, ticks in strides)
    return Flown(hover, thrust, tuple(rates))


def _is_logged(times: Array, stamps: Array, rows: Array) -> np.ndarray:
    known = np.r_[-np.inf, stamps[np.isfinite(rows).all(axis=1)], np.inf]
    return np.asarray(np.diff(known)[np.searchsorted(known, times) - 1] < _LONGEST_GAP)
