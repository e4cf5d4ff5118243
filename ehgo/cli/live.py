"""What the commands that use the bridge share."""

import contextlib
import signal
import sys
from collections.abc import Iterator
from enum import StrEnum
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from ehgo.cli.output import analysed, finish_flight, say, write_report
from ehgo.errors import InputError

if TYPE_CHECKING:
    from bridge.checks.finding import Finding
    from ehgo.analysis.run import Analysis
    from ehgo.config.schema import Config
    from ehgo.live.simulated.lab import Lab


class Output(StrEnum):
    MOTORS = "motors"
    RATES = "rates"
    ONBOARD = "onboard"


class Wire(StrEnum):
    UDP = "udp"
    SERIAL = "serial"


WireChoice = Annotated[Wire, typer.Option("--link", help="Loopback UDP, or a pseudo-terminal.")]
Fix = Annotated[
    bool, typer.Option("--fix", help="Set the parameters that ehgo needs, saving the old values.")
]
OutputChoice = Annotated[
    Output | None,
    typer.Option(
        "--output",
        help="Send rotor commands, or body rates and thrust, or run the core in PX4 "
        "[default: motors].",
    ),
]
LabConfig = Annotated[str, typer.Argument(metavar="CONFIG", help="A lab's config, from ehgo init.")]
Px4Build = Annotated[
    Path | None,
    typer.Option("--px4", metavar="BUILD_DIR", help="Start this PX4 SITL build as the autopilot."),
]
OwnParameters = Annotated[
    Path | None,
    typer.Option(
        "--params",
        metavar="FILE",
        help="Give the autopilot an aircraft's own geometry, motor map and gains: a .params file.",
    ),
]


def with_output(settings: list[str] | None, output: Output | None) -> list[str]:
    return [*(settings or []), *([f"link.output={output.value}"] if output else [])]


@contextlib.contextmanager
def devices() -> Iterator[None]:
    """A device that will not open is bad input, and SIGTERM before a flight closes them all."""
    from bridge.settings import SetupError
    from sim.devices.base import DeviceError

    numbers = (signal.SIGTERM, signal.SIGHUP)
    before = [signal.signal(n, lambda number, _: sys.exit(128 + number)) for n in numbers]
    try:
        yield
    except (SetupError, DeviceError) as error:
        raise InputError(str(error)) from error
    finally:
        for number, handler in zip(numbers, before, strict=True):
            signal.signal(number, handler)


def announce_compiling() -> None:
    from ehgo.cli import output
    from firmware_core.step import step_rows

    output.announce_compiling(step_rows)


def finding_lines(found: "list[Finding]") -> list[str]:
    lines: list[str] = []
    for finding in found:
        status = "ok" if finding.status == "ok" else finding.status.upper()
        lines.append(f"{status:<6}{finding.check:<15}{finding.detail}")
        lines += [f"{'':<21}{finding.fix}"] if finding.fix else []
    return lines


def own_aircraft(config: "Config", file: Path) -> "tuple[Config, dict[str, float]]":
    """The config fitted to a parameter file, and those parameters for a simulated autopilot."""
    from ehgo.adopt.describe import motor_pins
    from ehgo.adopt.simulated import fitted_to
    from ehgo.adopt.source import from_params
    from ehgo.live.autopilots import portable

    source = from_params(file)
    config, note = fitted_to(config, source)
    say(note)
    return config, portable(source.parameters, motor_pins(source)[0].bank)


def refuse_on_failure(found: "list[Finding]", as_json: bool, **more: Any) -> None:
    """Exit 1, as a flight that never left the floor, if any check failed."""
    from ehgo.score import Score

    failed = [finding for finding in found if finding.status == "fail"]
    if failed:
        score = Score("safe", f"not armed, as the preflight check failed: {failed[0].detail}")
        empty: dict[str, Any] = {"disarmed": None, "notes": [], "log": None, "report": None}
        finish_flight({**score.as_json(), **empty, **more}, as_json)


def fly_in_lab(lab: "Lab", out: Path | None, as_json: bool) -> dict[str, Any]:
    """After `survey.connect`."""
    from ehgo.live.terminal.console import Console
    from ehgo.recorded_pad import about_flight
    from ehgo.runs import new_run_folder

    found = lab.preflight()
    for line in finding_lines([finding for finding in found if finding.status != "ok"]):
        say(line)
    refuse_on_failure(found, as_json, own_outcome="safe")
    log = new_run_folder(out, lab.config.name) / "flight.ulg"
    with lab.flight.operator.landing_on_signals(), Console(lab.flight, say) as console:
        return about_flight(lab.config, lab.fly(log, console.tick))


def with_report(
    result: dict[str, Any], no_report: bool, analysis: "Analysis | None" = None
) -> dict[str, Any]:
    """With the findings too."""
    from ehgo.analysis.run import analyse_log
    from ehgo.logs.reader import read_log

    log, report = result["log"], None
    analysis = analysis or analysed(lambda: analyse_log(read_log(log), result))
    if not no_report:
        from ehgo.report.live import write_live_report

        report = write_report(log.parent, write_live_report, log, result, analysis)
    return {**result, **analysis.as_json(), "report": report}
