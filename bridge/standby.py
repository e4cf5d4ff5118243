"""While another has the aircraft: whether it flies, on what thrust, and whether we could engage."""

import math

from bridge.checks.readiness import why_not_fly
from bridge.commands.clerk import Explain
from bridge.fields import setter
from bridge.station import Station
from firmware_core.records import GRAVITY, Reason, Record

_LIFTING = 0.7  # of its weight: with less thrust than this, another has not taken off


class Standby:
    def __init__(self, station: Station, inputs: Record, outputs: Record, explain: Explain) -> None:
        self._station, self._autopilot = station, station.autopilot
        self._outputs, self._explain = outputs, explain
        self._tell_thrust = setter(inputs, "autopilot_thrust", "has_autopilot_thrust")
        self._lifting = _LIFTING * GRAVITY * station.settings.airframe.mass
        self._thrust_at = -math.inf
        self._has_lifted: bool | None = True  # None until its thrust is heard of
        self._is_barred = True

    @property
    def is_aloft(self) -> bool:
        """Armed on a moving deck, an autopilot may believe that it flies, so its thrust counts."""
        autopilot = self._autopilot
        is_down = autopilot.killed or autopilot.is_landed or self._has_lifted is False
        return autopilot.armed and not is_down

    def begin(self, *, on_the_ground: bool) -> None:
        """As another arms it, or takes it from us."""
        self._has_lifted, self._is_barred = None if on_the_ground else True, True

    def pass_on_thrust(self, is_wanted: bool) -> None:
        """To the core, which then engages with the same. Call on every tick that we do not fly."""
        autopilot = self._autopilot
        if is_wanted and autopilot.thrust_at > self._thrust_at and not autopilot.is_ours:
            self._thrust_at, newtons = autopilot.thrust_at, autopilot.newtons(autopilot.thrust)
            self._has_lifted = bool(self._has_lifted) or not newtons < self._lifting
            self._tell_thrust(newtons, True)
        else:
            self._tell_thrust(0.0, False)

    def may_offer(self) -> bool:
        """Not into a failsafe that our own silence may have begun: fresh setpoints would end it."""
        autopilot = self._autopilot
        self._is_barred &= autopilot.is_ours or autopilot.in_failsafe
        return not (self._is_barred or autopilot.is_ours)

    def why_not_engage(self, now: float) -> str:
        if not self._autopilot.can_fly:
            return "the motors output cannot take over in the air"
        if not self.is_aloft:
            return "it is on the ground"
        # For a sample that is missing, the core waits a moment by itself.
        if (hindrance := self._outputs["hindrance"]) in (Reason.KILLED, Reason.NOT_FLYING):
            return self._explain(hindrance)
        return why_not_fly(self._station, now)
