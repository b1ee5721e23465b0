"""The Pyomo solvers on rts79: from a cold start, on two ranks, and with a network.

uv run --extra mpi python experiments/benchmark_pyomo.py [cold] [ranks] [network]
"""

import sys
from pathlib import Path

from measure import hardware, print_row, run_command, start_table

PLAIN = (
    "method=nominal",
    "model.backup_levels=1",
    "model.load_blocks=3",
    "model.backup_reward=0",
    "iso.enabled=false",
)
COLD = (*PLAIN, "milp.warm_start=false")
BEST = 8_178_602  # the least scenario objective known, from 40 solves by solver=decomposed


def print_run(label: str, run: dict) -> None:
    objective, bound = run["scenario_objective"], run.get("scenario_bound")
    proof = ("", "") if bound is None else (f"{bound:,.0f}", f"{1 - bound / BEST:.2%}")
    print_row(label, f"{objective:,.0f}", f"{objective / BEST - 1:.2%}", *proof, f"{run['wall_s']:.0f}")


def start(title: str, first_column: str) -> None:
    start_table(title, first_column, "scenario objective", "above the best", "bound", "below the best", "seconds")


def cold() -> None:
    start("Cold starts with R = 1, 3 load blocks, α = 0 and no limits", "solver")
    print_run("decomposed", run_command("rts79", *PLAIN))
    for solver in ("extensive", "lshaped", "ph"):
        print_run(solver, run_command("rts79", *COLD, f"solver={solver}"))


def ranks() -> None:
    """A run that ends at its time limit takes as long on any number of ranks, so these end by their iterations."""
    start("The same, with 5 iterations of progressive hedging", "ranks")
    work, seconds = ("solver=ph", "decomposition.max_iterations=5", "milp.time_limit_s=600"), []
    for count in (1, 2):
        run = run_command("rts79", *COLD, *work, launcher=[Path(sys.executable).with_name("mpiexec"), "-n", str(count)])
        print_run(str(count), run)
        seconds.append(run["wall_s"])
    print(f"\nTwo ranks are {seconds[0] / seconds[1]:.2f} times faster.")


def network() -> None:
    start_table("model.network=dc", "status", "ISO rounds", "scenario objective", "bound", "gap", "seconds")
    run = run_command("rts79", "model.network=dc")
    objective, bound = run["scenario_objective"], run["scenario_bound"]
    proof = f"{objective:,.0f}", f"{bound:,.0f}", f"{1 - bound / objective:.2%}"
    print_row(run["status"], run["iso_rounds"], *proof, f"{run['wall_s']:.0f}")


if __name__ == "__main__":
    print(hardware())
    run_command("rts79", "method=nominal")  # compiles, if this is the first run
    for part in sys.argv[1:] or ("cold", "ranks", "network"):
        {"cold": cold, "ranks": ranks, "network": network}[part]()
