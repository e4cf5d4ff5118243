"""What the benchmarks have in common."""

import argparse
import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterable, Sequence
from pathlib import Path
from typing import Any

ROOT = Path(__file__).parents[1]
Part = Callable[[float], Iterable[str]]  # flies a share of its flights, and names each goal missed


def data_file(name: str) -> Path | None:
    """A file of the public flight data in EHGO_DATA; None, saying so, if it is not there."""
    path = Path(os.environ.get("EHGO_DATA", ROOT.parent / "shared" / "data"), name)
    if path.is_file():
        return path.resolve()
    print(f"Skipped what needs {name}: set EHGO_DATA to the folder of public flight data.")
    return None


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """In Markdown, as docs/benchmarks.md has it."""
    for row in (header, ["---"] * len(header), *rows):
        print(f"| {' | '.join(map(str, row))} |", flush=True)
    print()


def verdict(met: bool) -> str:
    return "yes" if met else "**no**"


def sweep_rows(config: Any, runs: int, **options: Any) -> list[dict[str, Any]]:
    """The rows of `ehgo sweep` for this config, in order."""
    from ehgo.sweep.flights import on_this_machine, usable_cores

    with on_this_machine(config, range(runs), usable_cores(), **options) as batches:
        return sorted((row for rows in batches for row in rows), key=lambda row: row["run"])


def time_command(*arguments: object, **environment: str) -> tuple[float, float]:
    """Wall time (s) and peak memory (MB) of `ehgo ARGUMENTS`, which must succeed."""
    started = time.perf_counter()
    child = subprocess.Popen(
        [sys.executable, "-m", "ehgo", *map(str, arguments)],
        cwd=ROOT,
        env=os.environ | environment,
        stdout=subprocess.DEVNULL,
    )
    _, status, usage = os.wait4(child.pid, 0)
    child.returncode = os.waitstatus_to_exitcode(status)
    if child.returncode:
        raise subprocess.CalledProcessError(child.returncode, child.args)
    bytes_per_unit = 1 if sys.platform == "darwin" else 1024
    return time.perf_counter() - started, usage.ru_maxrss * bytes_per_unit / 1e6


def run_parts(name: str, about: str | None, parts: Sequence[Part]) -> int:
    """Run the parts named on the command line, or all. Returns 1 if one misses a goal."""
    known = {part.__name__: part for part in parts}
    parser = argparse.ArgumentParser(prog=f"python -m benchmarks.{name}", description=about)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(known))
    parser.add_argument("--share", type=float, default=1.0, help="of the flights, up to 1")
    options = parser.parse_args()
    if set(options.parts) - set(known) or not 0 < options.share <= 1:
        parser.error(f"Name any of {', '.join(known)}, and a --share over 0 and at most 1.")
    missed = [goal for part in options.parts or known for goal in known[part](options.share)]
    print("".join(f"- Short of its goal: {goal}.\n" for goal in missed), end="")
    return int(bool(missed))
