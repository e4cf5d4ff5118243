"""What can be known only by trying: the pilot's switches, and whether PX4 would arm.

Nothing here arms. PX4 is put into Offboard on the ground, and then back into the mode it was in.
"""

from __future__ import annotations

import contextlib
from collections.abc import Callable, Iterator
from typing import TYPE_CHECKING

from pymavlink.dialects.v20 import common as mavlink

from bridge.autopilots.px4.modes import OFFBOARD, PILOTED
from bridge.autopilots.px4.parameters import MODE_SLOTS, NO_TRANSMITTER
from bridge.checks.finding import BUSY, Finding, judge
from bridge.checks.pilot import KILL, REVIVE, TAKE_OVER, Say, ask, wait_until
from bridge.checks.pilot import PILOT_PATIENCE as PILOT_PATIENCE
from bridge.checks.pilot import TILT as TILT

if TYPE_CHECKING:
    from bridge.autopilots.px4.autopilot import Px4
    from bridge.station import Station

COMPASS_FIX = "If its compass fights the cameras, set EKF2_MAG_TYPE to 5 (none) while indoors."

_VERDICT_PATIENCE = 8.0  # s; an estimator that has just been given poses takes a while
_REPORT_PERIOD = 2.5  # s for which PX4 may sit on news of its health
_LISTENING = 1.5  # s
_PILOTED_SLOTS = {0, 1, 2, 6, 8, 9}  # the values of COM_FLTMODEn that obey the sticks
_TRANSMITTER_FIRST = (0, 5, 7)  # COM_RC_IN_MODE: no joystick can displace it
_JOYSTICK_MAY_TAKE_OVER = (2, 6, 8)
_OFFBOARD_OVERRIDE = 2  # in COM_RC_OVERRIDE
_SENSORS = {
    mavlink.MAV_SYS_STATUS_SENSOR_3D_GYRO: "gyroscope",
    mavlink.MAV_SYS_STATUS_SENSOR_3D_ACCEL: "accelerometer",
    mavlink.MAV_SYS_STATUS_SENSOR_3D_MAG: "compass",
    mavlink.MAV_SYS_STATUS_SENSOR_ABSOLUTE_PRESSURE: "barometer",
    mavlink.MAV_SYS_STATUS_SENSOR_MOTOR_OUTPUTS: "motors",
    mavlink.MAV_SYS_STATUS_SENSOR_RC_RECEIVER: "transmitter",
    mavlink.MAV_SYS_STATUS_SENSOR_BATTERY: "battery",
}


def kill_switch(station: Station, autopilot: Px4, say: Say | None) -> Finding:
    """With `say`, the pilot is asked to throw it. Without, only its set-up is looked at."""
    check = "kill switch"
    channel, source = (autopilot.parameters.get(n, 0) for n in ("RC_MAP_KILL_SW", "COM_RC_IN_MODE"))
    if not channel:
        fix = "Map RC_MAP_KILL_SW to a switch, and hand the transmitter to a second person."
        return Finding(check, "fail", "none is mapped", fix)
    if source in NO_TRANSMITTER:
        detail = f"PX4 ignores the transmitter, as COM_RC_IN_MODE is {source:g}"
        return Finding(check, "fail", detail, "Set it to 0, or run ehgo check --fix.")
    if not wait_until(station, _REPORT_PERIOD, lambda: autopilot.has_sticks, lambda: None):
        return Finding(check, "fail", "PX4 hears no transmitter", "Switch it on, and bind it.")
    joystick = "A joystick can displace the transmitter: set COM_RC_IN_MODE to 0, and reboot."
    if say is None:
        fix = "Run ehgo check to try it." + f" {joystick}" * (source not in _TRANSMITTER_FIRST)
        return Finding(check, "warn", f"on channel {channel:g}, but not tried", fix)
    if not ask(station, say, KILL, lambda: autopilot.killed):
        fix = f"Throw the switch on channel {channel:g} when asked."
        fix += f" {joystick}" * (source not in _TRANSMITTER_FIRST)
        return Finding(check, "fail", "PX4 did not stop its motors", fix)
    if not ask(station, say, REVIVE, lambda: not autopilot.killed):
        return Finding(check, "fail", "it works, but is still on", "Release it.")
    detail = f"PX4 obeyed the switch on channel {channel:g}"
    return judge(check, detail, joystick, fail=False, warn=source in _JOYSTICK_MAY_TAKE_OVER)


def takeover(station: Station, autopilot: Px4, say: Say | None) -> Finding:
    """Whether the pilot can get PX4 out of Offboard, and into a mode that obeys the sticks."""
    check, given = "takeover", autopilot.parameters
    if not (given.get("RC_MAP_FLTMODE") or given.get("RC_MAP_FLTM_BTN")):
        fix = "Map RC_MAP_FLTMODE to a switch. If the motors output took it away, run ehgo undo."
        return Finding(check, "fail", "no mode switch is mapped", fix)
    if not _PILOTED_SLOTS & {given.get(slot) for slot in MODE_SLOTS}:
        fix = "Give the switch Stabilized, Altitude or Position mode, in COM_FLTMODE1 to 6."
        return Finding(check, "fail", "the mode switch has no mode that the pilot flies", fix)
    by_sticks = given.get("MAN_OVERRIDE_SPD", -1.0) >= 0.0
    by_sticks |= bool(int(given.get("COM_RC_OVERRIDE", 0)) & _OFFBOARD_OVERRIDE)
    sticks = "so does a moved stick" if by_sticks else "the sticks alone do NOT"
    if say is None:
        return Finding(check, "warn", f"a mode switch takes over, not tried; {sticks}", "")
    with _in_offboard(station, autopilot) as idle:
        if autopilot.mode != OFFBOARD:
            return Finding(check, "fail", "PX4 would not enter Offboard", "Is MAV_FWDEXTSP 1?")
        if not ask(station, say, TAKE_OVER, lambda: autopilot.mode[0] in PILOTED, idle):
            fix = "Move the switch when asked, to a slot (COM_FLTMODE1 to 6) that the pilot flies."
            return Finding(check, "fail", "PX4 did not give the pilot control", fix)
    return Finding(check, "ok", f"the switch gave {PILOTED[autopilot.mode[0]]} mode; {sticks}")


def arming(station: Station, autopilot: Px4) -> list[Finding]:
    """PX4's own verdict on arming in Offboard, and its load while we stream as in flight."""
    clock = station.clock
    with _in_offboard(station, autopilot) as idle:
        began = clock.now()

        def recheck() -> None:
            idle()
            if autopilot.is_due("recheck", 0.5, clock.now()):  # else it reports only every 2 s
                autopilot.command(mavlink.MAV_CMD_RUN_PREARM_CHECKS)

        def is_willing() -> bool:
            fresh = autopilot.status_at > began + 0.6
            return fresh and autopilot.mode == OFFBOARD and autopilot.would_arm

        def listen() -> None:
            idle()
            autopilot.ask_why(clock.now())

        if wait_until(station, _VERDICT_PATIENCE, is_willing, recheck):
            verdict = Finding("arming", "ok", "PX4 would arm in Offboard")
        else:
            autopilot.texts.clear()
            wait_until(station, _LISTENING, lambda: False, listen)
            detail = f"PX4 would not arm: {refusal(autopilot)}"
            fix = "Mend that in QGroundControl."
            if (
                "yaw" in detail.lower()
                and station.mocap
                and autopilot.parameters.get("SYS_HAS_MAG")
            ):
                fix = COMPASS_FIX
            verdict = Finding("arming", "fail", detail, fix)
        load = autopilot.load
    if autopilot.can_fly:
        return [verdict]
    fix = 'Each motor command makes PX4 rerun its health checks. Set link.output = "rates".'
    detail = f"{load:.0%} with motor commands at 100 Hz"
    return [verdict, judge("PX4's load", detail, fix, fail=load > BUSY[1], warn=load > BUSY[0])]


def refusal(autopilot: Px4) -> str:
    """Why PX4 will not arm, after `Px4.ask_why`."""
    texts = dict.fromkeys(text.strip() for text in autopilot.texts)
    # Of "Arming denied: Resolve system health failures first", the failures say more.
    said = [text for text in texts if "Preflight" in text] or list(texts)
    if said:
        return "; ".join(said)
    status, causes = autopilot.status, []
    if status is None:
        return "it sends no SYS_STATUS"
    failing = status.onboard_control_sensors_enabled & ~status.onboard_control_sensors_health
    causes += [f"its {name} is not healthy" for bit, name in _SENSORS.items() if failing & bit]
    if autopilot.parameters.get("NAV_DLL_ACT"):
        causes.append(
            "NAV_DLL_ACT makes it need a ground station, which also shows any other cause"
        )
    return "; ".join(causes) or "it gives no reason; QGroundControl may show one"


@contextlib.contextmanager
def _in_offboard(station: Station, autopilot: Px4) -> Iterator[Callable[[], None]]:
    """Gives what to call on each tick to keep PX4 there."""
    clock = station.clock
    autopilot.prepare(station.settings)
    before = autopilot.mode

    def idle() -> None:
        autopilot.idle(clock.now())

    def enter(mode: tuple[int, int]) -> None:
        def request() -> None:
            idle()
            autopilot.request_mode(mode, clock.now())

        wait_until(station, 2.0, lambda: autopilot.mode == mode, request)

    wait_until(station, 0.15, lambda: False, idle)
    enter(OFFBOARD)
    try:
        yield idle
    finally:
        if autopilot.mode == OFFBOARD != before:
            enter(before)
