"""What to fly, as the core's records."""

import math
from typing import Any

import numpy as np

from ehgo.config.schema import Config
from firmware_core.records import Command, Record, new
from firmware_core.script import SCRIPT

_UNDER_CEILING = 0.8  # share of the fence's height that a return climbs to


def fill(record: Record, **values: Any) -> None:
    """Set a record's fields. An array smaller than its field fills the top left corner."""
    for name, value in values.items():
        if isinstance(value, np.ndarray | tuple | list):
            record[name][tuple(map(slice, np.shape(value)))] = value
        else:
            record[name] = value


def script(config: Config) -> Record:
    """The scripted operator for this mission."""
    mission, record = config.mission, new(SCRIPT)
    track_at = math.inf if mission.follow == "nothing" else mission.track_at
    land_at = mission.land_at if mission.land else math.inf
    # Commands go out in order, so an early landing is not undone by a later `track`.
    times: tuple[float, ...] = (mission.takeoff_at, min(track_at, land_at), land_at)
    if mission.engage_at is not None:
        times = tuple(mission.engage_at if time < math.inf else time for time in times)
    fill(record, times=(*np.maximum.accumulate(times), math.inf))
    record["engages"] = mission.engage_at is not None
    record["landings_left"] = mission.landings - 1 if mission.land else 0
    if mission.follow == "figure8":
        width, height = mission.figure_size
        fill(
            record,
            centre=mission.figure_centre,
            width=width,
            height=height,
            lap_time=mission.lap_time,
        )
    return record


def fill_plan(plan: Record, config: Config, airborne: bool) -> None:
    mission, fence = config.mission, config.fence
    length, width, height = fence.size or (math.inf,) * 3
    north, east = fence.centre
    following = Command.HOLD if mission.follow == "nothing" else Command.TRACK
    fill(
        plan,
        **{name: getattr(mission, name) for name in plan.dtype.names if hasattr(mission, name)},
        pad_radius=config.target.pad_radius,
        touchdown_tilt=math.radians(config.limits.touchdown_tilt),
        landing_lean=math.radians(config.limits.landing_lean),
        deck_tilt=math.radians(config.limits.deck_tilt),
        grip=config.limits.grip,
        impact_speed=config.limits.impact_speed,
        battery_reserve=config.limits.battery_reserve,
        fence_low=(north - length / 2, east - width / 2, -height),
        fence_high=(north + length / 2, east + width / 2, 0.0 if fence.size else math.inf),
        starts_airborne=airborne,
        on_engaging=Command.LAND if mission.land else following,
    )
    plan["return_height"] = min(mission.return_height, _UNDER_CEILING * height)
