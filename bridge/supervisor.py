"""The handshakes with the autopilot: arming, engaging, letting go and disarming.

It decides no failsafe. On each tick it tells the core who flies and what has been lost, and the
core's table decides. It arms and engages only when it is asked to.
"""

import math
from enum import IntEnum

from bridge import home
from bridge.checks.pilot import STANDING_BY
from bridge.checks.readiness import why_not_take_off
from bridge.commands.clerk import Clerk
from bridge.commands.source import Order
from bridge.core import Core
from bridge.fields import setter
from bridge.standby import Standby
from bridge.station import Station
from firmware_core.records import Command, FlownBy, Phase, Reason, Record

WATCH = 2.0  # s after the motors stop, in which it may yet tip over or slide off
_PRIME = 0.15  # s of setpoints before our mode is asked for
_ARMING_PATIENCE, _ASKING_WHY = 5.0, 1.5  # s, and those at its end
_ENGAGING_PATIENCE = 2.0
_DISARMING_PATIENCE, _SETTLING = 3.0, 0.3  # s; an arming request may still be on its way
_PROOF_LIFE = 0.3  # s for which news that it stands is good; the rotors take twice that to spool up
_GONE = 30.0  # s of silence, after which there is nothing left to watch
_LEAVING = (Command.ABORT, Command.DOWN, Command.KILL)
_NONE = Command.NONE
_STOPPED = frozenset((Phase.IDLE, Phase.LANDED, Phase.KILLED, Phase.HANDOVER))


class Stage(IntEnum):
    """Logs store these numbers: add, never renumber."""

    STANDBY = 0  # disarmed
    ARMING = 1
    ARMED = 2  # waiting for the core to take off
    FLYING = 3
    HANDING_OVER = 4
    RELEASED = 5  # another has armed it, or flies it: we stand by
    DISARMING = 6
    DONE = 7
    ENGAGING = 8
    WATCHING = 9  # the motors have stopped


_FLYING = Stage.FLYING


class Supervisor:
    def __init__(
        self, station: Station, core: Core, clerk: Clerk, outputs: Record, obstacle: str = ""
    ) -> None:
        """`obstacle` is why it must not fly, if the preflight check found a reason."""
        autopilot = station.autopilot
        self.stage, self.clerk = Stage.RELEASED if autopilot.armed else Stage.STANDBY, clerk
        self.notes = core.notes  # what happened that the operator did not ask for
        self.take_offs = 0
        self.has_armed = False  # or engaged: this flight is ours to answer for
        self.is_offering = False  # the pilot could select our mode now
        self._station, self._autopilot, self._obstacle = station, autopilot, obstacle
        self._core, self._outputs, self._rows = core, outputs, outputs.base
        self._home = home.Home(station, outputs)
        self._tell = setter(core.given, "flown_by", "link_lost", "transmitter_lost")
        self._standby = Standby(station, core.given, outputs, clerk.explain)
        self._needs_pilot = not station.settings.autopilot.simulation
        self._reboots, self._since = autopilot.reboots, station.clock.now()
        self._last_tick, self._home_due = math.inf, -math.inf if station.estimator else math.inf
        self._hindrance = ""
        self._asked: Order | None = None  # to take off or to engage
        self._arm_sent = self._engage_sent = self._is_leaving = False
        autopilot.announce(STANDING_BY)

    def decide(self, order: Order | None, now: float) -> Command:
        """This tick's command for the core. It also writes how things stand into its inputs."""
        autopilot, gap, self._last_tick = self._autopilot, now - self._last_tick, now
        silence = autopilot.silence(now)
        if order and order.is_last:
            self._is_leaving = True
        if self.stage is _FLYING:
            command = self._steer(order, silence, now)
        else:
            self._standby.pass_on_thrust(self.stage in (Stage.RELEASED, Stage.ENGAGING))
            command = self._prepare(order, max(silence, gap), now)
        if autopilot.has_sticks:
            self._needs_pilot = True  # a simulation that has had a transmitter misses it too
        self._tell(
            FlownBy.EHGO if self.stage is _FLYING else self._flown_by(),
            silence > autopilot.patience or (gap > autopilot.patience and autopilot.can_fly),
            self._needs_pilot and not autopilot.has_sticks,
        )
        return command

    def act(self, now: float) -> Stage:
        """After the core's step: send what the stage and its outputs call for."""
        if self.clerk.sent:
            self.clerk.collect(now)
        if now >= self._home_due:
            self._home_due = now + home.PERIOD
            if self.stage is _FLYING or self._flown_by() is FlownBy.OTHER:
                self._home.keep(now)
        if self.stage is not _FLYING or self._core.phase[0] in _STOPPED:
            self._follow(now)
        if self.stage is _FLYING:
            self._autopilot.send(self._rows, now)
        else:
            self._shake_hands(now)
        return self.stage

    def stand_by_again(self, now: float) -> None:
        """After a landing, for a script that takes off again. The same checks come before that."""
        self._enter(Stage.STANDBY, now)

    def stand_down(self, station: Station) -> None:
        """Stop the motors and disarm, wherever the aircraft is. For the end of a simulation."""
        if self._autopilot.armed:
            self._enter(Stage.DISARMING, station.clock.now())
            for _ in station.stand_by(_DISARMING_PATIENCE):
                self._disarm(station.clock.now())
                if self.stage is not Stage.DISARMING:
                    return

    # Before the step

    def _steer(self, order: Order | None, silence: float, now: float) -> Command:
        clerk, taken = self.clerk, self._why_let_go(silence)
        if taken and self._core.phase[0] not in (Phase.LANDED, Phase.KILLED):
            self._let_go(taken, now)
            return self._prepare(order, silence, now)
        if order and order.command is Command.KILL:
            return self._kill(order, now)
        if order:
            clerk.waiting.append(order)
        return clerk.send(clerk.waiting.popleft(), now) if clerk.waiting else _NONE

    def _prepare(self, order: Order | None, silence: float, now: float) -> Command:
        self._follow(now)
        stage, wish = self.stage, order.command if order else _NONE
        if stage is _FLYING:
            return self._steer(order, silence, now)
        if stage is Stage.STANDBY and self._autopilot.armed:
            self._enter(stage := Stage.RELEASED, now)
        if order and wish is Command.KILL and stage not in (Stage.STANDBY, Stage.WATCHING):
            return self._kill(order, now)
        if stage in (Stage.ARMING, Stage.ARMED):
            return self._take_off(order, silence, now)
        if stage is Stage.ENGAGING:
            return self._engage(order, now)
        if stage is Stage.RELEASED:
            return self._stand_by_aloft(order, now)
        if order and stage is Stage.STANDBY:
            self._stand_by(order, now)
        elif order:
            self.clerk.refuse(order, "" if order.is_last else "the flight is ending")
        return _NONE

    def _stand_by(self, order: Order, now: float) -> None:
        if order.command in (Command.DOWN, Command.KILL):
            order.answer()
            self._enter(Stage.DONE, now)
        elif order.command is not Command.TAKEOFF:
            self.clerk.refuse(order, "it is on the ground")
        elif cause := self._why_not() or why_not_take_off(self._station, now):
            order.answer(cause)
            self._enter(Stage.DONE, now, f"not armed: {cause}")
        else:
            self._autopilot.texts.clear()
            self._asked, self._arm_sent = order, False
            self._enter(Stage.ARMING, now)

    def _take_off(self, order: Order | None, silence: float, now: float) -> Command:
        """Until it has, trouble is answered by disarming."""
        autopilot, waited = self._autopilot, now - self._since
        if self.stage is Stage.ARMED and self._core.silence(now) > _PROOF_LIFE:
            self._enter(Stage.RELEASED, now, "no reports from the module: no longer commanding")
            self.take_offs += 1  # for all that we know
            if order:
                self.clerk.refuse(order, self.notes[-1])
            return Command.RELEASE
        if order and order.command in _LEAVING:
            order.answer()
            self._enter(Stage.DISARMING, now)
            return order.command
        self._hold_back(order)
        if self.stage is Stage.ARMING:
            self._arm(waited, now)
        elif cause := self._why_let_go(silence) or "the link was lost" * (
            silence > autopilot.patience
        ):
            self._enter(Stage.DISARMING, now, f"{cause}: motors stopped")
        elif waited > autopilot.spool_up + _ARMING_PATIENCE:
            self._enter(Stage.DISARMING, now, f"no take-off: {self._why_unsettled(now)}")
        elif waited > autopilot.spool_up:
            return Command.TAKEOFF
        return _NONE

    def _arm(self, waited: float, now: float) -> None:
        autopilot, name = self._autopilot, self._autopilot.NAME
        has_rebooted = autopilot.reboots != self._reboots
        if waited > _ARMING_PATIENCE - _ASKING_WHY:
            autopilot.ask_why(now)
        if autopilot.armed and autopilot.is_ours:
            self.has_armed = True
            self._enter(Stage.ARMED, now)
        elif waited > _ARMING_PATIENCE or has_rebooted:
            step = "arm" if autopilot.is_ours else f"enter {autopilot.OUR_MODE}"
            said = "it rebooted" if has_rebooted else autopilot.refusal()
            self._enter(Stage.DISARMING, now, f"{name} would not {step}: {said}")
        elif not autopilot.is_ours and self._arm_sent:
            self._enter(Stage.DISARMING, now, f"{name} left {autopilot.OUR_MODE} while arming")
        elif autopilot.armed:  # by another, in a mode of theirs
            self._enter(Stage.RELEASED, now, "not armed: someone else has armed it")
        elif waited > _PRIME and autopilot.is_ours:
            self._arm_sent = True
            autopilot.arm(now)
        elif waited > _PRIME:
            autopilot.engage(now)

    def _stand_by_aloft(self, order: Order | None, now: float) -> Command:
        autopilot = self._autopilot
        if self.is_offering and autopilot.is_ours:  # the pilot has selected our mode
            self._asked, self._engage_sent = Order(Command.ENGAGE, "pilot"), False
            self._enter(Stage.ENGAGING, now)
            return self._engage(order, now)
        if order or autopilot.is_due("ready", 0.1, now):
            stopping = "ehgo is stopping" * self._is_leaving
            self._hindrance = stopping or self._why_not() or self._standby.why_not_engage(now)
        is_free = self._standby.may_offer() and self._core.phase[0] in _STOPPED
        self.is_offering = is_free and not self._hindrance
        if order and order.command is Command.ENGAGE and not self._hindrance:
            self._asked, self._engage_sent = order, False
            self._enter(Stage.ENGAGING, now)
        elif order and order.command is Command.ENGAGE:
            self.clerk.refuse(order, self._hindrance)
        elif order and (order.is_last or order.command is Command.RELEASE):
            order.answer()
        elif order:
            self.clerk.refuse(order, "someone else is flying it, so engage first")
        return _NONE

    def _engage(self, order: Order | None, now: float) -> Command:
        autopilot, waited = self._autopilot, now - self._since
        assert self._asked
        self._hold_back(order)
        if waited > _ENGAGING_PATIENCE:
            self.clerk.refuse(self._asked, f"{autopilot.NAME} would not enter {autopilot.OUR_MODE}")
        if self._engage_sent and not autopilot.is_ours:
            self.clerk.refuse(self._asked, autopilot.why_let_go())
        if self._asked.refusal or waited > _ENGAGING_PATIENCE:
            stage = Stage.HANDING_OVER if autopilot.is_ours else Stage.RELEASED
            self._enter(stage, now, f"not engaged: {self._asked.refusal}")
        elif autopilot.is_ours and not self._engage_sent:
            self._engage_sent = True
            return self.clerk.send(self._asked, now)
        elif waited > _PRIME and not autopilot.is_ours:
            autopilot.engage(now)
        return _NONE

    def _kill(self, order: Order, now: float) -> Command:
        order.answer()
        self._enter(Stage.DISARMING, now)
        return Command.KILL

    def _hold_back(self, order: Order | None) -> None:
        if order and order.command in (Command.TAKEOFF, Command.ENGAGE):
            self.clerk.refuse(order, "it is about to fly already")
        elif order:
            self.clerk.waiting.append(order)

    def _let_go(self, cause: str, now: float) -> None:
        # If the autopilot cannot fly it, it would hold the last throttles.
        if self._autopilot.can_fly:
            self._enter(Stage.RELEASED, now, f"{cause}: no longer commanding")
        else:
            self._enter(Stage.DISARMING, now, f"{cause}: motors stopped")

    def _flown_by(self) -> FlownBy:
        autopilot, stage = self._autopilot, self.stage
        if stage in (Stage.ARMED, Stage.HANDING_OVER):
            return FlownBy.EHGO
        if stage is Stage.ENGAGING:
            return FlownBy.EHGO if autopilot.is_ours else FlownBy.OTHER
        return (
            FlownBy.OTHER if stage is Stage.RELEASED and self._standby.is_aloft else FlownBy.NOBODY
        )

    def _why_not(self) -> str:
        if self._autopilot.reboots != self._reboots:
            return f"{self._autopilot.NAME} has rebooted since the preflight check"
        return self._obstacle

    def _why_let_go(self, silence: float) -> str:
        autopilot = self._autopilot
        if autopilot.reboots != self._reboots:
            return f"{autopilot.NAME} rebooted"
        return "the link was lost" if silence > _GONE else autopilot.why_let_go()

    def _why_unsettled(self, now: float) -> str:
        positions, attitudes = (self._outputs[f"rejected_{n}s"] for n in ("position", "attitude"))
        if cause := why_not_take_off(self._station, now):
            return cause
        if positions or attitudes:
            return f"its pose jumps: {positions} positions and {attitudes} attitudes were rejected"
        return "its pose comes too seldom or too late"

    # After the step

    def _follow(self, now: float) -> None:
        """The stage, after the core's phase."""
        phase, stage = self._core.phase[0], self.stage
        # A core inside the autopilot knows of the pilot's switch before we do.
        is_due = stage in (Stage.ARMED, Stage.ENGAGING) or (
            self.is_offering and self._core.silence(now) < _PROOF_LIFE
        )
        if phase not in _STOPPED and is_due:
            self.take_offs += 1 if stage is Stage.ARMED else not self.take_offs
            self.has_armed = True
            if self._asked:
                self._asked.answer()
            self._standby.pass_on_thrust(False)
            self._enter(_FLYING, now)
        elif stage is _FLYING and phase in (Phase.LANDED, Phase.KILLED):
            self._enter(Stage.DISARMING, now)
        elif stage is _FLYING and phase in _STOPPED:
            self._hand_over(self._core.reason[0], now)

    def _hand_over(self, reason: int, now: float) -> None:
        autopilot = self._autopilot
        if cause := autopilot.why_let_go():
            self._let_go(cause, now)
        elif reason != Reason.LINK_LOST:
            then = "return, or else land" if self._station.estimator else "land"
            note = f"{self.clerk.explain(reason)}: {autopilot.NAME} was asked to {then}"
            self._enter(Stage.HANDING_OVER, now, note)
        elif autopilot.silence(now) > autopilot.patience:
            autopilot.coast(now)  # if it still hears us, it holds this until its failsafe acts
            self._let_go("the link was lost", now)
        else:  # that failsafe may be flying by now, and a fresh setpoint would interrupt it
            self._let_go("the loop stalled", now)

    def _shake_hands(self, now: float) -> None:
        autopilot, stage, waited = self._autopilot, self.stage, now - self._since
        if stage in (Stage.ARMING, Stage.ARMED):
            autopilot.idle(now)
        elif stage is Stage.ENGAGING:
            autopilot.offer(now)
        elif stage is Stage.HANDING_OVER and autopilot.is_ours and waited <= autopilot.patience:
            autopilot.release(now)
        elif stage is Stage.HANDING_OVER:
            self._enter(Stage.RELEASED, now)
        elif stage is Stage.RELEASED:
            # Indoors, whoever flies needs the poses that we pass on.
            may_leave = self._is_leaving and not (self.has_armed or self._station.mocap)
            if not autopilot.armed:
                self._enter(Stage.WATCHING, now)
            elif may_leave or autopilot.silence(now) > _GONE:
                self._enter(Stage.DONE, now)
            elif self.is_offering:
                autopilot.offer(now)
        elif stage is Stage.DISARMING:
            self._disarm(now)
        elif stage is Stage.WATCHING and (waited > WATCH or autopilot.armed or not self.take_offs):
            self._enter(Stage.DONE, now)

    def _disarm(self, now: float) -> None:
        autopilot = self._autopilot
        autopilot.idle(now)
        if not autopilot.armed and autopilot.heartbeat_at > self._since + _SETTLING:
            self._enter(Stage.WATCHING, now)
        elif now - self._since > _DISARMING_PATIENCE:
            note = f"{autopilot.NAME} did not confirm that it disarmed: keep clear"
            self._enter(Stage.DONE, now, note)
        else:
            autopilot.disarm(now)

    def _enter(self, stage: Stage, now: float, note: str = "") -> None:
        was_disarmed = self.stage in (Stage.STANDBY, Stage.ARMING)
        if stage is Stage.RELEASED:
            self._standby.begin(on_the_ground=was_disarmed)
        if was_disarmed and stage in (Stage.ARMED, Stage.RELEASED):
            self._home.note_launch()
        self.stage, self._since, self.is_offering = stage, now, False
        if note:
            self.notes.append(note)
        if stage not in (Stage.ARMING, Stage.ARMED, Stage.ENGAGING, _FLYING):
            why = note or "the flight has ended"
            self.clerk.refuse_waiting(why)
            if self._asked:
                self._asked.answer(why)
