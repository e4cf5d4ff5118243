"""A flight in memory."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ehgo.config.schema import Config
from firmware_core.records import Record

LOG_FORMAT = 1
INPUTS_TOPIC, OUTPUTS_TOPIC, TRUTH_TOPIC = "ehgo_inputs", "ehgo_outputs", "ehgo_truth"
STALL_TOPIC = "ehgo_truth_in_stalls"  # of a simulation, on the ticks that the loop missed
STALL_FIELDS = np.dtype(
    [("position", "f8", (3,)), ("target_position", "f8", (3,)), ("attitude", "f4", (4,))]
)


@dataclass
class FlightLog:
    """A row per tick in `times` (s), `inputs`, `outputs` and, if simulated, `truth`."""

    config: Config
    source: str  # the command that flew it
    times: NDArray[np.float64]
    inputs: Record
    outputs: Record
    truth: Record | None = None
    airborne: bool = False  # it started in the air; see `core_params`
    topics: dict[str, Record] = field(default_factory=dict)  # others, each with a `time` column
    info: dict[str, Any] = field(default_factory=dict)  # release, machine, result
    params: Record | None = None  # the core's constants as flown, when read from a file

    @property
    def stall_truth(self) -> Record | None:
        return None if self.truth is None else self.topics.get(STALL_TOPIC)

    @property
    def end(self) -> float:
        """Seconds at the last tick, even if the loop had stalled by then."""
        stalled = self.times if self.stall_truth is None else self.stall_truth["time"]
        return float(max(self.times.max(initial=0.0), stalled.max(initial=0.0)))
