"""`task=hydro`: its checks, each scenario's programme, then the schedule inside their weighted pattern."""

from collections import Counter
from collections.abc import Iterator

import numpy as np
import pandas as pd

from stochsched.arrays import Floats
from stochsched.case import Case, Group
from stochsched.case.planned import planned_outages
from stochsched.checked import suggestion
from stochsched.errors import InputError
from stochsched.evaluation.weather import varies
from stochsched.methods.hydro.levelling import level_risk, polished, within_limits
from stochsched.methods.hydro.risk import classed_days, exact_days, risk_findings
from stochsched.methods.hydro.seasonal import Inputs, Operation, operation_findings
from stochsched.methods.hydro.year import Scenario, Year
from stochsched.model.problem import Problem
from stochsched.progress import OnProgress, Progress
from stochsched.results.outcome import Findings, Outcome
from stochsched.search.feasibility import any_schedule, check_each_outage
from stochsched.settings import HydroSettings, Settings


def check_case(case: Case, settings: Settings) -> None:
    if not case.seasons:
        raise InputError(
            f"task=hydro needs seasons.csv, and the case {case.name} has none. Add it, with reservoirs.csv and "
            "inflows.csv for the dams (see docs/levelling-and-hydro.md), or try case=turkey83."
        )
    if settings.hydro.table_step_mw and varies(case):
        raise InputError(
            "hydro.table_step_mw keeps one outage table for each period, so it cannot honour this case's rates and "
            "capacities, which vary from row to row. Leave it out, and the exact risk is levelled."
        )
    waters = [row.scenario for row in case.priors if row.kind.casefold() == "water"]
    if (water := settings.hydro.water) is not None and str(water) not in waters:
        raise InputError(
            f"hydro.water: found {water!r}, expected a water condition in priors.csv "
            f"({', '.join(waters) or 'it has none'}){suggestion(str(water), waters)}"
        )


def plant_caps(case: Case) -> list[Group]:
    """One unit of a plant at a time, for the plants that have several outages and no such cap yet."""
    outages = Counter(outage.unit.plant for outage in planned_outages(case) if outage.unit.plant)
    caps = (Group(name=plant, by="plant", max_units_out=1) for plant, count in outages.items() if count > 1)
    return [cap for cap in caps if cap not in case.groups]


def input_notes(year: Year) -> Iterator[str]:
    system, allowed = year.problem.system, year.problem.allowed
    mixed = [name for g, name in enumerate(year.groups) if np.ptp(system.fleet.cost_per_mwh[year.group == g])]
    if mixed:
        yield f"Units differ in cost within {', '.join(mixed)}; the seasonal programme uses each group's mean."
    if allowed.cost[allowed.length > 0].any():
        yield "The costs of starts and moves shape the seasonal pattern. Inside it, risk alone chooses the period."
    marked = [
        f"{table}.csv ({'; '.join(words)})"
        for table in ("reservoirs", "inflows", "priors")
        if (words := list(dict.fromkeys(row.assumed for row in getattr(system.case, table) if row.assumed)))
    ]
    if marked:
        yield f"Marked as assumed: {', '.join(marked)}."


def run_hydro(problem: Problem, all_settings: Settings, report: OnProgress) -> Outcome:
    any_schedule(problem)
    settings = all_settings.hydro
    year = Year(problem)
    operations = []
    for step, scenario in enumerate(year.scenarios, 1):
        operations.append(Operation(Inputs(year, scenario, settings.rules_in_lp)))
        report(Progress("seasons", 1, step, len(year.scenarios), None))
    weights = np.array([_weight(scenario, settings) for scenario in year.scenarios])
    taken = weights @ np.array([operation.taken for operation in operations])
    shares = year.shares(taken)
    is_open = (shares > 1e-9) & (shares >= np.minimum(settings.least_share, shares.max(axis=1, keepdims=True)) - 1e-9)
    closed = (year.mw_periods * ~is_open[year.option_group]).sum(axis=1)  # [option]: MW-periods in closed seasons
    outside = _outside(year, closed, taken)

    step_mw = settings.table_step_mw
    risk_of = classed_days(problem.system, step_mw) if step_mw else exact_days(problem.system)
    quick = risk_of if step_mw else exact_days(problem.system, near=True)
    days = problem.remembered(lambda periods, mw: np.array(list(map(quick, periods.tolist(), mw))), twins=False)
    levelled = level_risk(problem, outside, days)
    if settings.polish:
        levelled = polished(problem, levelled, outside, days)
    schedule = within_limits(problem, levelled, outside) if problem.limits.any else levelled
    chosen = np.isin(np.arange(len(taken)), schedule).astype(float)

    notes, proof = list(input_notes(year)), None
    if moved := int((schedule != levelled).sum()):
        notes.append(f"After levelling, {moved} outage(s) were moved to lessen the risk over the limits.")
    if problem.limits.any and not problem.score(schedule).within_limits:
        proof = check_each_outage(problem)
        notes += [] if proof else ["Levelling did not meet the limits; task=schedule searches more widely."]
    pattern = year.by_season(share=shares, open=is_open, scheduled_share=year.shares(chosen))
    findings = operation_findings(operations, weights, chosen) + _pattern_findings(year, pattern, chosen * closed)
    findings += risk_findings(year, schedule, risk_of) + Findings(notes=tuple(notes))
    return Outcome(schedule, findings, infeasible=proof, aim="seasonal_schedule_cost")


def _weight(scenario: Scenario, settings: HydroSettings) -> float:
    water = scenario.water.prior if settings.water is None else scenario.water.scenario == str(settings.water)
    return water * scenario.load.prior * scenario.delay.prior


def _outside(year: Year, closed: Floats, taken: Floats) -> Floats:
    """[option]: its MW-periods against the pattern, which skips an outage if the scenarios mostly do."""
    allowed = year.problem.allowed
    skip = allowed.length == 0
    to_skip = np.isin(allowed.outage, allowed.outage[skip & (taken > 0.5)])
    # Doubled, so that an outage which is worth doing goes to a closed season before it is dropped.
    return np.where(skip != to_skip, 2 * year.due_mw_periods[allowed.outage], closed)


def _pattern_findings(year: Year, table: pd.DataFrame, outside: Floats) -> Findings:
    groups = [year.groups[g] for g in np.unique(year.option_group[outside > 0])]
    note = f"The rules or limits put {outside.sum():g} MW-periods outside the seasonal pattern, in {', '.join(groups)}."
    return Findings(
        {"outside_pattern_mw_periods": float(outside.sum())}, {"maintenance_pattern": table}, (note,) if groups else ()
    )
