"""The pilot's own flight, by the sticks in Position mode: up, and away from the pad."""

import cmath
import math

from pymavlink.dialects.v20 import common as mavlink

from firmware_core.records import Record
from firmware_core.vectors import euler_angles
from sim.devices.builtin.commander import POSITION, STICK_SPEEDS
from sim.devices.pilot import Pilot

_ARMING_EVERY, _SPOOLING = 0.4, 1.2  # s
_HEIGHTS, _SPEEDS = (0.9, 8.0), (0.8, 6.0)  # m over the deck, and m/s: in a room, and in the open
_CLEAR = 0.4  # m of that climb, before it turns away
_ASKING, _PATIENCE = 0.5, 5.0  # s more that they fly on: while the bridge asks, and while still low
_CIRCLE = 0.25  # of a room's width
_DEAD_ZONE = 0.1  # of a stick


class Sortie:
    """With `hands_over`, the pilot then selects Offboard. Otherwise the bridge has to ask."""

    def __init__(
        self, pilot: Pilot, until: float, room: tuple[complex, float] | None, *, hands_over: bool
    ) -> None:
        """`until` is in s from its start. `room` is a centre (north + j east) and a width (m)."""
        self._pilot, self.until, self._room, self.hands_over = pilot, until, room, hands_over
        self._sorties, self._began, self._asked_at = 0, math.inf, -math.inf
        self._armed_at: float | None = None

    def step(self, world: Record, armed: bool, time: float) -> None:
        """A flight starts each time that the bridge says it is standing by."""
        pilot = self._pilot
        if pilot.stood_by > self._sorties and not armed:
            self._sorties, self._began, self._armed_at = pilot.stood_by, time, None
            pilot.select_offboard(False)
            pilot.move_sticks(0.0, 0.0, -1.0)
        is_clear = _height(world) > _CLEAR or time > self._began + self.until + _PATIENCE
        if (
            time >= self._began + self.until + _ASKING * (not self.hands_over)
            and armed
            and is_clear
        ):
            self._began = math.inf
            pilot.move_sticks(0.0, 0.0, 0.0)
            pilot.select_offboard(self.hands_over)
        elif time >= self._began and armed:
            self._armed_at = time if self._armed_at is None else self._armed_at
            if time > self._armed_at + _SPOOLING:
                self._steer(world)
        elif (
            time >= self._began and self._armed_at is None and time > self._asked_at + _ARMING_EVERY
        ):
            self._asked_at = time
            pilot.command(mavlink.MAV_CMD_DO_SET_MODE, 1, *POSITION)
            pilot.command(mavlink.MAV_CMD_COMPONENT_ARM_DISARM, 1)

    def _steer(self, world: Record) -> None:
        motion, pad, is_open = world["motion"], world["surface"]["position"], self._room is None
        place, velocity = complex(*motion["position"][:2]), complex(*motion["velocity"][:2])
        height = _height(world)
        if self._room:
            centre, width = self._room
            out = (place - centre) / max(abs(place - centre), 1e-6)
            wanted = out * (1j * _SPEEDS[0] + _CIRCLE * width - abs(place - centre))
        else:
            away = place - complex(*pad[:2])
            wanted = _SPEEDS[1] * (away / abs(away) if abs(away) > 3.0 else 1j)
        wanted = wanted if height > _CLEAR else velocity
        heading = euler_angles(tuple(motion["attitude"].tolist()))[2]
        level = (2.0 * wanted - velocity) / STICK_SPEEDS[0] * cmath.exp(-1j * heading)
        up = min((_HEIGHTS[is_open] - height) / STICK_SPEEDS[1], 0.7)
        self._pilot.move_sticks(level.imag, level.real, up + math.copysign(_DEAD_ZONE, up))


def _height(world: Record) -> float:
    """Of the feet (m), over the deck or the floor, whichever is higher."""
    top = min(world["surface"]["position"][2], 0.0)
    return float(top - world["motion"]["position"][2] - world["body"]["leg_height"])
