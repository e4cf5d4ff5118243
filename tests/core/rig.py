"""Ways to fly the core in a test, and to read what happened."""

from collections import deque
from dataclasses import dataclass

import numpy as np

from ehgo import load_config, simulate
from ehgo.config.build import core_params, script
from ehgo.config.simulated.world import build_sensors, build_world, starts_airborne
from ehgo.logs.flight_log import FlightLog
from ehgo.score import score_flight
from ehgo.simulation import Flight
from firmware_core.jit import bind
from firmware_core.records import DT, INPUTS, OUTPUTS, STATE, Phase, Record, new
from firmware_core.script import run_script
from firmware_core.step import step_rows
from sim.records import TRUTH
from sim.sensors import remember, sense


def fly(scenario, overrides=(), *faults):
    """A flight as `ehgo sim` flies it."""
    return simulate(load_config(scenario, {**dict(overrides), "faults": faults}))


@dataclass
class Tick:
    """What a meddler may read and change just before the core steps."""

    time: float
    inputs: Record
    world: Record
    last: Record  # the previous tick's outputs

    def between(self, start, end):
        return start - DT / 2 < self.time < end - DT / 2

    def at(self, time):
        return self.between(time, time + DT)


def fly_meddling(scenario, meddle, overrides=(), seconds=None):
    """The same loop in Python, calling `meddle(tick)`: for faults that `--fault` has not."""
    config = load_config(scenario, dict(overrides))
    airborne, world, sensors = starts_airborne(config), build_world(config), build_sensors(config)
    given, answer, operator = new(INPUTS), new(OUTPUTS), script(config)
    params = core_params(config, airborne=airborne)
    keep = bind(remember, sensors, world.record)
    measure = bind(sense, sensors, world.record, world.path, given)
    think = bind(step_rows, *(record.base for record in (params, new(STATE), given, answer)))
    times = np.arange(round((seconds or config.mission.end) / DT)) * DT
    inputs, outputs, truth = (np.zeros(len(times), dtype) for dtype in (INPUTS, OUTPUTS, TRUTH))
    under_way = deque(maxlen=1 + round(config.link.command_delay / DT))
    history, rows = world.record["history"], 0

    keep()
    for time in times:
        measure()
        run_script(operator, time, given)
        meddle(Tick(time, given, world.record, answer))
        think()
        inputs[rows], outputs[rows] = given, answer
        world.write_truth(truth[rows])
        under_way.append(answer["rotor_speeds"].copy())
        rows += 1
        for _ in range(2):
            world.advance(under_way[0])
            keep()
        stopped = history["touched"] and history["motors_off_time"] >= 0
        rested = time > max(history["motors_off_time"], history["touchdown_time"]) + 2
        if history["crashed"] or (stopped and rested and not seconds):
            break
    log = FlightLog(config, "sim", *(a[:rows] for a in (times, inputs, outputs, truth)), airborne)
    return Flight(log, score_flight(log, world.record), world.record)


def rerun(log, inputs):
    """The core's outputs for these inputs in place of the log's, and its state after each tick."""
    given, answer, state = np.zeros(1, INPUTS), np.zeros(1, OUTPUTS), np.zeros(1, STATE)
    params = core_params(log.config, airborne=log.airborne)
    tick = bind(step_rows, params.base, state, given, answer)
    outputs, states = np.zeros(len(inputs), OUTPUTS), np.zeros(len(inputs), STATE)
    copies = [array.view(np.uint8).reshape(len(array), -1) for array in (inputs, outputs, states)]
    now = [array.view(np.uint8) for array in (given, answer, state)]
    for source, output, kept in zip(*copies, strict=True):
        now[0][:] = source
        tick()
        output[:], kept[:] = now[1:]
    return outputs, states


def during(flight, start, end=np.inf):
    """The rows from `start` up to `end` (s)."""
    return slice(*np.searchsorted(flight.log.times, (start - DT / 2, end - DT / 2)))


def phases(flight, start=0.0, end=np.inf):
    """The phases passed through, in order."""
    numbers = flight.log.outputs["phase"][during(flight, start, end)]
    return [Phase(n).name.lower() for n in numbers[np.diff(numbers, prepend=-1) != 0]]


def entered(flight, phase):
    """When (s) a phase first began."""
    return flight.log.times[flight.log.outputs["phase"] == Phase[phase.upper()]][0]


def above_pad(flight):
    """True height (m) of the centre over the pad, for each row."""
    return flight.log.truth["target_position"][:, 2] - flight.log.truth["position"][:, 2]


def tilts(flight):
    """True tilt (degrees) for each row."""
    _, x, y, _ = flight.log.truth["attitude"].T.astype(float)
    return np.degrees(np.arccos(np.clip(1 - 2 * (x * x + y * y), -1, 1)))


def apart(first, second, start=0.0, end=np.inf):
    """The greatest distance (m) between two flights at the moments that both have."""
    rows = during(first, start, end)
    _, mine, theirs = np.intersect1d(first.log.times[rows], second.log.times, return_indices=True)
    gaps = first.log.truth["position"][rows][mine] - second.log.truth["position"][theirs]
    return np.linalg.norm(gaps, axis=1).max()
