"""Asking the pilot to show that a switch works, on the terminal and through MAVLink."""

from collections.abc import Callable
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from bridge.station import Station

KILL, REVIVE = "Pilot: switch the kill switch ON.", "Pilot: switch the kill switch OFF."
TAKE_OVER = "Pilot: take over with the mode switch."
TILT = "Tilt the aircraft, then turn it and tilt again."
STANDING_BY = "ehgo is standing by."
PILOT_PATIENCE = 20.0  # s

Say = Callable[[str], None]


def ask(
    station: "Station",
    say: Say,
    request: str,
    is_done: Callable[[], bool],
    each_tick: Callable[[], None] = lambda: None,
) -> bool:
    def remind() -> None:
        each_tick()
        if station.autopilot.is_due(request, 5.0, station.clock.now()):
            station.autopilot.announce(request)

    say(request)
    return wait_until(station, PILOT_PATIENCE, is_done, remind)


def wait_until(
    station: "Station", seconds: float, is_done: Callable[[], bool], each_tick: Callable[[], None]
) -> bool:
    """False if time runs out. If someone arms the aircraft it sends nothing more, and gives up."""
    for _ in station.stand_by(seconds):
        if station.autopilot.armed:
            return False
        if is_done():
            return True
        each_tick()
    return False
