"""The core's records, built from a config."""

import functools
import math

import numpy as np

from ehgo.config.plan import fill, fill_plan, script
from ehgo.config.rule import agility
from ehgo.config.schema import Config
from ehgo.config.sections.tuning import Paper
from ehgo.config.sections.vehicle import Vehicle
from firmware_core import design
from firmware_core.records import GRAVITY, PAPER_GAINS, PARAMS, Record, new

__all__ = ["core_params", "fill", "script"]

_IDLE_FORCE = 0.05  # of a rotor's share of the weight


def core_params(config: Config, *, airborne: bool = False) -> Record:
    """The core's constants. `airborne` is for a simulated flight that starts in the air."""
    params = new(PARAMS)
    fill(
        params,
        command_delay=config.link.actuation_delay,
        position_gate=config.limits.position_jump,
        attitude_gate=math.radians(config.limits.attitude_jump),
        paper_law=config.tuning.law == "paper",
        rates_output=config.link.output == "rates",
    )
    _fill_airframe(params["airframe"], config.vehicle)
    _fill_gains(params["gains"], config)
    params["paper"] = _paper_gains(config.paper)
    fill_plan(params["plan"], config, airborne)
    _fill_sources(params["sources"], config)
    return params


def _fill_airframe(airframe: Record, vehicle: Vehicle) -> None:
    rotors, mix = len(vehicle.rotors), vehicle.allocation
    decay, mean_decay = design.rotor_decays(vehicle.rotor_time_constant)
    fill(
        airframe,
        rotors=rotors,
        mass=vehicle.mass,
        inertia=vehicle.inertia,
        thrust_coefficient=vehicle.thrust_coefficient,
        force_min=_IDLE_FORCE * vehicle.mass * GRAVITY / rotors,
        force_max=vehicle.force_max,
        thrust_max=vehicle.thrust_max,
        rotor_decay=decay,
        rotor_mean_decay=mean_decay,
        leg_height=vehicle.leg_height,
        foot_radius=vehicle.stance,
        tilt_lever=(mix[:, 0] / np.hypot(mix[:, 1], mix[:, 2]).clip(1e-9)).min(),
        effectiveness=vehicle.effectiveness,
        allocation=mix,
    )


def _fill_gains(gains: Record, config: Config) -> None:
    tuning, lag = config.tuning.paced(agility(config.vehicle)), config.vehicle.rotor_time_constant
    bandwidth = np.array([tuning.position_bandwidth] * 2 + [tuning.height_bandwidth])
    damping = np.array([tuning.position_damping] * 2 + [tuning.height_damping])
    thrust_lead = design.lead(lag, tuning.thrust_lag)
    torque_lead = design.lead(lag, tuning.torque_lag)
    fill(
        gains,
        translation_drive=design.drive_with_trend(2, tuning.force_observer, tuning.force_trend),
        gust_drive=design.drive_with_trend(2, tuning.gust_observer, tuning.force_trend),
        lift_observer=tuning.lift_observer,
        lift_trend=tuning.lift_trend,
        rotation_drive=design.drive_with_trend(
            1, tuning.rate_observer, tuning.torque_observer, tuning.torque_trend
        ),
        target_drive=design.drive_with_trend(2, tuning.target_observer, tuning.target_trend),
        manoeuvre_drive=design.drive((0, 0, tuning.manoeuvre_observer))[2],
        pursuit=design.pursuit_gain(tuning.pursuit_bandwidth, tuning.pursuit_lag, lag),
        pursuit_jerk=tuning.pursuit_jerk,
        position=bandwidth**2,
        velocity=2 * damping * bandwidth,
        attitude=(tuning.attitude_gain, tuning.attitude_gain, tuning.yaw_bandwidth / 2),
        rate=(tuning.rate_gain, tuning.rate_gain, tuning.yaw_bandwidth * 2),
        torque_lead=torque_lead,
        thrust_lead=thrust_lead,
        thrust_lag=lag / (1 + thrust_lead),
        smoothing=tuning.smoothing,
        error_bound=tuning.error_bound,
        drag=tuning.drag,
        tilt_limit=math.radians(config.limits.tilt),
        autopilot_rate=config.link.rate_loop_gain,
        autopilot_damping=config.link.rate_loop_damping,
    )


@functools.lru_cache(maxsize=16)
def _paper_gains(paper: Paper) -> Record:
    record = new(PAPER_GAINS)
    fill(
        record,
        third_order=design.correction_gain(design.observer_poles(paper.alpha[:3], paper.epsilon)),
        fourth_order=design.correction_gain(design.observer_poles(paper.alpha, paper.epsilon)),
        **paper.model_dump(exclude={"alpha", "epsilon"}),
    )
    return record


def _fill_sources(sources: Record, config: Config) -> None:
    tag = config.tag
    fill(
        sources,
        antenna=config.beacon.offset,
        tag=tag.offset,
        camera=tag.camera_offset,
        tag_accuracy=tag.accuracy,
        tag_range=tag.range,
        search_height=tag.search_height,
        outdoors=config.sources.outdoors,
        fused=config.sources.pad != "mocap",
        has_tag=config.sources.tag,
    )
