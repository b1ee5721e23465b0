"""The two steps in turn: each scenario's programme, then the schedule inside their weighted pattern."""

import numpy as np

from stochsched.arrays import Flags, Floats
from stochsched.methods.hydro.checks import input_notes
from stochsched.methods.hydro.findings import operation_findings, pattern_findings, risk_findings
from stochsched.methods.hydro.levelling import level_risk, polished, within_limits
from stochsched.methods.hydro.operation import Operation
from stochsched.methods.hydro.risk import classed_days, exact_days
from stochsched.methods.hydro.seasonal import Inputs
from stochsched.methods.hydro.year import Scenario, Year
from stochsched.model.problem import Problem
from stochsched.progress import OnProgress, Progress
from stochsched.results.outcome import Findings, Outcome
from stochsched.search.feasibility import any_schedule, check_each_outage
from stochsched.settings import HydroSettings, Settings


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
    outside = _outside(year, is_open, taken)

    step_mw = settings.table_step_mw
    risk_of = classed_days(problem.system, step_mw) if step_mw else exact_days(problem.system)
    days = problem.remembered(lambda periods, mw: np.array(list(map(risk_of, periods.tolist(), mw))), twins=False)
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
    findings = operation_findings(operations, weights, chosen) + pattern_findings(year, taken, is_open, chosen)
    findings += risk_findings(year, schedule, risk_of) + Findings(notes=tuple(notes))
    return Outcome(schedule, findings, infeasible=proof, aim="seasonal_schedule_cost")


def _weight(scenario: Scenario, settings: HydroSettings) -> float:
    water = scenario.water.prior if settings.water is None else scenario.water.scenario == str(settings.water)
    return water * scenario.load.prior * scenario.delay.prior


def _outside(year: Year, is_open: Flags, taken: Floats) -> Floats:
    """[option]: its MW-periods against the pattern, which skips an outage if the scenarios mostly do."""
    allowed = year.problem.allowed
    skip = allowed.length == 0
    whole = (allowed.lost_mw * [outage.length for outage in year.problem.system.outages])[allowed.outage]
    to_skip = np.isin(allowed.outage, allowed.outage[skip & (taken > 0.5)])
    closed = (year.mw_periods * ~is_open[year.option_group]).sum(axis=1)
    # Doubled, so that an outage which is worth doing goes to a closed season before it is dropped.
    return np.where(skip != to_skip, 2 * whole, closed)
