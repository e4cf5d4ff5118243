"""How far a real aircraft is from oscillating, by flying its measured lags in simulation."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ehgo.config.load import override
from ehgo.config.schema import Config
from ehgo.score import BACKED_OFF
from ehgo.simulation import simulate
from firmware_core.records import DT

MOST_DELAY = 0.1  # s
_RINGING = 0.8  # rad/s RMS in roll or pitch; a calm hover in this air has a tenth of that
_SETTLING = 6.0  # s
_HOVER: dict[str, Any] = {
    "faults": [],
    "fence.size": None,
    "mission.duration": 20.0,
    "mission.excitation": 0.0,
    "mission.follow": "nothing",
    "mission.land": False,
    "mission.takeoff_at": 0.0,
    "plant.battery_life": None,
    "plant.torque_turbulence": 1.1,
    # An estimator's own wander would pass for ringing.
    "sources.aircraft": "mocap",
    "sources.pad": "mocap",
    "target.file": None,
    "target.kind": "none",
}


def delay_margin(config: Config, plant: Mapping[str, Any]) -> float:
    """The further delay (s) that a hover stands, in whole ticks. `plant` keys hold the truth."""
    hover = override(config, {**_HOVER, **plant})
    for ticks in range(round(MOST_DELAY / DT) + 1):
        flight = simulate(override(hover, {"plant.extra_command_delay": ticks * DT}))
        outputs = flight.log.outputs[flight.log.times > _SETTLING]
        if flight.score.outcome != "completed" or _rings(outputs):
            return max(ticks - 1, 0) * DT
    return MOST_DELAY


def has_backed_off(outputs: Any) -> bool:
    return bool(((outputs["gain_scale"] > 0.0) & (outputs["gain_scale"] < BACKED_OFF)).any())


def _rings(outputs: Any) -> bool:
    turning = np.sqrt((outputs["angular_velocity"][:, :2] ** 2).mean(axis=0)).max()
    return has_backed_off(outputs) or bool(turning > _RINGING)
