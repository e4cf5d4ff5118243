"""Who asks for what: the mission's script, the keys, and the signals that mean "stop"."""

import contextlib
import os
import signal
import threading
from collections.abc import Iterator

from bridge.commands.dispatcher import Dispatcher
from bridge.commands.script import Script
from bridge.commands.source import Order
from ehgo.config.build import script
from ehgo.config.schema import Config
from firmware_core.records import Command

# Each of these would otherwise end or suspend the process with the propellers turning.
_SIGNALS = (signal.SIGINT, signal.SIGTERM, signal.SIGHUP, signal.SIGQUIT, signal.SIGTSTP)
_FROM_BACKGROUND = (signal.SIGTTIN, signal.SIGTTOU)


class Operator(Dispatcher):
    """With `scripted` off, the script supplies only the known trajectory."""

    def __init__(self, config: Config, *, scripted: bool, comes_down: bool = False) -> None:
        super().__init__(Script(script(config)))
        self.interrupted = ""  # the signal's name, once one has come
        self.is_leaving = False  # whether this flight is to be the session's last
        self.landings = config.mission.landings if scripted else 1  # that make the flight whole
        if not scripted:
            self.script.stop()
        elif comes_down:
            self.script.record["times"][3] = config.mission.end

    @property
    def gives_up_at(self) -> float:
        """When (s) the script asks for the floor."""
        return float(self.script.record["times"][3])

    def ask(self, command: Command) -> None:
        """From any thread. Whoever asks has taken over from the script."""
        self.script.stop()
        self.mailbox.post(Order(command))

    def interrupt(self, cause: str) -> None:
        self.interrupted = self.interrupted or cause
        self.leave()

    def leave(self) -> None:
        self.is_leaving = True
        self.script.stop()
        self.mailbox.post(Order(Command.DOWN, is_last=True))

    @contextlib.contextmanager
    def landing_on_signals(self) -> Iterator[None]:
        if threading.current_thread() is not threading.main_thread():
            yield
            return
        before = {number: signal.signal(number, self._on_signal) for number in _SIGNALS}
        before |= {number: signal.signal(number, signal.SIG_IGN) for number in _FROM_BACKGROUND}
        try:
            yield
        finally:
            for number, handler in before.items():
                signal.signal(number, handler)

    def _on_signal(self, number: int, _frame: object) -> None:
        self.interrupt(signal.Signals(number).name)
        if number == signal.SIGHUP:
            _forget_dead_terminal()


def _forget_dead_terminal() -> None:
    """Printing to it would raise, and the result and the report would be lost."""
    for descriptor in (1, 2):
        try:
            os.write(descriptor, b"")
        except OSError:
            os.dup2(os.open(os.devnull, os.O_WRONLY), descriptor)
