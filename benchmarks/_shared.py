"""What the benchmarks have in common."""

import os
from collections.abc import Iterable, Sequence
from pathlib import Path

ROOT = Path(__file__).parents[1]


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
