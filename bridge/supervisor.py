"""Arming, disarming and letting go. It arms only when asked, and never takes control back."""

import math
from collections import deque
from enum import IntEnum

from bridge.checks.arena import takeoff_obstacles
from bridge.checks.outdoors import from_the_pad
from bridge.commands.source import Order
from bridge.core import Core
from bridge.poses import typical
from bridge.station import Station
from firmware_core.records import Command, Phase, Record

_PROOF_LIFE = 0.3  # s for which news that it stands is good; the rotors take twice that to spool up
_RETRY = 0.1  # s
_PRIME = 0.15  # s of setpoints before Offboard is asked for
_ARMING_PATIENCE = 5.0
_ASKING_WHY = 1.5  # s at the end of that
_UNSEEN = 1.5  # s without a pose, after which it will not take off
_DISARMING_PATIENCE = 3.0
_ATTITUDE_PATIENCE = 3.0  # s flown on the cameras' attitude before coming down
_LINK_PATIENCE = 0.5  # the same, with nothing at all from PX4
_LEAVING = (Command.ABORT, Command.DOWN, Command.KILL)


class Stage(IntEnum):
    """Logs store these numbers: add, never renumber."""

    STANDBY = 0
    ARMING = 1
    ARMED = 2  # waiting for the core to take off
    FLYING = 3
    HANDING_OVER = 4
    RELEASED = 5  # PX4 or the pilot flies; we only pass the pose on
    DISARMING = 6
    DONE = 7


class Supervisor:
    def __init__(self, station: Station, core: Core, outputs: Record, obstacle: str = "") -> None:
        """`obstacle` is why it must not arm, if the preflight check found a reason."""
        self.stage = Stage.STANDBY
        self.notes = core.notes  # what happened that the operator did not ask for
        self._station, self._autopilot, self._obstacle = station, station.autopilot, obstacle
        self._core, self._outputs = core, outputs.base
        self._has_pilot = not station.settings.autopilot.simulation
        self._queued: deque[Order] = deque()
        self._since = self._last_tick = math.inf
        self._reboots = station.autopilot.reboots
        self.take_offs = 0
        self.has_armed = self._arm_sent = self._coming_down = False

    def decide(self, order: Order | None, now: float) -> Command:
        """This tick's command for the core."""
        gap, self._last_tick = now - self._last_tick, now
        wish, said = order.command if order else Command.NONE, len(self.notes)
        command = Command.NONE
        if self.stage == Stage.STANDBY:
            self._stand_by(wish, now)
        elif self.stage == Stage.ARMING:
            self._arm(order, wish, now)
        elif self.stage in (Stage.ARMED, Stage.FLYING):
            self._follow(now)
            if self.stage in (Stage.ARMED, Stage.FLYING):
                command = self._steer(order, wish, gap, now)
        elif wish == Command.KILL and self.stage != Stage.DONE:
            self._enter(Stage.DISARMING, now)
            command = wish
        if order and order not in self._queued:
            order.answer("; ".join(self.notes[said:]))
        return command

    def act(self, now: float) -> Stage:
        """Send what the stage and the core's outputs call for."""
        self._follow(now)
        autopilot, waited = self._autopilot, now - self._since
        if self.stage == Stage.FLYING:
            autopilot.send(self._outputs, now)
        elif self.stage in (Stage.ARMING, Stage.ARMED):
            autopilot.idle(now)
        elif self.stage == Stage.HANDING_OVER:
            if not autopilot.is_ours or waited > autopilot.patience:
                self._enter(Stage.RELEASED, now)
            else:
                autopilot.release(now)
        elif self.stage == Stage.RELEASED:
            if not autopilot.armed or now - autopilot.heard_at > 30.0:
                self._enter(Stage.DONE, now)
        elif self.stage == Stage.DISARMING:
            self._disarm(waited, now)
        return self.stage

    def stand_by_again(self, now: float) -> None:
        """After a landing, for a script that takes off again. The same checks come before that."""
        self._arm_sent = False
        self._queued.clear()
        self._enter(Stage.STANDBY, now)

    def stand_down(self, station: Station) -> None:
        """Stop the motors and disarm, wherever the aircraft is. For the end of a simulation."""
        if self._autopilot.armed:
            self._enter(Stage.DISARMING, station.clock.now())
            for _ in station.stand_by(_DISARMING_PATIENCE):
                self._disarm(0.0, station.clock.now())
                if self.stage == Stage.DONE:
                    return

    def _stand_by(self, wish: Command, now: float) -> None:
        if wish in (Command.DOWN, Command.KILL):
            self._enter(Stage.DONE, now)
        elif wish == Command.TAKEOFF:
            obstacle = self._obstacle or self._why_not_arm(now) or self._why_not_take_off(now)
            if obstacle:
                self._enter(Stage.DONE, now, f"not armed: {obstacle}")
            else:
                self._autopilot.texts.clear()
                if self._station.estimator:
                    self._station.estimator.keep_home()
                self._enter(Stage.ARMING, now)

    def _why_not_arm(self, now: float) -> str:
        autopilot = self._autopilot
        if unfit := autopilot.why_unfit():
            return unfit
        if now - autopilot.heartbeat_at > 1.5:
            return "PX4 is silent"
        if autopilot.reboots != self._reboots:
            return "PX4 has rebooted since the preflight check"
        if autopilot.killed:
            return "the kill switch is on"
        if self._has_pilot and not autopilot.has_sticks:
            return "PX4 hears no transmitter, so the kill switch is dead"
        return "someone else has armed PX4" if autopilot.armed else ""

    def _why_not_take_off(self, now: float) -> str:
        autopilot, settings = self._autopilot, self._station.settings
        vehicle, reserve = self._station.aircraft, settings.arena.battery_reserve
        pose, estimator = typical(vehicle.recent), self._station.estimator
        if estimator and now - estimator.seen_at > _UNSEEN:
            return estimator.why_no_position()[0]
        if pose is None or now - vehicle.seen_at > _UNSEEN:
            return "the cameras do not see the aircraft"
        if estimator:
            pose = from_the_pad(self._station, estimator.recent[-1])
        if now - autopilot.attitude_at > _UNSEEN:
            return "PX4 sends no attitude"
        if autopilot.battery < reserve:
            return f"the battery is at {autopilot.battery:.0%}, under the reserve of {reserve:.0%}"
        return next((cause for cause, _ in takeoff_obstacles(settings, pose)), "")

    def _arm(self, order: Order | None, wish: Command, now: float) -> None:
        autopilot, waited = self._autopilot, now - self._since
        if wish in _LEAVING:
            self._enter(Stage.DISARMING, now)
            return
        self._queue(order)
        if waited > _ARMING_PATIENCE - _ASKING_WHY:
            autopilot.ask_why(now)
        if autopilot.armed and autopilot.is_ours:
            self.has_armed = True
            self._enter(Stage.ARMED, now)
        elif waited > _ARMING_PATIENCE or autopilot.reboots != self._reboots:
            step = "arm" if autopilot.is_ours else "enter Offboard"
            said = "it rebooted" if autopilot.reboots != self._reboots else autopilot.refusal()
            self._enter(Stage.DISARMING, now, f"PX4 would not {step}: {said}")
        elif not autopilot.is_ours and self._arm_sent:
            self._enter(Stage.DISARMING, now, "PX4 left Offboard while arming")
        elif not autopilot.is_ours:
            if waited > _PRIME:
                autopilot.engage(now)
        elif waited > _PRIME:
            self._arm_sent = True
            autopilot.arm(now)

    def _steer(self, order: Order | None, wish: Command, gap: float, now: float) -> Command:
        autopilot, motors = self._autopilot, not self._autopilot.can_fly
        silence = now - autopilot.heard_at
        if self.stage == Stage.ARMED and self._core.silence(now) > _PROOF_LIFE:
            # While ARMED, trouble is answered by disarming. That needs proof that it stands.
            self._enter(Stage.RELEASED, now, "no reports from the module: no longer commanding")
            return Command.RELEASE
        taken = self._who_took_control()
        if not taken and not motors and max(gap, silence) > autopilot.patience:
            # PX4's failsafe may be flying by now, and fresh setpoints would interrupt it.
            taken = "the loop stalled" if gap > autopilot.patience else "the link was lost"
            if gap <= autopilot.patience:  # if it still hears us, it holds this until then
                autopilot.coast(now)
        if taken:
            # With `motors` nobody else can fly, and PX4 would hold the last throttles.
            stopping = motors or self.stage == Stage.ARMED
            then = "motors stopped" if stopping else "no longer commanding"
            self._enter(Stage.DISARMING if stopping else Stage.RELEASED, now, f"{taken}: {then}")
            return Command.RELEASE
        if wish == Command.KILL or (self.stage == Stage.ARMED and wish in _LEAVING):
            self._enter(Stage.DISARMING, now)
            return wish
        if self.stage == Stage.ARMED:
            self._queue(order)
            return Command.TAKEOFF if now - self._since > self._autopilot.spool_up else Command.NONE
        if not self._coming_down and (cause := self._why_come_down(now)):
            self._coming_down = True
            self.notes.append(cause)
            return Command.DOWN
        self._queue(order)
        if not self._queued:
            return Command.NONE
        order = self._queued.popleft()
        order.answer()
        return order.command

    def _why_come_down(self, now: float) -> str:
        autopilot = self._autopilot
        then = "landing on the cameras' attitude" if self._station.mocap else "coming down"
        if self._core.silence(now) > 1.0:
            return "no reports from the module: landing, if it can hear that"
        if now - autopilot.heard_at > max(_LINK_PATIENCE, autopilot.patience):
            return f"nothing from PX4: {then}"
        if now - autopilot.attitude_at > _ATTITUDE_PATIENCE:
            return f"no attitude from PX4: {then}"
        return self._why_pilot_is_lost()

    def _why_pilot_is_lost(self) -> str:
        if self._has_pilot and not self._autopilot.has_sticks:
            return "the transmitter was lost, and the kill switch with it: landing"
        return ""

    def _who_took_control(self) -> str:
        autopilot = self._autopilot
        if autopilot.reboots != self._reboots:
            return "PX4 rebooted"
        return autopilot.why_let_go()

    @staticmethod
    def _why_unsettled(outputs: Record) -> str:
        positions, attitudes = outputs["rejected_positions"], outputs["rejected_attitudes"]
        if positions or attitudes:
            return f"its pose jumps: {positions} positions and {attitudes} attitudes were rejected"
        return "its pose comes too seldom or too late"

    def _follow(self, now: float) -> None:
        outputs, phase = self._outputs, self._core.phase[0]
        if self.stage == Stage.ARMED:
            if phase not in (Phase.IDLE, Phase.LANDED):
                self.take_offs += 1
                self._enter(Stage.FLYING, now)
            elif now - self._since > self._autopilot.spool_up + _ARMING_PATIENCE:
                cause = self._why_not_take_off(now) or self._why_unsettled(outputs[0])
                self._enter(Stage.DISARMING, now, f"no take-off: {cause}")
        elif self.stage == Stage.FLYING:
            if phase in (Phase.LANDED, Phase.KILLED):
                self._enter(Stage.DISARMING, now)
            elif phase == Phase.HANDOVER and not self._autopilot.why_let_go():
                then = "return, or else land" if self._station.estimator else "land"
                self._enter(Stage.HANDING_OVER, now, f"pose lost: PX4 was asked to {then}")

    def _disarm(self, waited: float, now: float) -> None:
        autopilot = self._autopilot
        autopilot.idle(now)
        # An arming request may still be on its way, so only a later heartbeat counts.
        if not autopilot.armed and autopilot.heartbeat_at > self._since + 3 * _RETRY:
            self._enter(Stage.DONE, now)
        elif waited > _DISARMING_PATIENCE:
            self._enter(Stage.DONE, now, "PX4 did not confirm that it disarmed: keep clear")
        else:
            autopilot.disarm(now)

    def _queue(self, order: Order | None) -> None:
        if order and order.command is not Command.TAKEOFF:
            self._queued.append(order)

    def _enter(self, stage: Stage, now: float, note: str = "") -> None:
        self.stage, self._since = stage, now
        if note:
            self.notes.append(note)
