"""Whether the config describes the aircraft that PX4 describes, and PX4 is set up for ehgo."""

import math
from collections.abc import Iterator

import numpy as np

from bridge.autopilots.px4 import airframe
from bridge.autopilots.px4.actuation import ACTUATOR_SET_SIZE, ThrustScale
from bridge.autopilots.px4.airframe import ACTUATOR_SET, MOTOR, Parameters, Pin
from bridge.autopilots.px4.firmware import OLDEST, TESTED, Firmware
from bridge.autopilots.px4.parameters import requirements, unmet, uses_dshot
from bridge.checks.finding import Finding, failures, judge
from bridge.settings import Settings
from firmware_core.design import Array

_ADOPT = "Take the aircraft as it is: ehgo init NEW.toml --from CONNECTION --mass KG."
SAME_PLACE = math.radians(20.0)  # between two bearings of a rotor
_OTHER_HOVER = (0.1, 0.25)  # of full thrust: worth a warning, and no longer the same aircraft
_OTHER_LAG = (1.5, 2.5)  # the same, as a ratio
_STOCK_HOVER = 0.5


def setup(settings: Settings, actual: Parameters, firmware: Firmware | None) -> list[Finding]:
    return [
        _firmware(firmware),
        *_aircraft(settings, actual, firmware),
        *_tuning(settings, actual),
        *_parameters(settings, actual),
    ]


def obstacles(settings: Settings, actual: Parameters, firmware: Firmware | None) -> list[Finding]:
    """What no change of parameters would mend. A set-up left half done is worse than none."""
    missing = unmet(requirements(settings, actual), actual)
    lacking = [_lacks(settings, n.group, n.name) for n in missing if n.name not in actual]
    return failures([_firmware(firmware), *_aircraft(settings, actual, firmware), *lacking])


def bearings_apart(ours: Array, theirs: Array) -> Array:
    """The angle (rad) between rotors, seen from the centre. The last axis holds x and y."""
    turn = (theirs[..., 0] + 1j * theirs[..., 1]) * (ours[..., 0] - 1j * ours[..., 1])
    return np.asarray(np.abs(np.angle(turn)))


def _firmware(firmware: Firmware | None) -> Finding:
    fix = f"ehgo was tested with {', '.join(TESTED.values())}. Rehearse on a SITL build of yours."
    if firmware is None:
        return Finding("firmware", "warn", "unknown version: PX4 does not say which it is", fix)
    if firmware[:2] < OLDEST:
        return Finding("firmware", "fail", f"PX4 {firmware} is too old", "Flash 1.14 or later.")
    if firmware.tested_as is None:
        return Finding("firmware", "warn", f"PX4 {firmware}: an unknown version, not tested", fix)
    return Finding("firmware", "ok", f"PX4 {firmware}; ehgo was tested with {firmware.tested_as}")


def _aircraft(
    settings: Settings, actual: Parameters, firmware: Firmware | None
) -> Iterator[Finding]:
    autopilot, channels = settings.autopilot, settings.airframe.channels
    used = airframe.functions(actual)
    on_pins = [used.get(Pin(autopilot.bank, pin), 0) for pin in channels]
    if autopilot.output == "motors":
        yield from _hindrances_to_motors(settings, actual, firmware)
        if all(0 < function - ACTUATOR_SET <= ACTUATOR_SET_SIZE for function in on_pins):
            return  # PX4 no longer knows which motor is on which pin
    if autopilot.simulation == "hitl":  # its pins are made up, in the order of PX4's motors
        on_pins = [MOTOR + pin for pin in channels]
    rotors, motors = airframe.rotors(actual), [function - MOTOR for function in on_pins]
    if actual.get("CA_AIRFRAME", 0) != 0 or len(rotors) != len(channels):
        kind = f"{len(rotors)} rotors" if actual.get("CA_AIRFRAME", 0) == 0 else "no multirotor"
        yield Finding("geometry", "fail", f"PX4 flies {kind}, the config {len(channels)}", _ADOPT)
    elif sorted(motors) != list(range(1, len(channels) + 1)):
        detail = f"{autopilot.bank} pins {list(channels)} are not PX4's {len(rotors)} motors"
        fix = f"Check autopilot.bank and autopilot.channels. {_ADOPT}"
        if max(on_pins) > ACTUATOR_SET:
            fix = "They are set up for the motors output. Run ehgo undo, or make them Motors."
        yield Finding("outputs", "fail", detail, fix)
    else:
        yield _geometry(settings, rotors[np.array(motors) - 1], motors)


def _geometry(settings: Settings, theirs: Array, motors: list[int]) -> Finding:
    ours = settings.airframe.rotors
    elsewhere = (bearings_apart(ours, theirs) > SAME_PLACE) | ~theirs[:, :2].any(axis=1)
    opposite = theirs[:, 2] != ours[:, 2]
    if not (elsewhere | opposite).any():
        return Finding("geometry", "ok", "each rotor is where PX4 has it, and turns the same way")
    rotor = int((elsewhere if elsewhere.any() else opposite).argmax())
    what = "is somewhere else" if elsewhere.any() else "turns the other way"
    detail = (
        f"PX4's motor {motors[rotor]} (CA_ROTOR{motors[rotor] - 1}), on the pin of rotor "
        f"{rotor + 1}, {what}"
    )
    if opposite.all() and not elsewhere.any():
        detail = "every rotor turns the other way in PX4 than in vehicle.layout"
    return Finding("geometry", "fail", detail, _ADOPT)


def _hindrances_to_motors(
    settings: Settings, actual: Parameters, firmware: Firmware | None
) -> Iterator[Finding]:
    bank, channels = settings.autopilot.bank, settings.airframe.channels
    instead = 'Set link.output = "rates".'
    if uses_dshot(settings, actual) and (firmware is None or firmware.dshot_needs_motors):
        detail = f"PX4 {firmware or 'of an unknown version'} sends DShot only to its own motors"
        yield Finding("outputs", "fail", detail, instead)
    if actual.get("CA_R_REV") or actual.get("DSHOT_3D_ENABLE"):
        yield Finding("outputs", "fail", "on reversible ESCs, idle would be full reverse", instead)
    for pin, function in airframe.functions(actual).items():
        ours = pin.bank == bank and pin.number in channels
        if not ours and 0 < function - ACTUATOR_SET <= len(channels):
            detail = f"{pin.bank}_FUNC{pin.number} would follow a rotor's throttle"
            yield Finding("outputs", "fail", detail, f"Give that pin another function. {instead}")


def _tuning(settings: Settings, actual: Parameters) -> Iterator[Finding]:
    autopilot = settings.autopilot
    scale = ThrustScale(settings.airframe, actual.get("THR_MDL_FAC"))
    if (theirs := actual.get("MPC_THR_HOVER")) is not None:
        detail = f"{scale.hover:.2f} by the config, {theirs:.2f} by MPC_THR_HOVER"
        fix = "Mend the wrong one. A log shows the truth: ehgo init NEW.toml --from LOG --mass KG."
        apart = abs(scale.hover - theirs)
        # A stock value was never measured, and in a simulation the config is the truth.
        doubtful = theirs == _STOCK_HOVER or bool(autopilot.simulation)
        far = apart > _OTHER_HOVER[1] and not doubtful
        copied = theirs == _STOCK_HOVER and apart < 0.002 and not autopilot.simulation
        detail += ", which is only PX4's default" * copied
        yield judge("hover thrust", detail, fix, fail=far, warn=copied or apart > _OTHER_HOVER[0])
    if autopilot.output == "motors" and settings.sources.outdoors and not autopilot.simulation:
        detail = "with `motors`, it falls if the companion or its cable fails"
        yield Finding("output", "warn", detail, 'With link.output = "rates", PX4 flies home.')
    if autopilot.output != "motors" and actual.get("EKF2_BARO_CTRL") == 0:
        detail = "it is off: if the position is lost, PX4 comes down without knowing its height"
        yield Finding("barometer", "warn", detail, "If the board has one, set EKF2_BARO_CTRL to 1.")
    if autopilot.output == "rates" and (gains := airframe.rate_gains(actual)):
        gain, damping = (term * scale.authority() for term in gains)
        lags = (1.0 + damping) / np.maximum(gain, 1e-3)
        ratios = lags / ((1.0 + np.array(autopilot.rate_damping)) / autopilot.rate_gain)
        axis = int(np.abs(np.log(ratios)).argmax())
        detail = (
            f"MC_{airframe.AXES[axis]}RATE_P gives a lag of about {1e3 * lags[axis]:.0f} ms; the "
            f"config has {1e3 * lags[axis] / ratios[axis]:.0f} ms"
        )
        fix = f"link.rate_loop_gain must describe PX4's own gains. {_ADOPT}"
        differs = max(ratios[axis], 1.0 / ratios[axis]) > _OTHER_LAG[0]
        yield judge("rate loop", detail, fix, fail=ratios[:2].max() > _OTHER_LAG[1], warn=differs)


def _parameters(settings: Settings, actual: Parameters) -> Iterator[Finding]:
    needed = requirements(settings, actual)
    for group in dict.fromkeys(need.group for need in needed):
        members = [need for need in needed if need.group == group]
        wrong = unmet(members, actual)
        if not wrong:
            read = sum(need.name in actual for need in members)
            yield Finding(group, "ok", f"{read} parameters are as ehgo needs them")
        for need in wrong:
            if need.name in actual:
                value = actual[need.name]
                fix = f"Set it to {need.corrected(value):g} ({need.why}), or run ehgo check --fix."
                yield Finding(group, "fail", f"{need.name} is {value:g}", fix)
        lacking = [need.name for need in wrong if need.name not in actual]
        if lacking:
            yield _lacks(settings, group, lacking[0])


def _lacks(settings: Settings, group: str, name: str) -> Finding:
    fix = "This firmware is one that ehgo does not know. Flash a tested release."
    if name.startswith("HIL_ACT"):
        fix = "This firmware cannot do HITL: it was built without the pwm_out_sim module."
    elif name.startswith(settings.autopilot.bank):
        fix = "Check autopilot.bank and autopilot.channels."
    return Finding(group, "fail", f"PX4 has no {name}", fix)
