"""A schedule from PyPSA's maintenance scheduling, which knows no failures and so sees derated units.

uv run --group benchmark python experiments/pypsa_baseline.py [CASE]
"""

import logging
import sys
import time

import pandas as pd
import pypsa

from stochsched import Case, evaluate, load_case

LOST_LOAD_PER_MWH = 80


def pypsa_schedule(case: Case, time_limit_s: float = 300) -> tuple[dict[str, int], float]:
    """The starts, and the seconds to build and solve on one thread.

    Each period is one snapshot at its peak load. PyPSA has no limit on simultaneous outages, so that is added.
    """
    hours = [sum(period.hours) for period in case.periods]
    if max(hours) > min(hours) or any(unit.earliest_start or unit.latest_start for unit in case.units):
        raise ValueError(f"{case.name}: this baseline needs periods of one length, and units without windows")
    for name in ("pypsa", "linopy"):
        logging.getLogger(name).setLevel(logging.ERROR)
    pypsa.options.api.legacy_string_dtype = False
    began = time.perf_counter()
    network = _network(case, hours[0])
    model = network.optimize.create_model(include_objective_constant=False)
    allowed = [len(case.units) if p.max_simultaneous is None else p.max_simultaneous for p in case.periods]
    out = model["Generator-maintenance"].sum("name")
    model.add_constraints(out <= pd.Series(allowed, network.snapshots), name="max_simultaneous")
    status, condition = network.optimize.solve_model(
        solver_name="highs",
        io_api="direct",
        solver_options={"threads": 1, "time_limit": float(time_limit_s), "output_flag": False},
    )
    seconds = time.perf_counter() - began
    starts = network.generators_t.maintenance_start
    due = [unit.name for unit in case.units if unit.maintenance_periods]
    if status != "ok" or not (starts.reindex(columns=due).max() > 0.5).all():
        raise RuntimeError(f"{case.name}: PyPSA found no schedule ({condition})")
    return {name: int(starts[name].idxmax()) for name in due}, seconds


def _network(case: Case, period_hours: float) -> pypsa.Network:
    units = case.units
    network = pypsa.Network()
    network.set_snapshots(range(1, len(case.periods) + 1))
    network.snapshot_weightings.loc[:, :] = period_hours
    peak_mw = pd.Series([max(period.load_mw) for period in case.periods], network.snapshots)
    network.add("Bus", "system")
    network.add("Load", "load", bus="system", p_set=peak_mw)
    network.add(
        "Generator",
        [unit.name for unit in units],
        bus="system",
        p_nom=[u.capacity_mw * (1 - u.forced_outage_rate) - u.derated_rate * u.derated_by_mw for u in units],
        marginal_cost=[unit.cost_per_mwh for unit in units],
        maintainable=[unit.maintenance_periods > 0 for unit in units],
        maintenance_duration=[unit.maintenance_periods * period_hours for unit in units],
    )
    network.add("Generator", "lost load", bus="system", p_nom=peak_mw.max(), marginal_cost=LOST_LOAD_PER_MWH)
    return network


if __name__ == "__main__":
    chosen = load_case(sys.argv[1] if sys.argv[1:] else "rts79")
    schedule, seconds = pypsa_schedule(chosen)
    score = evaluate(chosen, schedule).summary
    print(
        f"PyPSA {pypsa.__version__}: {seconds:.1f} s, {score['status']}, outage cost {score['outage_cost']:,.0f}, "
        f"EENS {score['eens_mwh']:,.0f} MWh, {score['periods_over_limit']} periods over the limit"
    )
