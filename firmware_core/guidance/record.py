"""The reference that the control law follows, and its limits."""

from firmware_core.layout import count, flag, layout, vector

REFERENCE = layout(
    vector("goal", 4, 3),  # NED: where the phase wants the aircraft, and three derivatives
    vector("path", 4, 3),  # the same for the way there
    vector("jump", 2, 3),  # by which the path's position and velocity were reset this tick
    # The model aircraft of pursuit.py. Its lean is gravity times the tangent of its tilt (m/s^2).
    vector("lean", 4, 3),  # with its rate and acceleration, and the acceleration commanded
    vector("planned"),  # the flare's part in that command
    vector("slack", 2, 3),  # its position and velocity, less the estimate's
    "goal_speed",  # m/s, smoothed
    "haste",  # m/s, the goal's recent top speed
    vector("transit", 3, 3),  # see transit.py; or where it was going as it met a trajectory
    flag("in_transit"),
    "joined",  # s since then
    "joining_time",
    "heading",  # rad
    "tilt_limit",  # rad
    "thrust_limit",  # share of the weight
    count("phase"),  # that it was made for
    flag("grounded"),  # a surface holds the aircraft, or may: give the thrust limit, and stay level
)
