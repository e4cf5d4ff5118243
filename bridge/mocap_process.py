"""Vicon DataStream, OptiTrack, Qualisys and VRPN, through the `motioncapture` package.

That package retries for ever while holding the interpreter's lock, so it runs in a process of
its own. It hands each frame over as an Object Stream datagram, and the rest is the native path.
"""

import importlib.util
import itertools
import math
import os
import socket
import subprocess
import sys

from bridge.settings import MocapSettings, SetupError
from bridge.vicon import NAME_BYTES, Numbers, pack_datagram

_MOST_BODIES = 40  # what one read of the socket holds
# The shell outlives a reader that is stuck in the package, and ends it when stdin closes.
_WATCHDOG = '"$@" </dev/null & read -r _; kill -KILL $!; wait 2>/dev/null'


def start_reader(settings: MocapSettings) -> tuple[socket.socket, "subprocess.Popen[bytes]"]:
    """The socket its datagrams arrive on, and the process. Closing its stdin ends it."""
    if importlib.util.find_spec("motioncapture") is None:
        raise SetupError(
            f"mocap.system = {settings.system!r} needs the motioncapture extra. "
            "From ehgo's source folder, run: pip install '.[motioncapture]'"
        )
    ours, theirs = socket.socketpair(socket.AF_UNIX, socket.SOCK_DGRAM)
    ours.setblocking(False)
    arguments = [settings.system, settings.address, str(theirs.fileno())]
    arguments += [settings.vehicle, settings.target]
    with theirs:
        reader = subprocess.Popen(
            ["sh", "-c", _WATCHDOG, "sh", sys.executable, "-P", "-m", __name__, *arguments],
            stdin=subprocess.PIPE,
            stdout=subprocess.DEVNULL,
            pass_fds=[theirs.fileno()],
            env={**os.environ, "PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
            start_new_session=True,  # Ctrl-C asks for a landing, which needs the cameras
        )
    return ours, reader


def _relay(system: str, host: str, descriptor: str, *wanted: str) -> None:
    import motioncapture

    bridge = socket.socket(fileno=int(descriptor))
    cameras = motioncapture.connect(system, {"hostname": host})
    for frame in itertools.count(1):
        cameras.waitForNextFrame()
        bodies = sorted(cameras.rigidBodies.items(), key=lambda item: item[0] not in wanted)
        objects = []
        for name, body in bodies[:_MOST_BODIES]:
            turn = body.rotation
            millimetres = [1e3 * float(metres) for metres in body.position]
            angles = _rotation_vector(turn.w, turn.x, turn.y, turn.z)
            objects.append((name.encode()[:NAME_BYTES], (*millimetres, *angles)))
        bridge.send(pack_datagram(frame, objects))


def _rotation_vector(w: float, x: float, y: float, z: float) -> Numbers:
    sine = math.hypot(x, y, z)
    share = 2.0 * math.atan2(sine, w) / sine if sine else 0.0
    return x * share, y * share, z * share


if __name__ == "__main__":
    _relay(*sys.argv[1:])
