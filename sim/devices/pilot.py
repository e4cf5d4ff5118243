"""The second person in a simulated lab, who holds the transmitter and does as the bridge asks."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from pymavlink.dialects.v20 import common as mavlink

from firmware_core.records import Record
from firmware_core.vectors import turn_between, turned
from sim.devices.base import Codec, Message
from sim.records import STEP

# A transmitter with a kill switch and a mode switch, as a lab would have set it up.
TRANSMITTER: dict[str, float] = {
    "COM_RC_IN_MODE": 0,
    "RC_CHAN_CNT": 18,
    "RC_MAP_ROLL": 1,
    "RC_MAP_PITCH": 2,
    "RC_MAP_THROTTLE": 3,
    "RC_MAP_YAW": 4,
    "RC_MAP_KILL_SW": 5,
    "RC_MAP_FLTMODE": 6,
    "COM_FLTMODE1": 8,  # Stabilized
    "COM_FLTMODE4": 7,  # Offboard
    "COM_FLTMODE6": 2,  # Position
}
_PERIOD = 0.04  # s between the transmitter's frames
_REACTION = 0.3  # s
_LOW, _CENTRE, _HIGH = 1000, 1500, 2000  # us
_OFFBOARD_SLOT = 1580  # us
_HOLDING = 14.0  # s for which the aircraft is tilted by hand
_TILT, _SWING = 0.5, 1.6  # rad, and rad/s at which that tilt circles


class Requests(NamedTuple):
    """The bridge's words for each thing that it may ask."""

    kill: str
    revive: str
    take_over: str
    tilt: str
    standing_by: str = "standing by"


class Pilot:
    """With no `requests` the transmitter is on, but lies on the table."""

    def __init__(
        self, parameters: Mapping[str, float], requests: Requests | None, key: bytes | None = None
    ) -> None:
        self.channels = [_CENTRE, _CENTRE, _LOW, _CENTRE] + [_LOW] * 14
        self.is_on = True
        self._system, self._codec = int(parameters["MAV_SYS_ID"]), Codec(255, 190, key)
        self._kill, self._mode = (int(parameters[f"RC_MAP_{n}"]) for n in ("KILL_SW", "FLTMODE"))
        self._requests = requests
        self._outbox = b""
        self.stood_by = 0  # times that the bridge has said so
        self._asked, self._acts_at, self._sends_at = "", math.inf, 0.0
        self._lifted_at = -math.inf
        self._level = (1.0, 0.0, 0.0, 0.0)

    def step(self, uplink: bytes, time: float) -> bytes:
        """Overhear the bridge, and give what the transmitter sends."""
        self.stood_by += bool(self._requests and self._requests.standing_by.encode() in uplink)
        for request in self._requests[:4] if self._requests else ():
            if request.encode() in uplink:
                self._asked, self._acts_at = request, time + _REACTION
        if self._requests and time >= self._acts_at:
            self._acts_at = math.inf
            self._obey(self._requests, time)
        if not self.is_on or time < self._sends_at - 1e-6:
            return b""
        self._sends_at = time + _PERIOD
        frame = mavlink.MAVLink_rc_channels_override_message(self._system, 1, *self.channels)
        sent, self._outbox = self._outbox, b""
        return self._codec.pack(frame) + sent

    def tell(self, message: Message) -> None:
        """From the ground station beside them."""
        self._outbox += self._codec.pack(message)

    def command(self, number: int, *values: float) -> None:
        padded = (*values, *[0.0] * (7 - len(values)))
        self.tell(mavlink.MAVLink_command_long_message(self._system, 1, number, 0, *padded))

    def move_sticks(self, right: float, forward: float, up: float) -> None:
        """Each from -1 to 1."""
        sticks = (min(max(stick, -1.0), 1.0) for stick in (right, forward, up))
        self.channels[:3] = [round(_CENTRE + (_HIGH - _CENTRE) * stick) for stick in sticks]

    def select_offboard(self, selected: bool = True) -> None:
        """Or else Position mode."""
        self.channels[self._mode - 1] = _OFFBOARD_SLOT if selected else _HIGH

    def kill(self, on: bool = True) -> None:
        if self._kill:
            self.channels[self._kill - 1] = _HIGH if on else _LOW

    def take_over(self) -> None:
        if self._mode:
            self.channels[self._mode - 1] = (
                _LOW if self.channels[self._mode - 1] == _HIGH else _HIGH
            )

    def hold(self, motion: Record, time: float) -> bool:
        """If asked, swing the aircraft by hand, out to a quarter turn and back. True meanwhile."""
        held = time - self._lifted_at
        if held > _HOLDING + STEP:
            return False
        before = tuple(motion["attitude"].tolist())
        self._level = before if held < STEP else self._level
        ease = math.sin(math.pi * min(held / _HOLDING, 1.0)) ** 2
        tilt, phase = _TILT * min(3.0 * ease, 1.0), _SWING * held
        heading = turned(self._level, (0.0, 0.0, 0.5 * math.pi * ease))
        attitude = turned(heading, (tilt * math.sin(phase), tilt * math.cos(phase), 0.0))
        motion["attitude"], motion["acceleration"] = attitude, 0.0
        motion["angular_velocity"] = [angle / STEP for angle in turn_between(before, attitude)]
        return True

    def _obey(self, requests: Requests, time: float) -> None:
        if self._asked == requests.take_over:
            self.take_over()
        elif self._asked == requests.tilt:
            self._lifted_at = time
        else:
            self.kill(self._asked == requests.kill)
