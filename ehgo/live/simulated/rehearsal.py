"""A simulated lab that runs by the clock, for a bridge in another process."""

import contextlib
import dataclasses
import socket
from collections.abc import Iterator, Mapping
from pathlib import Path

import numpy as np

from bridge.supervisor import WATCH
from ehgo.config.load import override
from ehgo.config.schema import Config
from ehgo.live.autopilots import simulated_autopilot
from ehgo.live.settings import bridge_settings
from ehgo.live.simulated.lockstep import Pacer
from ehgo.live.simulated.rig import REQUESTS, build_rig, seat_pilot
from ehgo.logs.flight_log import FlightLog
from ehgo.score import Score, score_flight
from firmware_core.records import INPUTS, OUTPUTS
from sim.devices.builtin.parameters import USUAL_VERSION, Version
from sim.devices.pilot import Pilot
from sim.devices.wire import LOOPBACK, PtyPort, UdpPort, loopback_socket

_SESSION = 1800.0  # s for which the target keeps moving
_FAREWELL = WATCH + 0.5  # s for the bridge to hear of the disarming, and to watch what follows


class Rehearsal:
    """The scenario's clock, and so its target and its faults, start at the first arming."""

    def __init__(
        self,
        config: Config,
        px4: Path | None,
        parameters: Mapping[str, float],
        *,
        serial: bool,
        pilot: str = "helpful",
        version: Version = USUAL_VERSION,
    ) -> None:
        self._config, self._settings = config, bridge_settings(config, "sitl")
        lasting = override(config, {"mission.duration": max(config.mission.duration, _SESSION)})
        with contextlib.ExitStack() as stack:
            device = simulated_autopilot(
                config, self._settings, px4, parameters, version, chatty=True
            )
            stack.callback(device.close)
            port = stack.enter_context(contextlib.closing(PtyPort() if serial else UdpPort()))
            self._rig = rig = build_rig(lasting, self._settings, device, port)
            stack.callback(rig.cameras.close)
            if pilot != "absent":
                key = None if px4 else self._settings.autopilot.signing_key
                person = Pilot(parameters, REQUESTS if pilot == "helpful" else None, key)
                seat_pilot(rig, config, person, hands_over=True)
            rig.step()  # PX4 boots here
            with loopback_socket(socket.SOCK_DGRAM) as free:
                rig.cameras.port = free.getsockname()[1]
            self.close = stack.pop_all().close

    def config_for_bridge(self) -> Config:
        wiring = {
            "faults": [],
            "autopilot.connection": self._rig.port.connection,
            "autopilot.bank": self._settings.autopilot.bank,
            "autopilot.channels": self._settings.airframe.channels,
            "autopilot.rehearsal": True,
            "mocap.system": "vicon-udp",
            "mocap.address": f"{LOOPBACK}:{self._rig.cameras.port}",
            "mocap.sender": LOOPBACK,
            "beacon.connection": None,
            "tag.connection": None,
        }
        return override(self._config, wiring)

    def serve(self, patience: float) -> Iterator[Score]:
        """Each flight's score. It ends at a crash, or `patience` (s) after a bridge left."""
        rig, pacer, record = self._rig, Pacer(), self._rig.world.record
        fresh = record["history"].copy()
        has_flown, is_flying, received, heard_at = False, False, 0, 0.0
        while not has_flown or rig.time < heard_at + patience:
            pacer.wait_for(rig.wall_time)
            rig.step()
            if rig.bytes_in != received:
                received, heard_at = rig.bytes_in, rig.time
            if rig.autopilot.armed and not is_flying:
                record["history"] = fresh
                rig.started = is_flying = True
            elif is_flying and record["history"]["airborne"] and rig.is_at_rest():
                has_flown, is_flying, end = True, False, rig.time + _FAREWELL
                score = self.score()
                while rig.time < end:
                    pacer.wait_for(rig.wall_time)
                    rig.step()
                record["motion"]["battery"] = 1.0  # the crew fits a fresh one
                yield score
                if score.outcome == "crashed":
                    return

    def score(self) -> Score:
        """From the truth alone: what the controller meant is in the bridge's own log."""
        one_flight = override(self._config, {"mission.landings": 1})
        idle = FlightLog(one_flight, "rig", np.zeros(1), np.zeros(1, INPUTS), np.zeros(1, OUTPUTS))
        score = score_flight(idle, self._rig.record())
        return dataclasses.replace(score, time_to_land_s=None, go_arounds=None)
