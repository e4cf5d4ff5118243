"""How PX4 must be set for this aircraft. Preflight, `ehgo init` and SITL all read this one list."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from bridge.actuation import ThrustScale
from bridge.settings import Settings
from firmware_core.design import effectiveness

MOTOR, ACTUATOR_SET = 100, 300  # output functions; the first of each kind is one more
_LAND, _DISARM = 4, 7  # COM_OBL_RC_ACT
_INTEGRAL_RATE = 1.33  # 1/s, PX4's default I over P
_AXES = ("ROLL", "PITCH", "YAW")


class Requirement(NamedTuple):
    group: str
    name: str
    value: float  # an int where PX4's parameter is one
    why: str
    low: float
    high: float
    optional: bool = False  # not every board or release has it
    bits: int = 0  # if set, only these bits of `value` matter

    def is_met(self, actual: float | None) -> bool:
        if actual is None:
            return self.optional
        if self.bits:
            return int(actual) & self.bits == self.value
        return self.low <= actual <= self.high

    def corrected(self, actual: float) -> float:
        return int(actual) & ~self.bits | int(self.value) if self.bits else self.value


def requirements(settings: Settings) -> list[Requirement]:
    parts = [_failsafes, _estimator, _outputs]
    if settings.autopilot.output == "rates":
        parts += [_geometry, _rate_loop]
    return [requirement for part in parts for requirement in part(settings)]


def unmet(needed: list[Requirement], actual: Mapping[str, float]) -> list[Requirement]:
    return [need for need in needed if not need.is_met(actual.get(need.name))]


def output_function(settings: Settings, channel: int) -> int:
    return (ACTUATOR_SET if settings.autopilot.output == "motors" else MOTOR) + channel


def _near(group: str, name: str, value: float, why: str, slack: float = 0.0) -> Requirement:
    value = value if isinstance(value, int) else round(float(value), 5)
    return Requirement(group, name, value, why, value - slack - 1e-5, value + slack + 1e-5)


def _failsafes(settings: Settings) -> Iterator[Requirement]:
    group, motors = "failsafes", settings.autopilot.output == "motors"
    if motors:
        yield _near(group, "COM_OBL_RC_ACT", _DISARM, "anything else freezes the motors if we die")
    else:
        yield _near(group, "COM_OBL_RC_ACT", _LAND, "PX4 lands if the companion dies")
    yield _near(group, "COM_OF_LOSS_T", settings.autopilot.loss_timeout, "and does so this soon")
    yield _near(group, "COM_FAIL_ACT_T", 0.0, "with no pause in Hold first")
    yield _near(group, "MAV_FWDEXTSP", 1, "PX4 obeys our setpoints")
    if not motors:
        hover = ThrustScale(settings.airframe).hover
        yield _near(group, "MPC_THR_HOVER", hover, "PX4 takes over at the right thrust", 0.05)
        yield Requirement(group, "MPC_LAND_SPEED", 0.6, "PX4 lands gently", 0.0, 0.71)
        return
    why = "leaving Offboard would freeze the motors"
    yield _near(group, "COM_PREARM_MODE", 0, "pre-armed, these outputs would be live")
    yield _near(group, "COM_RC_OVERRIDE", 0, why)._replace(bits=2)
    yield _near(group, "COM_RCL_EXCEPT", 4, why)._replace(bits=4)
    for name in ("NAV_DLL_ACT", "COM_LOW_BAT_ACT"):
        yield _near(group, name, 0, why)
    for name in ("RC_MAP_FLTMODE", "RC_MAP_FLTM_BTN", "RC_MAP_OFFB_SW", "RC_MAP_RETURN_SW"):
        yield _near(group, name, 0, why)._replace(optional=name != "RC_MAP_FLTMODE")
    for name in ("RC_MAP_LOITER_SW", "COM_ACT_FAIL_ACT"):
        yield _near(group, name, 0, why)._replace(optional=True)
    yield Requirement(group, "GF_ACTION", 1, why, 0, 1)
    for name, warning in (
        ("COM_FLTT_LOW_ACT", 1),
        ("COM_WIND_MAX_ACT", 1),
        ("COM_IMB_PROP_ACT", 0),
    ):
        yield Requirement(group, name, warning, why, -1, warning, optional=True)
    yield Requirement(group, "COM_FLT_TIME_MAX", -1, why, -1, 0, optional=True)


def _estimator(settings: Settings) -> Iterator[Requirement]:
    group = "estimator"
    delay = 1e3 * (settings.mocap.delay + settings.autopilot.command_delay)
    yield _near(group, "EKF2_EV_CTRL", 11, "fuse the cameras' position, height and heading")
    yield _near(group, "EKF2_HGT_REF", 3, "height comes from the cameras")
    yield _near(group, "EKF2_EV_DELAY", delay, "ms from exposure to PX4", 10.0)
    yield _near(group, "EKF2_EV_NOISE_MD", 1, "we send no covariance")
    yield Requirement(group, "EKF2_EVP_NOISE", 0.03, "m; trust the cameras", 0.01, 0.11)
    yield _near(group, "EKF2_BARO_CTRL", 1, "PX4 can still descend without the cameras")
    yield _near(group, "EKF2_GPS_CTRL", 0, "the cameras' frame is the only one")
    yield _near(group, "EKF2_MAG_TYPE", 5, "the cameras' heading is the only one")
    yield _near(group, "SYS_HAS_MAG", 0, "arm without a compass")
    yield _near(group, "SYS_HAS_GPS", 0, "arm without GPS")


def _outputs(settings: Settings) -> Iterator[Requirement]:
    group, bank, channels = "outputs", settings.autopilot.bank, settings.airframe.channels
    for rotor, channel in enumerate(channels, 1):
        function = output_function(settings, channel)
        yield _near(group, f"{bank}_FUNC{channel}", function, f"this pin drives rotor {rotor}")
    if settings.autopilot.simulation == "hitl":
        yield _near(group, "SYS_HITL", 1, "the real motors stay off")
    why = "a reversed pin would idle at full throttle"
    yield _near(group, f"{bank}_REV", 0, why)._replace(bits=2 ** len(channels) - 1, optional=True)
    if settings.autopilot.output == "motors":
        yield Requirement(group, "CA_ROTOR_COUNT", len(channels), "PX4 needs some rotors", 1, 12)
        if settings.autopilot.simulation:
            why = "without one Motor, PX4 sends the simulator nothing"
            yield _near(group, f"{bank}_FUNC{len(channels) + 1}", MOTOR + 1, why)
        for channel in channels:
            why = "us; the motor stops when disarmed"
            yield Requirement(group, f"{bank}_DIS{channel}", 900, why, 0, 1000, optional=True)
            why = "us; the motor stops on flight termination"
            yield Requirement(group, f"{bank}_FAIL{channel}", -1, why, -1, 1000, optional=True)


def _geometry(settings: Settings) -> Iterator[Requirement]:
    group, airframe = "geometry", settings.airframe
    yield _near(group, "CA_AIRFRAME", 0, "a multirotor")
    yield _near(group, "CA_ROTOR_COUNT", len(airframe.rotors), "as vehicle.layout")
    slack = 0.1 * float(np.hypot(airframe.rotors[:, 0], airframe.rotors[:, 1]).max())
    for rotor, channel in enumerate(airframe.channels):
        (x, y, sign), name = airframe.rotors[rotor], f"CA_ROTOR{channel - 1}"
        yield _near(group, f"{name}_PX", x, f"m forward, rotor {rotor + 1}", slack)
        yield _near(group, f"{name}_PY", y, f"m right, rotor {rotor + 1}", slack)
        # PX4 normalises the yaw column, so only the sign matters.
        yield _near(group, f"{name}_KM", 0.05 * sign, f"the spin of rotor {rotor + 1}", 0.045)


def _rate_loop(settings: Settings) -> Iterator[Requirement]:
    """Gains that give PX4's rate loop the response that the core models."""
    group, why = "rate loop", "as link.rate_loop_gain and link.rate_loop_damping"
    scale, autopilot = ThrustScale(settings.airframe), settings.autopilot
    yield _near(group, "THR_MDL_FAC", scale.model_factor, "as autopilot.throttle_curve", 0.01)
    yield _near(group, "MC_BAT_SCALE_EN", 0, "the observer makes up for a sagging battery")
    yield _near(group, "MC_YAW_TQ_CUTOFF", 0.0, "no lag on yaw")._replace(optional=True)
    authorities = torque_per_unit(settings) / np.array(settings.airframe.inertia)
    for axis, authority, gain, damping in zip(
        _AXES, authorities, autopilot.rate_gain, autopilot.rate_damping, strict=True
    ):
        proportional, derivative = gain / authority, damping / authority
        yield _near(group, f"MC_{axis}RATE_K", 1.0, why)
        yield _near(group, f"MC_{axis}RATE_P", proportional, why, 0.15 * proportional)
        integral = _INTEGRAL_RATE * proportional
        yield _near(group, f"MC_{axis}RATE_I", integral, why, integral)
        yield _near(group, f"MC_{axis}RATE_D", derivative, why, 0.25 * derivative)
        yield _near(group, f"MC_{axis}RATE_FF", 0.0, why)


def torque_per_unit(settings: Settings) -> np.ndarray:
    """The torque (N m) about each axis for a normalised torque of 1, by PX4's allocator."""
    airframe = settings.airframe
    mix = np.linalg.pinv(effectiveness(airframe.rotors, airframe.torque_ratio))[:, 1:]
    used = (np.abs(mix[:, :2]) > 0.02 * np.abs(mix[:, :2]).max()).sum(axis=0)
    tilt = np.sqrt(2.0 * (mix[:, :2] ** 2).sum(axis=0) / used).max()
    return ThrustScale(airframe).slope() / np.array([tilt, tilt, mix[:, 2].max()])
