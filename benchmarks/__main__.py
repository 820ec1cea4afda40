"""`make bench`: every benchmark in turn, each printing its figures beside their references and targets."""

import os
import platform
import subprocess
import sys
from pathlib import Path

FOLDER = Path(__file__).parent


def main() -> int:
    print(f"{platform.machine()}, {os.cpu_count()} cores, Python {platform.python_version()}", flush=True)
    environment = os.environ | {"PYTHONPATH": str(FOLDER.parent)}
    missed = []
    for name in sys.argv[1:] or sorted(path.stem for path in FOLDER.glob("[!_]*.py")):
        print(f"\n== {name}", flush=True)
        if subprocess.run([sys.executable, FOLDER / f"{name}.py"], env=environment, check=False).returncode:
            missed.append(name)
    print(f"\nMissed a target: {', '.join(missed)}" if missed else "\nEvery target was met.")
    return int(bool(missed))


if __name__ == "__main__":
    sys.exit(main())
