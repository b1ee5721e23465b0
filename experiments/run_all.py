"""Run every committed experiment, and list its verdicts and its time.

    python experiments/run_all.py [--only NAME ...] [--folder PATH] [--serial] [OVERRIDE ...]

Run it again with the same folder to resume.
"""

import argparse
import json
import os
import subprocess
import sys
import time
from pathlib import Path

NAMES = sorted(path.stem for path in (Path(__file__).parents[1] / "conf" / "experiment").glob("*.yaml"))


def cpu_seconds():
    """Of the commands that have ended. Windows does not count them, and gives 0."""
    times = os.times()
    return times.children_user + times.children_system


def run(name, folder, overrides):
    """Returns the command's exit status, or 1 if it left no conclusion."""
    began, cpu = time.perf_counter(), cpu_seconds()
    sweep, log = folder / name, folder / f"{name}.log"
    command = [sys.executable, "-m", "stochsched", f"experiment={name}", f"hydra.sweep.dir={sweep}", *overrides]
    with log.open("wb") as output:
        status = subprocess.run(command, stdout=output, stderr=subprocess.STDOUT).returncode
    print(f"{name}: {time.perf_counter() - began:.0f} s, and {cpu_seconds() - cpu:.0f} s of CPU")
    concluded = (sweep / "study.json").is_file()
    for finding in json.loads((sweep / "study.json").read_bytes())["findings"] if concluded else ():
        print(f"  {finding['verdict']}: {finding['text']}")
    if status or not concluded:
        print(f"  FAILED: see {log}")
    sys.stdout.flush()
    return status or int(not concluded)


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--only", action="append", choices=NAMES, help="run this experiment; may be repeated")
    parser.add_argument("--folder", type=Path, default=Path("outputs/experiments"))
    parser.add_argument("--serial", action="store_true", help="use one core, not all")
    parser.add_argument("overrides", nargs="*", help="passed to every experiment")
    given = parser.parse_args()
    given.folder.mkdir(parents=True, exist_ok=True)
    overrides = [*([] if given.serial else ["hydra/launcher=joblib"]), *given.overrides]
    began = time.perf_counter()
    statuses = [run(name, given.folder, overrides) for name in given.only or NAMES]
    print(f"In all: {time.perf_counter() - began:.0f} s, and {cpu_seconds():.0f} s of CPU. See {given.folder}")
    return max(statuses, key=abs)


if __name__ == "__main__":
    try:
        sys.exit(main())
    except KeyboardInterrupt:
        sys.exit(130)
