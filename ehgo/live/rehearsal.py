"""A simulated lab that runs by the clock, for a bridge in another process."""

import contextlib
import socket
from pathlib import Path

import numpy as np

from ehgo.config.load import override
from ehgo.config.schema import Config
from ehgo.live.lockstep import Pacer
from ehgo.live.rig import build_rig, simulated_autopilot
from ehgo.live.settings import bridge_settings
from ehgo.logs.flight_log import FlightLog
from ehgo.score import Score, score_flight
from firmware_core.records import INPUTS, OUTPUTS
from sim.devices.wire import LOOPBACK, PtyPort, UdpPort, loopback_socket

_FAREWELL = 1.0  # s for the bridge to hear that the autopilot has disarmed


class Rehearsal:
    """The scenario's clock, and so its target and its faults, start when the autopilot arms."""

    def __init__(self, config: Config, px4: Path | None, *, serial: bool) -> None:
        self._config, self._settings = config, bridge_settings(config, "sitl")
        with contextlib.ExitStack() as stack:
            device = simulated_autopilot(config, self._settings, px4)
            stack.callback(device.close)
            port = stack.enter_context(contextlib.closing(PtyPort() if serial else UdpPort()))
            self._rig = build_rig(config, self._settings, device, port)
            stack.callback(self._rig.cameras.close)
            self._rig.step()  # PX4 boots here
            with loopback_socket(socket.SOCK_DGRAM) as free:
                self._rig.cameras.port = free.getsockname()[1]
            self.close = stack.pop_all().close

    def config_for_bridge(self) -> Config:
        wiring = {
            "faults": [],
            "autopilot.connection": self._rig.port.connection,
            "autopilot.bank": self._settings.autopilot.bank,
            "autopilot.channels": self._settings.airframe.channels,
            "mocap.system": "vicon-udp",
            "mocap.address": f"{LOOPBACK}:{self._rig.cameras.port}",
            "mocap.sender": LOOPBACK,
        }
        return override(self._config, wiring)

    def serve(self) -> None:
        """Until the aircraft has flown and is at rest, or has crashed."""
        rig, pacer, end = self._rig, Pacer(), np.inf
        while rig.time < end:
            pacer.wait_for(rig.time)
            rig.step()
            rig.started |= rig.autopilot.armed
            if rig.world.record["history"]["airborne"] and rig.is_at_rest():
                end = min(end, rig.time + _FAREWELL)

    def score(self) -> Score:
        """From the truth alone: what the controller meant is in the bridge's own log."""
        idle = FlightLog(
            self._config, "rig", np.zeros(1), np.zeros(1, INPUTS), np.zeros(1, OUTPUTS)
        )
        return score_flight(idle, self._rig.world.record)
