"""All the sources of orders as one: at most one order a tick reaches the supervisor."""

from collections import deque

from bridge.commands.script import Script
from bridge.commands.source import CommandSource, Mailbox, Order
from firmware_core.records import Command, Record


class Dispatcher:
    def __init__(self, script: Script) -> None:
        self.script, self.mailbox = script, Mailbox()
        self.sources: list[CommandSource] = [script, self.mailbox]
        self.landing_at: float | None = None  # s, when the landing on the pad was last asked for
        self._waiting: deque[Order] = deque()

    def __call__(self, time: float, inputs: Record) -> Order | None:
        waiting = self._waiting
        for source in self.sources:
            if order := source.take(time, inputs):
                order.source = order.source or source
                (waiting.appendleft if order.command is Command.KILL else waiting.append)(order)
                if source is not self.script:  # whoever gives an order has taken over from it
                    self.script.stop()
        if not waiting:
            return None
        order = waiting.popleft()
        for name, value in order.arguments.items():
            inputs[name] = value
        if order.command is Command.LAND:
            self.landing_at = time
        return order
