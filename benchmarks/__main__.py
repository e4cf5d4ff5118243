"""Run each benchmark here whose name has no underscore in front, or those named.

Each prints its figures, and exits 1 if one misses its goal. It gets a process of its own, so
that one's memory and imports are not counted in the next.
"""

import argparse
import pkgutil
import subprocess
import sys
from pathlib import Path

FOLDER = Path(__file__).parent


def main() -> int:
    known = [module.name for module in pkgutil.iter_modules([str(FOLDER)])]
    known = [name for name in known if not name.startswith("_")]
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(known))
    parser.add_argument(
        "--share", default="1", help="of the flights of `lab` and `landing`, such as 0.1"
    )
    options = parser.parse_args()
    if unknown := set(options.names) - set(known):
        parser.error(f"{', '.join(unknown)}: not among {', '.join(known)}.")
    missed = []
    for name in options.names or known:
        print(f"\n## {name}\n", flush=True)
        command = [sys.executable, "-m", f"benchmarks.{name}"]
        command += ["--share", options.share] if name in ("lab", "landing") else []
        if subprocess.run(command, cwd=FOLDER.parent).returncode:
            missed.append(name)
    if missed:
        print(f"\nMissed a goal, or failed: {', '.join(missed)}")
    return int(bool(missed))


if __name__ == "__main__":
    sys.exit(main())
