"""What a run can be asked for, and which of those things cannot go together."""

from collections.abc import Iterator, Mapping

from stochsched.errors import InputError
from stochsched.registry import HYDRO, TWO_STAGE_FEATURES, Method, method_named
from stochsched.settings import Settings

SOLVING_AGAIN = ("relaxations", "stochastic_value", "gap_batches")
PUBLISHED = ("room", "capacity_credit")  # analyses of any year that is scored, even one with no maintenance
_ON_EXACT_FIGURES = ("bound", "polish")
_NOT_ONE_BUS = ("annealing", "all_states", *_ON_EXACT_FIGURES, "model_measure", "profit_histories", *SOLVING_AGAIN)
_NOT_CHAINS = ("by_scenario", "scenario_set", "all_states", "folder", "network", "must_run", "cvar", "other_solver")

# A feature, those that it cannot go with, and why.
CLASHES = (
    (
        "chains",
        (*_NOT_CHAINS, *_ON_EXACT_FIGURES, *SOLVING_AGAIN),
        "{this} names each unit's backups in a model of its own, which cannot honour {other}. Leave that out, or use "
        "model.backup=scenarios.",
    ),
    ("network", _NOT_ONE_BUS, "{other} knows of no lines, so it would ignore {this}. Leave one out."),
    ("network", ("storage",), "{other} flattens the load of one bus, so it would ignore {this}. Leave one out."),
    ("must_run", _NOT_ONE_BUS, "{other} knows of no minimum outputs, so it would ignore {this}. Leave one out."),
    (
        "all_states",
        ("pyomo",),
        "{this} is found by convolution, which {other} cannot do. Use solver=decomposed, or scenarios=contingency "
        "with model.backup_levels set to the number of units.",
    ),
    ("cvar", ("contingency", "all_states"), "{this} needs yearly histories: use scenarios=sampled or file."),
    ("cvar", ("by_scenario", "gap_batches"), "{this} ties the histories together, so it cannot honour {other}."),
    ("cvar", ("polish",), "{other} lowers the expected cost alone, so it would ignore {this}. Leave one out."),
    (
        "parallel",
        ("pyomo", "network", "must_run", "cvar", "chains", "customise", "zonal"),
        "{this} runs the plain annealing in threads, which cannot honour {other}. Leave one out.",
    ),
    ("cvar", ("model_measure",), "{this} takes only limits on exact risks: leave out {other}."),
    (
        "model_measure",
        ("all_states", *_ON_EXACT_FIGURES, *SOLVING_AGAIN, "room"),
        "{this} holds the limits on a listed scenario set, so it does not go with {other}. Leave one out.",
    ),
    (
        "customise",
        ("annealing", "by_scenario", "all_states", *_ON_EXACT_FIGURES, "chains", "zonal", *SOLVING_AGAIN),
        "customise: {other} works outside the one Pyomo model, so it would ignore your constraints. Leave it out.",
    ),
    (
        "zonal",
        SOLVING_AGAIN,
        "{other} solves again on one bus, so it cannot honour the zonal limits. Leave out either it, or zones.csv, "
        "iso.zone_eens_limit and iso.zone_lolp_limit.",
    ),
)


def features_of(settings: Settings, zonal: bool = False, customised: bool = False) -> dict[str, str]:
    """Those that are asked for, each as the user wrote it."""
    model = settings.model
    solver, scenarios = f"solver={settings.solver}", f"scenarios={settings.scenarios}"
    asked = {
        "annealing": (solver, settings.solver == "decomposed"),
        "pyomo": (solver, settings.solver not in (None, "decomposed")),
        "by_scenario": (solver, settings.solver in ("ph", "lshaped")),
        "other_solver": (f"milp.solver={settings.milp.solver}", settings.milp.solver != "highs"),
        "all_states": (scenarios, settings.scenarios == "all"),
        "scenario_set": (scenarios, settings.scenarios not in (None, "all")),
        "contingency": (scenarios, settings.scenarios == "contingency"),
        "folder": ("sampling.folder", settings.sampling.folder is not None),
        "network": (f"model.network={model.network}", model.network != "none"),
        "must_run": ("model.must_run=true", model.must_run),
        "storage": ("model.storage=level", model.storage == "level"),
        "cvar": ("model.cvar_weight", model.cvar_weight),
        "model_measure": ("iso.measure=model", settings.iso.measure == "model"),
        "chains": ("model.backup=chains", model.backup == "chains"),
        "customise": ("customise=", customised),
        "zonal": ("a zonal limit", zonal),
        "bound": (f"bound={str(settings.bound).lower()}", settings.bound),
        "polish": ("search.polish=true", settings.search.polish),
        "parallel": ("swarm.parallel=true", settings.swarm.parallel),
    } | {name: (f"analysis.{name}", wanted) for name, wanted in settings.analysis}
    return {name: words for name, (words, wanted) in asked.items() if wanted}


def check_features(settings: Settings, zonal: bool = False, customised: bool = False) -> None:
    """Refuse settings that are each sound, but that the method lacks or that contradict each other."""
    asked, method = features_of(settings, zonal, customised), method_named(settings.method)
    faults = [*_lacking(f"method={settings.method}", method, asked, "method=nominal")] or [
        why.format(this=asked[this], other=asked[other])
        for this, others, why in CLASHES
        for other in others
        if this in asked and other in asked
    ]
    if settings.scenarios == "file" and settings.sampling.folder is None:
        faults.append("scenarios=file needs sampling.folder=PATH, the folder that holds scenarios.csv.")
    if settings.analysis.gap_batches == 1:
        faults.append("analysis.gap_batches: found 1, expected 0, or at least 2 so that the batches have a spread")
    if faults:
        raise InputError(faults)


def check_hydro_features(settings: Settings) -> None:
    """It refuses what would change its figures. The choice of a solver or scenarios only gets a note."""
    changes_figures = ("network", "must_run", "chains", "model_measure")
    asked = {name: words for name, words in features_of(settings).items() if name in changes_figures}
    if faults := list(_lacking("task=hydro", HYDRO, asked, "task=schedule")):
        raise InputError(faults)


def is_plain(settings: Settings, customised: bool) -> bool:
    """Whether the user wants only a good schedule. Any of these studies the paper's method, or changes its model."""
    chosen = settings.method, settings.solver, settings.scenarios, settings.model.backup_levels
    studied = {"folder", "gap_batches", "model_measure", "network", "must_run", "chains", "cvar", "customise"}
    usual = settings.iso.rule == "anticipated" and settings.swarm.update == "pso"
    return usual and chosen == (None,) * 4 and not studied & set(features_of(settings, customised=customised))


def in_the_way_of(feature: str, asked: Mapping[str, str]) -> list[str]:
    """Those of the features asked for that rule this one out."""
    return [asked[this] for this, others, _ in CLASHES if this in asked and feature in others]


def proves(settings: Settings) -> bool:
    """Whether the method bounds its own aim, and so reads the group `exact`."""
    when = method_named(settings.method).proves
    return when if isinstance(when, bool) else any(f"{k}={v}" in when for k, v in settings.dotted().items())


def _lacking(who: str, method: Method, asked: Mapping[str, str], instead: str) -> Iterator[str]:
    for name in TWO_STAGE_FEATURES:
        if name in asked and name not in method.features:
            yield f"{who} {method.lacks}, so it cannot honour {asked[name]}. Leave that out, or use {instead}."
