"""The simulated lab around its autopilot, built from a config."""

import numpy as np

from bridge.checks.pilot import KILL, REVIVE, STANDING_BY, TAKE_OVER, TILT
from bridge.poses import axes_matrix
from bridge.settings import Settings
from ehgo.config.load import override
from ehgo.config.schema import Config
from ehgo.config.sections.mission import MAX_DURATION
from ehgo.config.simulated.outdoor_sensors import build_beacon, build_detector, build_estimator
from ehgo.config.simulated.world import autopilot_flaws, build_world, camera_flaws
from sim.devices.base import Device
from sim.devices.cameras import Cameras, CameraSetup
from sim.devices.pilot import Pilot, Requests
from sim.devices.rig import Rig
from sim.devices.sortie import Sortie
from sim.devices.wire import PtyPort, UdpPort
from sim.outdoors.field import Field
from sim.world import World

REQUESTS = Requests(KILL, REVIVE, TAKE_OVER, TILT, STANDING_BY)
_PREFLIGHT = 90.0  # s
_USUAL_ROOM = 6.0  # m


def on_the_floor(config: Config) -> Config:
    """An autopilot has to arm, so a scenario that starts in the air starts below that point."""
    north, east, _ = config.plant.start
    output = config.link.output or "motors"
    return override(config, {"plant.start": (north, east, 0.0), "link.output": output})


def needs_pilot(config: Config) -> bool:
    """Whether a simulation that would do without a transmitter must have one."""
    is_lost = any(fault.startswith("transmitter-lost") for fault in config.faults)
    return is_lost or config.mission.engage_at is not None


def seat_pilot(rig: Rig, config: Config, pilot: Pilot, *, hands_over: bool) -> None:
    rig.pilot, fence = pilot, config.fence
    if config.mission.engage_at is not None:
        width = min(fence.size[:2]) if fence.size else _USUAL_ROOM
        room = None if config.sources.outdoors else (complex(*fence.centre), width)
        rig.sortie = Sortie(pilot, config.mission.engage_at, room, hands_over=hands_over)


def build_rig(config: Config, settings: Settings, device: Device, port: UdpPort | PtyPort) -> Rig:
    mocap, sensors = config.mocap, config.sensors
    cameras = CameraSetup(
        vehicle=mocap.vehicle,
        target=mocap.target,
        rate=mocap.rate * (1.0 + sensors.clock_drift),
        delay=sensors.position_delay + config.plant.extra_position_delay,
        position_noise=sensors.position_noise,
        attitude_noise=sensors.attitude_noise,
        axes=axes_matrix(mocap.axes),
        body_axes=axes_matrix(mocap.body_axes),
        rotation=mocap.rotation,
        vehicle_offset=np.array(mocap.vehicle_offset),
        target_offset=np.add(mocap.target_offset, (0.0, 0.0, sensors.pad_height_error)),
        seed=config.seed,
        flaws=camera_flaws(config),
    )
    # A bench's line has a delay of its own.
    wire_delay = 0.0 if settings.autopilot.simulation == "hitl" else config.link.command_delay
    is_under_way = config.mission.start_on_deck
    longer = {"mission.duration": min(config.mission.end + _PREFLIGHT, MAX_DURATION)}
    world = build_world(override(config, longer) if is_under_way else config)
    return Rig(
        world,
        Cameras(cameras),
        device,
        port,
        channels=settings.airframe.channels,
        throttle_curve=settings.airframe.throttle_curve,
        uplink_delay=wire_delay + config.plant.extra_command_delay,
        downlink_delay=sensors.attitude_delay + config.plant.extra_attitude_delay,
        flaws=autopilot_flaws(config),
        is_under_way=is_under_way,
        field=None if config.sources.pad == "mocap" else _field(config, settings, world),
    )


def _field(config: Config, settings: Settings, world: World) -> Field:
    sources = config.sources
    return Field(
        world,
        estimator=build_estimator(config) if sources.outdoors else None,
        beacon=build_beacon(config) if sources.beacon else None,
        detector=build_detector(config, camera_flaws(config)) if sources.tag else None,
        systems=(config.autopilot.system_id, config.beacon.system_id, config.tag.system_id),
        height_offset=config.beacon.height_offset,
        key=settings.autopilot.signing_key,
    )
