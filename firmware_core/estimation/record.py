"""The estimate. It is for the moment the next command takes effect, `command_delay` from now."""

from firmware_core.estimation.pad.record import PAD
from firmware_core.estimation.parts import FAILURE, MOTION, ROTORS, SWAY, TOUCH, TURNING
from firmware_core.layout import flag, layout, vector

SUPPORT = layout(
    "rest_z",  # m, the centre's z when it last stood on a surface
    vector("carried"),  # m/s, that surface's velocity
    "riding",  # s for which it still counts as under way
    vector("home"),  # m, NED: where it last stood on the floor, or else where it took off
    flag("has_home"),  # that was firm ground
    "clearing",  # s for which a surface may still push on it
    flag("lifted"),
    flag("on_pad"),  # when it last stood
    flag("parked"),  # on firm ground, and the autopilot said that nobody flew it
    # While another flies.
    "told_thrust",  # N, by the autopilot's account
    "told_life",  # s for which that still stands
    "asked",  # s for which an order to engage still stands
)

FALLBACK = layout(
    vector("origin"),  # m: ours, in the autopilot's frame
    flag("started"),
    vector("target", 2, 3),  # the pad's position and velocity, by samples too late to follow
    "target_life",  # s for which those still stand
    vector("wind"),  # m/s^2, its mean push on an aircraft at rest
    "watched",  # s that the mean spans
)

ESTIMATE = layout(
    ("rotors", ROTORS),
    ("turning", TURNING),
    ("failure", FAILURE),
    ("motion", MOTION),
    ("fallback", FALLBACK),
    ("pad", PAD),
    ("support", SUPPORT),
    ("touch", TOUCH),
    ("sway", SWAY),
    "elapsed",  # s since the last step: more than a tick after a stall
)
