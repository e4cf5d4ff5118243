"""Fitting a simulated aircraft to an autopilot that is not ours to set up."""

from scipy.optimize import linear_sum_assignment

from bridge.autopilots.px4 import airframe
from bridge.autopilots.px4.setup import SAME_PLACE, bearings_apart
from bridge.checks import survey
from ehgo.adopt.describe import Description, describe, motor_pins, put_rate_loop, px4_rotors
from ehgo.adopt.source import Source, aircraft_names
from ehgo.config.load import override
from ehgo.config.schema import Config
from ehgo.live.settings import bridge_settings
from ehgo.live.simulated.lab import Lab
from sim.devices.base import Device


def fitted_to(config: Config, source: Source) -> tuple[Config, str]:
    """The config with PX4's motor map and rate gains, and a sentence on what was changed."""
    theirs, ours, pins = px4_rotors(source), config.vehicle.rotors, motor_pins(source)
    cost = bearings_apart(ours[:, None], theirs[None]) + 9.0 * (ours[:, 2:] != theirs[:, 2])
    rotors, motors = linear_sum_assignment(cost)
    if len(ours) == len(theirs) and cost[rotors, motors].max() < SAME_PLACE:
        described, what = Description({}), "its motor map and rate gains"
        put_rate_loop(described, source, config)
    else:
        config = override(config, {"autopilot.channels": None, "vehicle.foot_radius": None})
        described = describe(source, config, {"vehicle.mass": config.vehicle.mass})
        motors, what = range(len(theirs)), f"its {len(theirs)} rotors, in place of the scenario's"
        del described.keys["autopilot.system_id"]
    described.keys["autopilot.channels"] = [pins[motor].number for motor in motors]
    return described.applied_to(config), f"The simulated aircraft follows {source.name}: {what}."


def fitted_to_device(config: Config, device: Device, simulation: str) -> tuple[Config, str]:
    """The same for a running autopilot. One that is silent is left for the preflight to report."""
    wiring, on_bench = bridge_settings(config, simulation), simulation == "hitl"
    with Lab(config, wiring, device, realtime=on_bench, borrowed=True) as lab:
        names = [*airframe.GEOMETRY_NAMES, *airframe.TUNING_NAMES]
        survey.connect(lab.station, names if on_bench else aircraft_names(("PWM_MAIN",)))
        parameters = lab.station.autopilot.parameters
    if not parameters:
        return config, ""
    if on_bench:  # HITL has pins of its own, which are given PX4's motors in order
        pins = airframe.function_names(wiring.autopilot.bank)
        parameters |= {name: airframe.MOTOR + n for n, name in enumerate(pins, 1)}
    return fitted_to(config, Source("the autopilot", parameters))
