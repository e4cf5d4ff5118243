"""`ehgo fly`."""

import contextlib
import sys
from functools import partial
from typing import Annotated, Any

import typer

from ehgo.cli import live, options
from ehgo.cli.output import finish_flight, flight_lines, say
from ehgo.errors import InputError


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
) -> None:
    """Check the rig, then fly a real aircraft from the keyboard or by script.

    From the keyboard it can take off again after each landing. Ctrl-C lands it on the floor.

    Example: ehgo fly lab.toml
    """
    lab = options.resolve_config(config, settings)

    from bridge.station import Station
    from bridge.timing import RealClock
    from ehgo.live.session import Session
    from ehgo.live.settings import real_settings

    wiring = real_settings(lab, config)
    attended = sys.stdin.isatty() and sys.stderr.isatty()
    if not (attended or script):
        raise InputError(
            "ehgo fly takes its commands from a terminal, and there is none. To arm without "
            "asking and fly [mission] by its times, add --script."
        )
    live.announce_compiling()
    flights: list[dict[str, Any]] = []
    with live.devices(), contextlib.closing(Station(wiring, RealClock())) as station:
        session = Session(lab, station, say, scripted=script, attended=attended)
        found = session.check()
        say("\n".join(live.finding_lines(found)))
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
                for line in live.finding_lines([f for f in session.check() if f.status != "ok"]):
                    say(line)
        except KeyboardInterrupt:  # between flights, so nothing is armed
            if not flights:
                raise
    finish_flight({**flights[-1], "flights": flights}, as_json)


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
