"""A schedule's reserve, surplus and interval risk under each water condition."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np
import pandas as pd

from stochsched.arrays import Floats, Ints
from stochsched.case import Case
from stochsched.evaluation import convolution as conv
from stochsched.evaluation.system import System
from stochsched.evaluation.weather import Condition
from stochsched.model.problem import Problem
from stochsched.results.outcome import Findings
from stochsched.settings import Settings


def water_findings(problem: Problem, settings: Settings, schedule: Ints) -> Findings:
    """A condition with no name stands for the case's own capacities, unless a named one is the same."""
    case, model = problem.system.case, settings.model
    names = [None, *dict.fromkeys(row.condition for row in case.water_conditions)]
    systems = {name: System(case, model.replace(water=name)) for name in names}
    means, size_mw = problem.system.averaged.all, problem.system.column("capacity_mw")
    distinct = {mean.kind: mean for mean in means}
    at_least = {kind: _chance_of_losing(mean, size_mw, settings.levelling.step_mw) for kind, mean in distinct.items()}
    tables = {name: _by_period(replace(problem, system=system), schedule) for name, system in systems.items()}
    for system, table in zip(systems.values(), tables.values(), strict=True):
        there_mw = replace(problem, system=system).available_mw(schedule) * system.mean_share
        steps = _nearest_step(there_mw.sum(axis=1) - system.peak_mw, settings.levelling.step_mw)
        risk = [at_least[mean.kind].take(step, mode="clip") for mean, step in zip(means, steps, strict=True)]
        table.insert(table.shape[1] - 2, "risk", risk)
    interval_risk = float(tables[model.water]["risk"].sum())
    if any(np.array_equal(systems[None].capacity_mw, systems[name].capacity_mw) for name in names[1:]):
        del tables[None]
    periods = pd.concat({name or "": table for name, table in tables.items()}, names=["condition", None])
    periods = periods.reset_index("condition").reset_index(drop=True)
    totals = periods.groupby("condition", sort=False, as_index=False).agg(
        least_reserve_mw=("reserve_mw", "min"),
        mean_reserve_mw=("reserve_mw", "mean"),
        least_surplus_mw=("surplus_mw", "min"),
        interval_risk=("risk", "sum"),
        eens_mwh=("eens_mwh", "sum"),
    )
    return Findings({"interval_risk": interval_risk}, {"reserves": periods, "interval_risk": totals})


def water_notes(case: Case, settings: Settings, tabled: bool) -> Iterator[str]:
    if case.water_conditions and settings.model.water is None:
        use = "is used only in reserves.csv and interval_risk.csv" if tabled else "is not used"
        yield f"water_conditions.csv {use}. model.water=NAME puts a condition in place of the case's capacities."
    if not tabled and settings.levelling.step_mw != Settings().levelling.step_mw:
        yield "levelling.step_mw has no effect without method=reserve_levelling, or a schedule and water conditions."


def _chance_of_losing(mean: Condition, size_mw: Floats, step_mw: float) -> Floats:
    """[steps]: the chance of that many or more on forced outage in the whole fleet. The last entry is 0."""
    lost = _nearest_step(mean.fleet.lost_mw(size_mw * mean.share), step_mw)
    exactly = np.ones(1)
    for chance, steps in zip(mean.fleet.chance, lost.astype(float), strict=True):
        exactly = conv.with_unit(exactly, chance, steps, 1.0)
    return np.append(np.minimum(conv.at_least(exactly), 1), 0)


def _nearest_step(mw: Floats, step_mw: float) -> Ints:
    return np.floor(mw / step_mw + 0.5 + 1e-9).astype(np.int64)


def _by_period(problem: Problem, schedule: Ints) -> pd.DataFrame:
    system = problem.system
    available_mw, expected_mw = problem.available_mw(schedule), np.zeros(system.periods)
    for each in system.conditions.all:
        t, there_mw = each.period, available_mw[each.period] * each.share
        mean_mw = there_mw.sum() - (each.fleet.chance * each.fleet.lost_mw(there_mw)).sum()
        expected_mw[t] += mean_mw * (each.rows.hours.sum() / system.load[t].hours.sum())
    risks = system.figures(available_mw).risks
    return pd.DataFrame(
        {
            "period": np.arange(1, system.periods + 1),
            "peak_load_mw": system.peak_mw,
            "room_mw": system.reserve_mw,
            "reserve_mw": available_mw.sum(axis=1) - system.peak_mw,
            "expected_mw": expected_mw,
            "surplus_mw": expected_mw - system.peak_mw,
            "lolp": risks[:, conv.LOLP],
            "eens_mwh": risks[:, conv.EENS],
        }
    )
