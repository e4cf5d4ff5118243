"""Whether the cameras see well, and agree with the autopilot about which way is up."""

from __future__ import annotations

import math
import statistics
from collections.abc import Iterator
from typing import TYPE_CHECKING

import numpy as np

from bridge.checks import alignment, arena
from bridge.checks.finding import Finding, Status, judge
from bridge.checks.survey import AGREEMENT, Survey, disagreement
from bridge.intake.cameras import SAME_CLOCK
from bridge.poses import Pose, typical

if TYPE_CHECKING:
    from bridge.sources.mocap import Mocap
    from bridge.station import Station

_ENOUGH_TILT = math.radians(12.0)
_CLOCKS_APART = 0.02  # s
_TOO_OLD = 0.25  # s
_LONG_GAP = 0.5  # s; every lab has shorter ones


def findings(mocap: Mocap, station: Station, survey: Survey, needs_pad: bool) -> Iterator[Finding]:
    yield from objects(mocap, station, survey, needs_pad)
    pose = typical(survey.vehicle)
    if pose and not (survey.was_tilted or station.autopilot.armed):
        yield arena.place(station.settings, pose, typical(survey.target))
    if pose and station.autopilot.heartbeat is not None and not station.autopilot.armed:
        yield (tilted if survey.was_tilted else at_rest)(station, survey)


def objects(
    mocap: Mocap, station: Station, survey: Survey, needs_target: bool
) -> Iterator[Finding]:
    settings = mocap.settings
    for check, name, poses, total in (
        ("vehicle", settings.vehicle, survey.vehicle, survey.vehicle_poses),
        ("target", settings.target, survey.target, survey.target_poses),
    ):
        if check == "target" and not mocap.state["sees_pad"]:
            continue
        if len(poses) < 5:
            status: Status = "fail" if check == "vehicle" or needs_target else "warn"
            detail, fix = _why_unseen(mocap, check, name)
            yield Finding(check, status, detail, fix + " A hover needs none." * (status == "warn"))
            continue
        rate, noise = total / survey.seconds, _noise(poses)
        gap = float(np.diff([pose.time for pose in poses]).max())
        detail = (
            f"{name!r} at {rate:.0f} Hz, noise {1e3 * noise:.2f} mm, longest gap {1e3 * gap:.0f} ms"
        )
        fix = "Run the cameras at 100 Hz or more, on a wired network, with every marker in view."
        too_noisy = noise > station.settings.arena.position_jump / 5.0
        noisy = too_noisy or noise > 3.0 * max(settings.noise, 0.0005)
        if noisy:
            fix = "Recalibrate the cameras, and check for loose or hidden markers."
        unusable = rate < 19.0 or too_noisy
        yield judge(check, detail, fix, fail=unusable, warn=noisy or rate < 45.0 or gap > _LONG_GAP)
    if survey.vehicle and (late := station.clock.now() - survey.vehicle[-1].time) > _TOO_OLD:
        detail = f"the newest pose is {1e3 * late:.0f} ms old"
        fix = (
            "The cameras' computer or the network has fallen behind. Restart the stream, and ehgo."
        )
        yield Finding("backlog", "warn", detail, fix)
    if settings.topics:
        yield from _stamps(mocap)
    if settings.system == "vrpn":
        fix = "Add 5 ms to sensors.position_delay, or use the cameras' own protocol."
        yield Finding("cameras", "warn", "VRPN is polled at 100 Hz, which adds up to 10 ms", fix)
    if mocap.strangers:
        fix = "If the wrong one was chosen, name the cameras' computer in mocap.sender."
        yield Finding("other senders", "warn", f"{mocap.strangers} datagrams ignored", fix)


def _stamps(mocap: Mocap) -> Iterator[Finding]:
    fix = "Synchronise the two computers with chrony."
    for topic, body in zip(mocap.settings.topics, (mocap.vehicle, mocap.target), strict=True):
        if body.samples:
            age = body.stamp_age
            detail = f"those of {topic} are {1e3 * age:.0f} ms old on arrival"
            if not -_CLOCKS_APART < age < SAME_CLOCK:
                detail = (
                    f"those of {topic} are {-age:+.2f} s off, so sensors.position_delay is used"
                )
            is_doubtful = not -_CLOCKS_APART < age < mocap.settings.delay + _CLOCKS_APART
            yield judge("time stamps", detail, fix, fail=False, warn=is_doubtful)


def _why_unseen(mocap: Mocap, check: str, name: str) -> tuple[str, str]:
    settings = mocap.settings
    if name.encode() in mocap.names:
        return f"{name!r} is hidden from the cameras", "Put it in view and uncover its markers."
    if settings.topics:
        fix = f"Check mocap.{check}_topic and ROS_DOMAIN_ID. Without multicast, set mocap.address."
        return mocap.complaint or "ROS 2 has not answered yet", fix
    if mocap.names:
        seen = ", ".join(sorted(repr(other.decode(errors="replace")) for other in mocap.names))
        return f"no {name!r} among {seen}", f"Set mocap.{check} to its name, in the same case."
    if mocap.malformed:
        return "datagrams arrive, but not Tracker's", "Choose the UDP Object Stream in Tracker."
    if mocap.reader:
        detail = f"nothing from {settings.address}: {mocap.complaint or 'no answer yet'}"
        return detail, "Check mocap.address, and that the server is streaming rigid bodies."
    fix = "Enable Tracker's UDP Object Stream to this address and port; check mocap.sender."
    return f"nothing arrives on {settings.address}", fix


def _noise(poses: list[Pose]) -> float:
    """Standard deviation (m) on the worst axis, from second differences to ignore motion."""
    bends = np.abs(np.diff([pose.position for pose in poses], 2, axis=0))
    return float(1.4826 * np.median(bends, axis=0).max() / math.sqrt(6.0))


def at_rest(station: Station, survey: Survey) -> Finding:
    name = station.autopilot.NAME
    if not survey.pairs:
        return Finding("attitude", "fail", f"{name} sends none", "Calibrate its sensors, and wait.")
    angle = statistics.median(disagreement(*pair) for pair in survey.pairs)
    fix = "Run ehgo check --tilt to find the right axes."
    if alignment.tilt_error(survey.pairs, _convention(station)) < AGREEMENT:
        fix = f"{name} is not taking our heading. {station.autopilot.heading_advice()}"
    detail = f"{name} and the cameras differ by {math.degrees(angle):.1f} degrees"
    return judge("attitude", detail, fix, fail=angle > AGREEMENT, warn=angle > AGREEMENT / 2)


def tilted(station: Station, survey: Survey) -> Finding:
    pairs, given = survey.pairs[::3], _convention(station)
    if len(pairs) < 10 or np.ptp(alignment.felt_down(pairs)[:, :2], axis=0).min() < _ENOUGH_TILT:
        fix = "Tilt it slowly by 30 degrees: nose up, nose down, left, right."
        return Finding("axes", "fail", "the aircraft was not tilted about both axes", fix)
    error = alignment.tilt_error(pairs, given)
    name = station.autopilot.NAME
    detail = f"{name} and the cameras differ by {math.degrees(error):.1f} degrees in tilt"
    best, least = alignment.best_convention(pairs, given)
    if best != given and least < min(AGREEMENT, error / 2):
        changes = zip(best._fields, best, given, strict=True)
        keys = [f'mocap.{key} = "{new}"' for key, new, old in changes if new != old]
        return Finding("axes", "fail", detail, f"Set {' and '.join(keys)}.")
    if error <= AGREEMENT and station.settings.mocap.system == "vicon-udp":
        # Near heading 0, Euler angles and a rotation vector are the same three numbers.
        other = next(rotation for rotation in alignment.ROTATIONS if rotation != given.rotation)
        if alignment.tilt_error(pairs, given._replace(rotation=other)) < error + AGREEMENT:
            fix = "Turn it by a quarter of a circle, and tilt it there as well."
            return Finding("axes", "fail", "at this heading mocap.rotation cannot be tested", fix)
    fix = "Create the object again with the aircraft level and its nose along the cameras' X."
    return judge("axes", detail, fix, fail=error > AGREEMENT)


def _convention(station: Station) -> alignment.Convention:
    assert station.mocap is not None
    settings = station.mocap.settings
    return alignment.Convention(settings.axes, settings.body_axes, station.mocap.rotation)
