"""The settings under model.backup=chains: what it refuses, fills in and ignores."""

from stochsched.errors import InputError
from stochsched.settings import Settings

LEVELS, LOAD_BLOCKS = 2, 3
CHAINS = "model.backup=chains"


def _refused(settings: Settings) -> list[str]:
    model, analysis = settings.model, settings.analysis
    clashes = {
        f"method={settings.method}": settings.method not in (None, "swarm", "nominal"),
        f"solver={settings.solver}": settings.solver not in (None, "decomposed", "extensive"),
        f"scenarios={settings.scenarios}": settings.scenarios is not None,
        "sampling.folder": settings.sampling.folder is not None,
        f"model.network={model.network}": model.network != "none",
        "model.must_run=true": model.must_run,
        "model.cvar_weight": model.cvar_weight > 0,
        f"milp.solver={settings.milp.solver}": settings.milp.solver != "highs",
        "bound=true": settings.bound,
        "analysis.relaxations": analysis.relaxations,
        "analysis.stochastic_value": analysis.stochastic_value,
        "analysis.gap_batches": analysis.gap_batches > 0,
    }
    return [
        f"{CHAINS} names each unit's backups in a model of its own, which cannot honour {key}. Leave that out, or "
        "use model.backup=scenarios."
        for key, clash in clashes.items()
        if clash
    ]


def check_chains(settings: Settings) -> None:
    if settings.model.backup == "chains" and (faults := _refused(settings)):
        raise InputError(faults)


def resolve_chains(settings: Settings) -> tuple[Settings, list[str], dict[str, str]]:
    """The settings with no choice left open, notes, and the keys that have no effect, each with the reason."""
    method, notes = settings.method or "nominal", []
    levels = LEVELS if settings.model.backup_levels is None else settings.model.backup_levels
    if method == "swarm" and levels < 2:
        method = "nominal"
        notes.append(f"With model.backup_levels={levels} the swarm has no ρ to guess, so method=nominal was run.")
    model = {"backup_levels": levels, "load_blocks": settings.model.load_blocks or LOAD_BLOCKS}
    unused = dict.fromkeys(("sampling", "decomposition", "milp.gap", "levelling.rule"), CHAINS)
    if method != "swarm":
        unused["swarm"] = f"method={method}"
    if not settings.milp.warm_start:
        unused["search"] = "milp.warm_start=false"
    if settings.iso.measure == "model" and settings.analysis.moves:
        settings = settings.replace(analysis={"moves": False})
        notes.append("moves.csv is left out: with iso.measure=model each move would need rosters of its own.")
    return settings.replace(method=method, solver="extensive", model=model), notes, unused
