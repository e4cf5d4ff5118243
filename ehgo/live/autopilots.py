"""The simulated autopilots that ehgo starts. These alone are set up from a config."""

import re
from collections.abc import Mapping
from pathlib import Path

from bridge.autopilots.px4.actuation import ThrustScale
from bridge.autopilots.px4.airframe import AXES, MOTOR, UNKNOWN, Parameters
from bridge.autopilots.px4.parameters import requirements
from bridge.settings import Settings
from ehgo.config.schema import Config
from ehgo.config.sections.hardware import Link
from ehgo.config.simulated.world import true_link
from ehgo.errors import InputError
from ehgo.export.module import setup_file
from ehgo.live.settings import SIMULATED_BANK, bridge_settings
from ehgo.live.simulated.rig import needs_pilot
from sim.devices.base import Device
from sim.devices.builtin import BuiltinAutopilot
from sim.devices.builtin.parameters import USUAL_VERSION, Version, stock_parameters
from sim.devices.pilot import TRANSMITTER
from sim.devices.px4 import Px4Sitl
from sim.outdoors.field import GNSS_DELAY

_INTEGRAL_RATE = 1.33  # 1/s, PX4's default I over P
# What of a real aircraft's parameters also holds in a simulation. Its calibration does not.
_PORTABLE = re.compile(
    r"(CA|MC|MPC|THR|COM_(OBL|OF|FAIL|FLT|RCL?|LOW|PREARM|SPOOLUP)|EKF2_(EVP?|HGT|BARO))_?\w*"
    r"|RC_MAP_(KILL|FLTM|OFFB|RETURN|LOITER)\w*|NAV_DLL_ACT|GF_ACTION|MAN_OVERRIDE_SPD|DSHOT_MIN"
)


def stock_aircraft(settings: Settings, link: Link) -> dict[str, float]:
    """The geometry, motor map and tuning that a lab would have given the config's aircraft.

    The rate gains are those that give the response of `link`.
    """
    airframe, autopilot = settings.airframe, settings.autopilot
    scale = ThrustScale(airframe)
    values: dict[str, float] = {"CA_AIRFRAME": 0, "CA_ROTOR_COUNT": len(airframe.rotors)}
    values |= {"THR_MDL_FAC": scale.model_factor, "MPC_THR_HOVER": scale.hover}
    values["MC_YAW_TQ_CUTOFF"] = 0.0
    for pin, (x, y, sign) in zip(airframe.channels, airframe.rotors.tolist(), strict=True):
        motor = sorted(airframe.channels).index(pin)
        values[f"{autopilot.bank}_FUNC{pin}"] = MOTOR + motor + 1
        for key, value in (("PX", x), ("PY", y), ("KM", 0.05 * sign)):
            values[f"CA_ROTOR{motor}_{key}"] = value
    for axis, authority, gain, damping in zip(
        AXES, scale.authority().tolist(), link.rate_loop_gain, link.rate_loop_damping, strict=True
    ):
        for term, value in (("P", gain), ("I", _INTEGRAL_RATE * gain), ("D", damping)):
            values[f"MC_{axis}RATE_{term}"] = value / authority
    return {name: round(value, 6) for name, value in values.items()}


def portable(parameters: Parameters, bank: str) -> dict[str, float]:
    """A real aircraft's parameters for a simulated autopilot, whose pins have one bank."""
    values = {name: value for name, value in parameters.items() if _PORTABLE.fullmatch(name)}
    for name, value in parameters.items():
        if name.startswith(f"{bank}_"):
            values[name.replace(bank, SIMULATED_BANK, 1)] = value
    return values


def set_up(settings: Settings, aircraft: Parameters) -> dict[str, float]:
    """These parameters as `ehgo check --fix` would leave them."""
    values = {"MAV_SYS_ID": settings.autopilot.system_id, **aircraft}
    for need in requirements(settings, aircraft):
        if need.name not in values or not need.is_met(values[need.name]):
            values[need.name] = need.corrected(values.get(need.name, 0))
    return values


def px4_parameters(
    config: Config, settings: Settings, more: Parameters = UNKNOWN, stock: Parameters = UNKNOWN
) -> dict[str, float]:
    """For the config's own aircraft, with the rate gains that its plant says it really has."""
    aircraft = stock_aircraft(settings, true_link(config))
    aircraft |= TRANSMITTER if needs_pilot(config) else {}
    return set_up(
        settings, {**stock, "MAV_SYS_ID": settings.autopilot.system_id, **aircraft, **more}
    )


def rig_parameters(
    config: Config, version: Version, own: Parameters | None, changed: Parameters, *, builtin: bool
) -> dict[str, float]:
    """With a transmitter. An aircraft's `own` are left as they are, for `check --fix` to mend."""
    settings = bridge_settings(config, "sitl")
    stock = stock_parameters(version, SIMULATED_BANK) if builtin else {}
    values = {"MAV_SYS_ID": settings.autopilot.system_id, **stock, **TRANSMITTER, **(own or {})}
    if own is None:
        values = px4_parameters(config, settings, TRANSMITTER, stock)
    for name, value in changed.items():
        if builtin and name not in values:
            raise InputError(f"--param {name}: the built-in autopilot has no such parameter.")
        values[name] = type(values.get(name, value))(value)
    return values


def _estimator_set_up(config: Config) -> dict[str, float]:
    """EKF2 is told its receiver's delay and its IMU's vibration, as far as it allows."""
    sensors = config.sensors
    return {
        "EKF2_GPS_DELAY": round(1e3 * GNSS_DELAY, 1),
        "EKF2_ACC_NOISE": min(max(sensors.accel_vibration, 0.35), 1.0),
        "EKF2_GYR_NOISE": min(max(sensors.gyro_vibration, 0.015), 0.1),
        "EKF2_REQ_GPS_H": 1.0,  # s of good fixes; a board waits for ten
    }


def simulated_autopilot(
    config: Config,
    settings: Settings,
    px4: Path | None,
    parameters: Mapping[str, float] | None = None,
    version: Version = USUAL_VERSION,
    *,
    chatty: bool = False,
) -> Device:
    """The built-in autopilot, or with `px4` a build of the real one."""
    autopilot = settings.autopilot
    parameters = px4_parameters(config, settings) if parameters is None else parameters
    if px4:
        gnss = _estimator_set_up(config) if settings.sources.outdoors else {}
        setup = setup_file(config, settings.airframe, autopilot.bank) if autopilot.module else b""
        return Px4Sitl(
            {**gnss, **parameters}, autopilot.output == "motors", build=px4, module_setup=setup
        )
    if autopilot.module:
        raise InputError(
            "the onboard output runs inside PX4, and the built-in autopilot has no such module. "
            "Give --px4 a SITL build that has it (see docs/reference/onboard.md), "
            "or use --output rates."
        )
    return BuiltinAutopilot(
        parameters,
        bank=autopilot.bank,
        attitude_noise=config.sensors.attitude_noise,
        seed=config.seed,
        key=autopilot.signing_key,
        version=version,
        chatty=chatty,
    )
