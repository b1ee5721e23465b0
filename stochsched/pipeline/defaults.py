"""Fill in the settings left to the program."""

import numpy as np

from stochsched.case import Case
from stochsched.errors import InputError
from stochsched.model.problem import build_problem
from stochsched.model.zone_limits import has_zone_limits
from stochsched.pipeline.chain_defaults import resolve_chains
from stochsched.pipeline.contradictions import check_together
from stochsched.pipeline.sampled_options import SKIPPED_ANALYSES, named
from stochsched.results.unused import notes_on_unused, unread_in_scheduling
from stochsched.settings import PYOMO_SOLVERS, TWO_STAGE_METHODS, Settings

_ONE_BUS_ANALYSES = ("relaxations", "stochastic_value", "gap_batches")


def resolve(settings: Settings, case: Case) -> tuple[Settings, list[str]]:
    """The settings with no automatic choice left open, and notes for the user."""
    check_together(settings)
    if has_zone_limits(case, settings.iso) and (
        asked := [k for k in _ONE_BUS_ANALYSES if getattr(settings.analysis, k)]
    ):
        raise InputError(
            f"analysis.{key} solves again on one bus, so it cannot honour the zonal limits. Leave out either it, or "
            "zones.csv, iso.zone_eens_limit and iso.zone_lolp_limit."
            for key in asked
        )
    if settings.model.backup == "chains":
        resolved, notes, unused = resolve_chains(settings)
        return resolved, notes + notes_on_unused(settings, unused)
    solver = settings.solver or ("extensive" if settings.model.sampled else "decomposed")
    pyomo = solver in PYOMO_SOLVERS
    notes = []
    if pyomo and settings.solver is None:
        notes.append(f"Only the Pyomo model has {named(settings)}, so solver=extensive was run.")
    method = settings.method or ("nominal" if pyomo else "swarm")
    scenarios, levels = settings.scenarios, settings.model.backup_levels
    if scenarios is None:
        if method not in TWO_STAGE_METHODS:
            scenarios = "all"
        elif settings.sampling.folder is not None:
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
    if method == "swarm" and (scenarios in ("all", "file") or (scenarios == "contingency" and levels == 0)):
        method = "nominal"
        why = "model.backup_levels=0" if scenarios == "contingency" else f"scenarios={scenarios}"
        notes.append(f"With {why} the swarm has no weights to learn, so method=nominal was run.")
    model = {"backup_levels": levels, "load_blocks": settings.model.load_blocks or (3 if pyomo else None)}
    resolved = settings.replace(method=method, solver=solver, scenarios=scenarios, model=model)
    if settings.model.sampled:
        resolved = resolved.replace(analysis=dict.fromkeys(SKIPPED_ANALYSES, False))
    if settings.analysis.gap_batches and settings.iso.penalty is None:
        from stochsched.methods.two_stage.iso import first_penalty  # pandas is slow to import

        resolved = resolved.replace(iso={"penalty": first_penalty(build_problem(case, resolved), settings.iso)})
    return resolved, notes + notes_on_unused(settings, dict(unread_in_scheduling(resolved)))


def _probability_of_two_failures_at_most(case: Case) -> float:
    by_level = np.array([1.0, 0, 0])
    for unit in case.units:
        by_level = np.convolve(by_level, [1 - unit.forced_outage_rate, unit.forced_outage_rate])[:3]
    return float(by_level.sum())
