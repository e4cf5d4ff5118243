"""What an aircraft's own sensors say of how it met the ground: jolts, tilt and height."""

import math
from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.ndimage import maximum_filter1d
from scipy.spatial.transform import Rotation

from ehgo.logs.flight_log import FlightLog
from firmware_core.design import Array
from firmware_core.records import DT, GRAVITY
from sim.history import CRASH_SPEED, CRASH_TILT

_MARGIN = 0.9  # of a crash's speed or tilt, above which the sensors cannot rule one out
_SHARP, _BLOW, _SLIDE = 2, 6, 50  # ticks: for a jolt to show, for legs to rebound, for feet to grip
_JOLT = 0.15  # m/s of sudden change in those first ticks: twice what the rotors can make
_REBOUND = (1.0, 1.8)  # of the change in speed over the speed of contact: dead legs, and springs
_USUAL_REBOUND = 1.35  # at the least, on legs with a third of critical damping
_GNSS_SLIP = 0.15  # m/s by which two receivers' velocities may differ
_GRAZING = 0.02  # m under the lowest foot, within which it may have touched with no jolt
_BLIND = 0.25  # s without a position, after which the estimate of velocity is a guess
_GAP = 0.06  # s without the accelerometer, in which a contact could hide
_LOW = 0.3  # m under the feet, within which that matters
_ASKEW = math.radians(12.0)  # to the deck, or to a floor: one foot is on something, or off it
_SETTLING = 5.0  # s at the end, in which it came down
_SEATED = 0.07  # m by which the feet may seem to be off a deck that the cameras see


class Mishap(NamedTuple):
    is_certain: bool
    text: str


class Evidence:
    """Of the ticks from `first` on."""

    def __init__(self, log: FlightLog, first: int) -> None:
        self._config, self.times = log.config, log.times[first:]
        self._deck = max(
            log.config.target.deck_radius, log.config.target.pad_radius
        )  # m, its radius
        self._inputs, self._outputs = inputs, outputs = log.inputs[first:], log.outputs[first:]
        has_attitude = self._silence(inputs["has_attitude"]) < _GAP
        attitude = np.where(has_attitude[:, None], _held(inputs, "attitude"), outputs["attitude"])
        self._turn = Rotation.from_quat(_unit(attitude)[:, [1, 2, 3, 0]])
        self.tilt = np.arccos(np.clip(self._turn.apply((0.0, 0.0, 1.0))[:, 2], -1.0, 1.0))
        self._unfelt = self._silence(inputs["has_accel"])
        self._unseen = self._silence(outputs["position_accepted"])
        push = self._turn.apply(np.nan_to_num(_held(inputs, "accel"))) + np.array([0, 0, GRAVITY])
        self._speed = (
            np.cumsum(push * (self._unfelt < _GAP)[:, None], axis=0) * DT
        )  # from any datum

    @cached_property
    def apart(self) -> Array:
        """From the middle of the feet to the centre of the pad (m, NED), by the estimates."""
        legs = self._turn.apply((0.0, 0.0, self._config.vehicle.leg_height))
        return np.asarray(self._outputs["target_position"] - self._outputs["position"] - legs)

    def mishaps(self, has_stopped: bool) -> list[Mishap]:
        """The certain ones first. `has_stopped` says that the log ends with the motors off."""
        found = [*self._tumbles(), *self._contacts(), *self._grazes(), *self._gaps()]
        found += self._ending() if has_stopped else []
        return sorted(found, key=lambda mishap: not mishap.is_certain)

    def off_the_deck(self) -> Mishap | None:
        """For a flight that the core ended as a landing on the deck."""
        last, outputs = slice(-round(0.3 / DT), None), self._outputs
        height = float(np.median(self.apart[last, 2]))
        # A receiver's height is twice as uncertain as its place, and three deviations are allowed.
        doubt = _SEATED + 6.0 * float(outputs["target_uncertainty"][last].max())
        doubt += math.hypot(*self.apart[-1, :2]) * math.tan(self.tilt[-1])
        sliding = outputs["velocity"][last, :2] - outputs["target_velocity"][last, :2]
        if height < -doubt:
            is_certain = height < -2.0 * doubt and self._unseen[-1] < _BLIND
            return Mishap(is_certain, f"it lies {-height:.2f} m under the deck")
        if height > 2.0 * doubt:
            return Mishap(False, f"it seems to stand {height:.2f} m above the deck")
        if math.hypot(*sliding.mean(axis=0)) > CRASH_SPEED / 2.0 and self._unseen[-1] < _BLIND:
            return Mishap(False, "it does not move with the deck")
        return None

    def _silence(self, has_sample: NDArray[np.bool_]) -> Array:
        """Seconds since the tick before the last sample, so that a stall counts too."""
        heard = np.maximum.accumulate(np.where(has_sample, self.times, self.times[0]))
        return np.asarray(self.times - np.concatenate([heard[:1], heard[:-1]]) - DT)

    def _change(self, start: int, ticks: int) -> Array:
        """Of velocity (m/s, NED), by the accelerometer."""
        start = max(start, 0)
        return np.asarray(
            self._speed[min(start + ticks, len(self._speed) - 1)] - self._speed[start]
        )

    def _tumbles(self) -> Iterator[Mishap]:
        if (self.tilt > math.pi / 2.0).sum() > 2:
            yield Mishap(True, "it turned over")

    @cached_property
    def _jolted(self) -> NDArray[np.intp]:
        """The ticks at which it touched something."""
        speed, step = self._speed, _SHARP
        jolts = np.linalg.norm(
            speed[2 * step :] - 2.0 * speed[step:-step] + speed[: -2 * step], axis=1
        )
        if not len(jolts):
            return np.zeros(0, np.intp)
        # Most of a flight is in the air, so the median is of the rotors' vibration.
        return np.flatnonzero(jolts > _JOLT + 3.0 * np.percentile(jolts, 75)) + step

    def _contacts(self) -> Iterator[Mishap]:
        ticks, step = self._jolted, _SHARP
        for tick in ticks[np.diff(ticks, prepend=-_BLOW) >= _SHARP].tolist():
            likely, most = self._contact_speed(tick)
            tilt = float(self.tilt[max(tick - step, 0) : tick + _BLOW].max())
            words = f"at about {likely:.1f} m/s, tilted {math.degrees(tilt):.0f} degrees"
            if likely > CRASH_SPEED or self.tilt[max(tick - step, 0)] > CRASH_TILT:
                yield Mishap(True, f"it hit {words}")
            elif most > _MARGIN * CRASH_SPEED or tilt > _MARGIN * CRASH_TILT:
                yield Mishap(False, f"it touched {words}, which may have damaged it")

    def _grazes(self) -> Iterator[Mishap]:
        """By the estimates alone, where they are sharp: a foot that skims a surface at speed."""
        vehicle, outputs = self._config.vehicle, self._outputs
        dip = vehicle.stance * np.sin(self.tilt) + _GRAZING
        is_over_deck = np.hypot(*self.apart[:, :2].T) < self._deck + vehicle.stance
        at_deck = is_over_deck & (np.abs(self.apart[:, 2]) < dip)
        feet = outputs["target_position"][:, 2] - self.apart[:, 2]
        at_floor = (-feet < dip) & (not self._config.sources.outdoors)
        velocity = outputs["velocity"] - outputs["target_velocity"] * at_deck[:, None]
        is_rough = (np.linalg.norm(velocity, axis=1) > CRASH_SPEED) | (self.tilt > CRASH_TILT)
        if ((at_deck | at_floor) & is_rough & (self._unseen < _BLIND)).any():
            yield Mishap(False, "it skimmed the deck or the floor, fast or steeply tilted")

    def _contact_speed(self, tick: int) -> tuple[float, float]:
        """Against what it touched (m/s): the likeliest, and the most that it can have been."""
        blow = max(-self._change(start, _BLOW)[2] for start in range(tick - _SHARP, tick + _SHARP))
        before, outputs = max(tick - _SHARP, 0), self._outputs
        slide = math.hypot(*self._change(before, _SLIDE)[:2])
        if self._unseen[before] > _BLIND:
            dead, springy = (blow / rebound for rebound in _REBOUND)
            return math.hypot(0.5 * (dead + springy), slide), math.hypot(dead, slide)
        velocity = outputs["velocity"][before]
        surfaces = [velocity - outputs["target_velocity"][before], velocity]  # the deck, the ground
        relative = surfaces[0] if self._is_at_deck(before) else min(surfaces, key=np.linalg.norm)
        slip, sink = math.hypot(*relative[:2]), max(relative[2], blow / _REBOUND[1])
        most_slip = slip + _GNSS_SLIP * self._config.sources.outdoors
        return math.hypot(sink, slip), math.hypot(max(sink, blow / _USUAL_REBOUND), most_slip)

    def _is_at_deck(self, tick: int) -> bool:
        north, east, down = self.apart[tick]
        doubt = 3.0 * float(self._outputs["target_uncertainty"][tick])
        reach = self._deck + self._config.vehicle.reach + doubt
        return math.hypot(north, east) < reach and abs(down) < 2.0 * (_SEATED + doubt)

    def _gaps(self) -> Iterator[Mishap]:
        """While the accelerometer is silent, it must be seen to be well clear of everything."""
        position, outdoors = self._outputs["position"], self._config.sources.outdoors
        floor = position[0, 2] if outdoors else -self._config.vehicle.leg_height
        is_over_deck = np.hypot(*self.apart[:, :2].T) < 2.0 * self._deck
        is_low = (floor - position[:, 2] < _LOW) | (is_over_deck & (self.apart[:, 2] < _LOW))
        # Or else to move slowly on both sides of a gap that is too short for a fall.
        velocity = (
            self._outputs["velocity"] - self._outputs["target_velocity"] * is_over_deck[:, None]
        )
        is_quick = np.linalg.norm(velocity, axis=1) > CRASH_SPEED / 2.0
        is_quick = maximum_filter1d(is_quick, 2 * _BLOW) | (
            self._unfelt > self._config.autopilot.loss_timeout
        )
        if ((self._unfelt > _GAP) & ((is_low & is_quick) | (self._unseen > 4.0 * _BLIND))).any():
            yield Mishap(False, "its accelerometer was not heard while it may have touched down")

    def _ending(self) -> Iterator[Mishap]:
        last, inputs = round(0.3 / DT), self._inputs
        if self._change(len(self.times) - last, last)[2] > 0.5 * GRAVITY * last * DT:
            yield Mishap(True, "it was falling")
        elif np.ptp(self.tilt[-last:]) > _ASKEW:
            yield Mishap(False, "it had not come to rest")
        touches = self._jolted[self.times[self._jolted] > self.times[-1] - _SETTLING]
        if len(touches) and self._unseen[-1] > _BLIND and np.ptp(self.tilt[touches[0] :]) > _ASKEW:
            yield Mishap(
                False, "it rocked as it came down unseen, and may have fallen off the deck"
            )
        down = self._turn[-1].apply((0.0, 0.0, 1.0))
        askew, degrees = self.tilt[-1], math.degrees(self.tilt[-1])
        if inputs["has_target_attitude"][-round(1.0 / DT) :].any():
            deck = _unit(_held(inputs, "target_attitude")[-1:])[0]
            upright = Rotation.from_quat(deck[[1, 2, 3, 0]]).apply((0.0, 0.0, 1.0))
            askew = min(askew, math.acos(min(float(down @ upright), 1.0)))
        if askew > CRASH_TILT:
            yield Mishap(True, f"it tipped over, and lies at {degrees:.0f} degrees")
        elif askew > _ASKEW:
            yield Mishap(False, f"it stands askew, at {degrees:.0f} degrees")


def _held(inputs: np.ndarray, name: str) -> Array:
    """Each tick's latest sample. Before the first, that one."""
    has_sample = inputs[f"has_{name}"]
    ticks = np.where(has_sample, np.arange(len(inputs)), has_sample.argmax())
    return np.asarray(inputs[name][np.maximum.accumulate(ticks)])


def _unit(quaternions: Array) -> Array:
    """With no turn in place of any that is not a number, or zero."""
    is_sound = np.linalg.norm(np.nan_to_num(quaternions, posinf=0, neginf=0), axis=1) > 0.5
    return np.where(is_sound[:, None], np.nan_to_num(quaternions), (1.0, 0.0, 0.0, 0.0))
