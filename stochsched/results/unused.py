"""Notes on the settings that the user changed and that the run does not read."""

from collections.abc import Iterator

from stochsched.settings import PYOMO_SOLVERS, TWO_STAGE_METHODS, Settings

_LOOP_KEYS = ("model.load_blocks", "iso.rule", "iso.max_rounds", "iso.penalty", "iso.penalty_growth")


def unread_in_scheduling(settings: Settings) -> Iterator[tuple[str, str]]:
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
    return notes_on_unused(settings, reasons)


def unused_in_hydro(settings: Settings) -> list[str]:
    limits = ("eens_limit", "lolp_limit", "mean_eens_limit", "yearly_", "zone_")
    read = ("hydro.", "edit.", "report", "export", "model.", "levelling.step_mw", *(f"iso.{key}" for key in limits))
    keys = [key for key in _flat(settings) if not key.startswith(read)]
    keys += ["model.backup_levels", "model.load_blocks", "model.cvar_weight"]
    return notes_on_unused(settings, dict.fromkeys(keys, "task=hydro") | {"hydro": ""})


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
    changed = [key for key in _changed(settings) if not key.startswith(read)]
    if settings.adequacy.repairs == "optimised":
        return [f"{key} has no effect with task=adequacy." for key in changed if key.startswith("analysis.")]
    return [f"{key} has no effect with task=adequacy, which makes no schedule here." for key in changed]


def notes_on_unused(settings: Settings, reasons: dict[str, str]) -> list[str]:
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
    changed = [key for key in _changed(settings) if key != "iso.enabled"]
    found = ((key, reasons.get(key) or reasons.get(key.partition(".")[0])) for key in changed)
    return [f"{key} has no effect with {reason}." for key, reason in found if reason]


def _changed(settings: Settings) -> list[str]:
    defaults = _flat(Settings())
    return [key for key, value in _flat(settings).items() if value != defaults[key]]


def _flat(settings: Settings) -> dict[str, object]:
    flat: dict[str, object] = {}
    for key, value in settings.model_dump().items():
        flat |= {f"{key}.{name}": item for name, item in value.items()} if isinstance(value, dict) else {key: value}
    return flat
