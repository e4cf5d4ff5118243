"""One flight in the compiled simulator."""

import math
from dataclasses import dataclass

import numpy as np

from ehgo.config.build import core_params, script
from ehgo.config.schema import Config
from ehgo.config.simulated.world import build_link, build_sensors, build_world, starts_airborne
from ehgo.logs.flight_log import STALL_FIELDS, STALL_TOPIC, FlightLog
from ehgo.score import Score, score_flight
from firmware_core.records import DT, INPUTS, OUTPUTS, STATE, Record, new
from sim.loop import fly
from sim.records import TRUTH


@dataclass(frozen=True)
class Flight:
    log: FlightLog
    score: Score
    world: Record  # sim.records.WORLD as the flight ended


def simulate(config: Config, seconds: float | None = None) -> Flight:
    """Fly a config, for at most `seconds` if given.

    It touches no file but a target recording, and releases the GIL in flight.
    """
    airborne, world = starts_airborne(config), build_world(config)
    ticks = round(min(config.mission.end, seconds or math.inf) / DT)
    columns = [np.zeros(ticks, dtype) for dtype in (np.float64, INPUTS, OUTPUTS, TRUTH)]
    rows = fly(
        core_params(config, airborne=airborne),
        new(STATE),
        script(config),
        world.record,
        world.path,
        build_sensors(config),
        build_link(config),
        *columns,
    )
    times, inputs, outputs, truth = (column[:rows] for column in columns)
    log = FlightLog(config, "sim", times, inputs, outputs, truth, airborne=airborne)
    if len(stalled := rows + np.flatnonzero(columns[0][rows:])[::-1]):
        unlogged = np.zeros(len(stalled), [("time", float), *STALL_FIELDS.descr])
        for name in unlogged.dtype.names or ():
            unlogged[name] = (columns[0] if name == "time" else columns[-1][name])[stalled]
        log.topics[STALL_TOPIC] = unlogged
    return Flight(log, score_flight(log, world.record), world.record)
