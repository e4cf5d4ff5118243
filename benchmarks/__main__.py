"""Run each module here whose name has no underscore in front, or those named.

Each prints its figures, and exits 1 if one misses its target. It gets a process of its own, so
that one's memory and imports are not counted in the next.
"""

import pkgutil
import subprocess
import sys
from pathlib import Path

FOLDER = Path(__file__).parent


def main(wanted: list[str]) -> int:
    known = [module.name for module in pkgutil.iter_modules([str(FOLDER)])]
    known = [name for name in known if not name.startswith("_")]
    if unknown := set(wanted) - set(known):
        print(f"{', '.join(unknown)}: not among {', '.join(known)}.", file=sys.stderr)
        return 2
    missed = []
    for name in wanted or known:
        print(f"\n## {name}\n", flush=True)
        command = [sys.executable, "-m", f"benchmarks.{name}"]
        if subprocess.run(command, cwd=FOLDER.parent).returncode:
            missed.append(name)
    if missed:
        print(f"\nMissed a target, or failed: {', '.join(missed)}")
    return int(bool(missed))


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
