"""Which PX4 is on the board, and what is known about that release."""

from typing import NamedTuple

_OFFICIAL = 255  # MAVLink's FIRMWARE_VERSION_TYPE
_STAGES = ((_OFFICIAL, ""), (192, "-rc"), (128, "-beta"), (64, "-alpha"), (0, "-dev"))


class Firmware(NamedTuple):
    major: int
    minor: int
    patch: int
    stage: int = _OFFICIAL

    @classmethod
    def unpack(cls, number: int) -> "Firmware | None":
        """From AUTOPILOT_VERSION's `flight_sw_version`. A clone without tags builds as 0.0.0."""
        firmware = cls(*number.to_bytes(4, "big"))
        return firmware if firmware.major else None

    @property
    def is_release(self) -> bool:
        """Or a lab's own build of one: main's patch number is always 0."""
        return self.stage == _OFFICIAL or self.patch > 0

    @property
    def tested_as(self) -> str | None:
        """The build of this series that ehgo has landed on, in simulation."""
        return TESTED.get((self.major, self.minor, self.is_release))

    @property
    def dshot_needs_motors(self) -> bool:
        """Since 1.17 branched off, DShot drives only the pins that have a Motor function."""
        return self[:2] > (1, 17) or (self[:2] == (1, 17) and not self.is_release)

    def __str__(self) -> str:
        suffix = next(name for least, name in _STAGES if self.stage >= least)
        return f"{self.major}.{self.minor}.{self.patch}{suffix}"


OLDEST = (1, 14)  # before it, outputs and the estimator had other parameters
# By major, minor and whether it is a release. Main calls itself after the last tag on it.
TESTED = {(1, 14, True): "1.14.4", (1, 16, True): "1.16.0", (1, 17, False): "main of April 2026"}
