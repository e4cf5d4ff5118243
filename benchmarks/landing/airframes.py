"""Airframes drawn at random, for sweeps on aircraft that nobody has tuned for."""

import math
from typing import Any

import numpy as np

from ehgo.config.load import override
from ehgo.config.schema import Config
from ehgo.sweep.draws import draw
from firmware_core.records import GRAVITY

_LAYOUTS = {4: "quad-x", 6: "hex-x", 8: "octo-x"}
_X500_STANCE = 0.18  # m


def draw_airframe(random: np.random.Generator) -> dict[str, Any]:
    """A `[vehicle]` of 0.25 to 15 kg, sized from the X500 by the usual laws of scale."""
    uniform, rotors = random.uniform, int(random.choice(list(_LAYOUTS)))
    mass = math.exp(uniform(math.log(0.25), math.log(15.0)))
    arm = 0.25 * (mass / 2.0) ** 0.37 * uniform(0.85, 1.2)
    roll, top_speed = mass * arm**2 * uniform(0.13, 0.22), 275.0 / arm
    thrust = math.exp(uniform(math.log(1.7), math.log(6.0))) * mass * GRAVITY
    return {
        "layout": _LAYOUTS[rotors],
        "mass": mass,
        "inertia": (roll, roll * uniform(1.0, 1.15), 1.8 * roll),
        "arm": arm,
        "thrust_coefficient": thrust / (rotors * top_speed**2),
        "torque_ratio": arm * uniform(0.05, 0.12),
        "rotor_time_constant": 0.054 * (mass / 2.0) ** 0.25 * uniform(0.6, 1.2),
        "rotor_speed_max": top_speed,
        "leg_height": arm * uniform(0.15, 0.95),
        "foot_radius": arm * uniform(0.6, 0.95),
    }


def draw_with_airframe(config: Config, index: int) -> dict[str, Any]:
    """A sweep's draw, on an aircraft of its own. Wider gear gets the room that the X500 has."""
    random = np.random.default_rng([config.seed, index, 17])
    vehicle = draw_airframe(random)
    aircraft = {
        "vehicle": vehicle,
        "link.output": "rates" if index % 2 else "motors",
        "target.pad_radius": config.target.pad_radius
        + max(vehicle["foot_radius"] - _X500_STANCE, 0),
    }
    return aircraft | draw(override(config, aircraft), index)
