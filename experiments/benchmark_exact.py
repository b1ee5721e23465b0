"""Proven gaps, time and memory by fleet size, and every method side by side.

uv run --group benchmark python experiments/benchmark_exact.py [proofs] [sizes] [large] [methods]
"""

import sys

from fleets import unlike_fleet
from measure import hardware, print_row, run_command, start_table

from stochsched import Settings, evaluate, load_case, schedule

PLAIN = "analysis.moves=false", "analysis.roster=false"


def methods() -> None:
    """Clocks exclude imports, and all are read in this one process."""
    from pypsa_baseline import pypsa_schedule

    case = load_case("rts79")
    plain = Settings(model={"backup_reward": 0}, analysis={"moves": False, "roster": False})
    schedule(case, plain.replace(method="exact", exact={"gap": 0.01}))  # loads the compiled code
    starts, pypsa_s = pypsa_schedule(case)
    cold = {"milp": {"warm_start": False, "time_limit_s": 60}, "iso": {"max_rounds": 1}}
    runs = {
        "exact": {"method": "exact"},
        "swarm": {},
        "nominal": {"method": "nominal"},
        "extensive, cold, one round": {"solver": "extensive", **cold},
        "ph, cold, one round": {"solver": "ph", **cold},
    }
    results = {name: schedule(case, plain.replace(**changes)) for name, changes in runs.items()}
    rows = {name: result.summary for name, result in results.items()}
    rows["PyPSA"] = evaluate(case, starts, plain).summary | {"seconds": pypsa_s}
    best = rows["exact"]["objective"]
    columns = "outage cost", "above the optimum", "EENS, MWh", "weeks over the limit", "time / PyPSA's"
    start_table(f"rts79 at α = 0; PyPSA took {pypsa_s:.1f} s", "method", *columns)
    for name, row in rows.items():
        cost, over = row["objective"], row["periods_over_limit"]
        figures = f"{cost:,.0f}", f"{cost / best - 1:.3%}", f"{row['eens_mwh']:,.0f}", over
        print_row(name, *figures, f"{row['seconds'] / pypsa_s:.1f}")
    near_s = results["exact"].tables["proof"].query(f"objective <= {1.001 * best}").seconds.min()
    print(f"\nexact was within 0.1% of the optimum, and within the limits, in {near_s / pypsa_s:.2f} of PyPSA's time.")


def print_proof(label: str, run: dict) -> None:
    proven = ("", "") if run["gap"] is None else (f"{run['bound']:,.0f}", f"{run['gap']:.3%}")
    print_row(
        label, run["status"], f"{run['objective']:,.0f}", *proven, f"{run['wall_s']:.0f}", f"{run['peak_mb']:.0f}"
    )


def proofs() -> None:
    start_table("Proofs", "run", "status", "objective", "bound", "gap", "seconds", "peak MB")
    print_proof("rts79, α = 0", run_command("rts79", "method=exact", "model.backup_reward=0"))
    print_proof("rts79", run_command("rts79", "method=exact"))
    for draw in range(2):
        run = run_command(unlike_fleet(seed=draw), "method=exact", "model.max_simultaneous=4", "exact.gap=0.005")
        print_proof(f"32 unlike units, n = 4, fleet {draw}", run)


def sizes() -> None:
    start_table("Unlike fleets, to a gap of 1%", "run", "status", "objective", "bound", "gap", "seconds", "peak MB")
    for units in (32, 100, 320, 1000):
        print_proof(f"{units} units", run_command(unlike_fleet(units), "method=exact", "exact.gap=0.01", *PLAIN))
    print_proof("320 units, swarm", run_command(unlike_fleet(320), *PLAIN))


def large() -> None:
    start_table("Large fleets", "run", "status", "objective", "bound", "gap", "seconds", "peak MB")
    for units, gap in ((100, 0.0075), (1000, 0.004)):
        run = run_command(unlike_fleet(units), "method=exact", f"exact.gap={gap}", *PLAIN)
        print_proof(f"{units} units, to a gap of {gap:.2%}", run)


if __name__ == "__main__":
    print(hardware())
    run_command(unlike_fleet(8), "method=exact", "model.max_simultaneous=2")  # compiles, if this is the first run
    # A child's peak memory counts what its parent held, so the part that solves in this process goes last.
    for part in sys.argv[1:] or ("proofs", "sizes", "methods"):
        {"methods": methods, "proofs": proofs, "sizes": sizes, "large": large}[part]()
