"""Choosing a reader by what a file holds, not by its name."""

from pathlib import Path

from ehgo.errors import InputError
from ehgo.readers.flight_csv import TableOptions, read_flight_csv
from ehgo.readers.recording import MAX_LOG_BYTES, Recording
from ehgo.text import read_bytes

_ULOG = b"ULog\x01\x12\x35"
_UNSUPPORTED = {
    b"ULogEnc": "an encrypted ULog. Decrypt it with PX4's Tools/decrypt_ulog.py",
    b"\xa3\x95": "an ArduPilot DataFlash log. Use the flight's .tlog, or export it as CSV",
    b"#ROSBAG": "a ROS bag. Export the flight as CSV",
    b"\x89MCAP": "a ROS bag. Export the flight as CSV",
}


def read_recording(path: Path, options: TableOptions) -> Recording:
    """A PX4 ULog, a MAVLink telemetry log or a CSV table."""
    start = read_bytes(path, MAX_LOG_BYTES, 16)
    for magic, advice in _UNSUPPORTED.items():
        if start.startswith(magic):
            raise InputError(f"{path} is {advice}.")
    if start.startswith(_ULOG):
        from ehgo.readers.ulog import read_ulog

        return read_ulog(path)
    if path.suffix.lower() == ".tlog" or (start[:1] == b"\0" and start[8:9] in (b"\xfd", b"\xfe")):
        from ehgo.readers.tlog import read_tlog

        return read_tlog(path)
    if path.suffix.lower() == ".ulg":
        raise InputError(f"{path} does not begin as a ULog does. Copy or download it again.")
    return read_flight_csv(path, options)
