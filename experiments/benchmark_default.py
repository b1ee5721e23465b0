"""The default run's quality, time and memory, beside PyPSA's whole process on rts79.

uv run --group benchmark python experiments/benchmark_default.py
"""

import subprocess
import sys
import time
from pathlib import Path

from fleets import in_days, unlike_fleet
from measure import hardware, print_row, run_command, start_table

from stochsched import load_case


def pypsa_seconds() -> float:
    began = time.perf_counter()
    subprocess.run([sys.executable, Path(__file__).with_name("pypsa_baseline.py")], check=True, capture_output=True)
    return time.perf_counter() - began


def main() -> None:
    runs = {f"rts79, seed {seed}": ("rts79", f"seed={seed}") for seed in range(5)}
    runs |= {"rts79, one thread": ("rts79", "threads=1"), "rts79, exact": ("rts79", "method=exact")}
    runs |= {"rts79, check": ("rts79", "task=check"), "rts79 in days": (in_days(load_case("rts79")),)}
    runs |= {"320 unlike units": (unlike_fleet(320),)}
    run_command("rts79")  # compiles, if this is the first run
    pypsa_s = min(pypsa_seconds() for _ in range(2))
    columns = "status", "before the polish", "objective", "gap, %", "seconds", "time / P", "peak MB"
    start_table(f"{hardware()}. P is {pypsa_s:.1f} s", "run", *columns)
    for name, arguments in runs.items():
        run = run_command(*arguments)
        objectives = (f"{run[key]:,.0f}" if run.get(key) else "" for key in ("objective_before_polish", "objective"))
        gap = "" if run["gap"] is None else f"{100 * run['gap']:.3f}"
        times = f"{run['wall_s']:.1f}", f"{run['wall_s'] / pypsa_s:.2f}"
        print_row(name, run["status"], *objectives, gap, *times, f"{run['peak_mb']:.0f}")


if __name__ == "__main__":
    main()
