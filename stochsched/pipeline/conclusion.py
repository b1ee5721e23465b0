"""From a scored schedule to its result: the status, the zones' verdict and every note."""

import time
from collections.abc import Iterator

import numpy as np

from stochsched.analysis.water import water_notes
from stochsched.analysis.zones import with_zone_blocks, zone_findings
from stochsched.evaluation.evaluator import Evaluation, available_mw
from stochsched.evaluation.limits import name_periods
from stochsched.model.problem import Problem
from stochsched.model.zone_limits import ZoneLimits
from stochsched.pipeline.sampled_options import sampling_notes
from stochsched.pipeline.withheld import never_run
from stochsched.results.outcome import Findings, Outcome
from stochsched.results.result import Result, Status
from stochsched.results.unused import zonal_notes
from stochsched.settings import Settings


def result_of(
    problem: Problem,
    zonal: ZoneLimits | None,
    settings: Settings,
    evaluation: Evaluation,
    outcome: Outcome | None,
    notes: list[str],
    began: float,
) -> Result:
    found, broken_zones = outcome.findings if outcome else Findings(), list[str]()
    if zonal:
        found, broken_zones = _with_zones(zonal, evaluation, outcome, found)
    notes = zonal_notes(notes, settings, zonal is not None)
    status, message = _status(evaluation, broken_zones)
    if outcome and outcome.infeasible:
        status, message = "infeasible", outcome.infeasible
    if outcome and outcome.interrupted:
        status, message = "interrupted", f"Interrupted: this is the best schedule so far. {message or ''}".strip()
    case = problem.system.case
    # The seasonal programme has its own cost of shortage.
    warnings = [] if "seasonal_cost" in found.figures else never_run(problem.system, settings.model.must_run)
    every_note = (*warnings, *case.notes, *notes, *sampling_notes(settings, case), *problem.limits.notes, *found.notes)
    every_note += (*_rule_notes(problem, evaluation), *water_notes(case, settings, "reserves" in found.tables))
    if case.seasons and "seasonal_cost" not in found.figures:
        every_note += ("Only task=hydro uses seasons.csv and its companions: water and energy are not limited here.",)
    if case.storage:
        every_note += ("Only task=adequacy uses storage.csv: stores give no help here.",)
    seconds = time.perf_counter() - began
    return Result(
        case,
        settings,
        status,
        evaluation,
        seconds,
        message,
        every_note,
        found.figures,
        evaluation.tables | found.tables,
    )


def _with_zones(
    zonal: ZoneLimits, evaluation: Evaluation, outcome: Outcome | None, found: Findings
) -> tuple[Findings, list[str]]:
    """What was found on one bus, with the zones' verdict, and the zonal limits that are broken."""
    verdict, broken = zone_findings(zonal, available_mw(zonal.system, evaluation.schedule))
    if outcome and "moves" in found.tables:
        verdict += Findings(tables={"moves": with_zone_blocks(zonal, outcome.schedule, found.tables["moves"])})
    if found.figures.get("bound") is not None:
        note = "The proof leaves out the zonal limits: its bound holds, but may be reached only by breaking them."
        verdict += Findings({"gap": None} if broken else {}, notes=(note,))
    return found + verdict, broken


def _rule_notes(problem: Problem, evaluation: Evaluation) -> Iterator[str]:
    system = problem.system
    short = (system.spare_mw < -1e-7) & (np.arange(system.periods) + 1 >= system.case.first_open_period)
    if short.any():
        yield f"The least reserve is not met in {name_periods(short)} even with no maintenance, so nothing may be out."
    if not system.grid.exact:
        low, high = evaluation.figures["lole_hours_at_least"], evaluation.figures["lole_hours"]
        yield (
            f"Exact risks would need too fine a table for these capacities, so each is a proven range: LOLE is "
            f"{low:.6g} to {high:.6g} hours. Figures and verdicts take the upper end; *_at_least is the lower."
        )
    if evaluation.figures["outages_skipped"]:
        skipped = (o.name for o in system.outages if o.may_skip and o.name not in evaluation.schedule)
        yield f"Skipped at their skip_cost: {', '.join(skipped)}."
    if system.move_cost and not any(outage.requested_start for outage in system.outages):
        yield "model.move_cost has no effect, since no outage has a requested start and no schedule was given."


def _status(evaluation: Evaluation, broken_zones: list[str]) -> tuple[Status, str | None]:
    if evaluation.broken_rules:
        return "infeasible", "The schedule breaks these rules: " + "; ".join(evaluation.broken_rules) + "."
    over = evaluation.periods["over_limit"].to_numpy()
    broken = [*([f"Risk is over its limit in {name_periods(over)}"] if over.any() else []), *evaluation.broken_totals]
    if broken := broken + broken_zones:
        return "limit_not_met", " ".join(f"{text[0].upper()}{text[1:]}." for text in broken)
    return "ok", None
