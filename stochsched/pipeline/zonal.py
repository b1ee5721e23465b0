"""Zonal limits for a method that knows only one bus: it is run again, with the zones' cuts among its rules.

Sampled cuts prove nothing, so the bound and any verdict of infeasibility are those of the first run.
"""

from dataclasses import replace

import numpy as np

from stochsched.arrays import Floats, Ints
from stochsched.errors import InfeasibleError, InputError
from stochsched.model.problem import Problem
from stochsched.model.rules import Row, Rules, gather, stack
from stochsched.model.zone_limits import ZoneLimits
from stochsched.progress import OnProgress
from stochsched.registry import Method
from stochsched.results.outcome import Findings, Outcome
from stochsched.search.descent import Excess, Neighbours
from stochsched.search.zone_cuts import ZoneCuts
from stochsched.settings import Settings


def within_zonal_limits(
    method: Method, problem: Problem, zones: ZoneLimits, settings: Settings, report: OnProgress
) -> Outcome:
    one_bus, allowed = replace(problem, zones=None), problem.allowed
    first = latest = method.function()(one_bus, settings, report)
    if first.interrupted or first.infeasible:
        return first
    cuts, found = ZoneCuts(one_bus, zones), [first]
    brief = settings.replace(bound=False, exact={"time_limit_s": settings.exact.time_limit_s / cuts.passes})

    def run_under(rules: Rules) -> Outcome:
        return method.function(again=True)(replace(one_bus, rules=rules), brief, report)

    def excess_mwh(outcome: Outcome) -> float:
        return float(problem.score(outcome.schedule).excess_mwh.sum())

    try:
        while len(found) <= cuts.passes and not (latest.interrupted or latest.infeasible):
            cuts.heed_check(latest.schedule)
            if not cuts.excess_mwh(latest.schedule).any():
                break
            cuts.learn(latest.schedule)
            try:
                found.append(latest := run_under(cuts.rules(latest.schedule)))
            except (InfeasibleError, InputError):  # the cuts can be too strict, and a heuristic can meet a dead end
                break
        best = min(found, key=excess_mwh)
        if zones.excess_mwh(best.schedule).any() and not latest.interrupted:
            moved = _repaired(cuts, best.schedule)
            # The method is left no other schedule, so that its own tables are about this one.
            others = np.isin(np.arange(len(allowed.start)), moved, invert=True).astype(float)
            best = run_under(
                stack([one_bus.rules, gather([Row("the zonal limits", None, others, 0)], allowed)], allowed)
            )
    except KeyboardInterrupt:
        best, latest = min(found, key=excess_mwh), replace(latest, interrupted=True)
    if best is not first:
        figures = {key: value for key, value in best.findings.figures.items() if key not in ("bound", "gap")}
        proof = Findings(
            {key: value for key, value in first.findings.figures.items() if key == "bound"},
            {name: table for name, table in first.findings.tables.items() if name == "proof"},
            (f"The method was run {len(found) - 1} more time(s), with extra rules drawn from the zonal limits.",),
        )
        best = replace(first, schedule=best.schedule, findings=replace(best.findings, figures=figures) + proof)
    return replace(best, interrupted=best.interrupted or latest.interrupted)


def _repaired(cuts: ZoneCuts, schedule: Ints) -> Ints:
    """Lessen the excess on one bus and in the zones, by moving as few MW-periods as it takes."""
    allowed = cuts.problem.allowed
    moved_mw = (allowed.covers != allowed.under_way(schedule)[allowed.outage]).sum(axis=1) * allowed.lost_mw[
        allowed.outage
    ]

    def change(near: Neighbours) -> Floats:
        return near.change_in(moved_mw)

    return cuts.descend(schedule, change, np.inf, Excess.over_limits(cuts.problem))
