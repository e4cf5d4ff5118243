"""The four arguments of `step`. A row of INPUTS or OUTPUTS is also a log record."""

from enum import IntEnum

from firmware_core.control.record import COMMAND
from firmware_core.estimation.record import ESTIMATE
from firmware_core.guidance.record import REFERENCE
from firmware_core.layout import DT, GRAVITY, MAX_ROTORS, Record, count, flag, layout, new, vector
from firmware_core.mission.record import MISSION
from firmware_core.parameters import PAPER_GAINS, PARAMS

__all__ = [
    "DT",
    "GRAVITY",
    "INPUTS",
    "LAW",
    "MAX_ROTORS",
    "OUTPUTS",
    "PAPER_GAINS",
    "PARAMS",
    "STATE",
    "Cause",
    "Command",
    "FlownBy",
    "Phase",
    "Reason",
    "Record",
    "TagKind",
    "count",
    "flag",
    "layout",
    "new",
    "vector",
]

LAW = 3  # logs store it; raise it in any release that changes the outputs for the same inputs


class Phase(IntEnum):
    """Logs store these numbers: add, never renumber."""

    IDLE = 0
    TAKEOFF = 1
    HOLD = 2
    TRACK = 3
    DESCEND = 4
    GO_AROUND = 5
    LANDED = 6
    WAIT = 7  # holding until the target can be followed
    FLOOR_LANDING = 8
    BLIND_DESCENT = 9
    HANDOVER = 10  # the autopilot or the pilot is flying
    KILLED = 11
    RETURN = 12  # flying home, to land where it first took off


class Command(IntEnum):
    NONE = 0
    TAKEOFF = 1
    HOLD = 2
    TRACK = 3
    LAND = 4
    ABORT = 5  # break off, climb clear and hold
    DOWN = 6  # land on the floor, beside the target
    KILL = 7
    RELEASE = 8  # someone else has taken control
    ENGAGE = 9  # take over in the air


class FlownBy(IntEnum):
    """Whom the autopilot obeys."""

    EHGO = 0  # or it would, if asked
    OTHER = 1  # the pilot or the autopilot itself, in the air
    NOBODY = 2  # it stands: disarmed, or landed in another's hands


class Reason(IntEnum):
    """Why the mission left its plan."""

    NONE = 0
    TARGET_LOST = 1
    TARGET_OUTSIDE_FENCE = 2
    POSITION_LOST = 3
    ATTITUDE_LOST = 4
    LOW_BATTERY = 5
    OPERATOR = 6
    NO_LIFT_OFF = 7
    CONTROL_TAKEN = 8
    FENCE_BREACHED = 9
    NOT_READY = 10  # a take-off was refused
    PAD_UNCERTAIN = 11  # the pad's place is not known well enough to land on it
    TOO_WINDY = 12  # the aircraft would blow over on the deck
    PAD_TOO_SMALL = 13  # a foot could end up beside it
    DECK_TOO_ROUGH = 14  # its rise and fall cannot be foreseen well enough to meet it softly
    DECK_TOO_STEEP = 15  # the aircraft would slide off it, or tip over
    PAD_TOO_FAST = 16  # as TOO_WINDY, but slowing the vehicle would be enough
    PAD_MANOEUVRING = 17  # it brakes or turns harder than the feet could grip
    DECK_HEIGHT_UNKNOWN = 18
    LINK_LOST = 19
    TRANSMITTER_LOST = 20
    BATTERY_EMPTY = 21
    NOT_FLYING = 22  # the order is for an aircraft in the air
    ALREADY_FLYING = 23
    KILLED = 24


class Cause(IntEnum):
    """Why a descent was broken off."""

    NONE = 0
    OFF_CENTRE = 1  # it was outside the funnel
    PAD_SWERVED = 2  # the last drop would have missed, and the pad was changing its velocity
    PUSHED_ASIDE = 3  # the same with a steady pad
    CAMERA_GAP = 4
    NO_DECK = 5  # nothing was there to touch
    CALLED_OFF = 6  # by the operator, the fence or a lost target
    TIPPING = 7  # it touched, and began to tip over
    PAD_UNCERTAIN = 8
    DECK_TILTED = 9  # it only puts off a drop
    TOO_WINDY = 10
    TOO_HARD = 11  # it would have met the deck too fast


class TagKind(IntEnum):
    """What the input `tag` holds."""

    OFFSET = 0  # m, FRD, from the camera to the tag
    DIRECTION = 1  # the same, of any length
    PLACE = 2  # m, NED, in the frame of `position`


INPUTS = layout(
    vector("position"),  # m, NED, the centre of mass
    "position_age",  # s since it was true
    vector("attitude", 4),  # the autopilot's
    "attitude_age",
    vector("mocap_attitude", 4),  # as old as `position`; the fallback for `attitude`
    vector("target"),  # m, NED, the centre of the pad
    "target_age",
    vector("target_jerk"),  # m/s^3, the known part of the target's dynamics
    vector("trajectory", 4, 3),  # a known reference now: position, velocity, acceleration, jerk
    "battery",  # charge left, 0 to 1
    count("missed_ticks"),  # ticks the caller skipped before this one
    count("command"),
    flag("has_position"),
    flag("has_attitude"),
    flag("has_mocap_attitude"),
    flag("has_target"),
    flag("has_trajectory"),
    flag("has_battery"),
    flag("has_gyro"),
    flag("has_accel"),
    flag("has_target_attitude"),
    vector("gyro"),  # rad/s, FRD: the mean over a tick that ended `attitude_age` ago
    vector("accel"),  # m/s^2, FRD: specific force, likewise
    vector("target_attitude", 4),  # the deck's, `target_age` old
    "position_accuracy",  # m, horizontal, as GNSS receivers report it; zero for motion capture
    count("position_resets"),  # changes whenever the autopilot's estimator moves its position
    vector("beacon"),  # m, NED, its antenna
    vector("beacon_velocity"),  # m/s
    "beacon_age",
    "beacon_accuracy",  # m, horizontal
    vector("tag"),
    "tag_age",
    count("tag_kind"),
    flag("has_beacon"),
    flag("has_beacon_velocity"),
    flag("has_tag"),
    "baro",  # m, up, from any datum; as old as `attitude`
    "rangefinder",  # m along the body's down axis, from the centre of mass
    "rangefinder_age",
    flag("has_baro"),
    flag("has_rangefinder"),
    # How things stand, on every tick. Zero means that nothing is wrong.
    count("flown_by"),
    flag("link_lost"),  # the autopilot has not been heard for its loss timeout
    flag("transmitter_lost"),
    # The autopilot's own account, as old as `attitude`.
    vector("autopilot_position"),  # m, NED, from any origin; the fallback for `position`
    "autopilot_thrust",  # N by our rotor model, that it commands while another flies
    flag("has_autopilot_position"),
    flag("has_autopilot_thrust"),
)

OUTPUTS = layout(
    vector("rotor_speeds", MAX_ROTORS),  # rad/s
    vector("body_rates"),  # rad/s, FRD
    "thrust",  # N
    vector("position"),  # estimates from here on, for the moment of the inputs
    vector("velocity"),
    vector("disturbance"),  # m/s^2, NED
    vector("attitude", 4),
    vector("angular_velocity"),
    vector("angular_disturbance"),  # rad/s^2, FRD
    vector("target_position"),
    vector("target_velocity"),
    vector("reference"),  # m, where the aircraft should be
    count("phase"),
    count("reason"),
    count("rejected_positions"),  # running totals
    count("rejected_attitudes"),
    count("rejected_targets"),
    flag("position_accepted"),
    flag("target_accepted"),
    flag("attitude_from_mocap"),
    flag("saturated"),
    count("go_arounds"),  # running total
    count("go_around_cause"),  # of the latest
    "gain_scale",  # 1 as designed; lower after backing off from an oscillation
    "camera_lag",  # s by which camera samples have proved older than declared
    "target_uncertainty",  # m, a standard deviation on each level axis; zero for motion capture
    vector("beacon_error"),  # m, NED: by which the beacon is off, as learnt from the tag
    flag("tag_accepted"),
    "remedy",  # the figure that would lift a landing's `reason`: see ehgo.reasons
    count("answers"),  # running total of orders obeyed or refused
    count("order"),  # the Command last answered
    count("refusal"),  # the Reason for which it was refused; NONE if it was obeyed
    count("hindrance"),  # why it could not engage now or, if nobody flies, take off
    count("failsafe"),  # the Reason of the gravest failsafe that stands
    flag("home_is_pad"),  # it has not been seen to leave firm ground
)

# Each stage writes its own part, and no other.
STATE = layout(
    ("estimate", ESTIMATE), ("mission", MISSION), ("reference", REFERENCE), ("command", COMMAND)
)
