"""Whether the autopilot answers, and promptly."""

from __future__ import annotations

import math
import statistics
from collections.abc import Iterator
from typing import TYPE_CHECKING

from bridge.checks.finding import Finding, judge

if TYPE_CHECKING:
    from bridge.station import Station


def presence(station: Station) -> Finding:
    settings, autopilot = station.settings.autopilot, station.autopilot
    channel, heartbeat, check = autopilot.channel, autopilot.heartbeat, "autopilot"
    if heartbeat is None:
        detail = f"no heartbeat on {settings.connection}"
        fix = "Check the power, the cable (TX to RX) and MAV_1_CONFIG."
        if channel.unsigned:
            detail = f"{channel.unsigned} messages without our signature"
            fix = "Give the autopilot the same key, or remove autopilot.signing_key_file."
        elif channel.other_systems:
            other = min(channel.other_systems)
            detail = f"system {other} is on the link, not {settings.system_id}"
            fix = f"If that is your aircraft, set autopilot.system_id = {other}."
        elif channel.malformed:
            detail, fix = "bytes arrive, but not MAVLink", "Match the baud rate to SER_TEL2_BAUD."
        return Finding(check, "fail", detail, fix)
    in_hitl, name = autopilot.in_hitl, autopilot.NAME
    if heartbeat.autopilot != autopilot.MAKER:
        return Finding(check, "fail", f"it does not run {name}", f"Flash {name}.")
    if in_hitl != (settings.simulation == "hitl"):
        detail = "it is in HITL mode" if in_hitl else "not in HITL mode: real motors would turn"
        fix = "Set SYS_HITL to 1, or run ehgo hitl --fix, and reboot it."
        if in_hitl:
            fix = "Set SYS_HITL to 0, or run ehgo undo, and reboot it."
        return Finding(check, "fail", detail, fix)
    if autopilot.armed and not autopilot.can_fly:
        return Finding(check, "fail", f"{name} is armed already", "Land and disarm it.")
    if autopilot.killed:
        return Finding(check, "fail", "the kill switch is on", "Release it.")
    state = "flown by someone else" if autopilot.armed else "disarmed"
    return Finding(check, "ok", f"{name}, system {settings.system_id}, {state}")


def quality(station: Station) -> Iterator[Finding]:
    settings, autopilot = station.settings.autopilot, station.autopilot
    if not autopilot.round_trips:
        detail = f"{autopilot.NAME} does not answer"
        yield Finding("latency", "fail", detail, "Check the wire to its RX pin.")
    else:
        trip = statistics.median(autopilot.round_trips)
        excess = trip - settings.command_delay - settings.attitude_delay
        fix = f"Use a wire, not a radio, or set link.command_delay = {min(trip, 0.1):.3f}."
        detail = f"{1e3 * trip:.1f} ms there and back"
        yield judge("latency", detail, fix, fail=excess > 0.025, warn=excess > 0.01)

    damaged = autopilot.channel.malformed
    if damaged > 3:  # joining a stream midway costs one or two
        yield Finding("line noise", "warn", f"{damaged} damaged frames", "Shorten the cable.")


def battery(station: Station) -> Finding:
    charge, reserve = station.autopilot.battery, station.settings.arena.battery_reserve
    if math.isnan(charge):
        fix = "Set up the battery in QGroundControl, or nothing lands the aircraft when it is low."
        return Finding("battery", "warn", f"{station.autopilot.NAME} does not know the charge", fix)
    detail = f"{charge:.0%}; it lands at {reserve:.0%}"
    is_low = charge < reserve + 0.05  # in the air, that is a reason to be landed
    return judge(
        "battery", detail, "Charge it.", fail=is_low and not station.autopilot.armed, warn=is_low
    )
