"""What the landing tells the mission, and what it remembers."""

from firmware_core.layout import count, flag, layout

LANDING = layout(
    # For the mission.
    count("obstacle"),  # the Reason for which it will not land as things are
    "remedy",  # the figure that goes with it
    count("cause"),  # for which a descent must be broken off now
    flag("ready"),  # a descent may begin
    flag("committed"),  # too low to stop
    flag("clear"),  # high enough for a go-around to end
    flag("landed"),  # a surface carries the aircraft
    "pressing",  # s spent proving that a touch was real; zero if there was none
    "looking",  # s spent looking for the tag; zero when the pad's place is sharp
    # What the mission last said.
    count("phase"),
    flag("forced"),
    # Its own.
    flag("tipped"),  # that is why it last went around
    "waited",  # s spent trying to land
    flag("dropping"),  # descending to contact, not to the ledge
    "touch_gap",  # m between the feet and the surface as that began, by the cameras
    "touch_speed",  # m/s toward it
    "unloaded_time",  # s at rest with little thrust
)
