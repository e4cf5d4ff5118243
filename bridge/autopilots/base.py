"""What the bridge asks of any autopilot. No method waits, except the checks that take a station."""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterable
from typing import TYPE_CHECKING, ClassVar, NamedTuple

from pymavlink.dialects.v20 import common as mavlink

from bridge.autopilots.link import Link
from bridge.checks.finding import Finding
from bridge.checks.pilot import Say
from bridge.core import Core
from bridge.framing import Channel, Message
from bridge.settings import AutopilotSettings, Settings
from bridge.sources.geodesy import Place
from firmware_core.records import Record

if TYPE_CHECKING:
    from bridge.checks.survey import Survey
    from bridge.sources.estimator import Estimator
    from bridge.station import Station


class Change(NamedTuple):
    """Of one of its parameters."""

    name: str
    old: float
    new: float
    why: str

    def __str__(self) -> str:
        return f"{self.name:<17}{self.old:>6g} -> {self.new:<6g} {self.why}"


class Autopilot(Link, ABC):
    """The duties of flight are called on every tick for which they hold, and pace themselves."""

    MAKER: ClassVar[int]  # the MAV_AUTOPILOT in its heartbeat
    NAME: ClassVar[str]  # for messages, as "PX4"
    OUR_MODE: ClassVar[str]  # the mode in which it obeys us, as "Offboard"

    def __init__(self, settings: AutopilotSettings, channel: Channel | None = None) -> None:
        super().__init__(settings, channel)
        # Its status, beside what `Link` holds.
        self.is_ours = False  # it is in OUR_MODE
        self.in_failsafe = False  # one of its own
        self.killed = False  # the kill switch or flight termination holds the motors off
        self.home: Place | None = None  # the last that we gave it
        self._home_asked: Place | None = None
        # What the supervisor must know of it.
        self.can_fly = True  # it, and the pilot, can take over in the air
        self.patience = settings.loss_timeout  # s of our silence after which it takes over
        self.spool_up = 0.0  # s from arming until thrust is to be had

    @classmethod
    def suits(cls, settings: AutopilotSettings) -> bool:
        """Of the adapters for one MAKER, the first that suits is used."""
        return True

    # Flight

    @abstractmethod
    def prepare(self, settings: Settings) -> None:
        """Before each flight, once its parameters have been read. It may compile."""

    def open_core(self, params: Record, inputs: Record, outputs: Record) -> Core:
        """A fresh one, after `prepare`."""
        return Core(params, inputs, outputs)

    @abstractmethod
    def open_estimator(self) -> "Estimator":
        """Its own position outdoors, as a source."""

    @abstractmethod
    def engage(self, now: float) -> None:
        """Ask for OUR_MODE."""

    @abstractmethod
    def arm(self, now: float) -> None: ...

    @abstractmethod
    def idle(self, now: float) -> None:
        """On the ground: keep OUR_MODE, with no thrust."""

    def offer(self, now: float) -> None:
        """While another flies: let the pilot select OUR_MODE, with no jolt until we hear of it."""

    @abstractmethod
    def send(self, outputs: Record, now: float) -> None:
        """The core's command. `outputs` is an array of one row."""

    @abstractmethod
    def coast(self, now: float) -> None:
        """The last command before a silence: one that it is safe to hold."""

    @abstractmethod
    def release(self, now: float) -> None:
        """Have it fly down by itself: outdoors at home, and indoors where it is."""

    @abstractmethod
    def disarm(self, now: float) -> None:
        """Even if it believes that it is flying."""

    def newtons(self, thrust: float) -> float:
        """What our rotor model gives for its `thrust` (0 to 1). NaN if that is not known."""
        return math.nan

    def set_home(self, place: Place) -> None:
        """`home` changes once it has confirmed that."""
        self._home_asked = place
        self.command_at(mavlink.MAV_CMD_DO_SET_HOME, place)

    def _on_ack(self, message: Message, now: float) -> None:
        super()._on_ack(message, now)
        if self.results.get(mavlink.MAV_CMD_DO_SET_HOME) == mavlink.MAV_RESULT_ACCEPTED:
            self.home = self._home_asked

    def why_let_go(self) -> str:
        """Why it no longer obeys us. Empty while it does."""
        if self.killed:
            return "the kill switch was used"
        if not self.armed:
            return f"{self.NAME} disarmed"
        return "" if self.is_ours else f"{self.NAME} left {self.OUR_MODE}"

    def why_unfit(self) -> str:
        """What in its set-up forbids flying with it, whatever the preflight check said."""
        return ""

    def ask_why(self, now: float) -> None:
        """For a second before `refusal`, if it gives its reasons only when it is asked."""

    def refusal(self) -> str:
        """Why it will not arm."""
        return "; ".join(dict.fromkeys(self.texts)) or "it gives no reason"

    # Its checks and parameters

    @property
    @abstractmethod
    def firmware(self) -> object | None:
        """Its version, for `str`."""

    @property
    @abstractmethod
    def is_simulated(self) -> bool:
        """Whether its own parameters show that its sensors are."""

    @property
    @abstractmethod
    def takes_heading(self) -> bool:
        """Whether it is set up to take its heading from our poses."""

    def heading_advice(self) -> str:
        """What to do if it does not."""
        return "Mend its estimator's parameters, then reboot it."

    @abstractmethod
    def parameter_names(self, settings: Settings) -> Iterable[str]:
        """Those that the checks and a flight read."""

    @abstractmethod
    def changes(self, settings: Settings) -> list[Change]:
        """What `check --fix` would set."""

    @abstractmethod
    def obstacles(self, settings: Settings) -> list[Finding]:
        """What no change of parameters would mend."""

    @abstractmethod
    def findings(self, station: "Station", survey: "Survey") -> Iterable[Finding]:
        """Of its link and its set-up. It may be flying."""

    @abstractmethod
    def try_switches(self, station: "Station", say: Say | None) -> list[Finding]:
        """Rows `kill switch` and `takeover`. With `say`, the pilot is asked to show them."""

    @abstractmethod
    def try_arming(self, station: "Station") -> list[Finding]:
        """Its own verdict on arming in OUR_MODE. It does not arm."""

    @abstractmethod
    def test_motor(self, settings: Settings, rotor: int, throttle: float, seconds: float) -> int:
        """Turn one (numbered from 0) without arming. Gives the command, to look up in `results`."""
