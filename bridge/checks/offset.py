"""Whether `beacon.offset` can be right, by where the aircraft stands."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

from bridge.checks.finding import Finding
from firmware_core.vectors import add_scaled, inverse, rotate, scale, sub

if TYPE_CHECKING:
    from bridge.checks.survey import Survey
    from bridge.sources.estimator import Estimator
    from bridge.station import Station

_CHECK = "beacon offset"
_ABOARD = 0.5  # m/s: faster than this, and as fast as the beacon, it stands on the vehicle
_SLACK = 0.15  # m, for where the aircraft's own antenna is
_TIMING = 0.05  # s by which the two receivers' delays may be misjudged
_HEADING_ERROR = math.radians(10.0)
_UNDER_THE_DECK, _NO_SKY = 0.1, 0.5  # m
_SIGNS = (
    "It runs from the pad to the antenna: forward, right and DOWN, so an antenna that is "
    "higher than the deck has a negative third number."
)


def beacon_offset(station: Station, estimator: Estimator, survey: Survey) -> Iterator[Finding]:
    """On the pad, its own receiver measures the offset. Elsewhere there is little to go by."""
    beacon, settings = station.beacon, station.settings
    if not (beacon and beacon.fix and beacon.position):
        return
    first, pose, offset = survey.vehicle[0], estimator.recent[-1], beacon.settings.offset
    antenna = add_scaled(beacon.position, beacon.fix.velocity, pose.time - beacon.fix.time)
    feet = add_scaled(
        pose.position, rotate(pose.attitude, (0.0, 0.0, 1.0)), settings.airframe.leg_height
    )
    seen = sub(antenna, feet)
    seen = rotate(inverse(beacon.deck), seen) if beacon.deck else seen
    velocity = scale(sub(pose.position, first.position), 1.0 / max(pose.time - first.time, 0.1))
    speed = math.hypot(*beacon.fix.velocity[:2])
    is_aboard = speed > _ABOARD and math.dist(velocity[:2], beacon.fix.velocity[:2]) < 0.5 * speed
    # Three deviations. Heights are twice as uncertain as places.
    doubt = 3.0 * math.hypot(beacon.receiver.accuracy, estimator.accuracy)
    level_doubt = doubt + _SLACK + _TIMING * speed + _HEADING_ERROR * math.hypot(*offset[:2])
    height_doubt = 2.0 * doubt + _SLACK + _TIMING * abs(beacon.fix.velocity[2])

    def misses(sign: float) -> tuple[float, float]:
        """How far it stands beside the pad, and above it (m), with the offset times `sign`."""
        level = math.hypot(seen[0] - sign * offset[0], seen[1] - sign * offset[1])
        if beacon.deck is None:  # only the distance is known
            level = abs(math.hypot(*seen[:2]) - math.hypot(*offset[:2]))
        return level, seen[2] - sign * offset[2]

    def stands_on_pad(sign: float) -> bool:
        level, height = misses(sign)
        return level < settings.sources.pad_radius + level_doubt and abs(height) < height_doubt

    measured = "[{:.2f}, {:.2f}, {:.2f}]".format(*seen)
    level, height = misses(1.0)
    detail = (
        f"by it, the aircraft stands {level:.1f} m from the pad's centre and {abs(height):.1f} m "
    )
    detail += "above the deck" if height > 0.0 else "under the deck"
    on_pad = f"If it stands on the centre of the pad, beacon.offset is {measured}. {_SIGNS}"
    is_near = math.hypot(*seen[:2]) < 2.0 * math.hypot(*offset[:2]) + settings.sources.pad_radius
    if stands_on_pad(1.0):
        if is_aboard:
            yield Finding(_CHECK, "ok", f"it agrees with the aircraft's place to {level:.1f} m")
    elif is_aboard or (is_near and stands_on_pad(-1.0)):
        yield Finding(_CHECK, "fail", detail, f"{on_pad} Otherwise put it on the pad.")
    elif offset[2] > _UNDER_THE_DECK:
        detail = f"it puts the antenna {offset[2]:g} m under the deck, where it has a poor sky"
        yield Finding(_CHECK, "fail" if offset[2] > _NO_SKY else "warn", detail, _SIGNS)
