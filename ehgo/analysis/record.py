"""The one kind of flight record that the checks read, whichever controller flew."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np

from ehgo.analysis.known import Known
from ehgo.analysis.measures.response import Response, fit_response
from ehgo.analysis.measures.trim import trimmed_forces
from ehgo.analysis.replay.estimates import Estimates
from ehgo.analysis.replay.own import as_logged, as_recording
from ehgo.analysis.rows import Array, Mask, where
from ehgo.analysis.signals import shrunk, smoothed, upset
from ehgo.formats.frames import tilts
from ehgo.formats.recording import Recording, Series
from ehgo.logs.flight_log import FlightLog
from firmware_core.records import DT, GRAVITY

_LEAST_IMU_RATE = 90.0  # Hz; a slower log does not show vibration
_FRESH_BATTERY = 15.0  # s
_CONTACT = 0.3  # s after lift-off and before touchdown, in which the feet may push


@dataclass
class FlightRecord:
    """A row a tick, with NaN for what is not known."""

    samples: Recording  # as they were measured
    estimates: Estimates
    own: Known | None = None  # if ehgo flew it: its config, phases and commands too
    result: Mapping[str, Any] = field(default_factory=dict)  # its verdict, if it has one

    @classmethod
    def of_log(cls, log: FlightLog, result: Mapping[str, Any] | None = None) -> "FlightRecord":
        verdict = result or log.info.get("result") or {}
        return cls(as_recording(log, Path(log.config.name)), as_logged(log), Known(log), verdict)

    @cached_property
    def times(self) -> Array:
        """Seconds, as people are told them."""
        return self.estimates.times - self.estimates.origin

    @cached_property
    def flying(self) -> Mask:
        """Where it is surely clear of any surface, and has not crashed."""
        flying = self.own.free if self.own else shrunk(self.estimates.airborne, _CONTACT)
        return np.asarray(flying & ~upset(self.attitude))

    @property
    def went_well(self) -> bool:
        return self.result.get("outcome") in ("landed", "completed")

    @cached_property
    def attitude(self) -> Array:
        if self.own:
            return self.own.estimate("attitude")
        times, attitude = self.estimates.times, self.samples.attitude
        if attitude is None:
            return np.full((len(times), 4), np.nan)
        nearest = times.clip(*attitude.times[[0, -1]])  # a log's streams do not begin together
        usable = attitude.covers(nearest) & (abs(nearest - times) < attitude.longest_step)
        return where(usable, attitude.at(times))

    @cached_property
    def imu(self) -> tuple[Array, Array]:
        """The accelerometer (m/s^2) and the gyroscope (rad/s) in flight, as means over a tick."""
        if self.own:
            inputs = self.own.inputs
            accel, gyro = (
                where(self.flying & inputs[f"has_{n}"], inputs[n]) for n in ("accel", "gyro")
            )
            return accel, gyro
        return self._by_tick(self.samples.accelerometer), self._by_tick(self.samples.gyroscope)

    def _by_tick(self, samples: Series | None) -> Array:
        times = self.estimates.times
        if samples is None or samples.rate < _LEAST_IMU_RATE:
            return np.full((len(times), 3), np.nan)
        usable = self.flying & samples.covers(times)
        if samples.rate < 1.5 / DT:  # averaging neighbours would smooth the vibration away
            return where(usable, samples.held(times))
        return where(usable, samples.averaged(times, DT))

    @cached_property
    def response(self) -> Response | None:
        """Only a config says what it should have been."""
        return fit_response(self.own) if self.own else None

    @cached_property
    def thrust_ratio(self) -> float | None:
        """What staying up took, over what its config predicts, before the battery had sagged."""
        early = self.flying & (self.flying.cumsum() * DT < _FRESH_BATTERY)
        if self.own is None or early.sum() * DT < _CONTACT:
            return None
        outputs = self.own.outputs
        rising = -np.gradient(smoothed(outputs["velocity"][:, 2], 3.0), DT)
        needed = self.own.config.vehicle.mass * (GRAVITY + rising).clip(0.1)
        upward = outputs["thrust"] * np.cos(tilts(outputs["attitude"]))
        ratio = float(np.median((upward / needed)[early]))
        return ratio if ratio > 0.0 else None

    @cached_property
    def rotor_forces(self) -> Array | None:
        """What each rotor was asked for in flight, in any one unit."""
        motors = self.samples.motors
        if self.own and self.samples.collective_only:
            return trimmed_forces(self.own, self.response, self.flying) if self.response else None
        if motors is None or self.samples.collective_only:
            return None
        return where(self.flying, motors.at(self.estimates.times) ** 2)
