"""Time a sweep of 12 default runs, serially and on 2 cores. Any arguments are further overrides."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import pandas as pd
from measure import hardware, print_row, run_command, start_table

TARGET = 0.65
LAUNCHERS = {"serial": [], "joblib, 2 workers": ["hydra/launcher=joblib", "hydra.launcher.n_jobs=2"]}


def timed_sweep(*overrides: str) -> tuple[float, pd.DataFrame]:
    """Wall time of the whole command, and sweep.csv as text, so that equal means equal to the last digit."""
    with tempfile.TemporaryDirectory() as folder:
        command = [sys.executable, "-m", "stochsched", "-m", "seed=range(12)", f"hydra.sweep.dir={folder}", *overrides]
        environment = {key: value for key, value in os.environ.items() if key != "PYTHONDONTWRITEBYTECODE"}
        began = time.perf_counter()
        subprocess.run(command, stdout=subprocess.DEVNULL, env=environment, check=True)
        return time.perf_counter() - began, pd.read_csv(Path(folder, "sweep.csv"), dtype=str, keep_default_na=False)


def main(overrides: list[str]) -> int:
    run_command("rts79", *(text for text in overrides if not text.startswith("case=")))  # compiles, off the clock
    start_table(f"{' '.join(['seed=range(12)', *overrides])} on {hardware()}", "Launcher", "Wall time, s", "Jobs ok")
    runs = []
    for name, launcher in LAUNCHERS.items():
        wall_s, table = timed_sweep(*overrides, *launcher)
        print_row(name, f"{wall_s:.1f}", (table["status"] == "ok").sum())
        runs.append((wall_s, table.drop(columns="seconds")))
    (serial_s, serial), (parallel_s, parallel) = runs
    ratio, same = parallel_s / serial_s, serial.equals(parallel)
    print(f"\nRatio {ratio:.3f} (target: at most {TARGET}). Rows {'are equal' if same else 'DIFFER'}, seconds aside.")
    if not same:
        print(serial.compare(parallel))
    return 0 if same and ratio <= TARGET else 1


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
