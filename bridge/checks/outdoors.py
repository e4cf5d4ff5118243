"""Whether the autopilot's estimator, the beacon and the tag's detector can carry a landing."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import TYPE_CHECKING

from pymavlink.dialects.v20 import common as mavlink

from bridge.checks.arena import takeoff_obstacles
from bridge.checks.finding import Finding, Status, judge
from bridge.checks.offset import beacon_offset
from bridge.poses import Pose
from firmware_core.records import TagKind
from firmware_core.vectors import Vec, sub

if TYPE_CHECKING:
    from bridge.checks.survey import Survey
    from bridge.sources.beacon import Beacon
    from bridge.sources.estimator import Estimator
    from bridge.sources.source import Tally
    from bridge.sources.tag import Tag
    from bridge.station import Station

_POOR = (2.0, 5.0)  # m of horizontal accuracy: worth a warning, and no use
_SHARP = 0.1  # m; only RTK with its fix is better
_SLOW_BEACON = (3.5, 1.5)  # Hz: worth a warning, and so slow that the pad counts as lost
_OTHER_DATUM = (4.0, 15.0)  # m between pad and aircraft, beyond GNSS's own errors: the same pair
_RECENT = 3.0  # s


def own_position(station: Station, estimator: Estimator, survey: Survey) -> Iterator[Finding]:
    if station.autopilot.heartbeat is not None:
        yield _estimator(station, estimator, survey)
    if survey.vehicle and not station.autopilot.armed:
        yield _place(station, estimator.recent[-1])
        yield from beacon_offset(station, estimator, survey)


def from_the_pad(station: Station, pose: Pose) -> Pose:
    """The pose as the travelling fence has it: from the pad or, until that is known, from here."""
    return pose._replace(position=sub(pose.position, _pad(station) or pose.position))


def _pad(station: Station) -> Vec | None:
    """Roughly, as the level part of the antenna's offset is left out."""
    beacon = station.beacon
    position = beacon.position if beacon else None
    return sub(position, (0.0, 0.0, beacon.settings.offset[2])) if beacon and position else None


def _estimator(station: Station, estimator: Estimator, survey: Survey) -> Finding:
    check, rate, name = "position", survey.vehicle_poses / survey.seconds, station.autopilot.NAME
    if not survey.vehicle:
        return Finding(check, "fail", *estimator.why_no_position())
    if station.beacon and estimator.origin is None:
        fix = f"Without it the beacon cannot be placed. Wait for GNSS, then reboot {name}."
        return Finding(check, "fail", f"{name} sends no GPS_GLOBAL_ORIGIN", fix)
    detail = f"{name}'s, at {rate:.0f} Hz, "
    detail += f"good to {estimator.accuracy:.2f} m by {estimator.receiver}"
    if rate < 0.7 * estimator.rate:
        fix = "Use 921600 baud, and see the row `baud budget`."
        return judge(check, detail, fix, fail=rate < 0.4 * estimator.rate, warn=True)
    if estimator.is_coasting and not station.autopilot.armed:
        fix = "On a moving deck, see the row `estimator`. Otherwise wait for a better fix."
        return Finding(check, "fail", f"{name}'s estimator has stopped using GNSS", fix)
    return _accuracy(station, check, detail, estimator.accuracy)


def _accuracy(station: Station, check: str, detail: str, accuracy: float) -> Finding:
    if station.settings.sources.rtk and accuracy > _SHARP:
        fix = "Wait for RTK's fix, and check that its corrections arrive."
        fix += " Until then it will not land." * (station.tag is None)
        return judge(check, detail, fix, fail=not accuracy < _POOR[1], warn=True)
    fix = "Give the antenna a clear sky, away from the companion and its USB 3 cables."
    return judge(check, detail, fix, fail=not accuracy < _POOR[1], warn=accuracy > _POOR[0])


def beacon_fixes(
    station: Station, beacon: Beacon, survey: Survey, missing: Status
) -> Iterator[Finding]:
    check, now, settings = "beacon", station.clock.now(), beacon.settings
    if not survey.target_poses:
        number = mavlink.MAVLINK_MSG_ID_GLOBAL_POSITION_INT
        detail, fix = _why_silent(station, check, beacon, number)
        yield Finding(check, missing, detail, fix)
        return
    rate, receiver = beacon.usual_rate, beacon.receiver
    basis = str(receiver) if receiver.report else "beacon.accuracy"
    detail = f"system {settings.system_id} at {rate:.0f} Hz, "
    detail += f"good to {receiver.accuracy:.2f} m by {basis}"
    if rate < _SLOW_BEACON[0]:
        fix = "Have it send GLOBAL_POSITION_INT, and find new fixes, at 5 Hz or more."
        yield judge(check, detail, fix, fail=rate < _SLOW_BEACON[1], warn=True)
    else:
        yield _accuracy(station, check, detail, receiver.accuracy)
    if now - beacon.attitude_at < _RECENT:
        yield Finding("deck", "ok", "the beacon sends its attitude")
    else:
        has_heading = now - beacon.heading_at < _RECENT
        detail = (
            "only its heading is sent" if has_heading else "its course stands in for its heading"
        )
        fix = "It is taken to be level" + ", and never to reverse" * (not has_heading)
        yield Finding("deck", "warn", detail, f"{fix}. Have the beacon send ATTITUDE.")


def tag_sightings(station: Station, tag: Tag) -> Finding:
    check, sighting = "tag", tag.sighting
    if sighting is None or station.clock.now() - tag.seen_at > _RECENT:
        # On the ground the camera rarely sees it, and a detector then has nothing to say.
        detail, fix = _why_silent(station, check, tag, mavlink.MAVLINK_MSG_ID_LANDING_TARGET)
        if not tag.dropped:
            fix = f"To try it, hold the aircraft over the tag and check again. {fix}"
        expected = bool(station.settings.autopilot.simulation) and not tag.dropped
        return Finding(check, "ok" if expected else "warn", detail, fix * (not expected))
    (x, y, z), kind, _ = sighting
    if kind == TagKind.PLACE:
        return Finding(check, "ok", f"at north {x:.2f}, east {y:.2f}, down {z:.2f} m")
    if kind == TagKind.OFFSET:
        detail = f"{x:.2f} m ahead of the camera, {y:.2f} m to its right, {z:.2f} m below it"
        fix = "The tag must be below. Check tag.camera_rotation, and the detector's axes."
        return judge(check, detail, fix, fail=z <= 0.0)
    ahead, right = (math.degrees(math.atan2(part, z)) for part in (x, y))
    detail = f"{ahead:.0f} degrees ahead and {right:.0f} to the right, with no distance"
    fix = "That needs a beacon, and RTK for the height. Send the distance, or size_x with tag.size."
    is_sharp = station.beacon is not None and station.beacon.receiver.accuracy <= _SHARP
    return judge(check, detail, fix, fail=station.beacon is None, warn=not is_sharp)


def _why_silent(station: Station, name: str, tally: Tally, number: int) -> tuple[str, str]:
    settings = getattr(station.settings.sources, name)
    link, kind = station.link_of(settings.connection), mavlink.mavlink_map[number].msgname
    if tally.dropped:
        cause, count = tally.dropped.most_common(1)[0]
        manual = "See docs/reference/outdoors.md."
        fix = "Give its antenna a clear sky." if cause == "no fix" else manual
        return f"{count} of its {kind} were dropped: {cause}", fix
    if other := int(link.channel.stream["stray"][number]):
        detail = f"{kind} comes from system {other}, not {settings.system_id}"
        return detail, f"If that is yours, set {name}.system_id = {other}."
    detail = f"no {kind} from system {settings.system_id}"
    if link.channel.unsigned:
        return detail, f"Unsigned messages are refused. Give it the key, or a {name}.connection."
    if link is station.autopilot:
        return detail, f"Turn on MAV_n_FORWARD for its port and ours, or set {name}.connection."
    if link.channel.malformed:
        return f"{detail}: bytes arrive, but not MAVLink", "Match the baud rate."
    return f"{detail} on {settings.connection}", f"Check {name}.connection."


def _place(station: Station, pose: Pose) -> Finding:
    beside = from_the_pad(station, pose)
    north, east, down = beside.position
    rise, detail = down + station.settings.airframe.leg_height, "the pad is not yet known"
    if station.beacon and station.estimator and _pad(station):
        way = "above" if rise > 0.0 else "below"
        detail = (
            f"the pad is {math.hypot(north, east):.1f} m away and {abs(rise):.1f} m {way} its feet"
        )
        # Heights are twice as uncertain as places, and three deviations are allowed for.
        doubt = 4.0 * math.hypot(station.beacon.receiver.accuracy, station.estimator.accuracy)
        if abs(rise) > _OTHER_DATUM[0] + doubt:
            fix = (
                "If it is not, the beacon's altitude is above the ellipsoid or another geoid. "
                "Correct that with beacon.height_offset."
            )
            return judge("place", detail, fix, fail=abs(rise) > _OTHER_DATUM[1] + doubt, warn=True)
    for cause, fix in takeoff_obstacles(station.settings, beside):
        return Finding("place", "fail", f"{detail}: {cause}", fix)
    return Finding("place", "ok", detail)
