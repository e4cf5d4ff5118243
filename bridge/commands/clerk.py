"""Orders on their way to the core, and its answers on their way back."""

from collections import deque
from collections.abc import Callable

from bridge.commands.source import Order
from bridge.fields import getter
from firmware_core.records import Command, Reason, Record

_PATIENCE = 2.5  # s; the core takes up to one to refuse a take-off

Explain = Callable[[int], str]  # a Reason in words


def by_name(reason: int) -> str:
    return Reason(reason).name.lower().replace("_", " ")


class Clerk:
    def __init__(self, outputs: Record, explain: Explain = by_name) -> None:
        self.explain = explain
        self.waiting: deque[Order] = deque()  # for the aircraft to be ours
        self.sent: list[tuple[Order, float]] = []  # and when
        self.refusals: deque[str] = deque(maxlen=8)  # the latest, for the operator
        self._read = getter(outputs, "answers", "order", "refusal")
        self._answers = 0

    def send(self, order: Order, now: float) -> Command:
        if not self.sent:
            self._answers = self._read()[0]
        self.sent.append((order, now))
        return order.command

    def collect(self, now: float) -> None:
        """After each step, while any is `sent`."""
        answers, command, refusal = self._read()
        is_new, self._answers = answers != self._answers, answers
        for order, at in list(self.sent):
            if is_new and order.command == command:
                is_new = False
                self.refuse(order, self.explain(refusal) if refusal else "")
            elif now > at + _PATIENCE:
                self.refuse(order, "the core did not answer")
        self.sent = [each for each in self.sent if not each[0].answered.is_set()]

    def refuse(self, order: Order, why: str) -> None:
        """With no reason, it was obeyed."""
        if why and not order.answered.is_set():
            self.refusals.append(f"{order.command.name.lower()} was refused: {why}")
        order.answer(why)

    def refuse_waiting(self, why: str) -> None:
        while self.waiting:
            self.waiting.popleft().answer(why)
