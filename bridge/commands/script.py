"""The mission's own times as a source of orders, and its known trajectory."""

import math

import numpy as np

from bridge.commands.source import CommandSource, Order
from firmware_core.records import INPUTS, Command, Record, new
from firmware_core.script import plan_next_landing, run_script

_ASKING_AGAIN = 0.5  # s


class Script(CommandSource):
    """Compiles on creation."""

    def __init__(self, record: Record) -> None:
        """`record` is a firmware_core.script.SCRIPT."""
        self.record, self._due = record, 0.0
        spare = record.base.copy()[0]
        run_script(spare, 0.0, new(INPUTS))
        plan_next_landing(spare, 0.0, 0, 0)

    def stop(self) -> None:
        """From here on it supplies only the trajectory."""
        self.record["times"] = math.inf

    def take(self, time: float, inputs: Record) -> Order | None:
        if time < self._due:  # a call into the script costs a third of a tick's work
            return None
        run_script(self.record, time, inputs)
        if command := int(inputs["command"]):
            return Order(Command(command), "script")
        if not inputs["has_trajectory"]:
            later = (each for each in self.record["times"].tolist() if each > time)
            self._due = min(later, default=math.inf)
        return None

    def answered(self, order: Order) -> None:
        """It keeps asking to engage, since whoever flies may not have taken off yet."""
        if order.command is Command.ENGAGE and order.refusal:
            times = self.record["times"]
            times[:3] = np.maximum(times[:3], times[0] + _ASKING_AGAIN)
            self.record["issued"], self._due = 0, 0.0

    def plan_next_landing(self, time: float, outputs: Record) -> bool:
        """Whether, with the core's `outputs` as they are, it will take off once more."""
        self._due = 0.0
        return plan_next_landing(self.record, time, int(outputs["phase"]), int(outputs["reason"]))
