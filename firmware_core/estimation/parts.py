"""The observers' records, and what they are made of."""

from firmware_core.layout import HISTORY, MAX_ROTORS, count, flag, layout, vector

CHAIN = layout(
    vector("x", 5, 3),  # see chain.py
    vector("spread", 5, 5),  # covariance, in units of the main sensor's variance
    vector("history", HISTORY, 3),  # the model's input
    count("newest"),
)

SOURCE = layout(
    vector("last", 5, 3),  # the last sample, and its first four differences
    "liveliness",
)

GATE = layout(
    ("source", SOURCE),
    vector("residual"),  # what the last accepted sample left unexplained
    vector("suspect"),  # innovation of the last rejected one
    vector("first_suspect"),  # and of the first that agreed with it
    vector("shift"),  # by which the cameras' frame jumped this tick
    "gap",  # s since a sample was accepted
    "silence",  # s since one arrived
    "doubt",  # s that rejected samples have agreed with each other
    "tracked",  # s since the observer (re)started
    count("agreed"),  # samples since then, up to a few
    count("rejected"),
    count("doubted"),  # samples in a row that were, and that agree with each other
    flag("started"),
    flag("doubting"),
    flag("jumped"),
    flag("moved"),  # the estimate was moved, not corrected, this tick
)

# An inertial sensor that helps a chain, as far as its vibration allows.
AID = layout(
    "noise",  # learnt variance of its innovations, on each axis
    "slow_noise",  # that of white noise with the same power at low frequencies
    "discount",  # the most of `noise` that may be let off for being fast
    vector("slow", 2, 3),  # the innovation, smoothed once and twice
    "gap",  # s since its last usable sample
    flag("started"),
)

ROTORS = layout(
    vector("speeds", MAX_ROTORS),  # rad/s, modelled
    "thrust",  # N, now
    vector("torque"),  # N m
    "mean_thrust",  # over the last tick
    vector("mean_torque"),
)

TURNING = layout(
    ("chain", CHAIN),  # rows: a small turn, body rates, the angular disturbance
    ("gate", GATE),
    ("gyro", AID),
    ("pose_source", SOURCE),  # the cameras' attitude; the autopilot's is the gate's
    vector("attitude", 4),
    vector("sample", 4),  # the autopilot's latest that was accepted
    vector("past", HISTORY, 4),  # the attitude at each tick, in step with the chain's history
    vector("misalignment"),  # rad, of the cameras' attitude from the autopilot's
    "camera_lag",  # s, learnt: by which camera samples are older than declared
    "autopilot_gap",  # s since the autopilot's attitude was accepted
)

FAILURE = layout(
    vector("unexplained"),  # rad/s^2, smoothed: the angular acceleration that the model missed
    vector("modelled"),  # and that which it foresaw
    "unrest",  # the usual size of the first
    vector("before"),  # the disturbance before the latest step in it
    flag("stepped"),  # that step may yet be undone
)

AIR = layout(
    "time",  # s in flight
    "gust",  # (m/s^2)^2, the horizontal disturbance's variance about its average, on each axis
    "drag",  # 1/s: by how much it grows with the airspeed, beyond what the tuning says
    vector("means", 2, 3),  # of the velocity and of that disturbance, over a longer time
    vector("moments", 2),  # the velocity's variance, and its covariance with the disturbance
)

BARO = layout(
    "datum",  # m, the z at which it would read zero
    "gap",  # s since it was read
    flag("started"),
)

MOTION = layout(
    ("chain", CHAIN),  # rows: position, velocity, the disturbance, its rate, accelerometer bias
    ("gate", GATE),
    ("accel", AID),
    ("baro", BARO),
    vector("lift", 2),  # m/s^2, the vertical disturbance less drag, smoothed; and its rate
    vector("wind_push"),  # m/s^2, slow average of the horizontal disturbance
    ("air", AIR),
    vector("mean_bias"),  # m/s^2
    "thrust_gain",  # learnt: true over believed thrust per unit mass
    "shock",  # m/s^2 upward that the accelerometer felt this tick, beyond the estimate
    "height_uncertainty",  # m, by its receiver's own account; zero for motion capture
    count("resets"),  # the autopilot's count of them
)

SWAY = layout(
    "scale",  # of the gains: 1 as designed
    count("back_offs"),
    vector("means", 2, 3),  # the slow parts of the reference's lean and sink, and of their errors
    "watched",  # s
    vector("powers", 4),  # the mean squares of the rest of those four
    # For north, east and height:
    vector("side"),  # +1 or -1, where the last swing ended
    vector("peaks", 2, 3),  # of this swing and the one before
    vector("spans", 2, 3),  # s, likewise
    vector("swings"),  # alike, in a row
    vector("slow_torque", 2, 3),  # rad/s^2, the angular disturbance smoothed once and twice
    vector("mean_rates"),  # rad/s
    "stirring",  # rad/s, the recent size of the rates about that mean
    "labouring",  # s for which the slow torque has kept changing
)

TOUCH = layout(
    "free_air",  # m/s^2, the vertical disturbance with nothing underneath
    "push",  # m/s^2 upward, beyond that
    "impulse",  # m/s by which something other than the air has lately stopped it
    "noise",  # m/s, the deviation of that which vibration gives
    "shaking",  # (m/s^2)^2, the vertical vibration
    "slowed",  # m/s^2, the modelled vertical acceleration as slower rotors would give it
    "sink",  # m/s, the estimate's on the last tick
    vector("twist"),  # rad/s in the last few ticks, that the model did not foresee
)
