"""Why it must not arm, take off or engage at this moment. Each is empty if it may."""

from __future__ import annotations

from typing import TYPE_CHECKING

from bridge.checks.arena import takeoff_obstacles
from bridge.checks.outdoors import from_the_pad
from bridge.poses import typical

if TYPE_CHECKING:
    from bridge.station import Station

_SILENT = 1.5  # s, of the autopilot or of a source


def why_not_fly(station: Station, now: float) -> str:
    """On the ground or in the air."""
    autopilot, estimator = station.autopilot, station.estimator
    if unfit := autopilot.why_unfit():
        return unfit
    if now - autopilot.heartbeat_at > _SILENT:
        return f"{autopilot.NAME} is silent"
    if autopilot.killed:
        return "the kill switch is on"
    if estimator and now - estimator.seen_at > _SILENT:
        return estimator.why_no_position()[0]
    if not station.aircraft.recent or now - station.aircraft.seen_at > _SILENT:
        return "the cameras do not see the aircraft"
    return f"{autopilot.NAME} sends no attitude" if now - autopilot.attitude_at > _SILENT else ""


def why_not_take_off(station: Station, now: float) -> str:
    autopilot, settings, estimator = station.autopilot, station.settings, station.estimator
    if cause := why_not_fly(station, now):
        return cause
    if not (autopilot.has_sticks or settings.autopilot.simulation):
        return f"{autopilot.NAME} hears no transmitter, so the kill switch is dead"
    if estimator and estimator.is_coasting:
        return f"{autopilot.NAME}'s estimator has stopped using GNSS"
    if autopilot.battery < (reserve := settings.arena.battery_reserve):
        return f"the battery is at {autopilot.battery:.0%}, under the reserve of {reserve:.0%}"
    recent = station.aircraft.recent
    pose = from_the_pad(station, recent[-1]) if estimator else typical(recent) or recent[-1]
    return next((cause for cause, _ in takeoff_obstacles(settings, pose)), "")
