"""A virtual Vicon Tracker: the world's poses as its UDP Object Stream, late and noisy."""

import contextlib
import math
import socket
import struct
from collections import deque
from dataclasses import dataclass

import numpy as np
from scipy.spatial.transform import Rotation

from firmware_core.design import Array
from firmware_core.jit import bind, kernel
from firmware_core.records import Record
from sim.devices.wire import LOOPBACK, loopback_socket
from sim.faults import BACKLOG, BACKLOG_GROWTH, Fault
from sim.flaws import expose
from sim.records import STEP
from sim.world import World, deck_attitude

_DATAGRAM_BYTES = 256
_FIRST_FRAME = 1000
_SPIKE_SHARE = 0.2  # of the frames, while that fault lasts


@dataclass(frozen=True)
class CameraSetup:
    vehicle: str  # the objects' names
    target: str
    rate: float  # Hz, by the autopilot's clock
    delay: float  # s
    position_noise: float  # m
    attitude_noise: float  # rad
    axes: Array  # cameras' axes to NED
    body_axes: Array  # an object's axes to FRD
    rotation: str  # "euler-xyz" or "rotation-vector"
    vehicle_offset: Array  # m, FRD, from the object's origin to the centre of mass
    target_offset: Array  # m, FRD, from the object's origin to the pad
    seed: int
    flaws: Record  # sim.flaws.CAMERA_FLAWS


class Cameras:
    def __init__(self, setup: CameraSetup) -> None:
        self.port: int | None = None  # on loopback; nothing is sent until it is set
        self.frame_offset = _FIRST_FRAME
        self.sent = 0  # datagrams
        self.backlog, self.most_backlog = 0.0, BACKLOG  # s: now, and with that fault
        self._setup = setup
        self._socket = loopback_socket(socket.SOCK_DGRAM)
        self._random = np.random.default_rng([setup.seed, 11])
        self._frames = 0
        self._previous: Array | None = None
        self._poses: list[list[float]] = []
        self._spiking = False
        self._exposure = np.array([0.0, 1.0 / setup.rate])  # s: its time, and the period
        self._expose = bind(_expose_row, setup.flaws.base, self._exposure)
        deck_attitude((0.0, 0.0, 0.0))  # so that nothing is left to compile in flight
        self._under_way: deque[tuple[float, bytes]] = deque()

    def step(self, world: World, time: float, faults: set[Fault]) -> None:
        """Expose the frames of the STEP that ended at `time`, and send those that are due."""
        motion, surface, setup = world.record["motion"], world.record["surface"], self._setup
        deck = surface["angles"]
        scene = np.concatenate([motion["position"], motion["attitude"], surface["position"], deck])
        is_behind = Fault.BACKLOG in faults
        self.backlog = min(self.backlog + BACKLOG_GROWTH * STEP, self.most_backlog) * is_behind
        previous = scene if self._previous is None else self._previous
        while (exposure := (self._frames + 1) / setup.rate) <= time + 1e-9:
            self._frames += 1
            self._exposure[0] = exposure
            self._expose()
            then = scene + (previous - scene) * min((time - exposure) / STEP, 1.0)
            if Fault.FROZEN not in faults or not self._poses:
                self._poses = self._measure(then, Fault.SPIKE in faults)
            # Tracker may send zeros for a lost object, or leave it out. Here it does one of each.
            lost = Fault.VEHICLE_LOST in faults or setup.flaws["hidden"]
            objects = [(setup.vehicle, [0.0] * 6 if lost else self._poses[0])]
            if surface["visible"] and Fault.TARGET_LOST not in faults:
                objects.append((setup.target, self._poses[1]))
            sent = max(exposure, setup.flaws["held_until"])
            self._under_way.append((sent + setup.delay + self.backlog, self._pack(objects)))
        self._previous = scene
        while self._under_way and self._under_way[0][0] <= time + 1e-9:
            self.send(self._under_way.popleft()[1])

    def send(self, datagram: bytes) -> None:
        if self.port is not None:
            with contextlib.suppress(OSError):
                self._socket.sendto(datagram, (LOOPBACK, self.port))
                self.sent += 1

    def close(self) -> None:
        self._socket.close()

    def _measure(self, scene: Array, spiking: bool) -> list[list[float]]:
        setup = self._setup
        chance = (_SPIKE_SHARE if self._spiking else 1.0) if spiking else 0.0
        self._spiking = spiking
        body = _matrix(*scene[3:7].tolist()) @ _matrix(*setup.flaws["flip"].tolist())
        deck = _matrix(*deck_attitude(tuple(scene[10:].tolist())))
        return [
            self._pose(scene[:3] + setup.flaws["jump"], body, setup.vehicle_offset, chance),
            self._pose(scene[7:10], deck, setup.target_offset, chance),
        ]

    def _pose(self, point: Array, body: Array, offset: Array, spike_chance: float) -> list[float]:
        """Millimetres and three angles, in the cameras' axes."""
        setup, random = self._setup, self._random
        noise = random.standard_normal(6)
        origin = point - body @ offset + setup.position_noise * noise[:3]
        body = body @ _matrix(1.0, *(0.5 * setup.attitude_noise * noise[3:]).tolist())
        if spike_chance and random.random() < spike_chance:
            origin += 0.05 * 60.0 ** random.random() * noise[:3] / np.linalg.norm(noise[:3])
            if random.random() < 0.2:
                body = body * (-1.0, -1.0, 1.0)
        seen = setup.axes.T @ body @ setup.body_axes
        if setup.rotation == "rotation-vector":
            angles = Rotation.from_matrix(seen).as_rotvec().tolist()
        else:
            (xx, xy, xz), (_, _, yz), (_, _, zz) = seen.tolist()  # of Rx Ry Rz
            angles = [math.atan2(-yz, zz), math.atan2(xz, math.hypot(xx, xy)), math.atan2(-xy, xx)]
        return [*(1e3 * origin @ setup.axes).tolist(), *angles]

    def _pack(self, objects: list[tuple[str, list[float]]]) -> bytes:
        items = [struct.pack("<BH24s6d", 0, 72, name.encode(), *pose) for name, pose in objects]
        header = struct.pack("<IB", (self._frames + self.frame_offset) % 2**32, len(items))
        return b"".join([header, *items]).ljust(_DATAGRAM_BYTES, b"\0")


@kernel
def _expose_row(flaws: Record, exposure: Array) -> None:
    expose(flaws[0], exposure[0], exposure[1])


def _matrix(w: float, x: float, y: float, z: float) -> Array:
    """The rotation of a quaternion of any length."""
    s = 2.0 / (w * w + x * x + y * y + z * z)
    return np.array(
        [
            (1.0 - s * (y * y + z * z), s * (x * y - w * z), s * (x * z + w * y)),
            (s * (x * y + w * z), 1.0 - s * (x * x + z * z), s * (y * z - w * x)),
            (s * (x * z - w * y), s * (y * z + w * x), 1.0 - s * (x * x + y * y)),
        ]
    )
