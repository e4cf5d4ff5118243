"""The built-in autopilot's transmitter and joystick, of which PX4 heeds only one at a time."""

import math
from collections.abc import Mapping, Sequence

TRANSMITTER, JOYSTICK = "transmitter", "joystick"
_ALLOWED = {0: (TRANSMITTER,), 1: (JOYSTICK,), 4: ()}  # by COM_RC_IN_MODE; otherwise either
_KEEP_FIRST = 3
_TIMEOUT = 0.5  # s
_SWITCH_ON, _STICK_MOVED = 1750, 100  # us
# By the value of COM_FLTMODEn: main mode and sub-mode.
_MODES = {
    0: (1, 0),
    1: (2, 0),
    2: (3, 0),
    4: (4, 3),
    5: (4, 5),
    6: (5, 0),
    7: (6, 0),
    8: (7, 0),
    11: (4, 6),
}


class Radio:
    """A switch acts when it moves, and only while the transmitter is the source in use."""

    def __init__(self, parameters: Mapping[str, float]) -> None:
        self.killed = False
        self.sticks = (0.0, 0.0, -1.0)  # right, forward and up, from -1 to 1
        self._parameters = parameters
        self._source = ""
        self._heard_at = -math.inf
        self._before: Sequence[int] = ()

    def is_present(self, time: float) -> bool:
        return time < self._heard_at + _TIMEOUT

    def hear(self, source: str, time: float) -> bool:
        """Whether this source is, or now becomes, the one in use."""
        mode = int(self._parameters["COM_RC_IN_MODE"])
        is_free = not self._source or (mode != _KEEP_FIRST and not self.is_present(time))
        if source not in _ALLOWED.get(mode, (source,)) or not (is_free or source == self._source):
            return False
        if source != self._source or not self.is_present(time):
            self._before = ()
        self._source, self._heard_at = source, time
        return True

    def read(self, channels: Sequence[int], time: float) -> tuple[tuple[int, int] | None, bool]:
        """From the transmitter's pulses (us): the mode just selected, and whether a stick moved."""
        if not self.hear(TRANSMITTER, time):
            return None, False
        before, self._before = self._before or channels, channels
        self.sticks = (
            (channels[0] - 1500) / 500,
            (channels[1] - 1500) / 500,
            (channels[2] - 1500) / 500,
        )
        kill, selector = (int(self._parameters[f"RC_MAP_{n}"]) - 1 for n in ("KILL_SW", "FLTMODE"))
        if kill >= 0 and (channels[kill] > _SWITCH_ON) != (before[kill] > _SWITCH_ON):
            self.killed = channels[kill] > _SWITCH_ON
        mode = None
        if selector >= 0 and _slot(channels[selector]) != _slot(before[selector]):
            mode = _MODES.get(int(self._parameters[f"COM_FLTMODE{_slot(channels[selector])}"]))
        return mode, any(abs(channels[n] - before[n]) > _STICK_MOVED for n in range(4))


def _slot(pulse: int) -> int:
    return min(max((pulse - 1000) * 6 // 1000, 0), 5) + 1
