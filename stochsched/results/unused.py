"""Notes on the settings that the user changed and that the run does not read."""

from collections.abc import Iterator

from stochsched.features import PUBLISHED, features_of, proves
from stochsched.registry import ANNEALING, ISO_LOOP, OWN_SETTINGS, PROOF, method_named
from stochsched.settings import Settings


class Unused(str):
    """A note that the setting `key` has no effect."""

    key: str

    @classmethod
    def of(cls, key: str, reason: str) -> "Unused":
        note = cls(f"{key} has no effect with {reason}.")
        note.key = key
        return note


def unread_in_scheduling(settings: Settings) -> Iterator[tuple[str, str]]:
    """Keys and groups that a run with these resolved settings will not read, each with the reason."""
    asked, analysis = features_of(settings), settings.analysis
    method, solver, scenarios = (f"{key}={getattr(settings, key)}" for key in ("method", "solver", "scenarios"))
    read = set(method_named(settings.method).reads)
    read.update(PROOF if proves(settings) or settings.bound is True or analysis.relaxations else ())
    read.update(ANNEALING * analysis.stochastic_value, ISO_LOOP * bool(analysis.gap_batches))
    read.update(["seed"] * bool(analysis.profit_histories))
    yield from (
        (key, f"bound={settings.bound or 'false'}" if key == "exact" else method)
        for key in OWN_SETTINGS
        if key not in read
    )
    if proves(settings) or not method_named(settings.method).seeks_least_cost:
        yield "search.polish", method
    if settings.swarm.update == "random":
        yield from ((f"swarm.{key}", "swarm.update=random") for key in ("inertia", "cognitive", "social"))
    if settings.iso.rule == "lagged":
        yield "iso.penalty_growth", "iso.rule=lagged"
    if "pyomo" in asked and not settings.milp.warm_start:
        yield "search", "milp.warm_start=false"
    if "chains" in asked:
        yield from ((key, asked["chains"]) for key in ("sampling", "decomposition", "milp.gap"))
        return
    if settings.scenarios != "contingency":
        yield "model.backup_levels", scenarios
    if settings.scenarios != "sampled" and not (analysis.stochastic_value or analysis.gap_batches):
        yield "sampling.histories", scenarios
    if settings.scenarios != "file":
        yield "sampling.folder", scenarios
    if "pyomo" not in asked and not analysis.gap_batches:
        yield "milp", solver
    if settings.solver != "ph":
        yield "decomposition.rho" if "by_scenario" in asked else "decomposition", solver


def unused_in_evaluation(settings: Settings, analysed: bool, zonal: bool) -> list[str]:
    keys = [
        "method",
        "solver",
        "search.polish",
        "decomposition",
        "model.cvar_weight",
        *(set(OWN_SETTINGS) - set(PROOF)),
    ]
    if settings.iso.measure == "exact" and not settings.analysis.stochastic_value:
        keys += ["scenarios", "model.backup_levels"]
    if not analysed or (settings.analysis == Settings().analysis and not settings.bound):
        keys += ["search", "milp"]
        keys += ["sampling.histories", "sampling.folder"] if settings.model.sampled else ["seed", "sampling"]
    reasons = dict.fromkeys(keys, "task=evaluate")
    if settings.model.backup == "chains" and (analysed or settings.iso.measure == "model"):
        reasons = {key: why for key, why in reasons.items() if key not in ("model.backup_levels", "model.load_blocks")}
    if not analysed:
        reasons |= dict.fromkeys(("bound", "exact", "analysis"), "no schedule that obeys the rules")
    elif not (settings.bound is True or settings.analysis.relaxations):
        reasons["exact"] = f"bound={settings.bound or 'false'}"
    return notes_on_unused(settings, reasons, zonal)


def unused_in_hydro(settings: Settings, zonal: bool) -> list[str]:
    limits = ("eens_limit", "lolp_limit", "mean_eens_limit", "yearly_", "zone_")
    read = ("hydro.", "edit.", "report", "export", "model.", "levelling.step_mw", *(f"iso.{key}" for key in limits))
    keys = [key for key in settings.leaves() if not key.startswith(read)]
    keys += ["model.backup_levels", "model.load_blocks", "model.cvar_weight"]
    return notes_on_unused(settings, dict.fromkeys(keys, "task=hydro") | {"hydro": ""}, zonal)


def unused_in_adequacy(settings: Settings, has_schedule: bool) -> list[str]:
    """Under adequacy.repairs=optimised, the run that makes the schedule speaks for its own settings."""
    read: tuple[str, ...] = ("adequacy.", "edit.", "seed", "threads", "report", "model.load_error", "model.water")
    read += ("model.max_simultaneous",) * has_schedule  # the schedule is checked against it
    changed = [key for key in settings.changed_keys() if not key.startswith(read)]
    if settings.adequacy.repairs == "optimised":
        return [f"{key} has no effect with task=adequacy." for key in changed if key.startswith("analysis.")]
    return [f"{key} has no effect with task=adequacy, which makes no schedule here." for key in changed]


def notes_on_unused(settings: Settings, reasons: dict[str, str], zonal: bool) -> list[str]:
    """A note for each key that the user changed and that is in `reasons`, by itself or by its group."""
    reasons = {"hydro": "any task but task=hydro"} | reasons | {f"analysis.{name}": "" for name in PUBLISHED}
    reasons = reasons | {"compare": "any task but compare", "adequacy": "any task but task=adequacy"}
    if not settings.iso.enabled:
        reasons = reasons | {"iso": "iso.enabled=false"}
    else:  # the zones' samples read the seed
        reasons = reasons | ({"seed": ""} if zonal else {"iso.zone_samples": "no zonal limit"})
    if not (settings.model.cvar_weight or settings.analysis.profit_histories):
        reasons = reasons | {"model.cvar_level": "model.cvar_weight=0"}
    if not settings.model.sampled:
        reasons = reasons | {"sampling.states": "model.network=none and model.must_run=false"}
    changed = [key for key in settings.changed_keys() if key != "iso.enabled"]
    found = ((key, reasons.get(key, reasons.get(key.partition(".")[0]))) for key in changed)
    return [Unused.of(key, reason) for key, reason in found if reason]
