"""The simulated world, built from a config."""

import functools
import math
import re

import numpy as np
from numpy.typing import NDArray

from bridge.autopilots.px4_module.wire import LEAD
from ehgo.config.build import fill
from ehgo.config.schema import FAULT_KINDS, Config, Fence, Target, parse_fault
from ehgo.config.sections.hardware import Link
from ehgo.config.sections.mission import parse_order
from ehgo.config.simulated.outdoor_sensors import build_beacon, build_detector, build_estimator
from ehgo.config.simulated.recording import read_recording as read_recording
from ehgo.config.simulated.recording import recorded_path
from ehgo.config.simulated.recording import with_recording as with_recording
from ehgo.errors import InputError
from firmware_core.records import DT, GRAVITY, MAX_ROTORS, Record, new
from firmware_core.vectors import rotate
from sim import targets
from sim.flaws import AUTOPILOT_FLAWS, CAMERA_FLAWS
from sim.loop import LINK
from sim.noise import seed_state
from sim.records import WORLD
from sim.sea import Sea, boat_in
from sim.sensors import SENSORS
from sim.world import World, deck_attitude

# Fitted to the wind-tunnel drag in Neural-Fly's logs: 3.2, 6.8 and 15.6 N at 4.2, 8.5 and
# 12.1 m/s. The paper's lighter hexrotor gets those forces undiminished.
_ROTOR_DRAG, _FRAME_DRAG, _DRAG_MASS = 0.5, 0.055, 1.824
_SILENCING = re.compile(r"\s*(stall|link-lost)", re.IGNORECASE)
_ROBOT_ROOM = 0.75  # m that the random robot keeps from the fence


def starts_airborne(config: Config) -> bool:
    return config.plant.start[2] < 0 and not config.mission.start_on_deck


def build_world(config: Config) -> World:
    """The world at time zero. Set `plant.start` z to 0 first for an autopilot that must arm."""
    vehicle, plant, wind = config.vehicle, config.plant, config.wind
    record, path = new(WORLD), _target_path(config)
    if config.target.slope:
        path = path + np.eye(7)[6] * math.radians(config.target.slope)
    _fill_body(record["body"], config)
    mass, heading = record["body"]["mass"], math.radians(plant.start_heading)
    hover = vehicle.hover_speed * math.sqrt(mass / vehicle.mass / plant.thrust_scale)
    speeds = [hover * starts_airborne(config)] * len(vehicle.rotors)
    fill(
        record["motion"],
        position=np.subtract(plant.start, (0.0, 0.0, vehicle.leg_height)),
        attitude=(math.cos(heading / 2), 0.0, 0.0, math.sin(heading / 2)),
        rotor_speeds=speeds,
        earlier_speeds=speeds,
        rotor_health=np.ones(MAX_ROTORS),
        battery=1.0,
    )
    source = math.radians(wind.direction)
    mean = -wind.speed * np.array([math.cos(source), math.sin(source), 0.0])
    fill(
        record["air"],
        mean=mean,
        wind=mean,
        gust=math.hypot(wind.gust, wind.turbulence * wind.speed),
        wake=wind.wake,
        turbulence=(plant.torque_turbulence, plant.torque_turbulence, plant.thrust_turbulence),
        random=[seed_state(config.seed, 5)],
    )
    fill(
        record["surface"],
        position=path[0, :3],
        visible=path[0, 3],
        radius=max(config.target.deck_radius, config.target.pad_radius),
        pad_radius=config.target.pad_radius,
        angles=path[0, [5, 6, 4]],
    )
    if config.mission.start_on_deck:
        _stand_on_deck(record, path)
    following_from = min(config.mission.track_at, config.mission.land_at)
    fill(
        record["history"],
        airborne=starts_airborne(config),
        least_upright=1.0,
        following_upright=1.0,
        following_from=following_from,
    )
    for index, fault in enumerate(config.faults):
        kind, start, duration = parse_fault(fault)
        record["faults"][index] = (FAULT_KINDS.index(kind), start, start + duration)
    fill(
        record,
        fault_count=len(config.faults),
        random=[seed_state(config.seed, 0)],
        believed_lift=vehicle.thrust_coefficient / vehicle.mass,
        believed_thrust_coefficient=vehicle.thrust_coefficient,
        believed_inertia=vehicle.inertia,
    )
    return World(record, path)


def _stand_on_deck(world: Record, path: NDArray[np.float64]) -> None:
    attitude = deck_attitude((path[0, 5], path[0, 6], path[0, 4]))
    legs = rotate(attitude, (0.0, 0.0, float(world["body"]["leg_height"])))
    velocity = (path[min(1, len(path) - 1), :3] - path[0, :3]) / DT
    fill(world["motion"], position=path[0, :3] - legs, velocity=velocity, attitude=attitude)
    fill(world["surface"], velocity=velocity, above_deck=np.ones(4))


def build_sensors(config: Config) -> Record:
    sensors = new(SENSORS)
    for section in (config.sensors, config.plant):
        fill(sensors, **section.model_dump(include=set(sensors.dtype.names)))
    fill(
        sensors,
        random=[seed_state(config.seed, 1)],
        cameras=camera_flaws(config),
        autopilot=autopilot_flaws(config),
    )
    if config.link.output == "onboard":  # the poses cross the line, and the commands do not
        sensors["position_delay"] += config.link.command_delay + LEAD
    if config.sources.pad != "mocap":
        fill(
            sensors,
            outdoors=config.sources.outdoors,
            has_beacon=config.sources.beacon,
            has_tag=config.sources.tag,
            estimator=build_estimator(config),
            beacon=build_beacon(config),
            detector=build_detector(config, camera_flaws(config)),
        )
    return sensors


def camera_flaws(config: Config) -> Record:
    flaws, sensors = new(CAMERA_FLAWS), config.sensors
    fill(
        flaws,
        gap_rate=sensors.gap_rate / 60.0,
        gap_longest=sensors.gap_longest,
        occlusion=sensors.occlusion,
        flip_rate=sensors.flip_rate / 60.0,
        random=[seed_state(config.seed, 7)],
    )
    return flaws


def autopilot_flaws(config: Config) -> Record:
    flaws, sensors = new(AUTOPILOT_FLAWS), config.sensors
    draws = np.random.default_rng([config.seed, 8]).standard_normal((2, 3))
    turn, push = draws / np.linalg.norm(draws, axis=1, keepdims=True)
    fill(
        flaws,
        wander=math.radians(sensors.attitude_wander),
        gyro_noise=sensors.gyro_vibration,
        accel_noise=sensors.accel_vibration,
        accel_floor=sensors.accel_floor,
        compass=math.copysign(math.radians(sensors.compass_error), turn[2])
        * config.sources.outdoors,
        baro_drift=sensors.baro_drift,
        offset=math.radians(sensors.attitude_offset) * turn,
        accel_bias=sensors.accel_bias * push,
        random=[seed_state(config.seed, 9)],
    )
    return flaws


def true_link(config: Config) -> Link:
    """`link` with the rate gains that the simulated autopilot really has."""
    link, share = config.link, config.plant.rate_loop_scale or 1.0
    names = ("rate_loop_gain", "rate_loop_damping")
    return link.model_copy(update={n: tuple(share * x for x in getattr(link, n)) for n in names})


def build_link(config: Config) -> Record:
    """The command link, with the autopilot's rate loop at its far end."""
    link, vehicle = new(LINK), config.vehicle
    if config.link.output == "onboard" and any(map(_SILENCING.match, config.faults)):
        raise InputError(
            "with the onboard output, a stall or a lost link is answered by the module in PX4, "
            "which this simulator lacks. Use ehgo sitl --px4, or the fault vehicle-lost."
        )
    delay = config.link.actuation_delay + config.plant.extra_command_delay
    fill(link, delay=delay, rates_output=config.link.output == "rates")
    fill(
        link["rate_loop"],
        gain=true_link(config).rate_loop_gain,
        damping=true_link(config).rate_loop_damping,
        inertia=vehicle.inertia,
        mass=vehicle.mass,
        thrust_coefficient=vehicle.thrust_coefficient,
        mixer=vehicle.allocation,
    )
    _fill_other_pilot(link["pilot"], config)
    return link


def _fill_other_pilot(pilot: Record, config: Config) -> None:
    mission, fence = config.mission, config.fence
    orders = sorted(map(parse_order, mission.orders), key=lambda order: order[0])
    takeoff_at = 0.0 if starts_airborne(config) else mission.takeoff_at
    fill(
        pilot,
        orders=np.reshape(orders, (-1, 2)),
        order_count=len(orders),
        takeoff_at=math.inf if mission.engage_at is None else takeoff_at,
        climb=config.plant.pilot_climb,
        mass=config.vehicle.mass,
        random=[seed_state(config.seed, 19)],
    )
    if fence.size and not config.sources.outdoors:
        corner = np.multiply(fence.size, (0.5, 0.5, 1.0))
        centre = np.array([*fence.centre, 0.0])
        fill(pilot, low=centre - corner, high=centre + corner * (1.0, 1.0, 0.0))


def _target_path(config: Config) -> NDArray[np.float64]:
    target, ticks = config.target, round((config.mission.end + 30.0) / DT)
    if target.file is None:
        path = _made_up_path(target, config.fence, ticks, config.seed)
        steers = target.kind != "boat" or target.sea == "regular"
        return targets.steered(path) if steers and config.sensors.deck_attitude else path
    return recorded_path(config, np.arange(ticks, dtype=np.float64) * DT)


@functools.lru_cache(maxsize=8)
def _made_up_path(target: Target, fence: Fence, ticks: int, seed: int) -> NDArray[np.float64]:
    times = np.arange(ticks, dtype=np.float64) * DT
    match target.kind:
        case "paper":
            return targets.paper(times)
        case "truck":
            return targets.truck(times, target.speed, target.height)
        case "boat" if target.sea == "irregular":
            roll = math.radians(target.roll)
            sea = Sea(target.heave, target.swell_period, roll, target.chop, target.pad_offset)
            return boat_in(sea, times, target.speed, target.height, seed)
        case "boat":
            phase = np.random.default_rng([seed, 2]).uniform(0, 2 * np.pi)
            roll = math.radians(target.roll)
            return targets.boat(times, target.speed, target.height, target.heave, phase, roll)
        case "rover":
            return targets.rover(times, target.speed, target.height, seed)
        case "robot":
            reach = np.maximum(np.array((fence.size or (4.8, 3.6))[:2]) / 2 - _ROBOT_ROOM, 0.5)
            path = targets.robot(
                times, target.speed, target.acceleration, target.height, reach, seed
            )
            return path + np.pad(fence.centre, (0, 5))
        case "still":
            return targets.still(times, target.height)
    return targets.absent()


def _fill_body(body: Record, config: Config) -> None:
    vehicle, plant = config.vehicle, config.plant
    x, y, direction = vehicle.rotors.T
    places = np.column_stack([x, y, np.zeros_like(x)])
    random = np.random.default_rng([config.seed, 6])
    bearing = random.uniform(0.0, 2.0 * math.pi)
    centre = plant.mass_offset * vehicle.reach * np.array([math.cos(bearing), math.sin(bearing)])
    levers = np.column_stack([centre[1] - y, x - centre[0], direction * vehicle.torque_ratio])
    lag = plant.rotor_time_constant or vehicle.rotor_time_constant
    size = plant.drag_scale * (vehicle.mass / _DRAG_MASS) ** (2 / 3)
    mass, coefficient = plant.mass or vehicle.mass, vehicle.thrust_coefficient * plant.thrust_scale
    fill(
        body,
        rotors=len(places),
        mass=mass,
        inertia=np.multiply(vehicle.inertia, plant.inertia_scale),
        levers=levers,
        thrust_coefficient=coefficient,
        rotor_time_constant=lag,
        slowing_time_constant=lag * plant.rotor_slowing,
        rotor_places=places,
        rotor_strength=1.0 + plant.motor_spread * random.uniform(-1.0, 1.0, len(places)),
        edge_effect=plant.edge_effect and plant.ground_effect,
        leg_spring=plant.leg_spring,
        leg_damping=plant.leg_damping,
        rotor_speed_max=vehicle.rotor_speed_max,
        hover_speed=math.sqrt(mass * GRAVITY / (len(places) * coefficient)),
        rotor_drag=_ROTOR_DRAG * size,
        frame_drag=_FRAME_DRAG * size,
        ground_effect_radius=0.65 * vehicle.reach * plant.ground_effect,
        rotor_height=max(0.6 * vehicle.reach, vehicle.leg_height),
        leg_height=vehicle.leg_height,
        foot_radius=vehicle.stance,
        friction=plant.friction,
        battery_life=plant.battery_life or math.inf,
        battery_sag=plant.battery_sag,
        paper_disturbance=plant.paper_disturbance,
    )
