"""The core as the loop sees it. Here it runs in this process; an autopilot may run it instead."""

from collections.abc import Iterable

from bridge.fields import view
from firmware_core.jit import bind
from firmware_core.records import STATE, Record, new
from firmware_core.step import step_rows


class Core:
    def __init__(self, params: Record, inputs: Record, outputs: Record) -> None:
        self.given = inputs  # what the loop fills in
        self.inputs = inputs  # as it was fed them, for the log
        self.state = new(STATE)
        self.lead = 0.0  # s by which a known trajectory is sent ahead, to be true on arrival
        self.phase, self.reason = view(outputs, "phase"), view(outputs, "reason")  # `[0]`, now
        self.notes: list[str] = []  # for the operator
        self._step = bind(step_rows, *(r.base for r in (params, self.state, inputs, outputs)))

    def step(self, deadline: float) -> None:
        """On the loop's inputs, whose ages count from `deadline` (s)."""
        self._step()

    def rows(self, elapsed: float, now: float, is_released: bool) -> Iterable[float]:
        """The time (s from 0) of each step since the last call, as the records come to hold it."""
        return (elapsed,)

    def last_rows(self) -> Iterable[float]:
        """The same, as a flight ends."""
        return ()

    def silence(self, now: float) -> float:
        """For how long (s) nothing has been known of what it does."""
        return 0.0
