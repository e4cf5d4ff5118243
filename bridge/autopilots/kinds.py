"""The adapters. This is the only file outside them that imports one."""

from bridge.autopilots.base import Autopilot
from bridge.autopilots.px4.autopilot import Px4
from bridge.autopilots.px4_module.autopilot import Px4Module
from bridge.settings import AutopilotSettings

KINDS: list[type[Autopilot]] = [Px4Module, Px4]


def adapter_for(settings: AutopilotSettings, maker: int = Px4.MAKER) -> type[Autopilot] | None:
    """`maker` is the heartbeat's MAV_AUTOPILOT. PX4's adapter listens for the first one."""
    return next((kind for kind in KINDS if maker == kind.MAKER and kind.suits(settings)), None)
