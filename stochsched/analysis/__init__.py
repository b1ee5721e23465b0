"""Further questions about a schedule. Most have a module with `analyse(problem, settings, schedule, report)`."""

from dataclasses import replace
from importlib import import_module

from stochsched.arrays import Ints
from stochsched.evaluation.evaluator import Evaluation, available_mw
from stochsched.features import PUBLISHED
from stochsched.model.problem import Problem
from stochsched.progress import OnProgress
from stochsched.results.outcome import Findings
from stochsched.settings import Settings


def run_analyses(problem: Problem, settings: Settings, schedule: Ints, report: OnProgress) -> tuple[Findings, bool]:
    """The answers that `settings.analysis` asks for, and whether Ctrl-C cut them short."""
    findings = Findings()
    try:
        for name, wanted in settings.analysis:
            if wanted and name not in PUBLISHED:  # a module bears its setting's name, and some are slow to import
                findings += import_module(f"{__name__}.{name}").analyse(problem, settings, schedule, report)
    except KeyboardInterrupt:
        return findings, True
    return findings, False


def with_published(problem: Problem, settings: Settings, evaluation: Evaluation) -> tuple[Evaluation, Findings, bool]:
    """With the columns of room and capacity credit, if they are asked for; and whether Ctrl-C cut them short."""
    system, findings = problem.system.one_bus, Findings()
    available = available_mw(system, evaluation.schedule)
    try:
        if settings.analysis.room:
            from stochsched.analysis.room import room_mw

            column, findings = room_mw(system, problem.limits, available, settings.model)
            evaluation = replace(evaluation, periods=evaluation.periods.assign(room_mw=column))
        if settings.analysis.capacity_credit:
            from stochsched.analysis.capacity_credit import capacity_credit  # SciPy is slow to import

            column, more = capacity_credit(system, available, settings.model)
            evaluation, findings = replace(evaluation, units=evaluation.units.assign(elcc_mw=column)), findings + more
    except KeyboardInterrupt:
        return evaluation, findings, True
    return evaluation, findings, False
