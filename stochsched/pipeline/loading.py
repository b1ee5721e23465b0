"""From the user's arguments to a problem."""

from collections.abc import Mapping
from dataclasses import replace

from stochsched.case import Case, check_schedule_input
from stochsched.case.edit import edited
from stochsched.case.planned import replanned
from stochsched.checked import shown
from stochsched.errors import InputError
from stochsched.model.problem import Problem, build_problem
from stochsched.model.zone_limits import ZoneLimits, has_zone_limits
from stochsched.settings import Settings


def checked_arguments(case: object, settings: object) -> Settings:
    """The settings, or their defaults. A name or a dict would otherwise fail far from the call."""
    if not isinstance(case, Case):
        raise InputError(f"case: found {shown(case)}, expected a Case; stochsched.load_case(name_or_path) gives one")
    if not isinstance(settings, Settings | None):
        raise InputError(f"settings: found {shown(settings)}, expected Settings, as in stochsched.Settings(seed=1)")
    return settings or Settings()


def case_to_plan(case: Case, settings: Settings, given: Mapping[str, int] | None, as_requests: bool = True) -> Case:
    """The case with the settings' edit. A `given` schedule is checked, and its starts may become the requests."""
    case = edited(case, settings.edit)
    if given is not None:
        check_schedule_input(given, case)
    return replanned(case, given if as_requests else None, settings.model.replan_from)


def load_problem(case: Case, settings: Settings) -> Problem:
    """With its zonal limits, and its rosters in the pairwise form. The settings must be resolved."""
    problem = build_problem(case, settings)
    if settings.model.backup == "chains":
        from stochsched.methods.pairwise.rosters import with_rosters

        problem = with_rosters(problem, settings)
    if has_zone_limits(case, settings.iso):
        problem = replace(problem, zones=ZoneLimits(problem.system, problem.allowed, problem.limits, settings))
    return problem
