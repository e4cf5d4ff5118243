"""Config sections for flying without motion capture."""

import math
from typing import Literal, Self

from pydantic import ValidationInfo, field_validator, model_validator

from ehgo.config.base import Section, key

Point = tuple[float, float, float]

_LONGEST_OFFSET = 50.0  # m
_CONNECTION = "Its own, written as `autopilot.connection`. Unset if it comes on the autopilot's."


class Sources(Section):
    """Where the positions of the aircraft and the pad come from."""

    aircraft: Literal["mocap", "estimator"] = key(
        "mocap", "", "Motion capture, or the autopilot's own estimator on GNSS."
    )
    pad: Literal["mocap", "beacon", "tag", "beacon+tag"] = key(
        "mocap", "", "Motion capture, a GNSS beacon on the vehicle, a tag on its deck, or both."
    )

    @property
    def outdoors(self) -> bool:
        return self.aircraft == "estimator"

    @property
    def beacon(self) -> bool:
        return "beacon" in self.pad

    @property
    def tag(self) -> bool:
        return "tag" in self.pad

    @model_validator(mode="after")
    def _share_a_frame(self) -> Self:
        if self.beacon and not self.outdoors:
            raise ValueError(
                'a beacon needs sources.aircraft = "estimator": motion capture has no latitude.'
            )
        if self.outdoors and self.pad == "mocap":
            raise ValueError(
                'with sources.aircraft = "estimator", set sources.pad to "beacon", "tag" or '
                '"beacon+tag": the estimator does not share the cameras\' frame.'
            )
        return self


def _refuse_millimetres(section: str, offset: Point, info: ValidationInfo) -> Point:
    if math.hypot(*offset) > _LONGEST_OFFSET:
        raise ValueError(
            f"{section}.{info.field_name} is over {_LONGEST_OFFSET:g} m. Millimetres? Write metres."
        )
    return offset


class Beacon(Section):
    """A MAVLink system on the vehicle that sends GLOBAL_POSITION_INT."""

    system_id: int = key(2, "", "Its MAVLink system. Others are ignored.", ge=1, le=255)
    connection: str | None = key(None, "", _CONNECTION)
    offset: Point = key(
        (0.0, 0.0, 0.0), "m", "From the centre of the pad to its antenna: forward, right, down."
    )
    delay: float = key(0.14, "s", "From a fix to its arrival.", ge=0, le=0.5)
    accuracy: float = key(
        1.5, "m", "Its horizontal accuracy, for as long as it reports none.", ge=0.005, le=50
    )
    height_offset: float = key(
        0.0, "m", "Added to its altitude, if its datum is not the autopilot's.", ge=-200, le=200
    )
    rate: float = key(5.0, "Hz", "Of a simulated beacon.", ge=2, le=50)
    sends_attitude: bool = key(True, "", "Whether a simulated beacon does.")
    delay_error: float = key(
        0.0, "s", "By which a simulated beacon is later than `delay`.", ge=-0.1, le=0.1
    )
    compass_error: float = key(
        0.0, "deg", "By which a simulated beacon's heading is off, either way.", ge=0, le=45
    )
    loss: float = key(0.0, "", "Share of a simulated beacon's reports that are lost.", ge=0, le=0.9)
    gap_rate: float = key(
        0.0, "1/min", "How often its radio falls silent for half a second or more.", ge=0, le=30
    )
    gap_longest: float = key(4.4, "s", "The longest of those gaps. Most are short.", ge=0.5, le=60)

    @field_validator("offset")
    @classmethod
    def _check_offset(cls, offset: Point, info: ValidationInfo) -> Point:
        return _refuse_millimetres("beacon", offset, info)


class Tag(Section):
    """A detector on the aircraft that sends LANDING_TARGET, and the tag that it looks for."""

    system_id: int = key(1, "", "The detector's MAVLink system. Others are ignored.", ge=1, le=255)
    connection: str | None = key(None, "", _CONNECTION)
    number: int | None = key(
        None, "", "The only `target_num` believed; unset for any.", ge=0, le=255
    )
    size: float | None = key(
        None, "m", "Its width, for a detector that sends `size_x` but no distance.", ge=0.01, le=10
    )
    camera_offset: Point = key(
        (0.0, 0.0, 0.0), "m", "From the centre of mass to the camera: forward, right, down."
    )
    camera_rotation: Point = key(
        (0.0, 0.0, 0.0),
        "deg",
        "Roll, pitch and yaw from looking straight down with the image's top toward the nose.",
    )
    offset: Point = key(
        (0.0, 0.0, 0.0), "m", "From the centre of the pad to the tag: forward, right, down."
    )
    delay: float = key(0.08, "s", "From exposure to arrival.", ge=0, le=0.25)
    accuracy: float = key(0.003, "rad", "Of the direction to the tag.", ge=1e-4, le=0.1)
    range: float = key(3.5, "m", "The farthest at which the tag is found.", ge=0.5, le=100)
    search_height: float = key(
        2.5,
        "m",
        "Above the take-off point: the lowest it flies while the deck's height is unsure.",
        ge=0.5,
        le=100,
    )
    rate: float = key(30.0, "Hz", "Of a simulated camera.", ge=5, le=100)
    field_of_view: tuple[float, float] = key(
        (102.0, 67.0), "deg", "Of a simulated camera: the image's width and height."
    )
    sends_distance: bool = key(True, "", "Whether a simulated detector does, or only angles.")

    @field_validator("offset", "camera_offset")
    @classmethod
    def _check_offset(cls, offset: Point, info: ValidationInfo) -> Point:
        return _refuse_millimetres("tag", offset, info)

    @field_validator("field_of_view")
    @classmethod
    def _check_view(cls, view: tuple[float, float]) -> tuple[float, float]:
        if not 10.0 <= min(view) <= max(view) <= 170.0:
            raise ValueError("tag.field_of_view takes two angles from 10 to 170 degrees.")
        return view


class Gnss(Section):
    """The receivers on the aircraft and in the beacon. Only `kind` matters in real flight."""

    kind: Literal["plain", "rtk"] = key("plain", "", "Good to about a metre, or to centimetres.")
    error_scale: float = key(
        1.0, "", "Their true errors, over those that they report.", ge=0, le=10
    )
    float_rate: float = key(
        0.0, "1/min", "How often each RTK receiver drops to a float solution.", ge=0, le=60
    )
    float_time: float = key(6.0, "s", "For how long, on average.", gt=0, le=1e4)
