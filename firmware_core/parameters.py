"""The core's constants. `ehgo.config.build` fills them in before flight."""

from firmware_core.layout import MAX_ROTORS, count, flag, layout, vector
from firmware_core.mission.record import PLAN

AIRFRAME = layout(
    count("rotors"),
    "mass",
    vector("inertia"),
    "thrust_coefficient",
    "force_min",  # N per rotor; they never stop in flight
    "force_max",
    "thrust_max",  # N, all rotors with no torque
    "rotor_decay",  # share of a speed error left after a tick
    "rotor_mean_decay",  # the same, averaged over the tick
    "leg_height",
    "foot_radius",
    "tilt_lever",  # m: roll or pitch torque per newton of thrust when the first rotor idles
    vector("effectiveness", 4, MAX_ROTORS),  # the paper's M: rotor forces to thrust and torque
    vector("allocation", MAX_ROTORS, 4),  # its pseudoinverse
)

GAINS = layout(
    vector("translation_drive", 4),  # see estimation.chain.propagate
    vector("gust_drive", 4),  # added to it in a strong wind
    "lift_observer",  # rad/s
    "lift_trend",
    vector("rotation_drive", 4),
    vector("target_drive", 4),
    "manoeuvre_drive",  # added to the target's acceleration row while it manoeuvres
    vector("pursuit", 6),  # state feedback on the change of its command
    "pursuit_jerk",  # m/s^3
    vector("position"),  # gamma_1 for x, y, z
    vector("velocity"),  # gamma_2
    vector("attitude"),  # beta_1 / beta_2 for roll, pitch, yaw
    vector("rate"),  # beta_2
    "torque_lead",
    "thrust_lead",
    "thrust_lag",  # s of rotor lag that the lead leaves
    "smoothing",  # share of a command's change passed on per tick
    "error_bound",
    "drag",  # 1/s
    "tilt_limit",  # rad
    vector("autopilot_rate"),  # 1/s, the autopilot's own rate loop
    vector("autopilot_damping"),
)

PAPER_GAINS = layout(
    vector("third_order", 4),  # discrete correction gains
    vector("fourth_order", 4),
    vector("beta", 2),
    vector("gamma", 2),
    "error_bound",
    vector("translation_bounds"),  # k_chi for rho_1, rho_2, sigma_rho
    vector("rotation_bounds"),  # for xi_1, xi_2, varsigma_xi
    vector("target_bounds"),  # for the reference's velocity, acceleration, jerk
    flag("cold_start"),
)

SOURCES = layout(
    vector("antenna"),  # m, from the pad's centre, in the deck's axes
    vector("tag"),  # likewise
    vector("camera"),  # m, FRD
    "tag_accuracy",  # rad
    "tag_range",  # m
    "search_height",  # m above the take-off point
    flag("outdoors"),  # the position is the autopilot's estimate, and the ground may be water
    flag("fused"),  # the pad is found by a beacon or a tag
    flag("has_tag"),
)

PARAMS = layout(
    ("airframe", AIRFRAME),
    ("gains", GAINS),
    ("paper", PAPER_GAINS),
    ("plan", PLAN),
    ("sources", SOURCES),
    "command_delay",
    "position_gate",  # m, the largest believable jump between samples
    "attitude_gate",  # rad
    flag("paper_law"),
    flag("rates_output"),
)
