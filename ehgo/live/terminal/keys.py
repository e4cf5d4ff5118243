"""The operator's keys. Taking off, engaging and killing each take a second, confirming key."""

import math
from collections.abc import Callable

from firmware_core.records import Command

LEGEND = "t take off  e engage  f follow  l land  h hold  a abort  d down  q quit  K kill"
_AT_ONCE = {
    "f": Command.TRACK,
    "l": Command.LAND,
    "h": Command.HOLD,
    "a": Command.ABORT,
    " ": Command.ABORT,
    "d": Command.DOWN,
}
_CONFIRMED = {"t": Command.TAKEOFF, "e": Command.ENGAGE}
_QUESTIONS = {
    Command.TAKEOFF: "ARM and take off? Press y.",
    Command.ENGAGE: "TAKE OVER from whoever is flying? Press y.",
    Command.KILL: "STOP THE MOTORS, even in the air? Press y.",
}
_SOONEST, _LATEST = 0.05, 3.0  # s for the answer; pasted text comes sooner than a finger can


class Keys:
    def __init__(
        self, ask: Callable[[Command], None], leave: Callable[[], None] | None = None
    ) -> None:
        self._ask, self._leave = ask, leave or (lambda: ask(Command.DOWN))
        self._pending, self._asked_at = Command.NONE, -math.inf

    def question(self, now: float) -> str:
        """What is waiting to be confirmed."""
        return _QUESTIONS.get(self._pending, "") if now - self._asked_at < _LATEST else ""

    def press(self, key: str, now: float) -> None:
        pending, self._pending = self._pending, Command.NONE
        if asked := Command.KILL if key == "K" else _CONFIRMED.get(key.lower()):
            self._pending, self._asked_at = asked, now
        elif key.lower() == "y" and pending and _SOONEST < now - self._asked_at < _LATEST:
            self._ask(pending)
        elif key.lower() == "q":
            self._leave()
        elif key.lower() in _AT_ONCE:
            self._ask(_AT_ONCE[key.lower()])
