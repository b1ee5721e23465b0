"""From the user's arguments to a problem, with the settings that were left open filled in."""

from dataclasses import replace

import numpy as np

from stochsched.case import Case
from stochsched.case.edit import edited
from stochsched.case.planned import Starts, checked_starts, replanned, with_notes
from stochsched.checked import shown
from stochsched.errors import InputError
from stochsched.evaluation.convolution import FAILED
from stochsched.evaluation.load import rows_by_year
from stochsched.evaluation.weather import kinds_of
from stochsched.features import check_features, features_of, is_plain
from stochsched.model.problem import Problem, build_problem
from stochsched.model.zone_limits import ZoneLimits, has_zone_limits
from stochsched.registry import DEFAULT, WITHOUT_SWARM, method_named
from stochsched.results.unused import notes_on_unused, unread_in_scheduling
from stochsched.settings import Settings


def checked_arguments(case: object, settings: object) -> Settings:
    """The settings, or their defaults. A name or a dict would otherwise fail far from the call."""
    if not isinstance(case, Case):
        raise InputError(f"case: found {shown(case)}, expected a Case; stochsched.load_case(name_or_path) gives one")
    if not isinstance(settings, Settings | None):
        raise InputError(f"settings: found {shown(settings)}, expected Settings, as in stochsched.Settings(seed=1)")
    return settings or Settings()


def in_periods(case: Case, given: Starts | None) -> tuple[Case, dict[str, int] | None]:
    """A schedule, checked and with periods for its dates, and the case with a note of any rounding."""
    starts, notes = (None, []) if given is None else checked_starts(given, case)
    return with_notes(case, notes), starts


def case_to_plan(case: Case, settings: Settings, plan: Starts | None) -> Case:
    """The case with the settings' edit and its past. The starts of a `plan` become the requests."""
    return replanned(*in_periods(edited(case, settings.edit), plan), settings.model.replan_from)


def load_problem(case: Case, settings: Settings) -> Problem:
    """With its zonal limits, and its rosters in the pairwise form. The settings must be resolved."""
    problem = build_problem(case, settings)
    if settings.model.backup == "chains":
        from stochsched.methods.pairwise.rosters import with_rosters

        problem = with_rosters(problem, settings)
    if has_zone_limits(case, settings.iso):
        problem = replace(problem, zones=ZoneLimits(problem.system, problem.allowed, problem.limits, settings))
    return problem


def resolve(settings: Settings, case: Case, customised: bool = False) -> tuple[Settings, list[str]]:
    """The settings with no automatic choice left open, and notes for the user."""
    zonal, notes = has_zone_limits(case, settings.iso), list[str]()
    check_features(settings, zonal, customised)
    plain, model = is_plain(settings, customised), settings.model
    resolved = settings.replace(
        bound=_or_else(settings.bound, plain and "quick"),
        search={"polish": _or_else(settings.search.polish, plain)},
        swarm={"parallel": _or_else(settings.swarm.parallel, plain and not zonal)},
    )
    if customised:
        resolved = resolved.replace(solver="extensive", analysis={"moves": False})
        notes.append(
            "customise= added to the Pyomo model, so solver=extensive was run, and analysis.moves was left out. The "
            "run folder cannot hold that code, so repeat= cannot repeat this run."
        )
    if model.backup == "chains":
        resolved = _for_chains(resolved, notes)
    elif method_named(settings.method).two_stage:
        resolved = _for_two_stages(resolved, case, notes)
    elif not model.sampled:
        resolved = resolved.replace(solver="decomposed", scenarios="all")
    if model.sampled:  # these are on by default, so they are left out rather than refused
        resolved = resolved.replace(analysis={"moves": False, "roster": False})
    if settings.analysis.gap_batches and settings.iso.penalty is None:
        from stochsched.methods.two_stage.iso import first_penalty  # pandas is slow to import

        resolved = resolved.replace(iso={"penalty": first_penalty(build_problem(case, resolved), settings.iso)})
    return resolved, notes + notes_on_unused(settings, dict(unread_in_scheduling(resolved)), zonal)


def _or_else(given: object, otherwise: object) -> object:
    return otherwise if given is None else given


def lines_and_minimums(settings: Settings) -> str:
    """As in `model.network=dc and model.must_run=true`."""
    return " and ".join(words for name, words in features_of(settings).items() if name in ("network", "must_run"))


def _for_two_stages(settings: Settings, case: Case, notes: list[str]) -> Settings:
    solver = settings.solver or ("extensive" if settings.model.sampled else "decomposed")
    pyomo, scenarios, levels = solver != "decomposed", settings.scenarios, settings.model.backup_levels
    if pyomo and settings.solver is None:
        notes.append(f"Only the Pyomo model has {lines_and_minimums(settings)}, so solver=extensive was run.")
    if scenarios is None:
        if settings.sampling.folder is not None:
            scenarios = "file"
        elif settings.model.cvar_weight or settings.analysis.gap_batches:
            scenarios = "sampled"
        elif levels is None and (held := _probability_of_two_failures_at_most(case)) < 0.5:
            scenarios = "sampled"
            notes.append(f"Up to two failures hold only {held:.1%} of the probability, so scenarios are sampled.")
        else:
            scenarios = "contingency"
    if scenarios == "contingency" and levels is None:
        levels = 1 if pyomo else 2
    method = settings.method or (WITHOUT_SWARM if pyomo else DEFAULT)
    if method_named(method).has_swarm and (scenarios in ("all", "file") or (scenarios, levels) == ("contingency", 0)):
        method = WITHOUT_SWARM
        why = "model.backup_levels=0" if scenarios == "contingency" else f"scenarios={scenarios}"
        notes.append(f"With {why} the swarm has no weights to learn, so method={method} was run.")
    model = {"backup_levels": levels, "load_blocks": settings.model.load_blocks or (3 if pyomo else None)}
    return settings.replace(method=method, solver=solver, scenarios=scenarios, model=model)


def _for_chains(settings: Settings, notes: list[str]) -> Settings:
    method = settings.method or WITHOUT_SWARM
    levels = 2 if settings.model.backup_levels is None else settings.model.backup_levels
    if method_named(method).has_swarm and levels < 2:
        method = WITHOUT_SWARM
        notes.append(f"With model.backup_levels={levels} the swarm has no ρ to guess, so method={method} was run.")
    if settings.iso.measure == "model" and settings.analysis.moves:
        settings = settings.replace(analysis={"moves": False})
        notes.append("moves.csv is left out: with iso.measure=model each move would need rosters of its own.")
    model = {"backup_levels": levels, "load_blocks": settings.model.load_blocks or 3}
    return settings.replace(method=method, solver="extensive", model=model)


def _probability_of_two_failures_at_most(case: Case) -> float:
    """At each unit's mean rate."""
    (kinds, kind), hours = kinds_of(case, case.units), [np.array(period.hours) for period in case.periods]
    kind_hours = np.zeros(len(kinds.chance))
    for weight, rows in rows_by_year(case):
        for t, own in enumerate(rows):
            np.add.at(kind_hours, kind[t][own], weight * hours[t][own])
    by_level = np.array([1.0, 0, 0])
    for rate in np.average(kinds.chance[..., FAILED], axis=0, weights=kind_hours):
        by_level = np.convolve(by_level, [1 - rate, rate])[:3]
    return float(by_level.sum())
