"""A scripted operator: fills in the command and the known trajectory by the clock."""

import math

from firmware_core.jit import kernel
from firmware_core.records import Command, Phase, Reason, Record, count, flag, layout, vector

SCRIPT = layout(
    vector("times", 4),  # s at which to take off, track, land and come down; infinity for never
    flag("engages"),  # the first command is to engage, since another has taken off
    count("issued"),  # bit n is set once command n has gone out
    count("landings_left"),  # after the one under way
    vector("centre"),  # m, NED, of the figure of eight
    "width",  # m; zero for no known trajectory
    "height",
    "lap_time",
)

_COMMANDS = (Command.TAKEOFF.value, Command.TRACK.value, Command.LAND.value, Command.DOWN.value)
_LAND_ISSUED = 0b0111
_AGAIN = (3.0, 3.5, 9.0)  # s after a landing at which to take off, track and land once more


@kernel
def run_script(script: Record, time: float, inputs: Record) -> None:
    """Write this tick's command, at most one, and trajectory. `time` (s) runs from the start."""
    inputs.command = Command.NONE.value
    for index in range(4):
        if script.times[index] <= time and not script.issued & (1 << index):
            script.issued |= 1 << index
            engaging = script.engages and index == 0
            inputs.command = Command.ENGAGE.value if engaging else _COMMANDS[index]
            break
    inputs.has_trajectory = script.width > 0.0
    if inputs.has_trajectory:
        figure_of_eight(script, time, inputs.trajectory)


@kernel
def plan_next_landing(script: Record, time: float, phase: int, reason: int) -> bool:
    """Given the core's latest outputs. Returns whether it has just planned another take-off."""
    on_pad = phase == Phase.LANDED and reason == Reason.NONE and script.issued == _LAND_ISSUED
    if not (on_pad and script.landings_left > 0 and script.times[2] <= time):
        return False
    script.landings_left -= 1
    script.issued, script.engages = 0, False
    for index in range(3):
        script.times[index] = time + _AGAIN[index]
    return True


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
