"""The adapter for PX4 with the module. That lands, disarms and lets go by itself too."""

from __future__ import annotations

import math
from collections.abc import Iterable
from typing import TYPE_CHECKING

from pymavlink.dialects.v20 import common as mavlink

from bridge.autopilots.px4.autopilot import Px4
from bridge.autopilots.px4.line import MODULE_ATTITUDE_RATE
from bridge.autopilots.px4_module import checks
from bridge.autopilots.px4_module.link import ModuleLink, parse
from bridge.autopilots.px4_module.shadow import Shadow
from bridge.autopilots.px4_module.wire import OFFER, OFFER_ALOFT, REPORT_NAME, SILENCE, Standing
from bridge.checks.finding import Finding
from bridge.framing import Channel, Message
from bridge.settings import AutopilotSettings, Settings
from firmware_core.records import Record

if TYPE_CHECKING:
    from bridge.checks.survey import Survey
    from bridge.station import Station

# The module reports at 100 Hz, and PX4 drops what it may not send at once.
_STREAMS = {
    mavlink.MAVLINK_MSG_ID_HIGHRES_IMU: 10.0,
    mavlink.MAVLINK_MSG_ID_DEBUG_FLOAT_ARRAY: 125.0,
}
_REPORT_LIFE = 0.05  # s
_ARRAY_NAME, _ARRAY_DATA = 10, 20  # where they begin in a DEBUG_FLOAT_ARRAY
_LET_GO = {
    Standing.DISARMED: "PX4 disarmed",
    Standing.KILL_SWITCH: "the kill switch was used",
    Standing.MODE_CHANGED: "PX4 left Offboard",
    Standing.BLIND: "the module lost its position, and handed over to PX4",
    Standing.ABANDONED: "the module heard nothing from the bridge, and disarmed",
    Standing.ALONE: "the module heard nothing from the bridge, and handed over to PX4",
    Standing.STALLED: "the module missed its ticks, and handed over to PX4",
    Standing.FAULT: "the core failed in the module, which handed over to PX4",
}


class Px4Module(Px4):
    """The module makes the commands. A packet goes to it on each tick, and may make an offer."""

    def __init__(self, settings: AutopilotSettings, channel: Channel | None = None) -> None:
        super().__init__(settings, channel)
        self.patience = SILENCE
        self.streams |= _STREAMS
        if not (settings.simulation or settings.rehearsal):  # a simulator keeps step by these
            self.streams[mavlink.MAVLINK_MSG_ID_ATTITUDE_QUATERNION] = MODULE_ATTITUDE_RATE
        self.report: Record | None = None  # the module's latest, of any session
        self.reported_at = -math.inf
        self.session = ModuleLink(self, settings)
        self.listen(mavlink.MAVLINK_MSG_ID_DEBUG_FLOAT_ARRAY, self._on_array)

    @classmethod
    def suits(cls, settings: AutopilotSettings) -> bool:
        return settings.module is not None

    def prepare(self, settings: Settings) -> None:
        super().prepare(settings)
        self.session = ModuleLink(self, settings.autopilot)

    def open_core(self, params: Record, inputs: Record, outputs: Record) -> Shadow:
        return Shadow(params, inputs, outputs, self.session, self._settings.command_delay)

    def idle(self, now: float) -> None:
        self.session.offers = OFFER

    def offer(self, now: float) -> None:
        self.session.offers = OFFER_ALOFT

    def send(self, outputs: Record, now: float) -> None:
        """The packet of this tick is all that it needs."""

    def coast(self, now: float) -> None:
        """The module goes on flying."""

    def release(self, now: float) -> None:
        """The module has asked. To ask from here too could undo a pilot's takeover."""

    def why_let_go(self) -> str:
        if self.session.standing in _LET_GO:
            return _LET_GO[self.session.standing]
        # Its reports are quicker than the heartbeats, as long as they come.
        is_live = self.heard_at < self.session.reported_at + _REPORT_LIFE
        knows = is_live and self.session.standing in (Standing.ENGAGED, Standing.FINISHED)
        return "" if knows else super().why_let_go()

    def silence(self, now: float) -> float:
        is_engaged = self.session.standing == Standing.ENGAGED
        return max(super().silence(now), (now - self.session.reported_at) if is_engaged else 0.0)

    def findings(self, station: Station, survey: Survey) -> Iterable[Finding]:
        return [*super().findings(station, survey), checks.module(station)]

    def maintain(self, now: float) -> None:
        self.session.flush(self.report, now)
        super().maintain(now)

    def _on_array(self, message: Message, now: float) -> None:
        if message.payload.startswith(REPORT_NAME + b"\0", _ARRAY_NAME):
            self.report, self.reported_at = parse(message.payload[_ARRAY_DATA:]), now
            self.session.receive(self.report, now)
