"""Evaluation, the default run and the proof on a case with weather years, at K = 9000 and α = 0.

uv run --group benchmark python experiments/benchmark_weather.py PATH_OF_THE_CASE
"""

import argparse
import time
from pathlib import Path

from benchmark_default import pypsa_seconds
from fleets import with_more_years
from measure import hardware, print_row, run_command, start_table

from stochsched import Case, Settings, load_case, schedule

MODEL = {"shortage_penalty": 9000, "backup_reward": 0}
RUNS = {"no maintenance": ("task=evaluate",), "default": (), "exact": ("method=exact",)}


def search_seconds(case: Case) -> float:
    """The default method, from the first solved particle to the end of the polish."""
    times = []
    settings = Settings(model=MODEL, bound=False, analysis={"moves": False, "roster": False})
    schedule(case, settings, on_progress=lambda _: times.append(time.perf_counter()))
    return times[-1] - times[0]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", type=Path)
    path = parser.parse_args().case.resolve()
    run_command("rts79")  # compiles, if this is the first run
    pypsa_s = min(pypsa_seconds() for _ in range(2))
    columns = "status", "outage cost", "gap, %", "EENS, MWh", "seconds", "time / P", "peak MB"
    start_table(f"{hardware()}. P is {pypsa_s:.1f} s", "run", *columns)
    for name, overrides in RUNS.items():
        run = run_command(str(path), *(f"model.{key}={value}" for key, value in MODEL.items()), *overrides)
        gap = "" if run.get("gap") is None else f"{100 * run['gap']:.3f}"
        figures = f"{run['outage_cost']:,.0f}", gap, f"{run['eens_mwh']:.4f}"
        times = f"{run['wall_s']:.1f}", f"{run['wall_s'] / pypsa_s:.2f}"
        print_row(name, run["status"], *figures, *times, f"{run['peak_mb']:.0f}")

    case = load_case(path)
    start_table("The default method's search", "years", "seconds", "ratio")
    seconds = {len(each.year_weights): search_seconds(each) for each in (case, with_more_years(case, 4))}
    for years, own_s in seconds.items():
        print_row(years, f"{own_s:.1f}", f"{own_s / seconds[min(seconds)]:.2f}")


if __name__ == "__main__":
    main()
