"""What the mission has been told, and what it has decided."""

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
    "ledge",  # m of clearance at which a descent waits for a good moment
    "give_up_after",
    "battery_reserve",
    "excitation",
    vector("fence_low"),
    vector("fence_high"),
    flag("go_around"),
    flag("match_heading"),
    flag("starts_airborne"),
)

MISSION = layout(
    count("phase"),
    count("reason"),
    count("cause"),  # of the latest go-around
    count("go_arounds"),
    "phase_time",  # s
    "heading",  # rad, to hold
    vector("anchor"),  # m, NED: the point held when no target is followed
    # Orders.
    count("intent"),  # the standing Command
    vector("trajectory", 4, 3),
    "trajectory_gap",  # s
    flag("on_trajectory"),
    "takeoff_window",  # s left in which a take-off command may still be obeyed
    "outside_time",  # s outside the fence
    "low_battery_time",
    flag("exhausted"),  # the battery will not last until the pad is found
    "unsure_time",  # s for which the pad has been lost, or too uncertain to land on
    ("landing", LANDING),
    "overdue",  # s since a blind descent should have reached the floor
)
