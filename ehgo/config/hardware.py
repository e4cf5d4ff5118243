"""Config sections for the link, the cameras and the autopilot."""

from typing import Literal

from pydantic import NonNegativeFloat, PositiveFloat

from ehgo.config.base import Section, key


class Link(Section):
    """From the core to the motors."""

    output: Literal["motors", "rates"] | None = key(
        None, "", "What the autopilot is sent. Simulations default to `motors`."
    )
    command_delay: float = key(0.01, "s", "From a tick to its effect on the ESCs.", ge=0, le=0.1)
    rate_loop_gain: tuple[PositiveFloat, PositiveFloat, PositiveFloat] = key(
        (40.0, 40.0, 5.0), "1/s", "The autopilot's angular acceleration per unit of rate error."
    )
    rate_loop_damping: tuple[NonNegativeFloat, NonNegativeFloat, NonNegativeFloat] = key(
        (0.8, 0.8, 0.0), "", "Its derivative term, per unit of angular acceleration."
    )


class Mocap(Section):
    """The motion-capture system."""


class Autopilot(Section):
    """The PX4 autopilot."""
