"""`ehgo check`."""

import contextlib
import math
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from ehgo.cli import live, options
from ehgo.cli.output import finish, say
from ehgo.errors import InputError

if TYPE_CHECKING:
    from bridge.checks.finding import Finding
    from bridge.station import Station

_TILT_TIME = 20.0  # s
_SPIN_TIME = 2.0
_BEARINGS = (
    "front",
    "front right",
    "right",
    "rear right",
    "rear",
    "rear left",
    "left",
    "front left",
)


def check(
    config: live.LabConfig,
    fix: live.Fix = False,
    tilt: Annotated[
        bool, typer.Option("--tilt", help="Test the axes while you tilt the aircraft by hand.")
    ] = False,
    motors: Annotated[
        bool, typer.Option("--motors", help="Turn each motor in order. Propellers off!")
    ] = False,
    settings: options.Settings = None,
    as_json: options.Json = False,
) -> None:
    """Test the link, the cameras, PX4's set-up and the pilot's switches. It never arms.

    Example: ehgo check lab.toml --tilt
    """
    lab = options.resolve_config(config, settings)

    from bridge.checks import survey
    from bridge.checks.finding import Finding
    from bridge.checks.pilot import TILT
    from bridge.station import Station
    from bridge.timing import RealClock
    from ehgo.adopt import board
    from ehgo.adopt.proposal import undo_file
    from ehgo.live.flight import preflight
    from ehgo.live.settings import real_settings

    wiring = real_settings(lab, config)
    if tilt and motors:
        raise InputError("--tilt has your hands on the aircraft. Run --motors by itself.")
    if motors:
        say('The motors will turn. Take ALL propellers off, then type "off".')
        if sys.stdin.readline().strip().lower() != "off":
            raise InputError('no motor was turned, as the answer was not "off".')
    with live.devices(), contextlib.closing(Station(wiring, RealClock())) as station:
        survey.connect(station)
        changed = board.Changed([], None)
        if fix:
            backup = board.Backup(undo_file(Path(config)), wiring.autopilot.connection)
            changed = board.fix(station, backup, say)
        if tilt:
            say(
                f"For {_TILT_TIME:g} s, tilt it slowly by 30 degrees: nose up, down, left, right. "
                "Then turn it by a quarter of a circle, and do the same."
            )
            station.autopilot.announce(TILT)
            found = preflight(lab, station, _TILT_TIME, tilted=True, scripted=False)
        else:
            found = preflight(lab, station, scripted=False, say=say)
        if changed.taken:
            advice = "Reboot it before you fly, and check again."
            found.append(
                Finding("reboot", "warn", "PX4 reads some of them only as it starts", advice)
            )
        if motors:
            found.append(_spin_in_order(station, found))
    failed = sum(finding.status == "fail" for finding in found)
    # With hands on the aircraft, the switches and PX4's verdict are left out.
    verdict = "The axes are right." if tilt else "Ready."
    result = {
        "ready": not failed,
        "checks": [finding._asdict() for finding in found],
        "changed": {change.name: change.new for change in changed.taken},
        "undo": changed.undo and changed.undo.resolve(),
        "firmware": station.autopilot.firmware and str(station.autopilot.firmware),
    }
    verdict = f"Not ready: {failed} to mend." if failed else verdict
    finish(result, [*live.finding_lines(found), verdict], as_json, not failed)


def _spin_in_order(station: "Station", found: "list[Finding]") -> "Finding":
    from bridge.checks.finding import Finding
    from bridge.checks.survey import spin_rotor

    if any(f.status == "fail" and f.check in ("autopilot", "firmware", "outputs") for f in found):
        return Finding("motor order", "fail", "not tested", "Mend the autopilot's outputs first.")
    airframe = station.settings.airframe
    for rotor, (x, y, sign) in enumerate(airframe.rotors):
        bearing = math.degrees(math.atan2(y, x)) % 360
        say(
            f"Rotor {rotor + 1}, pin {airframe.channels[rotor]}: should be at the "
            f"{_BEARINGS[round(bearing / 45) % 8]} ({bearing:.0f} degrees from the nose), turning "
            f"{'anticlockwise' if sign > 0 else 'clockwise'} seen from above."
        )
        if not spin_rotor(station, rotor, _SPIN_TIME):
            detail = f"{station.autopilot.NAME} refused the motor test"
            fix = "Press the safety switch. On PX4, set COM_MOT_TEST_EN to 1."
            return Finding("motor order", "fail", detail, fix)
    fix = (
        "If another motor turned, mend autopilot.channels; if the wrong way, swap two of its wires."
    )
    return Finding("motor order", "warn", "each was turned; only you saw which", fix)
