"""Time the adequacy samplers. Ratios are of CPU time, after compiling. Needs the `benchmark` dependency group."""

import os
import time
from dataclasses import replace

import numpy as np
import pandas as pd
from measure import hardware, print_row, run_command, start_table
from scipy.optimize import linprog

from stochsched import Bus, Case, Line, evaluate, load_case
from stochsched.adequacy.dispatch import shortages_mw
from stochsched.adequacy.estimates import SYSTEM, YEAR, estimate
from stochsched.adequacy.zones import no_repairs, zones_of
from stochsched.settings import AdequacySettings

# From, to, MW, outages a year, and hours to repair: the AC ties between areas in RTS-GMLC's branch.csv.
TIES = [("A", "B", 175, 0.44, 10), ("A", "B", 500, 0.47, 11), ("A", "B", 500, 0.46, 11)]
TIES += [("A", "C", 500, 0.52, 11), ("B", "C", 500, 0.53, 11)]


def rts_areas(names: str, load_factor: float = 1) -> Case:
    rts = load_case("rts79")
    scale = load_factor * len(names)
    return Case(
        name="areas",
        units=[unit.replace(name=f"{name}-{unit.name}", bus=name) for name in names for unit in rts.units],
        periods=[period.replace(load_mw=[mw * scale for mw in period.load_mw]) for period in rts.periods],
        buses=[Bus(name=name, load_share=1 / len(names)) for name in names],
        lines=[
            Line(from_bus=start, to_bus=end, capacity_mw=mw, forced_outage_rate=outages * hours / 8760, mttr_h=hours)
            for start, end, mw, outages, hours in TIES
            if end in names
        ],
    )


def timed(function, *arguments):
    began = time.process_time()
    return function(*arguments), time.process_time() - began


def sample(zones, **settings):
    return timed(estimate, zones, no_repairs(zones), AdequacySettings(**settings), 0)


def eens(found) -> str:
    return f"{found.eens_mwh.mean[YEAR, SYSTEM]:.4g} ± {found.eens_mwh.se[YEAR, SYSTEM]:.2g}"


def against_programmes() -> None:
    zones, random = zones_of(rts_areas("ABC")), np.random.default_rng(0)
    ties, each = zones.ties, np.eye(3)
    healthy = random.random((200_000, len(zones.unit_zone))) >= zones.forced_outage_rate
    supply_mw = (healthy * zones.capacity_mw[0]) @ each[zones.unit_zone]
    load_mw = np.tile(1.15 * zones.load_mw[0].max(axis=0), (len(healthy), 1))
    hard = (supply_mw < load_mw).any(axis=1)
    states = supply_mw[hard], load_mw[hard], np.tile(ties.capacity_mw, (hard.sum(), 1))
    matrix = np.hstack([-each, (each[ties.from_zone] - each[ties.to_zone]).T])
    cost, bounds = [1] * 3 + [0] * len(TIES), [(0, None)] * 3 + [(-mw, mw) for mw in ties.capacity_mw]
    margins_mw = (states[0] - states[1])[:500]
    least_mw, seconds = timed(lambda: [linprog(cost, matrix, mw, bounds=bounds).fun for mw in margins_mw])
    assert np.allclose(shortages_mw(ties, *states)[:500].sum(axis=1), least_mw)
    rates = {"One LP for each state (HiGHS through SciPy)": len(least_mw) / seconds}
    for label, loss in (("no losses", 0), ("losses", 1e-4)):
        seconds = timed(shortages_mw, ties._replace(loss_per_mw=ties.loss_per_mw + loss), *states)[1]
        rates[f"Dispatch alone, a zone short in every state, {label}"] = hard.sum() / seconds
    sample(zones, max_samples=2)
    for sampler, years in (("independent", 2000), ("sequential", 10_000)):
        seconds = sample(zones, sampler=sampler, max_samples=years, relative_error=0)[1]
        rates[f"Drawing and dispatch, {sampler}"] = years * len(zones.hours) / seconds
    lossy = replace(zones, ties=ties._replace(loss_per_mw=ties.loss_per_mw + 1e-4))
    rates["Drawing and dispatch, independent, losses"] = (
        2000 * len(zones.hours) / sample(lossy, max_samples=2000, relative_error=0)[1]
    )
    start_table("Three RTS areas", "", "States per CPU second", "Ratio")
    for label, rate in rates.items():
        print_row(label, f"{rate:,.0f}", f"{rate / min(rates.values()):,.0f}")


def against_assetra(years: int = 500) -> None:
    import xarray as xr
    from assetra.metrics import ExpectedUnservedEnergy
    from assetra.simulation import ProbabilisticSimulation
    from assetra.system import EnergySystemBuilder
    from assetra.units import DemandUnit, StochasticUnit

    zones, builder = zones_of(rts_areas("A")), EnergySystemBuilder()
    hours = pd.date_range("2001-01-01", periods=len(zones.hours), freq="h", unit="ns")

    def hourly(values):
        return xr.DataArray(values + np.zeros(len(hours)), coords={"time": hours})

    builder.add_unit(DemandUnit(0, hourly(zones.load_mw[0, :, 0])))
    for number, (mw, rate) in enumerate(zip(zones.capacity_mw[0], zones.forced_outage_rate, strict=True), start=1):
        builder.add_unit(StochasticUnit(number, mw, hourly(mw), hourly(rate)))
    system = builder.build()

    def simulate(trials):
        simulation = ProbabilisticSimulation(hours[0], hours[-1], trials)
        simulation.assign_energy_system(system)
        simulation.run()
        return ExpectedUnservedEnergy(simulation).evaluate()

    simulate(2)
    eens_mwh, seconds = timed(simulate, years)
    start_table("One RTS area", "", "Years per CPU second", "Ratio", "EENS, MWh")
    print_row("assetra", f"{years / seconds:,.0f}", 1, f"{eens_mwh:.4g}")
    for sampler in ("independent", "sequential"):
        found, ours = sample(zones, sampler=sampler, max_samples=20 * years, relative_error=0)
        print_row(sampler, f"{found.samples / ours:,.0f}", f"{20 * seconds / ours:,.0f}", eens(found))


def whole_runs() -> None:
    sample(zones_of(rts_areas("A")), max_samples=2)
    start_table("Three RTS areas to 5%, as a command", "Sampler", "Wall, s", "Peak MB", "EENS, MWh")
    for sampler in ("independent", "sequential"):
        run = run_command(rts_areas("ABC"), "task=adequacy", f"adequacy.sampler={sampler}")
        found = f"{run['eens_mwh']:.4g} ± {run['eens_mwh_se']:.2g}"
        print_row(sampler, f"{run['wall_s']:.1f}", f"{run['peak_mb']:.0f}", found)


def variance_reduction() -> None:
    start_table("Very reliable systems to 5%", "System", "Tilted", "Years", "CPU, s", "EENS, MWh")
    for names, load_factor in (("A", 0.75), ("ABC", 0.97)):
        case = rts_areas(names, load_factor)
        label = f"{names} at {load_factor:.0%} of the load"
        for tilted in (False, True):
            found, seconds = sample(zones_of(case), variance_reduction=tilted, max_samples=10**6)
            print_row(label, tilted, f"{found.samples:,}", f"{seconds:.2f}", eens(found))
        if len(names) == 1:
            print_row(label, "exact", "", "", f"{evaluate(case).summary['eens_mwh']:.4g}")


if __name__ == "__main__":
    print(hardware())
    # A child's peak memory starts from its parent's, so the commands go before assetra has taken a gigabyte.
    for part in (whole_runs, against_programmes, against_assetra, variance_reduction):
        part()
        print(f"\nLoad average {os.getloadavg()[0]:.1f}")
