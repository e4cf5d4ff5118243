"""The live terminal view, and the keyboard. Each has a thread, so neither can hold up the other.

The view is plain text and three escape codes: a layout library would hold the interpreter's lock
for milliseconds a frame, and the loop needs it every ten.
"""

import contextlib
import math
import os
import re
import select
import termios
import textwrap
import threading
import time
from typing import Self

import numpy as np

from bridge.sources.source import health
from bridge.supervisor import Stage
from ehgo.live.flight import Flight
from ehgo.live.terminal.console import phase_in_words, remarks
from ehgo.live.terminal.keys import LEGEND, Keys

_KEYBOARD, _SCREEN = 0, 2  # file descriptors
_WIDTH = 79  # characters
_FRAME = 0.1  # s
_ESCAPE = re.compile(r"\x1b(\[[0-9;]*.|O.)?")  # an arrow key ends in a letter that is a command


class Cockpit:
    def __init__(self, flight: Flight) -> None:
        self._flight, self._keys = flight, Keys(flight.operator.ask, flight.operator.leave)
        self._closing = threading.Event()
        self._threads = [
            threading.Thread(target=t, daemon=True) for t in (self._listen, self._draw)
        ]
        self._saved_mode = termios.tcgetattr(_KEYBOARD)

    def __enter__(self) -> Self:
        mode = termios.tcgetattr(_KEYBOARD)
        mode[0] &= ~termios.IXON  # Ctrl-S would freeze the view
        mode[3] &= ~(termios.ICANON | termios.ECHO)
        mode[6][termios.VMIN], mode[6][termios.VTIME] = 1, 0
        termios.tcsetattr(_KEYBOARD, termios.TCSANOW, mode)
        termios.tcflush(_KEYBOARD, termios.TCIFLUSH)  # keys typed earlier are not commands
        for thread in self._threads:
            thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._closing.set()
        for thread in self._threads:
            thread.join(1.0)
        with contextlib.suppress(termios.error):
            termios.tcsetattr(_KEYBOARD, termios.TCSANOW, self._saved_mode)

    def tick(self, time: float) -> None:
        """The view reads the flight's records at its own pace."""

    def _listen(self) -> None:
        with contextlib.suppress(OSError):
            while not self._closing.is_set():
                if select.select([_KEYBOARD], (), (), _FRAME)[0]:
                    typed = os.read(_KEYBOARD, 64)
                    if not typed:
                        break
                    for key in _ESCAPE.sub("", typed.decode(errors="ignore")):
                        self._keys.press(key, time.monotonic())
        if not self._closing.is_set():
            self._flight.operator.interrupt("the terminal has gone")

    def _draw(self) -> None:
        drawn, last = 0, False
        with contextlib.suppress(OSError):
            while not last:
                last = self._closing.wait(_FRAME)
                width = (os.get_terminal_size(_SCREEN).columns or 80) - 1
                question = self._keys.question(time.monotonic())
                lines = [*status_lines(self._flight), question or LEGEND]
                text = "".join(f"{line[:width]}\x1b[K\n" for line in lines)
                back = f"\x1b[{drawn}F" if drawn else "\n"
                os.write(_SCREEN, f"{back}{text}\x1b[J".encode("ascii", "replace"))
                drawn = len(lines)


def status_lines(flight: Flight) -> list[str]:
    bridge, station = flight.bridge, flight.station
    outputs, link, mocap = bridge.outputs, bridge.link, station.mocap
    pads = station.beacon, station.tag, mocap.target if mocap and not station.tag else None
    now, battery = station.clock.now(), station.autopilot.battery
    stage = Stage(link["stage"]).name.lower().replace("_", " ")
    apart = outputs["target_position"] - outputs["position"]
    above = apart[2] - flight.config.vehicle.leg_height
    pad = f"{100 * math.hypot(*apart[:2]):.1f} cm aside, {above:.2f} m below"
    if outputs["target_uncertainty"]:
        pad += f", give or take {100 * outputs['target_uncertainty']:.0f} cm"
    dropped = sum(tally.dropped.total() for tally in station.tallies().values())
    dropped += mocap.malformed + mocap.strangers + mocap.stale + mocap.unseen if mocap else 0
    rejected = [outputs[f"rejected_{name}"] for name in ("positions", "targets", "attitudes")]
    phase, _, cause = phase_in_words(outputs).partition(" (")
    stage += ", ready to engage" * flight.supervisor.is_offering
    rows = {
        "Phase": f"{phase.upper()}   "
        f"{stage}, {'ARMED' if link['armed'] else 'disarmed'}, {flight.time:.1f} s",
        "Position": f"{_triple(outputs['position'])} m (north, east, down)",
        "Error": f"{100 * np.linalg.norm(outputs['position'] - outputs['reference']):.1f} cm",
        "Pad": pad if any(source and source.samples for source in pads) else "not seen",
        "Disturbance": f"{_triple(outputs['disturbance'])} m/s2",
        **{source.name.title(): source.status(now) for source in station.sources},
        "Rejected": "{} positions, {} targets, {} attitudes, {} datagrams".format(
            *rejected, dropped
        ),
        "Link": f"attitude {health(now - station.autopilot.attitude_at)}, round trip "
        f"{1e3 * link['round_trip']:.1f} ms, {link['mavlink_malformed']} damaged, "
        f"{link['mavlink_foreign'] + link['mavlink_unsigned']} ignored",
        "Loop": f"work {1e3 * link['work']:.2f} ms, {1e3 * link['lateness']:.2f} ms late",
        "Battery": "unknown" if math.isnan(battery) else f"{battery:.0%}",
    }
    lines = [f"{name:<13}{text}" for name, text in rows.items()]
    why = textwrap.wrap(
        cause[:-1], _WIDTH, initial_indent=f"{'Why':<13}", subsequent_indent=" " * 13
    )
    return [lines[0], *why, *lines[1:], *remarks(flight)[-3:]]


def _triple(vector: np.ndarray) -> str:
    return " ".join(f"{value:+6.2f}" for value in vector)
