"""Which sources a station opens, in order. Each opener gives None unless the settings name it."""

from __future__ import annotations

from collections.abc import Callable
from typing import TYPE_CHECKING

from bridge.sources.beacon import Beacon
from bridge.sources.mocap import Mocap
from bridge.sources.source import Source
from bridge.sources.tag import Tag

if TYPE_CHECKING:
    from bridge.station import Station


def _cameras(station: Station) -> Source | None:
    settings = station.settings
    if settings.sources.outdoors:
        return None
    return station.open("[mocap]", Mocap, settings.mocap, settings.sources.tag is None)


def _estimator(station: Station) -> Source | None:
    return station.autopilot.open_estimator() if station.settings.sources.outdoors else None


def _beacon(station: Station) -> Source | None:
    beacon = station.settings.sources.beacon
    if beacon is None or station.estimator is None:
        return None
    link = station.link_of(beacon.connection, "beacon.connection")
    return Beacon(beacon, link, station.estimator)


def _tag(station: Station) -> Source | None:
    tag = station.settings.sources.tag
    if tag is None:
        return None
    return Tag(tag, station.link_of(tag.connection, "tag.connection"), station.aircraft.recent)


OPENERS: list[Callable[[Station], Source | None]] = [_cameras, _estimator, _beacon, _tag]
