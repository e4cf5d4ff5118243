"""A scripted operator: fills in the command and the known trajectory by the clock."""

import math

from firmware_core.jit import kernel
from firmware_core.records import Command, Record, count, layout, vector

SCRIPT = layout(
    vector("times", 4),  # s at which to take off, track, land and come down; infinity for never
    count("issued"),  # bit n is set once command n has gone out
    vector("centre"),  # m, NED, of the figure of eight
    "width",  # m; zero for no known trajectory
    "height",
    "lap_time",
)

_COMMANDS = (Command.TAKEOFF.value, Command.TRACK.value, Command.LAND.value, Command.DOWN.value)


@kernel
def run_script(script: Record, time: float, inputs: Record) -> None:
    """Write this tick's command, at most one, and trajectory. `time` (s) runs from the start."""
    inputs.command = Command.NONE.value
    for index in range(4):
        if script.times[index] <= time and not script.issued & (1 << index):
            script.issued |= 1 << index
            inputs.command = _COMMANDS[index]
            break
    inputs.has_trajectory = script.width > 0.0
    if inputs.has_trajectory:
        figure_of_eight(script, time, inputs.trajectory)


@kernel
def figure_of_eight(script: Record, time: float, trajectory: Record) -> None:
    """Position, velocity, acceleration and jerk on an upright eight in the north-down plane."""
    pace = 2.0 * math.pi / script.lap_time
    for axis, size, rate in ((0, script.width, pace), (1, 0.0, pace), (2, script.height, 2 * pace)):
        sine, cosine = 0.5 * size * math.sin(rate * time), 0.5 * size * math.cos(rate * time)
        trajectory[0, axis] = script.centre[axis] + sine
        trajectory[1, axis] = rate * cosine
        trajectory[2, axis] = -rate * rate * sine
        trajectory[3, axis] = -rate * rate * rate * cosine
