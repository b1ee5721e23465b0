"""The default run's quality, time and memory.

uv run python experiments/benchmark_swarm.py [rts] [unlike]
"""

import sys

from fleets import unlike_fleet
from measure import hardware, print_row, run_command, start_table

RTS_OPTIMUM = 8_819_356  # outage cost, proven at α = 0
COLUMNS = ("status", "ISO rounds", "outage cost", "above the best", "seconds", "peak MB")


def print_run(label: str, run: dict, best: float) -> None:
    cost = run["outage_cost"]
    measured = f"{cost:,.0f}", f"{cost / best - 1:.3%}", f"{run['wall_s']:.1f}", f"{run['peak_mb']:.0f}"
    print_row(label, run["status"], run["iso_rounds"], *measured)


def rts() -> None:
    start_table("The default run on rts79", "seed", *COLUMNS)
    for seed in range(5):
        print_run(str(seed), run_command("rts79", f"seed={seed}"), RTS_OPTIMUM)


def unlike() -> None:
    start_table("The default run with no two units alike", "fleet", *COLUMNS)
    for draw in range(3):
        case = unlike_fleet(seed=draw)
        run = run_command(case)
        longer = run_command(case, "method=nominal", "scenarios=all", "search.moves=500000", "search.restarts=12")
        best = min(each["outage_cost"] for each in (run, longer) if each["status"] == "ok")
        print_run(str(draw), run, best)


if __name__ == "__main__":
    print(hardware())
    run_command("rts79", "method=nominal")  # compiles, if this is the first run
    for part in sys.argv[1:] or ("rts", "unlike"):
        {"rts": rts, "unlike": unlike}[part]()
