"""Config sections for what to fly, and within which limits."""

import re
from typing import Literal, Self

from pydantic import PositiveFloat, field_validator, model_validator

from ehgo.config.base import Section, derived, key
from ehgo.config.sections.outdoors import Point
from firmware_core.records import Command

MAX_DURATION = 7200.0  # s
_LANDING_TIME, _TURNAROUND, _WAY_BACK = 30.0, 15.0, 200.0  # s


def parse_order(text: str) -> tuple[float, Command]:
    """The time (s) and the command of `ORDER@TIME`."""
    match = re.fullmatch(r"\s*(\w+)\s*@\s*(\d+\.?\d*|\.\d+)\s*", text)
    names = [command.name.lower() for command in Command if command]
    if not match or match[1].lower() not in names:
        raise ValueError(f"order {text!r} is not ORDER@TIME, with one of {', '.join(names)}.")
    return float(match[2]), Command[match[1].upper()]


class Mission(Section):
    """What to fly. The times script `sim`, `sitl` and an unattended `fly`."""

    duration: float = key(40.0, "s", "Longest flight.", ge=0.1, le=MAX_DURATION)
    takeoff_at: float = key(0.5, "s", "When take-off is commanded.", ge=0)
    engage_at: float | None = key(
        None,
        "s",
        "In a simulation, someone else takes off and flies away until ehgo engages at this time.",
        ge=0,
        le=MAX_DURATION / 2,
    )
    start_on_deck: bool = key(False, "", "Begin a simulation on the pad, not at `plant.start`.")
    orders: list[str] = key(
        [],
        "",
        "More orders for `sim`, as `ORDER@TIME`. After `release`, another flies.",
        max_length=32,
    )
    track_at: float = key(1.0, "s", "When following is commanded.", ge=0)
    land: bool = key(True, "", "Whether to land on the target.")
    land_at: float = key(10.0, "s", "When the landing is commanded.", ge=0, le=MAX_DURATION - 30)
    landings: int = key(
        1, "", "How many times to land, taking off from the deck in between.", ge=1, le=100
    )
    match_heading: bool = key(False, "", "Whether to turn to the deck's heading while following.")
    give_up_after: float = key(
        30.0, "s", "It lands elsewhere after declining so long or, outdoors, losing the pad.", ge=1
    )
    return_height: float = key(
        10.0, "m", "Least height above the pad or home when flying back from afar.", gt=0, le=120
    )
    return_speed: float = key(6.0, "m/s", "At which it then closes on it.", ge=0.5, le=20)
    follow: Literal["target", "figure8", "nothing"] = key("target", "", "What `track` follows.")
    figure_size: tuple[PositiveFloat, PositiveFloat] = key(
        (2.5, 1.5), "m", "Width and height of the eight."
    )
    figure_centre: Point = key((0.0, 0.0, -2.0), "m", "Its centre, NED.")
    lap_time: float = key(6.28, "s", "Once round it.", ge=1)
    takeoff_height: float = key(1.0, "m", "Above the take-off point.", ge=0.2, le=100)
    approach_height: float = key(
        0.5, "m", "Of the feet above the pad while following.", ge=0.2, le=100
    )
    approach_speed: float = key(2.5, "m/s", "Top speed relative to the goal.", gt=0, le=20)
    descent_speed: float = derived(
        "m/s", "Relative to the deck. Unless set, 0.44, or less on tall gear.", ge=0.25, le=1.2
    )
    funnel_radius: float = derived(
        "m",
        "The greatest miss it will land with. Unless set, what keeps every foot on the pad.",
        gt=0,
        le=50,
    )
    funnel_slope: float = key(
        3.0,
        "",
        "How much further off centre a descent may be for each metre of height.",
        ge=0,
        le=5,
    )
    aim_radius: float = key(
        0.018,
        "m",
        "The miss that it waits for before it drops. Raise it to land sooner.",
        gt=0,
        le=1,
    )
    patience: float = key(
        20.0, "s", "After so long it takes any moment that its gear can stand.", ge=0
    )
    go_around: bool = key(True, "", "Whether it may break off a descent, and try again.")
    excitation: float = key(
        0.0, "", "Shaking while holding, for `identify`; 1 is normal.", ge=0, le=2
    )

    @field_validator("orders")
    @classmethod
    def _check_orders(cls, orders: list[str]) -> list[str]:
        for order in orders:
            parse_order(order)
        return orders

    @property
    def end(self) -> float:
        """When a scripted flight runs out (s): each landing gets half a minute or more."""
        latest = self.land_at if self.engage_at is None else self.engage_at + _WAY_BACK
        latest += _LANDING_TIME + (self.landings - 1) * (_LANDING_TIME + _TURNAROUND)
        return max(self.duration, latest) if self.land else self.duration


class Limits(Section):
    """What the controller will not exceed, or believe."""

    tilt: float = key(60.0, "deg", "Greatest commanded tilt.", ge=5, le=70)
    touchdown_tilt: float = key(20.0, "deg", "Greatest commanded tilt at contact.", ge=5, le=70)
    landing_lean: float = derived(
        "deg",
        "It does not land while the wind makes it lean more. Unless set, only its gear limits it.",
        ge=1,
        le=90,
    )
    impact_speed: float = key(
        1.5, "m/s", "The hardest contact that the landing gear can stand.", ge=0.5, le=10
    )
    grip: float = key(
        0.7, "", "The friction that it counts on between its feet and the deck.", ge=0.05, le=5
    )
    deck_tilt: float = key(
        4.0, "deg", "A deck that rolls is landed on when it is this near level.", ge=0.5, le=30
    )
    battery_reserve: float = key(0.2, "", "Charge to have left after the way back.", ge=0, le=0.9)
    position_jump: float = key(0.025, "m", "A greater jump between samples is a spike.", gt=0)
    attitude_jump: float = key(15.0, "deg", "The same for attitude.", gt=0, le=180)


class Fence(Section):
    """A box that the aircraft stays inside. It stands on the floor or, outdoors, on the pad."""

    size: tuple[PositiveFloat, PositiveFloat, PositiveFloat] | None = key(
        None, "m", "North, east and up; unset for no fence."
    )
    centre: tuple[float, float] = key((0.0, 0.0), "m", "North and east.")

    @model_validator(mode="after")
    def _leave_room(self) -> Self:
        if self.size and min(self.size) < 1.0:
            raise ValueError("fence.size must be at least 1 m each way.")
        return self
