"""Time and memory to read long bags, GPX tracks and DataFlash logs, beside their libraries."""

import struct
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from datetime import UTC, datetime
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
from pymavlink import DFReader
from rosbags import rosbag1, rosbag2
from rosbags.highlevel import AnyReader
from rosbags.typesys import Stores, get_typestore

from benchmarks._shared import print_table
from ehgo.formats.tracks import read_track

RATE = 100  # Hz
UNIX = 1_700_000_000
PICTURE = 30_000  # bytes, ten times a second


def write_bag(path: Path, samples: int) -> None:
    ros1 = path.suffix == ".bag"
    store = get_typestore(Stores.ROS1_NOETIC if ros1 else Stores.ROS2_HUMBLE)
    encode = store.serialize_ros1 if ros1 else store.serialize_cdr
    new = {name.rpartition("/")[2]: kind for name, kind in store.types.items() if "geom" in name}
    writer = (
        rosbag1.Writer(path)
        if ros1
        else rosbag2.Writer(path, version=9, storage_plugin=rosbag2.StoragePlugin[path.name])
    )
    with writer:
        poses = writer.add_connection("/pose", "geometry_msgs/msg/Pose", typestore=store)
        camera = writer.add_connection("/camera", "sensor_msgs/msg/Image", typestore=store)
        for n in range(samples):
            now = UNIX * 10**9 + n * 10**9 // RATE
            pose = new["Pose"](new["Point"](n / RATE, 0.0, 0.2), new["Quaternion"](0, 0, 0, 1))
            writer.write(poses, now, encode(pose, poses.msgtype))
            if n % 10 == 0:
                writer.write(camera, now, bytes(PICTURE))


def write_gpx(path: Path, samples: int) -> None:
    points = (
        f'<trkpt lat="{10 + n * 1e-7:.7f}" lon="20"><ele>5</ele>'
        f"<time>{datetime.fromtimestamp(UNIX + n / RATE, UTC).isoformat()}</time></trkpt>\n"
        for n in range(samples)
    )
    path.write_text(f"<gpx><trk><trkseg>{''.join(points)}</trkseg></trk></gpx>")


def write_dataflash(path: Path, samples: int) -> None:
    """Nine messages in ten are of no use to ehgo, as in a real log."""
    with path.open("wb") as file:
        for number, name in enumerate((b"XKF1", b"PIDR")):
            form = (number, 35, name, b"Qffffff", b"TimeUS,VN,VE,VD,PN,PE,PD")
            file.write(b"\xa3\x95\x80" + struct.pack("<BB4s16s64s", *form))
        for n in range(samples):
            body = struct.pack("<Q6f", n * 10**6 // RATE, 1, 0, 0, 1 + n / RATE, 0, 0)
            file.write(b"\xa3\x95\x00" + body + 9 * (b"\xa3\x95\x01" + body))


def by_rosbags(path: Path) -> None:
    with AnyReader([path]) as bag:
        for connection, _, raw in bag.messages(bag.topics["/pose"].connections):
            bag.deserialize(raw, connection.msgtype)


def by_pymavlink(path: Path) -> None:
    with DFReader.DFReader_binary(str(path)) as log:
        while log.recv_match(type="XKF1"):
            pass


FORMATS = {
    "a.bag": ("ROS 1 bag", write_bag, by_rosbags, "rosbags"),
    "SQLITE3": ("ROS 2 bag, SQLite", write_bag, by_rosbags, "rosbags"),
    "MCAP": ("ROS 2 bag, MCAP", write_bag, by_rosbags, "rosbags"),
    "a.gpx": ("GPX", write_gpx, ElementTree.parse, "ElementTree"),
    "a.bin": ("DataFlash", write_dataflash, by_pymavlink, "pymavlink"),
}


def measured(read: Callable[[Path], object], path: Path) -> np.ndarray:
    """CPU time (s), and the most memory (MB) that Python held for it in a second reading."""
    started = time.process_time()
    read(path)
    seconds = time.process_time() - started
    tracemalloc.start()
    read(path)
    peak = tracemalloc.get_traced_memory()[1] / 1e6
    tracemalloc.stop()
    return np.array([seconds, peak])


def main() -> int:
    rows = []
    for name, (label, write, peer, library) in FORMATS.items():
        for minutes in (5, 20):
            with tempfile.TemporaryDirectory() as folder:
                write(path := Path(folder, name), minutes * 60 * RATE)
                size = sum(file.stat().st_size for file in Path(folder).rglob("*")) / 1e6
                ours, theirs = measured(read_track, path), measured(peer, path)
            slower, larger = ours / theirs
            figures = (f"{size:.0f} MB", f"{ours[0]:.1f} s", f"{ours[1]:.0f} MB", library)
            rows.append((label, minutes, *figures, f"{slower:.1f} x", f"{larger:.1f} x"))
    header = ("Format", "Minutes", "File", "CPU time", "Memory", "Library", "Time", "Memory")
    print_table(header, rows)
    return 0


if __name__ == "__main__":
    sys.exit(main())
