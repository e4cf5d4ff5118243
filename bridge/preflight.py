"""The preflight table: what a survey means, and how to mend each failure."""

import math
import statistics
from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np
from pymavlink.dialects.v20 import common as mavlink

from bridge import alignment
from bridge.autopilot import ATTITUDE_RATE, POSE_RATE, STATUS_RATE
from bridge.parameters import requirements, unmet
from bridge.poses import Pose
from bridge.station import Station
from bridge.survey import AGREEMENT, Survey, disagreement
from firmware_core.records import DT, Record

Status = Literal["ok", "warn", "fail"]
_USABLE_SHARE = 0.6  # of a serial line; a fuller one queues, and commands arrive late
_ENOUGH_TILT = math.radians(12.0)


class Finding(NamedTuple):
    check: str
    status: Status
    detail: str
    fix: str = ""


def findings(
    station: Station, survey: Survey, params: Record, needs_target: bool, tilted: bool = False
) -> list[Finding]:
    """`params` are the core's. `tilted` says that the aircraft was tilted by hand meanwhile."""
    found = [_autopilot(station)]
    heard = station.autopilot.heartbeat is not None
    if heard:
        found += [*_link(station, survey), *_aircraft_state(station, params), *_parameters(station)]
    found += _objects(station, survey, params, needs_target)
    if survey.vehicle and not tilted:
        found.append(_place(survey.vehicle[-1], params))
    if heard and survey.vehicle:
        found.append((_tilt if tilted else _attitude)(station, survey))
    return found


def line_load(output: str, signed: bool) -> tuple[float, float]:
    """Bytes per second that a flight sends and receives, beyond PX4's own default streams."""
    ticks, commands = 1.0 / DT, STATUS_RATE + (1.0 / DT if output == "motors" else 0.0)
    up = [(ticks, 39), (commands, 32), (POSE_RATE, 36), (20.0, 16)]  # Hz and payload bytes
    down = [(ATTITUDE_RATE, 32), (commands, 10), (STATUS_RATE, 9), (20.0, 16), (2.0, 31)]
    framing = 25 if signed else 12
    sent, received = (sum(rate * (size + framing) for rate, size in way) for way in (up, down))
    return sent, received


def _judge(check: str, detail: str, fix: str, *, fail: bool, warn: bool = False) -> Finding:
    if fail or warn:
        return Finding(check, "fail" if fail else "warn", detail, fix)
    return Finding(check, "ok", detail)


def _autopilot(station: Station) -> Finding:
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
    in_hitl = bool(heartbeat.base_mode & mavlink.MAV_MODE_FLAG_HIL_ENABLED)
    if heartbeat.autopilot != mavlink.MAV_AUTOPILOT_PX4:
        return Finding(check, "fail", "it does not run PX4", "Flash PX4.")
    if in_hitl != (settings.simulation == "hitl"):
        detail = "it is in HITL mode" if in_hitl else "not in HITL mode: real motors would turn"
        return Finding(check, "fail", detail, f"Set SYS_HITL to {int(not in_hitl)} and reboot it.")
    if autopilot.armed:
        return Finding(check, "fail", "PX4 is armed already", "Land and disarm it.")
    if autopilot.killed:
        return Finding(check, "fail", "the kill switch is on", "Release it.")
    return Finding(check, "ok", f"PX4, system {settings.system_id}, disarmed")


def _link(station: Station, survey: Survey) -> Iterator[Finding]:
    settings, autopilot = station.settings.autopilot, station.autopilot
    rate = survey.attitudes / survey.seconds
    fix = "Use 921600 baud, with MAV_1_MODE = 2 (Onboard) and MAV_1_RATE = 0."
    detail = f"{rate:.0f} Hz of {ATTITUDE_RATE:.0f} asked for"
    yield _judge("attitude rate", detail, fix, fail=rate < 80.0, warn=rate < 140.0)

    if not autopilot.round_trips:
        yield Finding("latency", "fail", "PX4 does not answer", "Check the wire to its RX pin.")
    else:
        trip = statistics.median(autopilot.round_trips)
        excess = trip - settings.command_delay - settings.attitude_delay
        fix = f"Use a wire, not a radio, or set link.command_delay = {min(trip, 0.1):.3f}."
        detail = f"{1e3 * trip:.1f} ms there and back"
        yield _judge("latency", detail, fix, fail=excess > 0.025, warn=excess > 0.01)

    baud = autopilot.channel.transport.baud
    if baud:
        sent, received = line_load(settings.output, settings.signing_key is not None)
        share = max(sent, received, survey.bytes_in / survey.seconds) / (baud / 10.0)
        fix = "Set SER_TEL2_BAUD and autopilot.connection to 921600."
        detail = f"flight needs {share:.0%} of {baud} baud"
        yield _judge("baud budget", detail, fix, fail=share > _USABLE_SHARE)
    damaged = autopilot.channel.malformed
    if damaged > 3:  # joining a stream midway costs one or two
        yield Finding("line noise", "warn", f"{damaged} damaged frames", "Shorten the cable.")


def _aircraft_state(station: Station, params: Record) -> Iterator[Finding]:
    autopilot, reserve = station.autopilot, float(params["plan"]["battery_reserve"])
    if math.isnan(autopilot.battery):
        fix = "Set up the battery in QGroundControl, or nothing lands the aircraft when it is low."
        yield Finding("battery", "warn", "PX4 does not know the charge", fix)
    else:
        detail = f"{autopilot.battery:.0%}; it lands at {reserve:.0%}"
        yield _judge("battery", detail, "Charge it.", fail=autopilot.battery < reserve + 0.05)
    if not station.settings.autopilot.simulation:
        switch = autopilot.parameters.get("RC_MAP_KILL_SW", 0)
        detail = f"on channel {switch:g}" if switch else "none is mapped"
        fix = "Map RC_MAP_KILL_SW to a switch, and hand the transmitter to a second person."
        yield _judge("kill switch", detail, fix, fail=False, warn=not switch)


def _parameters(station: Station) -> Iterator[Finding]:
    needed, actual = requirements(station.settings), station.autopilot.parameters
    for group in dict.fromkeys(need.group for need in needed):
        members = [need for need in needed if need.group == group]
        wrong = unmet(members, actual)
        if not wrong:
            read = sum(need.name in actual for need in members)
            yield Finding(group, "ok", f"{read} parameters agree with the config")
        for need in wrong:
            if need.name in actual:
                value = actual[need.name]
                fix = f"Set it to {need.corrected(value):g} ({need.why}), or run ehgo check --fix."
                yield Finding(group, "fail", f"{need.name} is {value:g}", fix)
            else:
                fix = "Check autopilot.bank, and that PX4 is 1.14 or later."
                yield Finding(group, "fail", f"PX4 has no {need.name}", fix)


def _objects(
    station: Station, survey: Survey, params: Record, needs_target: bool
) -> Iterator[Finding]:
    mocap, settings = station.mocap, station.settings.mocap
    for check, name, poses, total in (
        ("vehicle", settings.vehicle, survey.vehicle, survey.vehicle_poses),
        ("target", settings.target, survey.target, survey.target_poses),
    ):
        if len(poses) < 5:
            status: Status = "fail" if check == "vehicle" or needs_target else "warn"
            yield Finding(check, status, *_why_unseen(station, check, name))
            continue
        rate, noise = total / survey.seconds, _noise(poses)
        gap = float(np.diff([pose.time for pose in poses]).max())
        detail = (
            f"{name!r} at {rate:.0f} Hz, noise {1e3 * noise:.2f} mm, longest gap {1e3 * gap:.0f} ms"
        )
        fix = "Run the cameras at 100 Hz or more, on a wired network, with every marker in view."
        too_noisy = noise > float(params["position_gate"]) / 5.0
        noisy = too_noisy or noise > 3.0 * max(settings.noise, 0.0005)
        if noisy:
            fix = "Recalibrate the cameras, and check for loose or hidden markers."
        unusable = rate < 19.0 or too_noisy
        yield _judge(check, detail, fix, fail=unusable, warn=noisy or rate < 45.0 or gap > 0.06)
    if mocap.strangers:
        fix = "If the wrong one was chosen, name the cameras' computer in mocap.sender."
        yield Finding("other senders", "warn", f"{mocap.strangers} datagrams ignored", fix)


def _why_unseen(station: Station, check: str, name: str) -> tuple[str, str]:
    mocap, settings = station.mocap, station.settings.mocap
    if name.encode() in mocap.names:
        return f"{name!r} is hidden from the cameras", "Put it in view and uncover its markers."
    if mocap.names:
        seen = ", ".join(sorted(repr(other.decode(errors="replace")) for other in mocap.names))
        return f"no {name!r} among {seen}", f"Set mocap.{check} to its name, in the same case."
    if mocap.malformed:
        return "datagrams arrive, but not Tracker's", "Choose the UDP Object Stream in Tracker."
    if mocap.reader:
        return f"nothing from {settings.address}", "Check mocap.address, and start the server."
    fix = "Enable Tracker's UDP Object Stream to this address and port; check mocap.sender."
    return f"nothing arrives on {settings.address}", fix


def _noise(poses: list[Pose]) -> float:
    """Standard deviation (m) on the worst axis, from second differences to ignore motion."""
    bends = np.abs(np.diff([pose.position for pose in poses], 2, axis=0))
    return float(1.4826 * np.median(bends, axis=0).max() / math.sqrt(6.0))


def _place(pose: Pose, params: Record) -> Finding:
    north, east, down = pose.position
    height = -down - float(params["airframe"]["leg_height"])
    detail = f"north {north:.2f}, east {east:.2f}, feet {height:.2f} m up"
    low, high = params["plan"]["fence_low"], params["plan"]["fence_high"]
    if not (low[0] < north < high[0] and low[1] < east < high[1]):
        return Finding("place", "fail", f"{detail}: outside the fence", "Move it, or fence.centre.")
    fix = "The floor must be at height 0. Check mocap.vehicle_offset and vehicle.leg_height."
    return _judge("place", detail, fix, fail=height < -0.3, warn=abs(height) > 0.05)


def _attitude(station: Station, survey: Survey) -> Finding:
    if not survey.pairs:
        return Finding("attitude", "fail", "PX4 sends none", "Calibrate its sensors, and wait.")
    angle = statistics.median(disagreement(*pair) for pair in survey.pairs)
    fix = "Run ehgo check --tilt to find the right axes."
    if alignment.tilt_error(survey.pairs, _convention(station)) < AGREEMENT:
        fix = "PX4 is not taking our heading. Mend its estimator's parameters, then reboot it."
    detail = f"PX4 and the cameras differ by {math.degrees(angle):.1f} degrees"
    return _judge("attitude", detail, fix, fail=angle > AGREEMENT, warn=angle > AGREEMENT / 2)


def _tilt(station: Station, survey: Survey) -> Finding:
    pairs, given = survey.pairs[::3], _convention(station)
    if len(pairs) < 10 or np.ptp(alignment.felt_down(pairs)[:, :2], axis=0).min() < _ENOUGH_TILT:
        fix = "Tilt it slowly by 30 degrees: nose up, nose down, left, right."
        return Finding("axes", "fail", "the aircraft was not tilted about both axes", fix)
    error = alignment.tilt_error(pairs, given)
    detail = f"PX4 and the cameras differ by {math.degrees(error):.1f} degrees in tilt"
    best, least = alignment.best_convention(pairs, given)
    if best != given and least < min(AGREEMENT, error / 2):
        changes = zip(best._fields, best, given, strict=True)
        keys = [f'mocap.{key} = "{new}"' for key, new, old in changes if new != old]
        return Finding("axes", "fail", detail, f"Set {' and '.join(keys)}.")
    fix = "Create the object again with the aircraft level and its nose along the cameras' X."
    return _judge("axes", detail, fix, fail=error > AGREEMENT)


def _convention(station: Station) -> alignment.Convention:
    settings = station.settings.mocap
    return alignment.Convention(settings.axes, settings.body_axes, station.mocap.rotation)
