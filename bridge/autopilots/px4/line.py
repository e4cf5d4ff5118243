"""Whether the line to PX4 can carry a flight."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING

from bridge.autopilots.link import POSE_RATE, STATUS_RATE
from bridge.checks.finding import Finding, judge
from bridge.settings import Settings
from bridge.sources.estimator import POSITION_RATE
from firmware_core.records import DT

if TYPE_CHECKING:
    from bridge.checks.survey import Survey
    from bridge.station import Station

ATTITUDE_RATE = 200.0  # Hz
MODULE_ATTITUDE_RATE = 50.0  # only the checks need it then
LINE_RATE = 70000  # B/s, for MAV_n_RATE: three quarters of 921600 baud
_UNCOUNTED = (
    6000.0,
    12500.0,
)  # B/s, without the module and with it: its reports are asked for faster
_USABLE_SHARE = 0.6  # of a serial line; a fuller one queues, and commands arrive late


def line_load(output: str, signed: bool, outdoors: bool = False) -> tuple[float, float]:
    """Bytes per second that a flight sends and receives, beyond PX4's own default streams."""
    ticks, commands = 1.0 / DT, STATUS_RATE + (1.0 / DT if output == "motors" else 0.0)
    up = [(ticks, 39), (commands, 32), (POSE_RATE, 36), (20.0, 16)]  # Hz and payload bytes
    down = [
        (ATTITUDE_RATE, 32),
        (ATTITUDE_RATE, 62),
        (commands, 10),
        (STATUS_RATE, 9),
        (20.0, 16),
        (5.0, 31),
        (5.0, 2),
        (20.0, 37),
    ]
    if not (outdoors or output == "onboard"):  # its own estimate, as a fallback
        down += [(25.0, 28), (2.0, 42)]
    if outdoors:  # its position, its health, a beacon's three messages and a tag
        down += [(POSITION_RATE, 233), (10.0, 42), (10.0, 52), (10.0, 132), (30.0, 60)]
    if output == "onboard":  # packets and reports, in place of setpoints and PX4's sensors
        up[0], down[:2] = (ticks, 133), [(ticks, 248), (MODULE_ATTITUDE_RATE, 32), (10.0, 62)]
    framing = 25 if signed else 12
    sent, received = (sum(rate * (size + framing) for rate, size in way) for way in (up, down))
    return sent, received


def asked_of_px4(settings: Settings) -> float:
    """The same as PX4 counts it: by the rates that are asked for, with its own streams."""
    autopilot = settings.autopilot
    signed, outdoors = autopilot.signing_key is not None, settings.sources.outdoors
    return (
        line_load(autopilot.output, signed, outdoors)[1] + _UNCOUNTED[autopilot.module is not None]
    )


def findings(station: Station, survey: Survey) -> Iterator[Finding]:
    settings, autopilot = station.settings.autopilot, station.autopilot
    rate = survey.attitudes / survey.seconds
    fix = f"Use 921600 baud, with MAV_1_MODE = 2 (Onboard) and MAV_1_RATE = {LINE_RATE}."
    asked = MODULE_ATTITUDE_RATE if settings.module else ATTITUDE_RATE
    detail = f"{rate:.0f} Hz of {asked:.0f} asked for"
    yield judge("attitude rate", detail, fix, fail=rate < 0.4 * asked, warn=rate < 0.7 * asked)
    if (imu := survey.imu_samples / survey.seconds) < 0.7 * rate and not settings.module:
        yield Finding("gyro rate", "warn", f"HIGHRES_IMU comes at only {imu:.0f} Hz", fix)

    baud = autopilot.channel.transport.baud
    if baud:
        sent, received = line_load(
            settings.output, settings.signing_key is not None, station.mocap is None
        )
        share = max(sent, received, survey.bytes_in / survey.seconds) / (baud / 10.0)
        fix = "Set SER_TEL2_BAUD and autopilot.connection to 921600."
        detail = f"flight needs {share:.0%} of {baud} baud"
        yield judge("baud budget", detail, fix, fail=share > _USABLE_SHARE)
