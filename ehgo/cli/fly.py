"""`ehgo fly`."""

import contextlib
import sys
from typing import Annotated

import typer

from ehgo.cli import live, options
from ehgo.cli.output import say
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

    Ctrl-C lands it on the floor.

    Example: ehgo fly lab.toml
    """
    lab = options.resolve_config(config, settings)

    from bridge import survey
    from bridge.station import Station
    from bridge.timing import RealClock, real_time_priority
    from ehgo.live.cockpit import Cockpit
    from ehgo.live.console import Console
    from ehgo.live.flight import Flight, preflight
    from ehgo.live.operator import Operator
    from ehgo.live.settings import real_settings
    from ehgo.live.verdict import judge_unseen
    from ehgo.runs import new_run_folder

    wiring = real_settings(lab, config)
    attended = sys.stdin.isatty() and sys.stderr.isatty()
    if not (attended or script):
        raise InputError(
            "ehgo fly takes its commands from a terminal, and there is none. To arm without "
            "asking and fly [mission] by its times, add --script."
        )
    live.announce_compiling()
    flight = Flight(lab, "fly", Operator(lab, scripted=script, comes_down=True))
    with live.devices(), contextlib.closing(Station(wiring, RealClock())) as station:
        survey.connect(station)
        found = preflight(lab, station)
        say("\n".join(live.finding_lines(found)))
        live.refuse_on_failure(found, as_json)
        flight.prepare(station, new_run_folder(out, lab.name) / "flight.ulg")
        with flight.operator.landing_on_signals(), real_time_priority() as urgent:
            if not urgent:
                say("Other programs can delay the loop. To prevent it, raise rtprio: ulimit -r.")
            with Cockpit(flight) if attended else Console(flight, say) as display:
                for time in flight.ticks():
                    display.tick(time)
            result = flight.finish(judge_unseen(flight))
    live.finish_live(result, no_report, as_json)
