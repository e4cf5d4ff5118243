"""The bridge's settings, built from a config."""

import re
from pathlib import Path

import numpy as np

from bridge.autopilots.px4.actuation import ACTUATOR_SET_SIZE
from bridge.settings import (
    Airframe,
    Arena,
    AutopilotSettings,
    BeaconSettings,
    MocapSettings,
    Settings,
    SourceSettings,
    TagSettings,
)
from ehgo.config.schema import Config
from ehgo.config.simulated.outdoor_sensors import mounting
from ehgo.errors import InputError
from ehgo.export.module import fingerprints
from ehgo.text import read_text

SIMULATED_BANK = "PWM_MAIN"
# PX4's motor number at each of our rotors' places, clockwise from the front right. Its octo turns
# the other way than `octo-x`, which `ehgo check` finds.
_PX4_NUMBERING = {
    "quad-x": (1, 4, 2, 3),
    "quad-plus": (1, 4, 2, 3),
    "hex-x": (5, 1, 4, 6, 2, 3),
    "octo-x": (1, 3, 8, 4, 2, 6, 7, 5),
}


def bridge_settings(config: Config, simulation: str = "") -> Settings:
    """`simulation` is "sitl" or "hitl" when PX4's outputs go to a simulator."""
    link, autopilot, mocap = config.link, config.autopilot, config.mocap
    output, airframe = link.output or "motors", _airframe(config)
    if output == "motors" and len(airframe.rotors) > ACTUATOR_SET_SIZE:
        raise InputError(
            f"{config.name}: the motors output drives at most {ACTUATOR_SET_SIZE} rotors, and "
            f'vehicle.layout has {len(airframe.rotors)}. Set link.output = "rates".'
        )
    bank = {"sitl": SIMULATED_BANK, "hitl": "HIL_ACT"}.get(simulation, autopilot.bank)
    return Settings(
        MocapSettings(
            **mocap.model_dump(exclude={"rate", "sender", "vehicle_topic", "target_topic"}),
            topics=mocap.topics,
            sender=mocap.sender or "",
            delay=config.sensors.position_delay,
            noise=config.sensors.position_noise,
        ),
        airframe,
        AutopilotSettings(
            connection=autopilot.connection or "",
            output=output,
            system_id=autopilot.system_id,
            bank=bank,
            loss_timeout=autopilot.loss_timeout,
            command_delay=link.command_delay,
            attitude_delay=config.sensors.attitude_delay,
            rate_gain=link.rate_loop_gain,
            rate_damping=link.rate_loop_damping,
            simulation=simulation,
            rehearsal=autopilot.rehearsal,
            signing_key=_signing_key(autopilot.signing_key_file),
            module=fingerprints(config, airframe, bank) if output == "onboard" else None,
        ),
        Arena(
            fence_size=config.fence.size,
            fence_centre=config.fence.centre,
            takeoff_height=config.mission.takeoff_height,
            approach_height=config.mission.approach_height,
            battery_reserve=config.limits.battery_reserve,
            position_jump=config.limits.position_jump,
        ),
        _sources(config, simulation),
    )


def _sources(config: Config, simulation: str) -> SourceSettings:
    """A simulated beacon and detector are on the autopilot's link, whatever the config says."""
    sources, beacon, tag = config.sources, config.beacon, config.tag
    return SourceSettings(
        outdoors=sources.outdoors,
        rtk=sources.beacon and (config.gnss.kind == "rtk" or not sources.tag),
        beacon=BeaconSettings(
            **beacon.model_dump(
                include={"system_id", "offset", "delay", "accuracy", "height_offset"}
            ),
            connection="" if simulation else beacon.connection or "",
        )
        if sources.beacon
        else None,
        tag=TagSettings(
            **tag.model_dump(
                include={"system_id", "number", "size", "camera_offset", "delay", "search_height"}
            ),
            connection="" if simulation else tag.connection or "",
            mounting=mounting(tag),
        )
        if sources.tag
        else None,
        pad_radius=config.target.pad_radius,
    )


def real_settings(config: Config, origin: str) -> Settings:
    """For a real aircraft, where nothing that could flip it is left to a default."""
    needed = {
        "link.output": (config.link.output, 'Write output = "rates" or "motors" under [link].'),
        "autopilot.connection": (config.autopilot.connection, "Name the port that PX4 is on."),
        "autopilot.channels": (config.autopilot.channels, "List the pin of each rotor."),
    }
    for name, (value, fix) in needed.items():
        if not value:
            raise InputError(
                f"{origin}: real flight needs {name}. {fix} `ehgo init` writes a config to start "
                "from."
            )
    if config.faults:
        raise InputError(f"{origin}: faults are for simulation. Remove them.")
    return bridge_settings(config)


def usual_channels(config: Config) -> tuple[int, ...]:
    layout = config.vehicle.layout
    return _PX4_NUMBERING[layout] if isinstance(layout, str) else tuple(range(1, len(layout) + 1))


def _airframe(config: Config) -> Airframe:
    vehicle, autopilot = config.vehicle, config.autopilot
    channels, count = tuple(autopilot.channels or usual_channels(config)), len(vehicle.rotors)
    if len(channels) != count:
        raise InputError(
            f"{config.name}: autopilot.channels is {list(channels)}, but vehicle.layout has "
            f"{count} rotors. List a pin for each, in the rotors' order."
        )
    curve = np.array(autopilot.throttle_curve or [(0.0, 0.0), (vehicle.rotor_speed_max, 1.0)])
    if not 0.98 * vehicle.rotor_speed_max <= curve[-1, 0] <= 2.0 * vehicle.rotor_speed_max:
        raise InputError(
            f"{config.name}: autopilot.throttle_curve ends at {curve[-1, 0]:g}, but "
            f"vehicle.rotor_speed_max is {vehicle.rotor_speed_max:g}. Give both in rad/s."
        )
    if curve[0].all():  # a thrust stand's table seldom starts at rest
        curve = np.vstack([(0.0, 0.0), curve])
    return Airframe(
        rotors=vehicle.rotors,
        mass=vehicle.mass,
        inertia=vehicle.inertia,
        thrust_coefficient=vehicle.thrust_coefficient,
        torque_ratio=vehicle.torque_ratio,
        throttle_curve=curve,
        channels=channels,
        leg_height=vehicle.leg_height,
        placeholders=vehicle.placeholders,
    )


def _signing_key(file: str | None) -> bytes | None:
    if file is None:
        return None
    digits = read_text(Path(file).expanduser(), 4096).strip()
    if not re.fullmatch("[0-9a-fA-F]{64}", digits):
        raise InputError(f"{file}: a signing key is 64 hex digits. Make one: openssl rand -hex 32")
    return bytes.fromhex(digits)
