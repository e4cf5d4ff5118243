"""`ehgo fly`."""

import contextlib
import sys
from functools import partial
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ehgo.cli import live, options
from ehgo.cli.output import finish_flight, flight_lines, say
from ehgo.errors import InputError

if TYPE_CHECKING:
    from bridge.checks.finding import Finding
    from ehgo.live.session import Session


def fly(
    config: live.LabConfig,
    script: Annotated[
        bool,
        typer.Option("--script", help="ARM without asking, and fly [mission] by its times."),
    ] = False,
    settings: options.Settings = None,
    out: options.Out = None,
    no_report: options.NoReport = False,
    as_json: options.Json = False,
    stand_by: Annotated[
        bool,
        typer.Option(
            "--stand-by",
            help="Never arm. Land it whenever the pilot selects Offboard, until stopped.",
        ),
    ] = False,
) -> None:
    """Check the rig, then fly a real aircraft from the keyboard or by script.

    While someone else flies it stands by, and takes over when the pilot selects Offboard. From
    the keyboard it can take off again after each landing. Ctrl-C lands it.

    Example: ehgo fly lab.toml
    """
    lab = options.resolve_config(config, settings)

    from bridge.station import Station
    from bridge.timing import RealClock
    from ehgo.live.session import Session
    from ehgo.live.settings import real_settings

    wiring = real_settings(lab, config)
    attended = sys.stdin.isatty() and sys.stderr.isatty()
    if stand_by and (script or not lab.link.autopilot_can_fly):
        raise InputError(
            '--stand-by leaves the flying to others: it needs link.output = "rates" or "onboard", '
            "and no --script."
        )
    if not (attended or script or stand_by):
        raise InputError(
            "ehgo fly takes its commands from a terminal, and there is none. To arm without "
            "asking and fly [mission] by its times, add --script. To wait for the pilot, "
            "add --stand-by."
        )
    live.announce_compiling()
    flights: list[dict[str, Any]] = []
    with live.devices(), contextlib.closing(Station(wiring, RealClock())) as station:
        session = Session(
            lab, station, say, scripted=script, attended=attended, standing_by=stand_by
        )
        found = session.check()
        say("\n".join(live.finding_lines(found)))
        if stand_by:
            _await_readiness(session, found)
        else:
            live.refuse_on_failure(found, as_json)
        try:
            while True:
                if result := session.fly(out):
                    flights.append({**result, "report": None})
                    flights[-1] = session.meanwhile(partial(_wrap_up, result, no_report))
                if session.is_over:
                    break
                if result:
                    say("\n".join([*flight_lines(flights[-1]), "Checking for the next flight."]))
                found = session.check()
                for line in live.finding_lines([f for f in found if f.status != "ok"]):
                    say(line)
                if stand_by:
                    _await_readiness(session, found)
        except (KeyboardInterrupt, SystemExit):  # a signal between flights: nothing is ours to land
            if not flights:
                raise
    finish_flight({**flights[-1], "flights": flights}, as_json)


def _await_readiness(session: "Session", found: "list[Finding]") -> None:
    """Check until it passes, saying only what is new: a receiver or a beacon may be a while."""
    told: set[str] = set()
    while failed := [finding for finding in found if finding.status == "fail"]:
        news = [finding for finding in failed if told and finding.check not in told]
        for line in live.finding_lines(news) if told else ["Not ready. Checking until it is."]:
            say(line)
        told |= {finding.check for finding in failed}
        found = session.check()
    say("Standing by.")


def _wrap_up(result: dict[str, Any], no_report: bool) -> dict[str, Any]:
    from ehgo.analysis.debrief import debrief
    from ehgo.analysis.run import Analysis

    try:
        measured = debrief(result["log"], result)
    except Exception as error:  # the flight's result and the session matter more
        measured = None
        say(f"This flight could not be measured: {error}")
    for line in [*live.finding_lines(measured.findings), measured.advice] if measured else []:
        say(line)
    result = {**result, "measured": measured and measured.as_json()}
    return live.with_report(
        result, no_report, measured.analysis if measured else Analysis(failed=True)
    )
