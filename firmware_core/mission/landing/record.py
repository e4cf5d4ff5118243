"""What the landing tells the mission and the guidance, and what it remembers."""

from firmware_core.layout import count, flag, layout, vector

# A contact as it is foreseen, at the worse end of what is likely.
CONTACT = layout(
    "miss",  # m from the pad's centre
    "sink",  # m/s toward the deck
    "slip",  # m/s along it
    "askew",  # rad between the feet and the deck
    "tilt",  # rad from level
    "load",  # m/s^2 along the deck as it settles: the air's, the slope's and the deck's own
    "later_load",  # the most to expect once it stands
)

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
    # The plan.
    flag("dropping"),  # descending to contact, not to the decision height
    "height",  # m: the decision height, of level feet over the deck
    "speed",  # m/s at which to meet the deck
    "heave",  # m, the usual deviation of the deck's height as foreseen
    "time_left",  # s to contact, if it dropped from here
    vector("flare"),  # m/s^2, NED: the change of lean that meets the deck's attitude
    "flare_time",  # s
    vector("aim"),  # m from the pad's centre at which to touch
    vector("offset", 6, 3),  # m from it where the plan is now, and five derivatives
    ("contact", CONTACT),
    # What the mission last said.
    count("phase"),
    flag("forced"),
    # Its own.
    "waited",  # s spent trying to land
    "balked",  # s for which the gear could not have stood a contact
    "resting",  # s for which it declines, after being balked for too long
    count("rests"),
    "declined_speed",  # m/s, the pad's as the rest began
    flag("tipped"),  # that is why it last went around
    "fall",  # m/s of sink gained since the touch
    "fall_allowed",
    "touch_gap",  # m from the surface as it touched, by the latest position
    "carried",  # m/s^2, the support that it has lately felt
)
