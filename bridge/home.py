"""Where the autopilot returns to by itself: the vehicle, if the aircraft was launched from it."""

import math

from bridge.sources.geodesy import Place, project, shifted
from bridge.station import Station
from firmware_core.records import Record
from firmware_core.vectors import sub

PERIOD = 0.5  # s between calls to `keep`
_NEAR = 0.5  # m; a home that is nearer than this to where it should be is left alone
_BEACON_LIFE = 2.0  # s


class Home:
    """An autopilot moves its home at each arming, until it is given one. From then on we must."""

    def __init__(self, station: Station, outputs: Record) -> None:
        self._station, self._outputs = station, outputs
        self._launch: Place | None = None
        self._has_moved = False  # by a second arming

    def note_launch(self) -> None:
        """At each arming. The first one of a flight counts."""
        estimator, self._has_moved = self._station.estimator, self._launch is not None
        if self._launch is None and estimator and estimator.origin and estimator.recent:
            self._launch = shifted(estimator.origin, estimator.recent[-1].position)

    def keep(self, now: float) -> None:
        """In the air. A request is repeated until the autopilot has confirmed it."""
        autopilot = self._station.autopilot
        held, wanted = autopilot.home, self._launch
        if wanted and self._outputs["home_is_pad"]:  # of a launch that we missed, we know nothing
            wanted = self._pad(now)
        elif not (held or self._has_moved):
            return
        if wanted and (held is None or math.hypot(*project(wanted, held)) > _NEAR):
            autopilot.set_home(wanted)

    def _pad(self, now: float) -> Place | None:
        beacon = self._station.beacon
        if not (beacon and beacon.fix and beacon.position) or now > beacon.seen_at + _BEACON_LIFE:
            return None
        north, east, down = self._outputs["target_position"].tolist()
        return shifted(beacon.fix.place, sub((north, east, down), beacon.position))
