"""The estimate of the pad."""

from firmware_core.estimation.parts import CHAIN, GATE
from firmware_core.layout import flag, layout, vector

# What is known of the level axes, which are taken to be alike, or of the vertical one.
AXES = layout(
    vector("covariance", 5, 5),  # of the chain's rows, in SI units, as old as the samples are
    vector("process_noise", 4),  # that each of the first four gains in a tick
    "beacon_variance",  # m^2 by which the beacon may be off, with no tag to tell
    # Learnt.
    vector("powers", 2),  # mean squares of the acceleration and the jerk, on each axis
    "pace",  # rad/s of the waves
)

PAD = layout(
    ("chain", CHAIN),  # rows: position, velocity, acceleration less the turn's, jerk, beacon error
    ("level", AXES),
    ("heave", AXES),
    ("gate", GATE),  # of all sources together
    ("main_gate", GATE),  # the cameras' or the tag's
    ("beacon_gate", GATE),
    ("range_gate", GATE),
    "silence",  # s for which its samples have been overdue
    "latency",  # s, of the samples that count most
    "noise",  # m^2, likewise
    "uncertainty",  # m, a standard deviation on each level axis
    "height_uncertainty",
    vector("surprise"),  # recent average of the innovation, in standard deviations
    vector("known_jerk"),
    "own_accuracy",  # m, the aircraft's part in the beacon's error
    "tag_gap",  # s since the tag was seen
    "first_level",  # m, its z when the aircraft took off
    # The deck.
    flag("has_attitude"),
    flag("has_heading"),
    "heading",  # rad
    "turn_rate",  # rad/s
    "heading_gap",  # s since the deck's attitude was seen
    "grip",  # learnt, 0 to 1: share of the deck's turning that bends its path
    vector("slope"),  # m of height gained per metre north and east
    vector("slope_rate"),
    vector("mean_slope"),
    vector("rolling", 2),  # the mean squares of the slope about that, and of its rate
    "watched",  # s that the means span
)
