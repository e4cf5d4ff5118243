"""What one of our logs knows at each tick. NaN stands for what it does not.

The core fills in every estimate on every tick, even before its first sample, and after a
handover, when its model has stopped the motors and falls through the floor.
"""

from functools import cached_property

import numpy as np

from ehgo.analysis.rows import Array, Mask, where
from ehgo.analysis.signals import runs, shrunk
from ehgo.live.recorder import LINK_TOPIC
from ehgo.logs.flight_log import FlightLog
from firmware_core.records import Phase

FOLLOWING = (Phase.TRACK, Phase.DESCEND, Phase.GO_AROUND)
_LET_GO = (Phase.HANDOVER, Phase.KILLED)
_STALE = 0.3  # s without a sample, after which an estimate that nothing flies on is none
_STALE_FIX = 0.7  # the same for a beacon, which may send at only 2 Hz
_LIFTED = 0.05  # m
_UNLOADED = 0.75  # of the usual thrust; for half a second in the air, that would be a fall
_SETTLING = 0.5  # s after lift-off and before the motors stop, in which the feet may touch


class Known:
    def __init__(self, flight: FlightLog) -> None:
        self.flight, self.config, self.times = flight, flight.config, flight.times
        self.inputs, self.outputs, self.truth = flight.inputs, flight.outputs, flight.truth
        self.link = flight.topics.get(LINK_TOPIC)  # the bridge's own account, if there was one
        self.phase = flight.outputs["phase"]
        sources = flight.config.sources
        self.outdoors, self.fused = sources.outdoors, sources.pad != "mocap"
        self.pad_streams = tuple(sources.pad.split("+")) if self.fused else ("target",)
        self.let_go = np.isin(self.phase, _LET_GO)
        self.driving = ~self.let_go & ~np.isin(self.phase, (Phase.IDLE, Phase.LANDED))

    def age(self, sampled: Mask) -> Array:
        """Seconds since the last tick with a sample; infinite before the first."""
        return self.times - np.maximum.accumulate(np.where(sampled, self.times, -np.inf))

    @cached_property
    def has_position(self) -> Mask:
        """Where the estimate of position and its derivatives means something."""
        flown_on = self.driving & (self.phase != Phase.BLIND_DESCENT)
        age = self.age(self.outputs["position_accepted"])
        return ~self.let_go & np.where(flown_on, np.isfinite(age), age < _STALE)

    @cached_property
    def has_attitude(self) -> Mask:
        age = self.age(self.inputs["has_attitude"] | self.outputs["attitude_from_mocap"])
        return ~self.let_go & (age < _STALE)

    @cached_property
    def has_target(self) -> Mask:
        age = self.age(self.outputs["target_accepted"])
        fresh = age < (_STALE_FIX if self.fused else _STALE)
        return np.where(np.isin(self.phase, FOLLOWING), np.isfinite(age), fresh)

    @cached_property
    def aloft(self) -> Mask:
        """Where the core flies the aircraft, and it has left the ground."""
        aloft, depth = self.driving.copy(), self.outputs["position"][:, 2]
        for takeoff in runs(self.phase == Phase.TAKEOFF):
            risen = depth[takeoff] < depth[takeoff.start] - _LIFTED
            aloft[takeoff] = np.logical_or.accumulate(risen)
        return aloft

    @cached_property
    def free(self) -> Mask:
        """Where it is surely clear of any surface, by what a real flight knows."""
        return shrunk(self.aloft & self.has_position & ~self.since_perched, _SETTLING)

    @cached_property
    def skimming(self) -> Mask:
        """Where a foot may touch the pad, as in a bounce that ends in a go-around."""
        below = self.outputs["target_position"][:, 2] - self.outputs["position"][:, 2]
        low = below - self.config.vehicle.leg_height < _LIFTED
        return low & np.isin(self.phase, (Phase.DESCEND, Phase.GO_AROUND))

    @cached_property
    def perched(self) -> Mask:
        """Where the pad carries it in a descent, though the core believes that it still flies."""
        outputs, descending = self.outputs, self.phase == Phase.DESCEND
        cruising = self.aloft & ~descending
        if not cruising.any():
            return cruising
        light = outputs["thrust"] < _UNLOADED * np.median(outputs["thrust"][cruising])
        return shrunk(descending & light, _SETTLING / 2)

    @cached_property
    def since_perched(self) -> Mask:
        return np.logical_or.accumulate(self.perched)

    @cached_property
    def on_path(self) -> Mask:
        """Where it was following a known trajectory, and not the pad."""
        return np.asarray(self.inputs["has_trajectory"] & (self.phase == Phase.TRACK))

    @cached_property
    def uses_pad(self) -> bool:
        return bool(not self.on_path.any() or (self.phase == Phase.DESCEND).any())

    def supports(self, name: str) -> Mask:
        """Where one of the core's outputs means something."""
        if name.startswith("target"):
            return self.has_target
        if name.startswith(("attitude", "angular")):
            return self.has_attitude
        return self.has_position & self.driving if name == "reference" else self.has_position

    def estimate(self, name: str) -> Array:
        return where(self.supports(name), self.outputs[name])

    def sample(self, name: str) -> Array:
        """One of the core's inputs, held until the next for as long as it is fresh."""
        given = self.inputs[f"has_{name}"]
        newest = np.maximum.accumulate(np.where(given, np.arange(len(given)), 0))
        return where(self.age(given) < _STALE, self.inputs[name][newest])

    def best(self, name: str) -> Array:
        """Position, target_position or attitude: the truth, or the estimate, or else a sample."""
        if self.truth is not None:
            there = name != "target_position" or self.inputs["has_target"].any() or self.fused
            return where(np.full(len(self.times), there), self.truth[name])
        # A sample that the guards rejected in flight is no better than none.
        sample = where(~self.driving, self.sample(name.removesuffix("_position")))
        return np.where(self.supports(name)[:, None], self.outputs[name], sample)
