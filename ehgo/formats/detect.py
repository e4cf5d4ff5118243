"""The one reader. It chooses a format by what a file holds, not by its name."""

import os
import re
from pathlib import Path

from ehgo.errors import InputError
from ehgo.formats.flight_csv import read_flight_csv
from ehgo.formats.objects.gpx import read_gpx
from ehgo.formats.objects.receivers import NMEA, RTKLIB, read_nmea, read_rtklib
from ehgo.formats.options import ReadOptions
from ehgo.formats.recording import Recording
from ehgo.text import read_bytes, text_start

_ANY_SIZE = 2**63  # each format has its own limit
_START = 4096  # bytes that tell a format
_ULOG = b"ULog\x01\x12\x35"
_BAGS = (b"#ROSBAG", b"\x89MCAP", b"SQLite format 3")
_AS_CSV = "Export it as CSV"
_BINARY = {
    rb"ULogEnc": "an encrypted ULog. Decrypt it with PX4's Tools/decrypt_ulog.py",
    rb"\x28\xb5\x2f\xfd": "compressed with zstd. Unpack it, or give the whole folder of a bag",
    rb"BZh\d1AY|\xfd7zXZ|7z\xbc\xaf|Rar!|.{257}ustar": "an archive. Unpack it",
    rb"MATLAB \d": f"a MATLAB file. {_AS_CSV} with writematrix",
    rb"\x89HDF": f"an HDF5 file. {_AS_CSV}",
    rb"\x93NUMPY": f"a NumPy array. {_AS_CSV} with numpy.savetxt",
    rb"PAR1|ARROW1": f"a Parquet or Arrow table. {_AS_CSV}",
    rb"\x80[\x02-\x05]": f"a Python pickle. {_AS_CSV}",
    rb"[\x01-\x08]\x50": f"a C3D file of markers. Define a rigid body. {_AS_CSV}",
    rb".{8}\.FIT": "a Garmin FIT file. Export it as GPX",
    rb"\xb5\x62": "a u-blox UBX log with no NMEA in it. Export it as GPX",
    rb"H Product:Blackbox": "a Betaflight or INAV blackbox log. Run blackbox_decode on it",
    rb"%PDF|\x89PNG|\xff\xd8\xff|.{4}ftyp": "a document, a picture or a video. Check the path",
}
_TEXT = {
    r"version https://git-lfs": "a Git LFS pointer, not the data. Run git lfs pull",
    r"<!doctype html|<html": "a web page, not the data. Download the raw file",
    r"<.*<kml": "a KML file. Export it as GPX",
    r"<.*<TrainingCenterDatabase": "a Garmin TCX file. Export it as GPX",
    r"<\?xml": "XML, but not GPX. Export it as GPX or CSV",
    r'\[?\s*\{\s*"|\[\s*\[': f"JSON. {_AS_CSV}",
    r"(.*\n)?header: *\n +(seq|stamp):": "the output of rostopic echo. Give the bag itself",
    r"PathFileType": f"a TRC file of markers. Define a rigid body. {_AS_CSV}",
    r"HIERARCHY": f"a BVH skeleton. Define a rigid body. {_AS_CSV}",
}
_SUFFIXES = {".ulg": "a ULog", ".bag": "a ROS bag", ".mcap": "an MCAP bag", ".db3": "a ROS 2 bag"}
_CLOSED = {
    ".tak": f"a Motive take. {_AS_CSV} from Motive",
    ".qtm": "a Qualisys recording. Export its 6DOF data as TSV from QTM",
    ".x2d": f"Vicon's camera data. {_AS_CSV} from Tracker",
}


def read_recording(path: Path, options: ReadOptions) -> Recording:
    """A multirotor's flight."""
    flight = read_motion(path, options, flown=True)
    if flight.object_attitude is not None:
        flight.notes.append(
            "Its attitude is unused: a constant, a heading alone, a tracked object's axes or a "
            "sensor mounted sideways do not tell where the rotors point."
        )
    return flight


def read_motion(path: Path, options: ReadOptions, *, flown: bool = False) -> Recording:
    """Anything that moved. If `flown`, an autopilot's log must be of a multirotor that flew."""
    match _format_of(path):
        case "bag":
            from ehgo.formats.ros.bag import read_bag

            return read_bag(path.parent if path.name == "metadata.yaml" else path, options)
        case "ulog":
            from ehgo.formats.ulog import read_ulog

            return read_ulog(path, flown=flown)
        case "tlog":
            from ehgo.formats.autopilots.tlog import read_tlog

            return read_tlog(path, flown=flown)
        case "dataflash":
            from ehgo.formats.autopilots.dataflash import read_dataflash

            return read_dataflash(path, flown=flown)
        case "gpx":
            return read_gpx(path, options)
        case "nmea":
            return read_nmea(path, options)
        case "rtklib":
            return read_rtklib(path, options)
    return read_flight_csv(path, options, flown=flown)


def is_table(path: Path) -> bool:
    return _format_of(path) == "table"


def _format_of(path: Path) -> str:
    """Names, in an error, a format that is not read."""
    if os.path.isdir(path):  # noqa: PTH112 (Path.is_dir raises for an impossible name)
        return "bag"
    start = read_bytes(path, _ANY_SIZE, _START)
    text, suffix = text_start(start), path.suffix.lower()
    if start.startswith(_BAGS) or text.startswith("rosbag2_bagfile_information"):
        return "bag"
    if start.startswith(_ULOG):
        return "ulog"
    if suffix == ".tlog" or (start[:1] == b"\0" and start[8:9] in (b"\xfd", b"\xfe")):
        return "tlog"
    if start.startswith(b"\xa3\x95") or re.search(r"^FMT ?, ?\d+ ?, ?\d+ ?,", text, re.MULTILINE):
        return "dataflash"
    if text.startswith("<") and re.search(r"<(\w+:)?gpx\b", text):
        return "gpx"
    if NMEA.search(text):  # among a u-blox's binary messages too
        return "nmea"
    if RTKLIB.search(text):
        return "rtklib"
    named = [what for mark, what in _BINARY.items() if re.match(mark, start, re.DOTALL)]
    named += [what for mark, what in _TEXT.items() if re.match(mark, text, re.DOTALL | re.I)]
    if suffix in _SUFFIXES:
        found = f"It is {named[0]}" if named else "Copy or download it again"
        raise InputError(f"{path} does not begin as {_SUFFIXES[suffix]} does. {found}.")
    if named := named or [what for end, what in _CLOSED.items() if suffix == end]:
        raise InputError(f"{path} is {named[0]}.")
    return "table"
