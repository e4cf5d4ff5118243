"""The Pixhawk's serial port for the companion: TELEM2, unless one is set up already."""

import re

from bridge.autopilots.px4.airframe import Parameters
from bridge.autopilots.px4.line import LINE_RATE
from bridge.autopilots.px4.parameters import PORTS

_TELEM2, _ONBOARD, _BAUD = 102, 2, 921600
_INSTANCES = (1, 2, 0)  # of MAVLink, in the order in which labs leave them free


def port_parameters(actual: Parameters, notes: list[str]) -> dict[str, float]:
    """What must be set. A port that serves something else is left to it."""
    ports = {n: int(actual.get(f"MAV_{n}_CONFIG", 0)) for n in _INSTANCES}
    onboard = [
        n for n in _INSTANCES if ports[n] in PORTS and actual.get(f"MAV_{n}_MODE") == _ONBOARD
    ]
    users = [n for n in actual if re.search("_(CONFIG|CFG)$", n) and actual[n] == _TELEM2]
    free = [n for n in _INSTANCES if not ports[n]]
    if not onboard and (users or not free):
        cause = f"TELEM2 is in use ({users[0]})" if users else "No MAVLink instance is free"
        notes.append(f"{cause}. Give the companion a port in Onboard mode, at {_BAUD} baud.")
        return {}
    instance = (onboard or free)[0]
    port = ports[instance] or _TELEM2
    wanted = {"CONFIG": port, "MODE": _ONBOARD}
    if actual.get(f"MAV_{instance}_RATE", 0) < LINE_RATE:
        wanted["RATE"] = LINE_RATE
    values: dict[str, float] = {f"MAV_{instance}_{key}": value for key, value in wanted.items()}
    baud = f"SER_{PORTS[port]}_BAUD"
    if actual.get(baud, 0) > _BAUD:
        notes.append(f"{baud} is {actual[baud]:.0f}: write that in autopilot.connection.")
    else:
        values[baud] = _BAUD
    return {name: value for name, value in values.items() if actual.get(name) != value}
