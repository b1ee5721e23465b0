"""Run several methods on one case."""

import time
from collections.abc import Iterator, Mapping
from dataclasses import replace
from typing import Any

from stochsched.case import Case
from stochsched.case.planned import Starts, planned_outages
from stochsched.errors import InfeasibleError, InputError
from stochsched.pipeline import run
from stochsched.pipeline.loading import case_to_plan, checked_arguments, in_periods
from stochsched.progress import OnProgress, Progress
from stochsched.registry import METHODS
from stochsched.results.result import GIVEN, Comparison, Result, blank_summary
from stochsched.results.unused import Unused
from stochsched.settings import AnalysisSettings, Settings


def compare(
    case: Case,
    settings: Settings | None = None,
    *,
    schedule: Starts | None = None,
    on_progress: OnProgress | None = None,
) -> Comparison:
    """Run each of `settings.compare.methods`, or every method that applies. `schedule` adds a row, `given`.

    A method that refuses the case or finds it infeasible gets a row that says why, and Ctrl-C keeps the rows so
    far. With `model.replan_from` or `model.move_cost`, `schedule` is also the plan that the methods start from.
    """
    began, settings = time.perf_counter(), checked_arguments(case, settings)
    check_comparison(settings)
    plan = schedule if settings.model.replan_from or settings.model.move_cost else None
    planned, given = in_periods(case_to_plan(case, settings, plan), schedule)
    methods, notes = _methods(planned, settings)
    if settings.analysis != AnalysisSettings():
        notes.append("analysis has no effect with task=compare. Use task=evaluate on one of the schedules.")
    shared = settings.replace(
        edit=Settings().edit,  # the planned case holds the edit and the past
        model={"replan_from": None},
        compare={"methods": None},
        analysis=AnalysisSettings(moves=False, roster=False),
    )

    names = [GIVEN] * (schedule is not None) + methods
    summaries: dict[str, dict[str, Any]] = {n: blank_summary("interrupted", "Stopped before it ended.") for n in names}
    results: dict[str, Result] = {}
    refusals: dict[str, InputError] = {}
    for name in names:
        try:
            result = _run(name, planned, shared, given, on_progress)
        except InputError as error:
            refusals[name], summaries[name] = error, blank_summary("bad_input", str(error))
        except InfeasibleError as error:
            summaries[name] = blank_summary("infeasible", str(error))
        except KeyboardInterrupt:
            break
        else:
            results[name], summaries[name] = result, result.summary
            if result.status == "interrupted":
                break
    if len(refusals) == len(names):
        raise InputError(dict.fromkeys(fault for error in refusals.values() for fault in error.faults))
    seconds = time.perf_counter() - began
    return Comparison(case, settings, given, summaries, results, seconds, (*notes, *_notes(results)))


def check_comparison(settings: Settings) -> None:
    faults, methods = [], settings.compare.methods
    if settings.method is not None:
        faults.append(f"method: task=compare would ignore it; list the methods as compare.methods=[{settings.method}]")
    if methods is not None and not 0 < len(methods) == len(set(methods)):
        faults.append(f"compare.methods: found [{','.join(methods)}], expected one or more methods, each only once")
    if faults:
        raise InputError(faults)


def _methods(case: Case, settings: Settings) -> tuple[list[str], list[str]]:
    """Those to run, and notes."""
    if settings.compare.methods:
        return list(settings.compare.methods), []
    # A proof of least cost comes last: it is the likeliest to be stopped.
    methods = sorted(METHODS, key=lambda name: METHODS[name].proves is True and not METHODS[name].follows_requests)
    if any(outage.requested_start for outage in planned_outages(case)):
        return methods, []
    left_out = [name for name in methods if METHODS[name].follows_requests]
    note = f"No outage has a requested start, so these were left out: {', '.join(left_out)}."
    return [name for name in methods if name not in left_out], [note]


def _run(
    name: str, case: Case, settings: Settings, schedule: Mapping[str, int] | None, on_progress: OnProgress | None
) -> Result:
    def report(progress: Progress) -> None:
        if on_progress:
            on_progress(progress if progress.stage == name else replace(progress, stage=f"{name}: {progress.stage}"))

    report(Progress(name, 1, 0, 1, None))
    if name == GIVEN:
        return run.evaluate(case, schedule, settings, on_progress=report)
    return run.schedule(case, settings.replace(method=name), on_progress=report)


def _notes(results: Mapping[str, Result]) -> Iterator[str]:
    """Each note once, with the methods that made it unless all did. A setting is unused only if none used it."""
    made_by: dict[str, list[str]] = {}
    unused_by: dict[str, set[str]] = {}
    for name, result in results.items():
        for note in result.notes:
            if isinstance(note, Unused):
                unused_by.setdefault(note.key, set()).add(name)
            else:
                made_by.setdefault(note, []).append(name)
    for note, names in made_by.items():
        yield note if len(names) == len(results) else f"{', '.join(names)}: {note}"
    for key, ignoring in unused_by.items():
        if len(ignoring) == len(results) and not key.startswith("analysis."):
            yield f"{key} has no effect on any schedule in this comparison."
