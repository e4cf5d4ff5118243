"""The records that every observer is made of."""

from firmware_core.layout import HISTORY, count, flag, layout, vector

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
    flag("started"),
    flag("doubting"),
    flag("jumped"),
    flag("moved"),  # the estimate was moved, not corrected, this tick
)
