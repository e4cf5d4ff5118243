"""Simulated time: it moves only while the bridge waits, and only once every byte has arrived."""

import select
import time
from collections.abc import Callable

from bridge.station import Station
from bridge.timing import Listener
from sim.devices.rig import Rig
from sim.faults import Fault

_PATIENCE = 0.5  # s of wall time for bytes that the kernel is still passing on
# Real devices' clocks never lose time. If ours did, a bridge would take every later sample as old.
_LONGEST_CATCH_UP = 1.0  # s


class Pacer:
    """Holds simulated time to the wall clock. What a long pause lost stays lost."""

    def __init__(self) -> None:
        self._origin = -float("inf")

    def wait_for(self, simulated: float) -> None:
        now = time.monotonic()
        if now - self._origin - simulated > _LONGEST_CATCH_UP:
            self._origin = now - simulated
        time.sleep(max(self._origin + simulated - now, 0.0))


class LockstepClock:
    def __init__(self, rig: Rig, pacer: Pacer | None) -> None:
        self.after_step: Callable[[], None] = lambda: None
        self._rig, self._pacer = rig, pacer
        self._lost = {"up": 0, "down": 0, "cameras": 0}
        self._now = 0.0

    def now(self) -> float:
        """The companion's time, which a slow simulator falls behind."""
        return self._now

    def wait(self, deadline: float, listener: Listener) -> None:
        assert isinstance(listener, Station)
        rig = self._rig
        while rig.wall_time + rig.wall_step < deadline + 1e-6 or Fault.STALL in rig.faults:
            if self._pacer:
                self._pacer.wait_for(rig.wall_time)
            self._deliver_uplink(listener)
            rig.step()
            self._now = max(self._now, rig.wall_time)
            self.after_step()
            if Fault.STALL not in rig.faults:
                self._deliver_downlink(listener)
        if deadline > self._now + 1e-6:
            self._now = deadline

    def _deliver_uplink(self, station: Station) -> None:
        rig, channel = self._rig, station.autopilot.channel
        self._drain("up", rig.port.fileno(), rig.listen, lambda: channel.bytes_out - rig.bytes_in)

    def _deliver_downlink(self, station: Station) -> None:
        rig, channel, mocap = self._rig, station.autopilot.channel, station.mocap

        def poll() -> None:
            station.poll(station.clock.now())

        poll()
        line = channel.transport.fileno()
        self._drain("down", line, poll, lambda: rig.port.bytes_out - channel.bytes_in)
        if mocap:
            self._drain("cameras", mocap.fileno(), poll, lambda: rig.cameras.sent - mocap.datagrams)

    def _drain(
        self, way: str, source: int, read: Callable[[], None], missing: Callable[[], int]
    ) -> None:
        while missing() > self._lost[way] and source >= 0:
            before = missing()
            if select.select([source], (), (), _PATIENCE)[0]:
                read()
            if missing() == before:
                break
        self._lost[way] = missing()
