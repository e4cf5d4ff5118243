"""What the mission has been told, and what it has decided."""

from enum import IntEnum

from firmware_core.layout import count, flag, layout, vector
from firmware_core.mission.landing.record import LANDING

PLAN = layout(
    "takeoff_height",
    "approach_height",
    "approach_speed",
    "descent_speed",
    "funnel_radius",
    "funnel_slope",
    "aim_radius",
    "pad_radius",
    "patience",
    "touchdown_tilt",  # rad
    "deck_tilt",  # rad
    "landing_lean",  # rad
    "ledge",  # unused; programs that were built against the C header may name it
    "grip",  # friction between the feet and a deck
    "impact_speed",  # m/s that the gear can stand
    "give_up_after",
    "return_height",
    "return_speed",
    count("on_engaging"),  # the Command to fly then
    "battery_reserve",
    "excitation",
    vector("fence_low"),
    vector("fence_high"),
    flag("go_around"),
    flag("match_heading"),
    flag("starts_airborne"),
)


class Hazard(IntEnum):
    """The rows of `failsafes.TABLE`, gravest first."""

    NO_ATTITUDE = 0
    NO_POSITION = 1
    RATES_LINK_LOST = 2
    BATTERY_EMPTY = 3
    OUTSIDE_FENCE = 4
    OUT_OF_PATIENCE = 5
    BATTERY_LOW = 6
    LINK_LOST = 7
    TRANSMITTER_LOST = 8
    CAMERA_ATTITUDE = 9
    POSITION_GAP = 10
    TARGET_LOST = 11
    TARGET_OUTSIDE = 12


FAILSAFES = layout(
    ("present", "i4", (len(Hazard),)),  # flags, of which numba has no arrays
    vector("lasted", len(Hazard)),  # s
    ("standing", "i4", (len(Hazard),)),  # the Reason of each that has tripped, and not cleared
    count("action"),  # of the gravest
    count("reason"),
)

ORDERS = layout(
    count("pending"),  # a take-off or an engagement that waits for the sensors
    "pending_time",  # s that it may yet wait
    count("hindrance"),  # the Reason for which one could not be obeyed now
    count("answers"),
    count("last"),  # the Command last answered
    count("refusal"),
)

# In shares of a full charge.
BATTERY = layout(
    flag("known"),
    "charge",
    "at_lift_off",
    "flown",  # s since then
    "drain",  # per second
    "way_down",  # to land where it is
    "way_home",
    "way_back",  # to land where it would, on a low battery
)

MISSION = layout(
    count("phase"),
    count("reason"),
    count("cause"),  # of the latest go-around
    count("go_arounds"),
    "phase_time",  # s
    "heading",  # rad, to hold
    vector("anchor"),  # m, NED: the point held when no target is followed
    "easing",  # s left of the gentle start after engaging
    count("flown_by"),  # the last tick's input
    ("orders", ORDERS),
    count("wish"),  # the operator's standing Command
    count("intent"),  # the Command being flown, which a failsafe may have chosen
    vector("trajectory", 4, 3),
    "trajectory_gap",  # s
    flag("on_trajectory"),
    ("battery", BATTERY),
    ("failsafes", FAILSAFES),
    count("unfollowable"),  # the Reason for which the pad, or the trajectory, cannot be followed
    vector("vehicle", 2, 3),  # the pad's position and level velocity, carried on while unheard
    "unheard",  # s
    "waited",  # s for which the pad has been of no use
    count("waiting_for"),  # the latest Reason for that
    "held_up",  # s for which the pad has kept a failsafe waiting
    ("landing", LANDING),
    flag("dodging"),  # a blind descent waits, while it gets out of the target's way
    "overdue",  # s since a blind descent should have reached the floor
)
