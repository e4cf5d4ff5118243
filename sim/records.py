"""The world's constants and true state."""

import numpy as np

from firmware_core.records import MAX_ROTORS, count, flag, layout, vector

STEP = 0.005  # s; the world advances twice per control tick
PAST = 128  # steps of truth and of commands kept for delays
MAX_FAULTS = 32

BODY = layout(
    count("rotors"),
    "mass",
    vector("inertia"),
    vector("levers", MAX_ROTORS, 3),  # m: torque per newton of each rotor's thrust
    "thrust_coefficient",
    "rotor_time_constant",
    "slowing_time_constant",
    vector("rotor_places", MAX_ROTORS, 3),  # m, FRD, from the frame's centre
    vector("rotor_strength", MAX_ROTORS),  # 1 for a motor as specified
    flag("edge_effect"),  # each rotor feels the surface under itself
    "rotor_speed_max",
    "hover_speed",
    "rotor_drag",  # N per m/s, with the rotors at hover speed
    "frame_drag",  # N per (m/s)^2
    "ground_effect_radius",  # m; zero for none
    "rotor_height",  # m above the feet
    "leg_height",
    "foot_radius",
    "leg_spring",  # rad/s, of the aircraft bouncing on its feet
    "leg_damping",
    "friction",
    "battery_life",  # s of hover; infinity for no drain
    "battery_sag",  # share of thrust lost when empty
    "paper_disturbance",  # scale of the paper's sinusoids
)

MOTION = layout(
    vector("position"),
    vector("velocity"),
    vector("attitude", 4),
    vector("angular_velocity"),
    vector("acceleration"),  # mean over the last step
    vector("angular_acceleration"),
    vector("rotor_speeds", MAX_ROTORS),
    vector("earlier_speeds", MAX_ROTORS),  # as the last step began
    vector("rotor_health", MAX_ROTORS),  # thrust over that of a sound rotor in free air
    "battery",
)

AIR = layout(
    vector("mean"),
    "gust",
    vector("slow"),
    vector("wind"),
    "wake",  # share of the airflow that a cab or a wheelhouse takes away at the deck
    vector("wake_eddies"),  # of unit deviation
    vector("turbulence"),  # RMS: rad/s^2 in roll and in pitch, and m/s^2 along the thrust
    vector("eddies", 2, 3),  # those three now, over their RMS; and the filter's other state
    ("random", "u8", (1,)),
)

SURFACE = layout(
    vector("position"),  # of the pad's centre
    vector("velocity"),
    "radius",
    "pad_radius",
    vector("angles"),  # rad: the deck's roll, pitch and heading
    vector("turning"),  # their rates
    flag("visible"),
    vector("slip", 4, 3),  # each foot's stretch of static friction
    vector("above_deck", 4),
    flag("touching"),
    flag("on_deck"),
    count("feet_over_deck"),  # when last near it
)

# What happened, judged on the truth alone.
HISTORY = layout(
    flag("airborne"),
    flag("touched"),
    flag("touched_deck"),
    flag("crashed"),
    flag("tumbled"),
    flag("tipped"),  # over, on a surface
    flag("flew_on"),  # after the latest contact
    count("strikes"),  # contacts that it flew on from
    "free_time",  # s since a foot last touched
    "touchdown_time",
    "touchdown_error",
    vector("touchdown_miss"),
    "touchdown_speed",
    "touchdown_tilt",
    "touchdown_pad_speed",
    "following_from",  # s; when following is commanded
    "following_upright",  # the least cosine of the tilt from then until contact
    "rest_time",  # s spent still on the deck with the motors off
    "touchdown_deck_tilt",
    count("earlier_landings"),  # on the pad, each followed by a take-off
    "earlier_error",  # m, the worst of those
    "first_touchdown_time",
    "hardest_contact",
    "max_tilt",
    "least_upright",  # its cosine
    "motors_off_time",  # when the rotors were last told to stop; -1 while they run
)

WORLD = layout(
    ("body", BODY),
    ("motion", MOTION),
    ("air", AIR),
    ("surface", SURFACE),
    ("history", HISTORY),
    vector("faults", MAX_FAULTS, 3),  # kind, start, end
    count("fault_count"),
    ("steps", "i8"),
    ("random", "u8", (1,)),
    "believed_lift",  # thrust coefficient over mass, and inertia, as the controller has them:
    "believed_thrust_coefficient",  # the baseline against which a true disturbance is defined
    vector("believed_inertia"),
)

# One row per tick, for scores and reports.
TRUTH = np.dtype(
    [
        ("position", "f8", (3,)),
        ("target_position", "f8", (3,)),
        ("velocity", "f4", (3,)),
        ("attitude", "f4", (4,)),
        ("disturbance", "f4", (3,)),
        ("angular_disturbance", "f4", (3,)),
        ("wind", "f4", (3,)),
        ("touching", "?"),
    ],
    align=True,
)
