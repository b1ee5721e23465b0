"""From a scored schedule to its result: the status, the zones' verdict and every note."""

import time
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from stochsched.analysis import with_published
from stochsched.analysis.water import water_notes
from stochsched.analysis.zones import with_zone_blocks, zone_findings
from stochsched.case import Case
from stochsched.evaluation.evaluator import Evaluation, available_mw, evaluate_schedule
from stochsched.evaluation.limits import on_the_calendar
from stochsched.model.problem import Problem
from stochsched.model.zone_limits import ZoneLimits
from stochsched.pipeline.loading import lines_and_minimums
from stochsched.pipeline.withheld import never_run
from stochsched.results.outcome import Findings, Outcome
from stochsched.results.result import Result, Status
from stochsched.search.incumbent import relative_gap
from stochsched.settings import Settings


def conclude(
    problem: Problem,
    settings: Settings,
    starts: Mapping[str, int] | None,
    outcome: Outcome | None,
    notes: list[str],
    began: float,
) -> Result:
    """No method reports its own cost or risk: the evaluator scores the starts, and the checker tests them."""
    evaluation = evaluate_schedule(problem.system, problem.limits, starts)
    found, broken_zones = outcome.findings if outcome else Findings(), list[str]()
    aim, bounded = (outcome.aim, outcome.bounded) if outcome else ("objective", "objective")
    if problem.zones:
        found, broken_zones = _with_zones(problem.zones, evaluation, outcome, found)
    if not (interrupted := bool(outcome and outcome.interrupted)):
        evaluation, published, interrupted = with_published(problem, settings, evaluation)
        found += published
    status, message = _status(problem.system.case, evaluation, broken_zones)
    if outcome and outcome.infeasible:
        status = "infeasible"
        message = f"{outcome.infeasible} Of the schedules found, the one written is the least over the limits."
    if interrupted:
        status, message = "interrupted", f"Interrupted: this is the best schedule so far. {message or ''}".strip()
    case = problem.system.case
    seasonal = aim == "seasonal_schedule_cost"  # that programme has its own cost of shortage
    warnings = [] if seasonal else never_run(problem.system, settings.model.must_run)
    every_note = (
        *warnings,
        *case.remarks,
        *notes,
        *_sampling_notes(settings, case),
        *problem.limits.notes(case),
        *found.notes,
    )
    every_note += (*_rule_notes(problem, evaluation), *water_notes(case, settings, "reserves" in found.tables))
    if case.seasons and not seasonal:
        every_note += ("Only task=hydro uses seasons.csv and its companions: water and energy are not limited here.",)
    if case.line_limits and settings.model.network == "none" and not problem.zones:
        every_note += ("line_limits.csv is not used on one bus. model.network, zonal limits and task=adequacy use it.",)
    every_note += tuple(_storage_notes(settings, case))
    seconds, tables = time.perf_counter() - began, evaluation.tables | found.tables
    result = Result(case, settings, status, evaluation, seconds, message, every_note, found.figures, tables)
    return replace(result, aim=aim, bounded=bounded)


def _with_zones(
    zonal: ZoneLimits, evaluation: Evaluation, outcome: Outcome | None, found: Findings
) -> tuple[Findings, list[str]]:
    """What was found on one bus, with the zones' verdict, and the zonal limits that are broken."""
    verdict, broken = zone_findings(zonal, available_mw(zonal.system, evaluation.schedule))
    if outcome and "moves" in found.tables:
        verdict += Findings(tables={"moves": with_zone_blocks(zonal, outcome.schedule, found.tables["moves"])})
    if outcome and (bound := found.figures.get("bound")) is not None:
        note = "The proof leaves out the zonal limits: its bound holds, but may be reached only by breaking them."
        gap, value = found.figures.get("gap"), (evaluation.figures | found.figures)[outcome.bounded] or 0
        if "gap" not in found.figures:  # the zones moved the schedule after the proof
            sign = -1 if outcome.bounded == "least_reserve_mw" else 1
            # Bounds on anything but cost take the skips of the proof's own schedule for granted.
            comparable = outcome.bounded == "objective" or not evaluation.figures["outages_skipped"]
            gap = relative_gap(sign * value, sign * bound) if comparable else None
        sound = _status(zonal.system.case, evaluation, broken)[0] == "ok"
        verdict += Findings({"gap": gap if sound else None}, notes=(note,))
    return found + verdict, broken


def _sampling_notes(settings: Settings, case: Case) -> Iterator[str]:
    model = settings.model
    if not model.sampled:
        return
    yield (
        f"With {lines_and_minimums(settings)}, figures are sampled from sampling.states={settings.sampling.states} "
        "states per period and have standard errors (_se). analysis.moves and analysis.roster need exact ones, and "
        "are left out."
    )
    if case.year_weights:
        yield "Each weather year's own figures, and the worst year's, are for one bus with no minimum outputs."
    if model.network != "none" and any(line.forced_outage_rate for line in case.lines):
        yield "Lines never fail in model.network, so forced_outage_rate in lines.csv is not used."
    if model.network != "none" and any(line.loss_factor for line in case.lines):
        yield "Lines lose nothing in model.network, so loss_factor in lines.csv is not used."
    if model.must_run and not any(unit.min_mw for unit in case.units):
        yield "model.must_run has no effect, since no unit has a min_mw above 0."


def _storage_notes(settings: Settings, case: Case) -> Iterator[str]:
    if settings.model.storage == "level":
        if not (case.storage or case.energy_budgets):
            yield "model.storage=level has no effect, since the case has no storage.csv and no energy_budgets.csv."
        return
    remedy = "model.storage=level lets them flatten the load."
    if case.storage:
        yield f"Only task=adequacy uses storage.csv by default: stores give no help here. {remedy}"
    if case.energy_budgets:
        yield f"The plants in energy_budgets.csv give nothing here. {remedy}"


def _rule_notes(problem: Problem, evaluation: Evaluation) -> Iterator[str]:
    system = problem.system
    short = (system.spare_mw < -1e-7) & (np.arange(system.periods) + 1 >= system.case.first_open_period)
    if short.any():
        when = on_the_calendar(system.case, short)
        yield f"The reserve required is not met in {when} even with no maintenance, so nothing may be out then."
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


def _status(case: Case, evaluation: Evaluation, broken_zones: list[str]) -> tuple[Status, str | None]:
    if evaluation.broken_rules:
        return "infeasible", "The schedule breaks these rules: " + "; ".join(evaluation.broken_rules) + "."
    over = evaluation.periods["over_limit"].to_numpy()
    in_periods = [f"Risk is over its limit in {on_the_calendar(case, over)}"] if over.any() else []
    if broken := [*in_periods, *evaluation.broken_totals, *broken_zones]:
        return "limit_not_met", " ".join(f"{text[0].upper()}{text[1:]}." for text in broken)
    return "ok", None
