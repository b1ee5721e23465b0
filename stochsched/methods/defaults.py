"""Fill in the settings left to the program, and say which of the user's have no effect."""

from collections.abc import Iterator

import numpy as np

from stochsched.case import Case
from stochsched.errors import InputError
from stochsched.methods.chain_defaults import check_chains, resolve_chains
from stochsched.methods.sampled_options import SKIPPED_ANALYSES, named, ruled_out
from stochsched.methods.zonal.limits import has_zone_limits
from stochsched.settings import Settings

PYOMO_SOLVERS = ("extensive", "ph", "lshaped")
TWO_STAGE_METHODS = ("swarm", "nominal")
_ONE_BUS_ANALYSES = ("relaxations", "stochastic_value", "gap_batches")


def check_together(settings: Settings) -> None:
    """Refuse settings that are each sound but contradict each other."""
    check_chains(settings)
    faults = [*_beyond_the_method(settings)] or [*_contradictions(settings), *ruled_out(settings)]
    if faults:
        raise InputError(faults)


def _beyond_the_method(settings: Settings) -> Iterator[str]:
    """The other papers' methods read exact risks on one bus, and have no second stage."""
    model = settings.model
    clashes = {
        f"solver={settings.solver}": settings.solver in PYOMO_SOLVERS,
        f"scenarios={settings.scenarios}": settings.scenarios not in (None, "all"),
        f"model.network={model.network}": model.network != "none",
        "model.must_run=true": model.must_run,
        "model.cvar_weight": model.cvar_weight > 0,
        "iso.measure=model": settings.iso.measure == "model",
        "analysis.gap_batches": settings.analysis.gap_batches > 0,
    }
    if settings.method not in (None, "exact", *TWO_STAGE_METHODS):
        for key in (key for key, clash in clashes.items() if clash):
            yield (
                f"method={settings.method} has no two-stage model, so it cannot honour {key}. Leave that out, or use "
                "method=nominal."
            )


def _contradictions(settings: Settings) -> Iterator[str]:
    pyomo, scenarios = settings.solver in PYOMO_SOLVERS, settings.scenarios
    if settings.method == "exact" and (pyomo or scenarios not in (None, "all")):
        yield (
            "method=exact solves over all failure states by convolution, so it takes neither a Pyomo solver nor a "
            "scenario set. Leave out solver= and scenarios=, or use method=nominal bound=true."
        )
    elif scenarios == "all" and pyomo:
        yield (
            f"scenarios=all is found by convolution, which solver={settings.solver} cannot do. Use "
            "solver=decomposed, or scenarios=contingency with model.backup_levels set to the number of units."
        )
    if scenarios == "file" and settings.sampling.folder is None:
        yield "scenarios=file needs sampling.folder=PATH, the folder that holds scenarios.csv."
    if settings.model.cvar_weight and (settings.method == "exact" or scenarios in ("contingency", "all")):
        yield "model.cvar_weight needs yearly histories: use scenarios=sampled or file, with method=swarm or nominal."
    if settings.model.cvar_weight and (settings.solver in ("ph", "lshaped") or settings.analysis.gap_batches):
        yield "model.cvar_weight ties the histories together, so it takes neither ph, lshaped nor analysis.gap_batches."
    if settings.model.cvar_weight and settings.iso.measure == "model":
        yield "model.cvar_weight takes only exact limits on each period: drop iso.measure."
    analysis = settings.analysis
    exact_only = settings.bound or analysis.relaxations or analysis.stochastic_value or analysis.gap_batches
    if settings.iso.measure == "model" and (settings.method == "exact" or scenarios == "all" or exact_only):
        yield (
            "iso.measure=model holds the limits on a listed scenario set, so it does not go with method=exact, "
            "scenarios=all, bound=true, or the analyses relaxations, stochastic_value and gap_batches."
        )
    if settings.analysis.gap_batches == 1:
        yield "analysis.gap_batches: found 1, expected 0, or at least 2 so that the batches have a spread"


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
        return resolved, notes + _notes_on_unused(settings, unused)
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
    return resolved, notes + _notes_on_unused(settings, dict(_unused(resolved)))


def _probability_of_two_failures_at_most(case: Case) -> float:
    by_level = np.array([1.0, 0, 0])
    for unit in case.units:
        by_level = np.convolve(by_level, [1 - unit.forced_outage_rate, unit.forced_outage_rate])[:3]
    return float(by_level.sum())


def _unused(settings: Settings) -> Iterator[tuple[str, str]]:
    """Keys and groups that this run will not read, each with the reason."""
    method, solver, scenarios = (f"{key}={getattr(settings, key)}" for key in ("method", "solver", "scenarios"))
    if settings.method != "swarm":
        yield "swarm", method
    if settings.swarm.update == "random":
        yield from ((f"swarm.{key}", "swarm.update=random") for key in ("inertia", "cognitive", "social"))
    if settings.method not in TWO_STAGE_METHODS:
        yield from ((key, method) for key in _LOOP_KEYS)
    if settings.method not in ("exact", *TWO_STAGE_METHODS):
        analysis = settings.analysis
        if not (settings.bound or analysis.relaxations or analysis.stochastic_value or _proves(settings)):
            yield "search", method
            if not analysis.profit_histories:
                yield "seed", method
    if settings.method != "requests_dp":
        yield "requests", method
    if settings.method != "reserve_levelling":
        yield "levelling.rule", method
    elif settings.levelling.rule == "optimal":
        yield "bound", "levelling.rule=optimal, which bounds the least reserve"
    if settings.scenarios != "contingency":
        yield "model.backup_levels", scenarios
    if settings.scenarios != "sampled" and not (settings.analysis.stochastic_value or settings.analysis.gap_batches):
        yield "sampling.histories", scenarios
    if settings.scenarios != "file":
        yield "sampling.folder", scenarios
    if settings.solver not in PYOMO_SOLVERS and not settings.analysis.gap_batches:
        yield "milp", solver
    if settings.solver in PYOMO_SOLVERS and not settings.milp.warm_start:
        yield "search", "milp.warm_start=false"
    if settings.solver not in ("ph", "lshaped"):
        yield "decomposition", solver
    if settings.solver == "lshaped":
        yield "decomposition.rho", solver
    if settings.iso.rule == "lagged":
        yield "iso.penalty_growth", "iso.rule=lagged"


def _proves(settings: Settings) -> bool:
    """Whether the method proves its own optimum, and so reads the group `exact`."""
    if settings.method == "reserve_levelling":
        return settings.levelling.rule == "optimal"
    return settings.method in ("exact", "requests")


_LOOP_KEYS = ("model.load_blocks", "iso.rule", "iso.max_rounds", "iso.penalty", "iso.penalty_growth")


def unused_in_evaluation(settings: Settings, analysed: bool) -> list[str]:
    keys = ["method", "solver", "swarm", "decomposition", "model.cvar_weight", "levelling.rule", "requests"]
    if settings.iso.measure == "exact" and not settings.analysis.stochastic_value:
        keys += ["scenarios", "model.backup_levels"]
    if not analysed or (settings.analysis == Settings().analysis and not settings.bound):
        keys += ["search", "milp"]
        keys += ["sampling.histories", "sampling.folder"] if settings.model.sampled else ["seed", "sampling"]
    reasons = dict.fromkeys((*keys, *_LOOP_KEYS), "task=evaluate")
    if settings.model.backup == "chains" and (analysed or settings.iso.measure == "model"):
        reasons = {key: why for key, why in reasons.items() if key not in ("model.backup_levels", "model.load_blocks")}
    if not analysed:
        reasons |= dict.fromkeys(("bound", "exact", "analysis"), "no schedule that obeys the rules")
    return _notes_on_unused(settings, reasons)


def unused_in_hydro(settings: Settings) -> list[str]:
    limits = ("eens_limit", "lolp_limit", "mean_eens_limit", "yearly_", "zone_")
    read = ("hydro.", "edit.", "report", "export", "model.", "levelling.step_mw", *(f"iso.{key}" for key in limits))
    keys = [key for key in _flat(settings) if not key.startswith(read)]
    keys += ["model.backup_levels", "model.load_blocks", "model.cvar_weight"]
    return _notes_on_unused(settings, dict.fromkeys(keys, "task=hydro") | {"hydro": ""})


def zonal_notes(notes: list[str], settings: Settings, limited: bool) -> list[str]:
    """`notes`, put right for whether the run has zonal limits, whose samples read the seed."""
    if limited:
        return [note for note in notes if not note.startswith("seed has no effect")]
    if settings.iso.enabled and settings.iso.zone_samples != Settings().iso.zone_samples:
        return [*notes, "iso.zone_samples has no effect with no zonal limit."]
    return notes


def unused_in_adequacy(settings: Settings, has_schedule: bool) -> list[str]:
    """Under adequacy.repairs=optimised, the run that makes the schedule speaks for its own settings."""
    read: tuple[str, ...] = ("adequacy.", "edit.", "seed", "report", "model.load_error", "model.water")
    read += ("model.max_simultaneous",) * has_schedule  # the schedule is checked against it
    defaults, optimised = _flat(Settings()), settings.adequacy.repairs == "optimised"
    changed = [key for key, value in _flat(settings).items() if value != defaults[key] and not key.startswith(read)]
    if optimised:
        return [f"{key} has no effect with task=adequacy." for key in changed if key.startswith("analysis.")]
    return [f"{key} has no effect with task=adequacy, which makes no schedule here." for key in changed]


def _notes_on_unused(settings: Settings, reasons: dict[str, str]) -> list[str]:
    """A note for each key that the user changed and that is in `reasons`, by itself or by its group."""
    reasons = {"hydro": "any task but task=hydro"} | reasons
    reasons = reasons | {"compare": "any task but compare", "adequacy": "any task but task=adequacy"}
    if not settings.iso.enabled:
        reasons = reasons | {"iso": "iso.enabled=false"}
    if not (_proves(settings) or settings.bound or settings.analysis.relaxations):
        reasons = {"exact": "bound=false"} | reasons
    if not (settings.model.cvar_weight or settings.analysis.profit_histories):
        reasons = reasons | {"model.cvar_level": "model.cvar_weight=0"}
    if not settings.model.sampled:
        reasons = reasons | {"sampling.states": "model.network=none and model.must_run=false"}
    defaults = _flat(Settings())
    changed = [key for key, value in _flat(settings).items() if value != defaults[key] and key != "iso.enabled"]
    found = ((key, reasons.get(key) or reasons.get(key.partition(".")[0])) for key in changed)
    return [f"{key} has no effect with {reason}." for key, reason in found if reason]


def _flat(settings: Settings) -> dict[str, object]:
    flat: dict[str, object] = {}
    for key, value in settings.model_dump().items():
        flat |= {f"{key}.{name}": item for name, item in value.items()} if isinstance(value, dict) else {key: value}
    return flat
