"""The few parameters that ehgo needs of PX4, and may therefore change.

The lab's rate gains, geometry and thrust curve are not among them: the pilot and the failsafes fly
on those. Only the `motors` output touches the pins' functions and the pilot's switches.
"""

import math
import re
from collections.abc import Iterator
from typing import NamedTuple

from bridge.autopilots.base import Change
from bridge.autopilots.px4 import airframe
from bridge.autopilots.px4.airframe import ACTUATOR_SET, MOTOR, UNKNOWN, Parameters
from bridge.autopilots.px4.line import LINE_RATE, asked_of_px4
from bridge.settings import Settings, SetupError
from bridge.transport import DEFAULT_BAUD

_RETURN, _LAND, _DISARM = 3, 4, 7  # COM_OBL_RC_ACT
_VISION = 0b1011  # in EKF2_EV_CTRL: position, height and heading
_GNSS, _GNSS_HEADING = 0b0111, 0b1000  # in EKF2_GPS_CTRL; the first is position, height and speed
_DRIFT_CHECKS = 0b1_1110_0000  # in EKF2_GPS_CHECK; they run while it feels no movement
_FASTEST_DECK = 30.0  # m/s
_NO_COMPASS = 5  # EKF2_MAG_TYPE
_LEAST_IDLE, _USUAL_IDLE = 1050, 1100  # us; below the first, an ESC may stop its motor
_TIMERS = 8
_INSTANCES, _ONBOARD_MODE = range(3), 2  # of MAVLink
PORTS = {101: "TEL1", 102: "TEL2", 103: "TEL3", 104: "TEL4", 201: "GPS1", 202: "GPS2", 6: "URT6"}
NO_TRANSMITTER = (1, 4)  # COM_RC_IN_MODE: a joystick only, and no sticks at all
MODE_SLOTS = [f"COM_FLTMODE{slot}" for slot in range(1, 7)]
_ONLY_READ = """CAL_GYRO0_ID CA_R_REV DSHOT_3D_ENABLE
    COM_RC_IN_MODE COM_RC_OVERRIDE COM_SPOOLUP_TIME DSHOT_MIN
    EKF2_BARO_CTRL EKF2_DELAY_MAX MAN_OVERRIDE_SPD NAV_DLL_ACT RC_MAP_FLTMODE RC_MAP_FLTM_BTN
    RC_MAP_KILL_SW SYS_HAS_MAG"""


class Requirement(NamedTuple):
    group: str
    name: str
    value: float  # an int where PX4's parameter is one
    why: str
    low: float  # what ehgo can fly with
    high: float
    allowed: tuple[float, float]  # PX4 states this range, but takes any value that it is sent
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


def requirements(settings: Settings, actual: Parameters = UNKNOWN) -> list[Requirement]:
    """What is needed of an autopilot whose parameters are `actual`, as far as they are known."""
    autopilot = settings.autopilot
    estimator = _estimator_on_gnss if settings.sources.outdoors else _estimator
    needed = [*_failsafes(settings), *estimator(settings, actual), *_outputs(settings, actual)]
    if re.match("(serial:)?/", autopilot.connection):
        needed += _line_budget(settings, actual)
    if autopilot.output == "motors":
        needed += _staying_in_offboard(actual, pilot=autopilot.simulation != "hitl")
    if not autopilot.simulation and actual.get("COM_RC_IN_MODE") in NO_TRANSMITTER:
        why = "otherwise PX4 ignores the transmitter's switches"
        needed.append(_exactly("failsafes", "COM_RC_IN_MODE", 0, why, (0, 4)))
    return needed


def names_to_read(settings: Settings) -> list[str]:
    bank = settings.autopilot.bank
    names = [need.name for need in requirements(settings)] + _ONLY_READ.split() + MODE_SLOTS
    names += [*airframe.GEOMETRY_NAMES, *airframe.TUNING_NAMES, *airframe.function_names(bank)]
    names += [f"MAV_{n}_{key}" for n in _INSTANCES for key in ("CONFIG", "MODE", "RATE")]
    names += [f"SER_{port}_BAUD" for port in PORTS.values()]
    if settings.autopilot.output == "motors":
        names += [f"{bank}_TIM{timer}" for timer in range(_TIMERS)]
    return list(dict.fromkeys(names))


def unmet(needed: list[Requirement], actual: Parameters) -> list[Requirement]:
    return [need for need in needed if not need.is_met(actual.get(need.name))]


def changes(settings: Settings, actual: Parameters) -> list[Change]:
    """What would have to be set, among the parameters that the autopilot has."""
    planned = []
    for need in unmet(requirements(settings, actual), actual):
        if need.name in actual:
            new, (low, high) = need.corrected(actual[need.name]), need.allowed
            if not low <= (need.value if need.bits else new) <= high:
                raise SetupError(
                    f"{need.name} would have to be {new:g} ({need.why}), but PX4 allows only "
                    f"{low:g} to {high:g}. Nothing was changed. Check the config."
                )
            planned.append(Change(need.name, actual[need.name], new, need.why))
    return planned


def output_function(settings: Settings, channel: int) -> int:
    """The function of a pin that ehgo sets up itself. They are numbered in the pins' order."""
    first = ACTUATOR_SET if settings.autopilot.output == "motors" else MOTOR
    return first + 1 + sorted(settings.airframe.channels).index(channel)


def uses_dshot(settings: Settings, actual: Parameters) -> bool:
    """Whether any pins of the bank do. Which timer has which pins differs from board to board."""
    return any(_protocols(settings, actual))


def _protocols(settings: Settings, actual: Parameters) -> list[bool]:
    """For each of the bank's timers, whether it sends DShot."""
    timers = (f"{settings.autopilot.bank}_TIM{timer}" for timer in range(_TIMERS))
    return [actual[name] < -1 for name in timers if name in actual]


def _line_budget(settings: Settings, actual: Parameters) -> Iterator[Requirement]:
    """PX4 slows every stream until those asked for fit MAV_n_RATE, or with 0 half the line."""
    needed, why = asked_of_px4(settings), "B/s; or PX4 slows the streams that a flight needs"
    for n in _INSTANCES:
        port = PORTS.get(int(actual.get(f"MAV_{n}_CONFIG", 0)))
        if port and actual.get(f"MAV_{n}_MODE") == _ONBOARD_MODE:
            half = actual.get(f"SER_{port}_BAUD", DEFAULT_BAUD) / 20.0
            least = 0 if half >= needed and not actual.get(f"MAV_{n}_RATE") else needed
            yield Requirement("link", f"MAV_{n}_RATE", LINE_RATE, why, least, math.inf, (0, 1e6))


def _exactly(
    group: str, name: str, value: float, why: str, allowed: tuple[float, float], slack: float = 0.0
) -> Requirement:
    value = value if isinstance(value, int) else round(float(value), 5)
    return Requirement(group, name, value, why, value - slack - 1e-5, value + slack + 1e-5, allowed)


def _failsafes(settings: Settings) -> Iterator[Requirement]:
    group, timeout = "failsafes", settings.autopilot.loss_timeout
    action, why = _LAND, "PX4 lands if the companion dies"
    if settings.sources.outdoors:
        action, why = _RETURN, "PX4 flies home if the companion dies"
    if settings.autopilot.output == "motors":
        action, why = _DISARM, "anything else freezes the motors if the companion dies"
    yield _exactly(group, "COM_OBL_RC_ACT", action, why, (0, 7))
    yield _exactly(group, "COM_OF_LOSS_T", timeout, "s until that failsafe acts", (0, 60))
    yield _exactly(group, "COM_FAIL_ACT_T", 0.0, "a failsafe does not pause in Hold first", (0, 25))
    yield _exactly(group, "MAV_FWDEXTSP", 1, "PX4 obeys our setpoints", (0, 1))


def _estimator(settings: Settings, actual: Parameters) -> Iterator[Requirement]:
    group, why = "estimator", "fuse the cameras' position, height and heading"
    delay = 1e3 * (settings.mocap.delay + settings.autopilot.command_delay)
    longest = min(actual.get("EKF2_DELAY_MAX", 300.0), 300.0)
    yield _exactly(group, "EKF2_EV_CTRL", _VISION, why, (0, 15))._replace(bits=_VISION)
    yield _exactly(group, "EKF2_HGT_REF", 3, "height comes from the cameras", (0, 3))
    yield _exactly(group, "EKF2_EV_DELAY", delay, "ms from exposure to PX4", (0, longest), 10.0)
    yield Requirement(group, "EKF2_EVP_NOISE", 0.03, "m; trust the cameras", 0.0, 0.11, (0.01, 1))


def _estimator_on_gnss(settings: Settings, actual: Parameters) -> Iterator[Requirement]:
    group, why = "estimator", "fuse the position, height and velocity from GNSS"
    yield _exactly(group, "EKF2_GPS_CTRL", _GNSS, why, (0, 15))._replace(bits=_GNSS)
    yield _exactly(group, "EKF2_HGT_REF", 1, "height is on GNSS's datum, not the air's", (0, 3))
    why = "or it drops GNSS on a deck that moves smoothly"
    yield _exactly(group, "EKF2_GPS_CHECK", 0, why, (0, 2047))._replace(bits=_DRIFT_CHECKS)
    why = "m/s; armed on a faster deck, PX4 believes that it flies, and may take off"
    yield Requirement("failsafes", "LNDMC_XY_VEL_MAX", _FASTEST_DECK, why, 20.0, 1e3, (0, 1e3))
    has_two_antennas = int(actual.get("EKF2_GPS_CTRL", 0)) & _GNSS_HEADING
    if actual.get("EKF2_MAG_TYPE", _NO_COMPASS) == _NO_COMPASS and not has_two_antennas:
        yield _exactly(group, "EKF2_MAG_TYPE", 0, "heading comes from the compass", (0, 6))
    if settings.sources.rtk:
        why = "m; PX4 believes no receiver to be better than this"
        yield Requirement(group, "EKF2_GPS_P_NOISE", 0.02, why, 0.0, 0.051, (0.01, 10))


def _outputs(settings: Settings, actual: Parameters) -> Iterator[Requirement]:
    group, autopilot, channels = "outputs", settings.autopilot, settings.airframe.channels
    bank, motors = autopilot.bank, autopilot.output == "motors"
    functions = (MOTOR + 1, ACTUATOR_SET + 6)
    if autopilot.simulation == "hitl":
        yield _exactly(group, "SYS_HITL", 1, "the real motors stay off", (-1, 2))
    if motors or autopilot.simulation == "hitl":  # whose pins exist only in the simulation
        for rotor, pin in enumerate(channels, 1):
            function, why = output_function(settings, pin), f"ehgo drives rotor {rotor}"
            yield _exactly(group, f"{bank}_FUNC{pin}", function, why, functions)
    if not motors:
        return
    why, mask = "a reversed pin would idle at full throttle", sum(1 << pin - 1 for pin in channels)
    yield _exactly(group, f"{bank}_REV", 0, why, (0, 65535))._replace(bits=mask, optional=True)
    if autopilot.simulation or autopilot.rehearsal:
        spare = min(set(range(1, airframe.PINS + 1)) - set(channels))
        why = "without one Motor, PX4 sends the simulator nothing"
        yield _exactly(group, f"{bank}_FUNC{spare}", MOTOR + 1, why, functions)
    idles = "the motor idles and never stops in flight"
    if uses_dshot(settings, actual):
        yield Requirement(group, "DSHOT_MIN", 0.055, idles, 0.02, 1.0, (0, 1), optional=True)
    if bank.startswith("PWM") and not all(_protocols(settings, actual) or [False]):
        for pin in channels:
            for key, value, why, low, high, allowed in (
                ("MIN", _USUAL_IDLE, idles, _LEAST_IDLE, 1400, (800, 1400)),
                ("DIS", 900, "the motor stops when disarmed", 0, 1000, (800, 2200)),
                ("FAIL", -1, "the motor stops on flight termination", -1, 1000, (-1, 2200)),
            ):
                name = f"{bank}_{key}{pin}"
                yield Requirement(group, name, value, f"us; {why}", low, high, allowed, True)


def _staying_in_offboard(actual: Parameters, pilot: bool) -> Iterator[Requirement]:
    """With `motors`, PX4 cannot fly in any other mode. In HITL nothing is at stake."""
    group, why = "failsafes", "leaving Offboard would stop the motors"
    yield _exactly(group, "COM_PREARM_MODE", 0, "pre-armed, these outputs would be live", (0, 2))
    if not pilot:
        return
    if "MAN_OVERRIDE_SPD" in actual:  # from 1.18; a negative speed turns stick override off
        yield Requirement(group, "MAN_OVERRIDE_SPD", -1.0, why, -1.0, -1e-6, (-1, 10))
    else:
        yield _exactly(group, "COM_RC_OVERRIDE", 0, why, (0, 3))._replace(bits=2)
    yield _exactly(group, "COM_RCL_EXCEPT", 4, why, (0, 7))._replace(bits=4)
    for name in ("NAV_DLL_ACT", "COM_LOW_BAT_ACT", "RC_MAP_FLTMODE"):
        yield _exactly(group, name, 0, why, (0, 3))
    for switch in ("FLTM_BTN", "OFFB_SW", "RETURN_SW", "LOITER_SW"):
        yield _exactly(group, f"RC_MAP_{switch}", 0, why, (0, 18))._replace(optional=True)
    yield Requirement(group, "GF_ACTION", 1, why, 0, 1, (0, 5))
    for name, warning in (
        ("COM_ACT_FAIL_ACT", 0),
        ("COM_FLTT_LOW_ACT", 1),
        ("COM_WIND_MAX_ACT", 1),
        ("COM_IMB_PROP_ACT", 0),
    ):
        yield Requirement(group, name, warning, why, -1, warning, (0, 2), optional=True)
    yield Requirement(group, "COM_FLT_TIME_MAX", -1, why, -1, 0, (-1, 0), optional=True)
