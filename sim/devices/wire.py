"""The cable between a bridge and an autopilot: loopback UDP or a pseudo-terminal, with delay."""

import contextlib
import os
import socket
import tempfile
import tty
from collections import deque
from pathlib import Path

from sim.devices.base import DeviceError

LOOPBACK = "127.0.0.1"


def loopback_socket(kind: int, port: int = 0) -> socket.socket:
    """A socket bound on loopback; port 0 takes a free one."""
    bound = socket.socket(socket.AF_INET, kind)
    if kind == socket.SOCK_STREAM:
        bound.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, 1)
    try:
        bound.bind((LOOPBACK, port))
    except OSError as error:
        bound.close()
        raise DeviceError(
            f"cannot listen on {LOOPBACK}:{port}: {error.strerror}. Close the program that has it."
        ) from error
    return bound


class UdpPort:
    """Sends to the loopback port `peer`, if given, and then to whoever spoke last."""

    def __init__(self, port: int = 0, peer: int | None = None) -> None:
        self.bytes_out = 0
        self._socket = loopback_socket(socket.SOCK_DGRAM, port)
        self._socket.setblocking(False)
        self._peer = None if peer is None else (LOOPBACK, peer)
        self.connection = f"udpout:{LOOPBACK}:{self._socket.getsockname()[1]}"

    def fileno(self) -> int:
        return self._socket.fileno()

    def read(self) -> bytes:
        received = b""
        with contextlib.suppress(OSError):
            while True:
                data, self._peer = self._socket.recvfrom(8192)
                received += data
        return received

    def write(self, data: bytes) -> None:
        if data and self._peer:
            with contextlib.suppress(OSError):
                self.bytes_out += self._socket.sendto(data, self._peer)

    def close(self) -> None:
        self._socket.close()


class PtyPort:
    """A serial device that keeps its name when it is plugged in again, as a USB one's does."""

    def __init__(self, baud: int = 921600) -> None:
        self.bytes_out = 0
        self._folder = tempfile.TemporaryDirectory(prefix="ehgo-")
        self.device = Path(self._folder.name) / "tty"
        self.connection = f"{self.device},{baud}"
        self._ends: tuple[int, ...] = ()
        self.plug_in()

    def plug_in(self) -> None:
        self._ends = near, far = os.openpty()
        tty.setraw(far)
        os.set_blocking(near, False)
        self.device.symlink_to(os.ttyname(far))

    def unplug(self) -> None:
        self.device.unlink(missing_ok=True)
        for end in self._ends:
            os.close(end)
        self._ends = ()

    def fileno(self) -> int:
        return self._ends[0] if self._ends else -1

    def read(self) -> bytes:
        try:
            return os.read(self.fileno(), 65536)
        except OSError:
            return b""

    def write(self, data: bytes) -> None:
        if data:
            with contextlib.suppress(OSError):
                self.bytes_out += os.write(self.fileno(), data)

    def close(self) -> None:
        self.unplug()
        self._folder.cleanup()


class DelayLine:
    def __init__(self, delay: float) -> None:
        self._delay = delay
        self._under_way: deque[tuple[float, bytes]] = deque()

    def put(self, data: bytes, time: float) -> None:
        if data:
            self._under_way.append((time + self._delay, data))

    def take(self, time: float) -> bytes:
        """Everything that has arrived by `time` (s)."""
        arrived = b""
        while self._under_way and self._under_way[0][0] <= time + 1e-6:
            arrived += self._under_way.popleft()[1]
        return arrived
