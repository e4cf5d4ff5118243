"""The command, and what the laws remember."""

from enum import IntEnum

from firmware_core.estimation.parts import CHAIN
from firmware_core.layout import MAX_ROTORS, count, flag, layout, vector


class Drive(IntEnum):
    """What the rotors are doing."""

    IDLE = 0  # nothing yet
    FLYING = 1
    GROUNDED = 2  # turning, on a surface
    STOPPED = 3
    RELEASED = 4  # someone else has them


PAPER = layout(
    ("position_error", CHAIN),  # the paper's chi_1
    ("attitude_error", CHAIN),  # the paper's chi_2
    vector("euler"),  # the measured angles, and their reference's rate
    vector("euler_reference_rate"),
    vector("last_reference_acceleration"),
    flag("started"),
)

COMMAND = layout(
    count("drive"),
    vector("rotor_speeds", MAX_ROTORS),  # rad/s
    vector("rates"),  # rad/s, FRD
    "thrust",  # N
    flag("saturated"),
    vector("torque_feedback"),  # N m, the smoothed part of the torque
    vector("trim"),  # rad/s^2, the angular disturbance when last in free flight
    "easing_time",  # s left in which the thrust changes slowly, after taking over in the air
    vector("asked"),  # the reference's lean (m/s^2, north and east) and sink (m/s)
    vector("flown"),  # the aircraft's own
    "holding_time",  # s in the phase HOLD
    ("paper", PAPER),
)
