"""The default run's quality, time and memory, and the decomposed solver against the extensive form.

uv run python experiments/benchmark_swarm.py [rts] [unlike] [solvers]
"""

import sys
import time

from fleets import unlike_fleet
from measure import hardware, print_row, run_command, start_table

from stochsched import Settings, load_case
from stochsched.model.problem import build_problem
from stochsched.model.scenarios import contingency
from stochsched.solvers.annealing.solver import AnnealingSolver
from stochsched.solvers.extensive.solver import ExtensiveSolver
from stochsched.solvers.interface import Penalty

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


def solvers(limit_s: float = 300) -> None:
    """Both start cold on the same model, and both clocks include building it."""
    settings = Settings(
        model={"backup_reward": 0},
        iso={"enabled": False},
        search={"restarts": 1},
        milp={"time_limit_s": limit_s, "warm_start": False},
    )
    problem = build_problem(load_case("rts79"), settings)
    scenarios = contingency(problem.system, 1)
    weights = scenarios.weights()
    judge = AnnealingSolver(problem, scenarios, 3, settings.search, 1)
    judge.solve(weights, Penalty(), None)  # loads the compiled code

    found = {"decomposed": [], "extensive": []}
    began, choice = time.perf_counter(), None
    quick = AnnealingSolver(problem, scenarios, 3, settings.search, 0)
    for _ in range(40):
        choice = quick.solve(weights, Penalty(), choice).schedule
        found["decomposed"].append((time.perf_counter() - began, choice))

    def note(_, choice):
        found["extensive"].append((time.perf_counter() - began, choice))

    began = time.perf_counter()
    slow = ExtensiveSolver(problem, scenarios, 3, settings.milp, 0, on_incumbent=note)
    note(0, slow.solve(weights, Penalty(), None).schedule)

    traces = {name: [(at, judge.value(weights, choice)) for at, choice in run] for name, run in found.items()}
    best = min(value for trace in traces.values() for _, value in trace)
    start_table(
        "R = 1, 3 load blocks, α = 0, no limits",
        "solver",
        "best objective",
        "above the best",
        "seconds to 0.5%",
    )
    reached = {}
    for name, trace in traces.items():
        reached[name] = next((at for at, value in trace if value <= 1.005 * best), None)
        least = min(value for _, value in trace)
        when = f"not in {trace[-1][0]:.0f}" if reached[name] is None else f"{reached[name]:.2f}"
        print_row(name, f"{least:,.0f}", f"{least / best - 1:.3%}", when)
    if reached["decomposed"]:
        ratio = (reached["extensive"] or limit_s) / reached["decomposed"]
        print(f"\ndecomposed is {'' if reached['extensive'] else 'over '}{ratio:.0f} times sooner.")


if __name__ == "__main__":
    print(hardware())
    run_command("rts79", "method=nominal")  # compiles, if this is the first run
    for part in sys.argv[1:] or ("rts", "unlike", "solvers"):
        {"rts": rts, "unlike": unlike, "solvers": solvers}[part]()
