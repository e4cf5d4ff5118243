"""The estimate of the pad."""

from firmware_core.estimation.parts import CHAIN, GATE
from firmware_core.layout import flag, layout, vector

PAD = layout(
    ("chain", CHAIN),  # rows: position, velocity, acceleration less the turn's, jerk; see fusion.py
    ("gate", GATE),
    "silence",  # s for which its samples have been overdue
    "uncertainty",  # m, a standard deviation on each level axis; zero for motion capture
    "height_uncertainty",
    vector("known_jerk"),
    # By motion capture.
    vector("surprise"),  # m, recent average of the innovation
    "noise",  # m^2
    # By a beacon or a tag.
    "beacon_spread",  # m^2 by which the beacon may be off, with no tag to tell
    "own_accuracy",  # m, the aircraft's part in that
    "tag_gap",  # s since the tag was seen
    "latency",  # s, of the samples that count most
    "first_level",  # m, its z when the aircraft took off
    ("disagreements", "i4", (2,)),  # samples of the tag and of the beacon rejected in a row
    flag("unranged"),  # the tag gives a direction only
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
    "watched",  # s that the mean spans
)
