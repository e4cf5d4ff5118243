"""Results go to stdout, everything else to stderr."""

import contextlib
import json
import sys
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any, NoReturn

import typer

from ehgo import siblings
from ehgo.errors import InputError

if TYPE_CHECKING:
    from ehgo.analysis.run import Analysis


def say(message: str) -> None:
    """Progress, notes and errors. Control characters from users' files stay out of the terminal."""
    print(_printable(message), file=sys.stderr, flush=True)


def warn(warnings: Iterable[str]) -> None:
    for warning in warnings:
        say(f"Warning: {warning}")


def announce_compiling(*kernels: Any) -> None:
    from firmware_core.jit import is_cached

    if not all(is_cached(kernel) for kernel in kernels):
        say_compiling("for this machine")


def say_compiling(what: str) -> None:
    """Say why there is a wait, and whether there will be one next time."""
    from firmware_core.jit import cache_folder, temporary_cache

    folder = cache_folder(siblings.ROOT / "firmware_core")
    advice = "Set EHGO_CACHE to a folder that you can write and that lasts."
    if folder is None:
        when = f"on every run, since the cache cannot be written. {advice}"
    elif folder.parent == temporary_cache():
        when = f"and again whenever {folder.parent} is cleared: your home is read-only. {advice}"
    else:
        when = "the first time only."
    say(f"Compiling {what}. It can take a minute, {when}")


def write_report(
    folder: Path | Callable[[], Path], write: Callable[..., None], *contents: Any
) -> Path | None:
    """Call `write(path, *contents)` for the report in `folder`, which may be a function to make it.

    The results matter more than the page about them: whatever goes wrong, even Ctrl-C, is said,
    and gives None.
    """
    path = Path("report.html")
    try:
        path = (folder() if callable(folder) else folder) / path
        write(path, *contents)
    except (Exception, KeyboardInterrupt) as error:
        say(f"No report: {path} was not written: {_cause(error)}")
        if callable(folder) and path.is_absolute():
            with contextlib.suppress(OSError):
                path.parent.rmdir()  # it was made for the report alone
        return None
    return path


def analysed(analyse: "Callable[[], Analysis]") -> "Analysis":
    """The verdict matters more than the findings: if those fail it is said, and there are none."""
    from ehgo.analysis.run import Analysis

    try:
        return analyse()
    except (Exception, KeyboardInterrupt) as error:
        say(f"This flight could not be measured: {_cause(error)}")
        return Analysis(failed=True)


def _cause(error: BaseException) -> str:
    if isinstance(error, KeyboardInterrupt):
        return "interrupted."
    if isinstance(error, OSError):
        return f"{error.strerror or error}."
    return str(error) if isinstance(error, InputError) else f"{error!r}. This is a bug in ehgo."


def finish(
    result: Mapping[str, Any], lines: list[str], as_json: bool, goal_met: bool = True
) -> NoReturn:
    """Print `result` as JSON or `lines` as text, and exit 0 if the goal was met, else 1."""
    print(
        json.dumps(result, allow_nan=False, default=str)
        if as_json
        else _printable("\n".join(lines))
    )
    raise typer.Exit(0 if goal_met else 1)


def finish_flight(result: Mapping[str, Any], as_json: bool) -> NoReturn:
    warn(result.get("warnings", ()))
    finish(result, flight_lines(result), as_json, result["outcome"] in ("landed", "completed"))


def flight_lines(result: Mapping[str, Any]) -> list[str]:
    """`result` is a Score as JSON, with `log`, `report` and the analysis's keys."""
    from ehgo.report.analysis import finding_lines
    from ehgo.report.figures import flight_figures, landing_table

    rows = flight_figures(result)
    if len(landings := result.get("each_landing", ())) > 1:
        table = landing_table(landings)
        rows += [(label, "".join(f"{cell:<11}" for cell in cells)) for label, *cells in table]
    rows += [(name.title(), result[name]) for name in ("log", "report")]
    lines = [f"{result['outcome'].upper()}: {result['reason']}"]
    lines += [f"  {label:<22}{value}".rstrip() for label, value in rows if value]
    return lines + finding_lines(result.get("findings") or (), result["log"])


def _printable(text: str) -> str:
    encoding = sys.stdout.encoding or "utf-8"
    text = text.encode(encoding, "replace").decode(encoding)
    return "".join(c if c.isprintable() or c == "\n" else "?" for c in text)
