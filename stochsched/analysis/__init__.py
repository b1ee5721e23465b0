"""Further questions about a schedule. Each module has `analyse(problem, settings, schedule, report)`."""

from importlib import import_module

from stochsched.arrays import Ints
from stochsched.model.problem import Problem
from stochsched.progress import OnProgress
from stochsched.results.outcome import Findings
from stochsched.settings import Settings


def run_analyses(problem: Problem, settings: Settings, schedule: Ints, report: OnProgress) -> tuple[Findings, bool]:
    """The answers that `settings.analysis` asks for, and whether Ctrl-C cut them short."""
    findings = Findings()
    try:
        for name, wanted in settings.analysis:
            if wanted:  # a module bears its setting's name, and some are slow to import
                findings += import_module(f"{__name__}.{name}").analyse(problem, settings, schedule, report)
    except KeyboardInterrupt:
        return findings, True
    return findings, False
