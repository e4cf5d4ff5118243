"""Taking over at a random moment of another's flight, and how much of a jolt that is."""

from typing import NamedTuple

import numpy as np

from ehgo import load_config
from ehgo.config.load import override
from ehgo.sweep.draws import draw
from firmware_core.records import Phase

SCENARIOS = ("boat-gnss", "rover-tag", "truck-gnss", "lab")


class Jolt(NamedTuple):
    speed: float  # m/s over the ground, as it engaged
    distance: float  # m from the pad
    height: float  # m
    strayed: float  # m, the most by which its true height changed in the first second
    step: float  # the most that the thrust changed from one tick to the next, over the other's last
    swing: float  # the most that it came to differ from the other's last


def config_of(seed, changes=()):
    random = np.random.default_rng([seed, 20])
    scenario = SCENARIOS[seed % len(SCENARIOS)]
    keys = {"link.output": "rates", "mission.start_on_deck": bool(random.random() < 0.5)}
    keys["mission.engage_at"] = round(random.uniform(2.0, 20.0 if scenario == "lab" else 70.0), 2)
    config = load_config(scenario, keys | ({"vehicle": "x500"} if seed // 4 % 2 else {}))
    return override(config, draw(config, seed) | dict(changes))


def jolt(flight):
    """None if it never engaged."""
    log = flight.log
    phase, truth = log.outputs["phase"], log.truth
    starts = np.flatnonzero((phase[:-1] == Phase.HANDOVER) & (phase[1:] == Phase.HOLD)) + 1
    if not len(starts):
        return None
    row = starts[0]
    last, place = log.inputs["autopilot_thrust"][row], truth["position"][row]
    thrust = np.append(last, log.outputs["thrust"][row : row + 100]) / last
    return Jolt(
        float(np.linalg.norm(truth["velocity"][row, :2])),
        float(np.linalg.norm((place - truth["target_position"][row])[:2])),
        -place[2],
        np.abs(truth["position"][row : row + 101, 2] - place[2]).max(),
        np.abs(np.diff(thrust)).max(),
        np.abs(thrust - 1.0).max(),
    )
