"""Arming, disarming and letting go. It arms once, and never takes control back."""

import math
from collections import deque
from enum import IntEnum

from pymavlink.dialects.v20 import common as mavlink

from bridge.actuation import Actuation
from bridge.parameters import requirements, unmet
from bridge.station import Station
from firmware_core.records import Command, Phase, Record

OFFBOARD, AUTO_LAND = (6, 0), (4, 6)  # PX4's main mode and sub-mode
_FORCE = 21196.0  # PX4's land detector cannot be trusted on a moving deck
_RETRY = 0.1  # s
_PRIME = 0.15  # s of setpoints before Offboard is asked for
_RAMP = 0.55  # s in which PX4 brings its outputs up after arming
_ARMING_PATIENCE = 5.0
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
    def __init__(self, station: Station) -> None:
        settings = station.settings
        self.stage = Stage.STANDBY
        self.notes: list[str] = []  # what happened that the operator did not ask for
        self._autopilot = station.autopilot
        self._actuation = Actuation(station.autopilot, settings.airframe, settings.autopilot.output)
        self._requirements = requirements(settings)
        self._loss_timeout = settings.autopilot.loss_timeout
        self._queued: deque[Command] = deque(maxlen=8)
        self._since = self._last_tick = math.inf
        self._reboots = station.autopilot.reboots
        self._arm_sent = self._coming_down = False

    def decide(self, wish: Command, now: float) -> Command:
        """This tick's command for the core, given the operator's."""
        gap, self._last_tick = now - self._last_tick, now
        if self.stage == Stage.STANDBY:
            self._stand_by(wish, now)
        elif self.stage == Stage.ARMING:
            self._arm(wish, now)
        elif self.stage in (Stage.ARMED, Stage.FLYING):
            return self._steer(wish, gap, now)
        elif wish == Command.KILL and self.stage != Stage.DONE:
            self._enter(Stage.DISARMING, now)
            return wish
        return Command.NONE

    def act(self, outputs: Record, now: float) -> None:
        """Send what this stage and the core's outputs call for."""
        self._follow(int(outputs["phase"]), now)
        autopilot, waited = self._autopilot, now - self._since
        if self.stage == Stage.FLYING:
            self._actuation.fly(outputs, now)
        elif self.stage in (Stage.ARMING, Stage.ARMED):
            self._actuation.idle(now)
        elif self.stage == Stage.HANDING_OVER:
            if autopilot.mode != OFFBOARD or waited > self._loss_timeout:
                self._enter(Stage.RELEASED, now)
            else:
                self._actuation.float_level(now)
                self._request_mode(AUTO_LAND, now)
        elif self.stage == Stage.RELEASED:
            if not autopilot.armed or now - autopilot.heard_at > 30.0:
                self._enter(Stage.DONE, now)
        elif self.stage == Stage.DISARMING:
            self._disarm(waited, now)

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
            obstacle = self._why_not_arm(now)
            if obstacle:
                self._enter(Stage.DONE, now, f"not armed: {obstacle}")
            else:
                self._autopilot.texts.clear()
                self._enter(Stage.ARMING, now)

    def _why_not_arm(self, now: float) -> str:
        autopilot = self._autopilot
        wrong = unmet(self._requirements, autopilot.parameters)
        if wrong:
            return f"{wrong[0].name} must be {wrong[0].value:g} ({wrong[0].why})"
        if now - autopilot.heartbeat_at > 1.5:
            return "PX4 is silent"
        if autopilot.reboots != self._reboots:
            return "PX4 has rebooted since the preflight check"
        if autopilot.killed:
            return "the kill switch is on"
        return "someone else has armed PX4" if autopilot.armed else ""

    def _arm(self, wish: Command, now: float) -> None:
        autopilot, waited = self._autopilot, now - self._since
        if wish in _LEAVING:
            self._enter(Stage.DISARMING, now)
            return
        self._queue(wish)
        if autopilot.armed and autopilot.mode == OFFBOARD:
            self._enter(Stage.ARMED, now)
        elif waited > _ARMING_PATIENCE or autopilot.reboots != self._reboots:
            step = "arm" if autopilot.mode == OFFBOARD else "enter Offboard"
            said = "; ".join(dict.fromkeys(autopilot.texts)) or "QGroundControl shows the reason"
            self._enter(Stage.DISARMING, now, f"PX4 would not {step}: {said}")
        elif autopilot.mode != OFFBOARD and self._arm_sent:
            self._enter(Stage.DISARMING, now, "PX4 left Offboard while arming")
        elif autopilot.mode != OFFBOARD:
            if waited > _PRIME:
                self._request_mode(OFFBOARD, now)
        elif waited > _PRIME and autopilot.is_due("arm", 5 * _RETRY, now):
            self._arm_sent = True
            autopilot.command(mavlink.MAV_CMD_COMPONENT_ARM_DISARM, 1.0)

    def _steer(self, wish: Command, gap: float, now: float) -> Command:
        autopilot, motors = self._autopilot, self._actuation.drives_motors
        silence = now - autopilot.heard_at
        taken = self._who_took_control()
        if not taken and not motors and max(gap, silence) > self._loss_timeout:
            # PX4's failsafe may be flying by now, and fresh setpoints would interrupt it.
            taken = "the loop stalled" if gap > self._loss_timeout else "the link was lost"
            if gap <= self._loss_timeout:  # if it still hears us, it holds this until then
                self._actuation.float_level(now)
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
            self._queue(wish)
            return Command.TAKEOFF if now - self._since > _RAMP else Command.NONE
        deaf, blind = silence > _LINK_PATIENCE, now - autopilot.attitude_at > _ATTITUDE_PATIENCE
        if (deaf or blind) and not self._coming_down:
            self._coming_down = True
            what = "nothing" if deaf else "no attitude"
            self.notes.append(f"{what} from PX4: landing on the cameras' attitude")
            return Command.DOWN
        self._queue(wish)
        return self._queued.popleft() if self._queued else Command.NONE

    def _who_took_control(self) -> str:
        autopilot = self._autopilot
        if autopilot.reboots != self._reboots:
            return "PX4 rebooted"
        if autopilot.killed:
            return "the kill switch was used"
        if not autopilot.armed:
            return "PX4 disarmed"
        return "PX4 left Offboard" if autopilot.mode != OFFBOARD else ""

    def _follow(self, phase: int, now: float) -> None:
        if self.stage == Stage.ARMED:
            if phase != Phase.IDLE:
                self._enter(Stage.FLYING, now)
            elif now - self._since > _ARMING_PATIENCE:
                note = (
                    "no take-off: it must stand level, in view and inside the fence, and be charged"
                )
                self._enter(Stage.DISARMING, now, note)
        elif self.stage == Stage.FLYING:
            if phase in (Phase.LANDED, Phase.KILLED):
                self._enter(Stage.DISARMING, now)
            elif phase == Phase.HANDOVER:
                self._enter(Stage.HANDING_OVER, now, "pose lost: PX4 was asked to land")

    def _disarm(self, waited: float, now: float) -> None:
        autopilot = self._autopilot
        self._actuation.idle(now)
        # An arming request may still be on its way, so only a later heartbeat counts.
        if not autopilot.armed and autopilot.heartbeat_at > self._since + 3 * _RETRY:
            self._enter(Stage.DONE, now)
        elif waited > _DISARMING_PATIENCE:
            self._enter(Stage.DONE, now, "PX4 did not confirm that it disarmed: keep clear")
        elif autopilot.is_due("disarm", _RETRY / 2, now):
            autopilot.command(mavlink.MAV_CMD_COMPONENT_ARM_DISARM, 0.0, _FORCE)

    def _queue(self, wish: Command) -> None:
        if wish not in (Command.NONE, Command.TAKEOFF):
            self._queued.append(wish)

    def _request_mode(self, mode: tuple[int, int], now: float) -> None:
        if self._autopilot.is_due("mode", _RETRY, now):
            custom = mavlink.MAV_MODE_FLAG_CUSTOM_MODE_ENABLED
            self._autopilot.command(mavlink.MAV_CMD_DO_SET_MODE, custom, *mode)

    def _enter(self, stage: Stage, now: float, note: str = "") -> None:
        self.stage, self._since = stage, now
        if note:
            self.notes.append(note)
