"""An order, and what every source of orders does."""

from __future__ import annotations

import threading
from abc import ABC, abstractmethod
from collections import deque
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from firmware_core.records import Command, Record

if TYPE_CHECKING:
    from bridge.supervisor import Supervisor

_MOST_WAITING = 16


@dataclass(eq=False)
class Order:
    command: Command
    origin: str = "operator"  # who gave it, in a word or two
    # Fields of the core's inputs, written on the tick on which the order is taken.
    arguments: Mapping[str, Any] = field(default_factory=dict)
    is_last: bool = False  # the program is to end, once the aircraft is down or in other hands
    refusal: str = ""  # why it was not obeyed
    answered: threading.Event = field(default_factory=threading.Event)
    source: CommandSource | None = None

    def answer(self, refusal: str = "") -> None:
        """Every order gets one. Later ones are ignored."""
        if not self.answered.is_set():
            self.refusal = refusal
            self.answered.set()
            if self.source:
                self.source.answered(self)


class CommandSource(ABC):
    """The loop's own thread calls these, so none may wait or raise."""

    def begin(self, supervisor: Supervisor, outputs: Record) -> None:  # noqa: B027
        """As a flight begins. The stage, the notes and the core's `outputs` may be read later."""

    @abstractmethod
    def take(self, time: float, inputs: Record) -> Order | None:
        """On every tick, at `time` (s from the first). It may also fill in the trajectory."""

    def answered(self, order: Order) -> None:  # noqa: B027
        """One of its orders has been obeyed, or has its `refusal`."""


class Mailbox(CommandSource):
    """For orders from other threads, such as the keyboard's."""

    def __init__(self) -> None:
        self._waiting: deque[Order] = deque()

    def post(self, order: Order) -> Order:
        if order.command is Command.KILL:
            self._waiting.appendleft(order)
        elif len(self._waiting) < _MOST_WAITING:
            self._waiting.append(order)
        else:
            order.answer("too many orders are waiting")
        return order

    def take(self, time: float, inputs: Record) -> Order | None:
        return self._waiting.popleft() if self._waiting else None
