"""Looking for the tag, when the beacon alone is not sharp enough."""

import math

from firmware_core.estimation.barometer import ground_uncertainty
from firmware_core.jit import kernel
from firmware_core.layout import GRAVITY, Record
from firmware_core.mission.landing.plan import DEVIATIONS
from firmware_core.vectors import add_scaled, clamp, row, store_row, vec

_SIGHT = 0.65  # share of the tag's range, from which the camera sees the most ground
_RADIUS = 1.5  # deviations of the pad's place
_OPENING = 3.0  # s over which the circle grows to that
_SPEED, _FASTEST_LAP = 0.9, 0.8  # m/s round it, and rad/s
_SCAN, _SCAN_PACE = 0.8, 0.55  # deviations of its own height, and rad/s
_FLAT = 1.5  # m by which a beacon's height may wander on level ground


@kernel
def look_for_tag(params: Record, estimate: Record, time: float, goal: Record) -> None:
    """Make a goal that is safely above the pad a circle round it, `time` (s) into the search."""
    pad, sources = estimate.pad, params.sources
    sight = _SIGHT * sources.tag_range
    # A height that is safe by the beacon alone may be out of the tag's range. Lower down, only
    # the ground that it took off from is a guide, and the hills that the vehicle has since climbed.
    climbed = max(pad.first_level - pad.chain.x[0, 2] - _FLAT, 0.0)
    guess = estimate.support.home[2] - sources.search_height - climbed
    lowest = pad.chain.x[0, 2] - sight + DEVIATIONS * pad.height_uncertainty
    # Its own height may have drifted down, too low to see the tag, so it climbs now and then.
    raised = _SCAN * ground_uncertainty(estimate.motion) * max(math.cos(_SCAN_PACE * time), 0.0)
    goal[0, 2] = max(goal[0, 2], min(guess - raised, lowest))

    widest = _RADIUS * min(pad.uncertainty, sight)
    pace, radius = min(_SPEED / widest, _FASTEST_LAP), widest * min(time / _OPENING, 1.0)
    cos, sin = math.cos(pace * time), math.sin(pace * time)
    # Leaning into the wind, the camera looks downwind.
    height = clamp(pad.chain.x[0, 2] - goal[0, 2], params.plan.approach_height, sight)
    centre = add_scaled(row(goal, 0), vec(estimate.motion.wind_push), -height / GRAVITY)
    store_row(goal, 0, add_scaled(centre, (cos, sin, 0.0), radius))
    store_row(goal, 1, add_scaled(row(goal, 1), (-sin, cos, 0.0), radius * pace))
