"""From latitude, longitude and altitude to PX4's local frame."""

import math
from typing import NamedTuple

from firmware_core.vectors import Vec

# PX4 projects from a sphere. The ellipsoid would be truer by up to 0.5%, and so would put the
# pad 50 cm from where the aircraft's own position has it, 100 m from the origin.
_RADIUS = 6_371_000.0  # m


class Place(NamedTuple):
    """In MAVLink's integers."""

    latitude: int  # 1e-7 degrees
    longitude: int
    altitude: int  # mm above mean sea level


def project(place: Place, origin: Place) -> Vec:
    """North, east and down (m), by the azimuthal equidistant projection."""
    there, here = math.radians(place.latitude / 1e7), math.radians(origin.latitude / 1e7)
    turn = math.radians((place.longitude - origin.longitude) / 1e7)
    meridian = math.cos(there) * math.cos(turn)
    north = math.cos(here) * math.sin(there) - math.sin(here) * meridian
    east = math.cos(there) * math.sin(turn)
    up = math.sin(here) * math.sin(there) + math.cos(here) * meridian
    chord = math.hypot(north, east)
    stretch = _RADIUS * (math.atan2(chord, up) / chord if chord else 1.0)
    return stretch * north, stretch * east, (origin.altitude - place.altitude) / 1e3


def shifted(place: Place, by: Vec) -> Place:
    """What `project` would put `by` (m, NED) from `place`."""
    here, arc = math.radians(place.latitude / 1e7), math.hypot(*by[:2]) / _RADIUS
    north, east = (part * (math.sin(arc) / arc if arc else 1.0) / _RADIUS for part in by[:2])
    meridian = math.cos(arc) * math.cos(here) - north * math.sin(here)
    latitude = math.atan2(
        math.cos(arc) * math.sin(here) + north * math.cos(here), math.hypot(meridian, east)
    )
    longitude = (place.longitude / 1e7 + math.degrees(math.atan2(east, meridian)) + 180.0) % 360.0
    return Place(
        round(1e7 * math.degrees(latitude)),
        round(1e7 * (longitude - 180.0)),
        round(place.altitude - 1e3 * by[2]),
    )
