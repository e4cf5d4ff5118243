"""Where an aircraft's description comes from: a connection, a parameter file or a flight log."""

import re
import stat
from dataclasses import dataclass, field
from pathlib import Path

from bridge.autopilots.px4 import airframe
from bridge.autopilots.px4.firmware import Firmware
from bridge.autopilots.px4.parameters import names_to_read
from ehgo.adopt.board import connected
from ehgo.adopt.flown import TOPICS, Flown, measure_flight
from ehgo.adopt.params_file import MAX_BYTES, read_params
from ehgo.config.load import override
from ehgo.config.schema import Config
from ehgo.errors import InputError
from ehgo.formats.recording import MAX_LOG_BYTES
from ehgo.formats.ulog import read_ulog
from ehgo.formats.ulog_topics import read_topics
from ehgo.live.settings import bridge_settings
from ehgo.text import read_bytes

BANKS = ("PWM_MAIN", "PWM_AUX", "UAVCAN_EC")  # asked for over a connection; a file shows any
_CONNECTION = re.compile(r"(udp|udpin|udpout|tcp|tcpout|serial):.*|/dev/.*|/.*[,:]\d{4,8}")


@dataclass
class Source:
    name: str
    parameters: dict[str, float]
    firmware: Firmware | None = None
    system_id: int = 1
    connection: str | None = None  # if it is one
    flown: Flown = field(default_factory=Flown)  # what a log shows
    notes: list[str] = field(default_factory=list)


def read_source(text: str, config: Config) -> Source:
    """`config` says how to talk to an autopilot, and which output it is wanted for."""
    source = _read(text, config)
    signs = [name for name in source.parameters if name.startswith(("SIM_GZ", "SIM_BAT"))]
    signs += ["SYS_HITL"] * (source.parameters.get("SYS_HITL", 0) > 0)
    if signs:
        source.notes.append(
            f"These parameters are a simulator's ({signs[0]} is set), so its geometry, pins and "
            "gains may not be your aircraft's. For a real flight, adopt the real one."
        )
    return source


def _read(text: str, config: Config) -> Source:
    path = Path(text).expanduser()
    is_port = path.exists() and stat.S_ISCHR(path.stat().st_mode)
    if is_port or (_CONNECTION.fullmatch(text) and not path.is_file()):
        return _from_connection(text, config)
    if read_bytes(path, MAX_LOG_BYTES, 4) == b"ULog":
        return _from_log(path)
    if path.stat().st_size > MAX_BYTES:
        raise InputError(
            f"{path} is no ULog, and too large for a parameter file. Give a .ulg from the "
            "Pixhawk's card, a .params file from QGroundControl, or a connection."
        )
    return from_params(path)


def from_params(path: Path) -> Source:
    file = read_params(path)
    return Source(str(path), file.values, _firmware(file.header.get("version")), file.system_id)


def aircraft_names(banks: tuple[str, ...] = BANKS) -> list[str]:
    functions = [name for bank in banks for name in airframe.function_names(bank)]
    return [*airframe.GEOMETRY_NAMES, *airframe.TUNING_NAMES, *functions]


def _from_connection(text: str, config: Config) -> Source:
    config, names = override(config, {"autopilot.connection": text}), aircraft_names()
    for bank in BANKS[:2]:  # which bank and pins they are is not known yet
        names += names_to_read(bridge_settings(override(config, {"autopilot.bank": bank})))
        if config.link.output == "motors":
            names += [f"{bank}_{key}{n}" for key in ("MIN", "DIS", "FAIL") for n in range(1, 9)]
    with connected(config, names, any_system=True) as station:
        autopilot, system = station.autopilot, station.settings.autopilot.system_id
        firmware = Firmware.unpack(autopilot.version or 0)
        return Source(text, autopilot.parameters, firmware, system, connection=text)


def _from_log(path: Path) -> Source:
    log = read_topics(path, TOPICS)
    parameters, system = log.parameters, int(log.parameters.get("MAV_SYS_ID", 1))
    if not parameters:
        raise InputError(f"{path} holds no parameters of PX4's. Use a log from the Pixhawk's card.")
    source = Source(
        str(path), parameters, _firmware(log.release), system, flown=measure_flight(log)
    )
    if "CA_ROTOR_COUNT" not in parameters or parameters.get("SYS_CTRL_ALLOC") == 0:
        _add_mixer(source, path)
    if source.flown.hover is None:
        source.notes.append("The log has no flight in it, so only its parameters were used.")
    return source


def _add_mixer(source: Source, path: Path) -> None:
    """Before 1.14, the airframe's number chose a mixer. Describe that as later releases do."""
    rotors = read_ulog(path).rotors
    if rotors is not None:
        source.parameters["CA_ROTOR_COUNT"] = len(rotors)
        for n, row in enumerate(rotors / abs(rotors[:, 0] + 1j * rotors[:, 1]).mean()):
            source.parameters[f"PWM_MAIN_FUNC{n + 1}"] = airframe.MOTOR + n + 1
            for key, value in zip(("PX", "PY", "KM"), row.tolist(), strict=True):
                source.parameters[f"CA_ROTOR{n}_{key}"] = value
        source.notes.append("The layout and the pins are the usual ones of the log's airframe.")


def _firmware(text: str | None) -> Firmware | None:
    """From "1.16.0 rc" or "v1.14.0 (dev)"."""
    match = re.match(r"v?([1-9]\d*)\.(\d+)\.(\d+)", text or "")
    if not match:
        return None
    firmware = Firmware(*map(int, match.groups()))
    return (
        firmware._replace(stage=0) if re.search("(?i)dev|alpha|beta|rc", text or "") else firmware
    )
