"""The `ehgo` command."""

import sys
from typing import Annotated

import typer

from ehgo import __version__
from ehgo.cli.aircraft.apply import apply
from ehgo.cli.aircraft.check import check
from ehgo.cli.aircraft.fly import fly
from ehgo.cli.aircraft.init import init
from ehgo.cli.aircraft.undo import undo
from ehgo.cli.export import export
from ehgo.cli.hitl import hitl
from ehgo.cli.options import as_typed, with_reading_flags
from ehgo.cli.output import say
from ehgo.cli.rig import rig
from ehgo.cli.sim import sim
from ehgo.cli.sitl import sitl
from ehgo.cli.studies.identify import identify
from ehgo.cli.studies.paper import paper
from ehgo.cli.studies.replay import replay
from ehgo.cli.studies.sweep import sweep
from ehgo.cli.studies.tune import tune
from ehgo.errors import InputError

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    pretty_exceptions_enable=False,
    rich_markup_mode=None,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"ehgo {__version__}")
        raise typer.Exit


@app.callback()
def _ehgo(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_show_version, is_eager=True, help="Show the release."),
    ] = False,
) -> None:
    """Land a multirotor on a moving vehicle. Start with: ehgo sim

    Exit 0: the goal was met. 1: it ran and the goal was not met. 2: bad input.
    """


app.command()(with_reading_flags(sim))
app.command()(with_reading_flags(sitl))
app.command()(with_reading_flags(hitl))
app.command()(init)
app.command()(check)
app.command()(undo)
app.command()(fly)
app.command()(apply)
app.command()(with_reading_flags(rig))
app.command()(export)
app.command()(replay)
app.command()(identify)
app.command()(tune)
app.command()(with_reading_flags(sweep))
app.command()(paper)


def main() -> None:
    try:
        app(prog_name="ehgo")
    except InputError as error:
        say(f"ehgo: {as_typed(str(error), sys.argv[1:])}")
        sys.exit(2)
    except OSError as error:
        say(f"ehgo: {f'{error.filename}: ' if error.filename else ''}{error.strerror or error}")
        sys.exit(2)
