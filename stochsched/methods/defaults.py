"""Fill in the settings left to the program, and say which of the user's have no effect."""

from collections.abc import Iterator

from stochsched.errors import InputError
from stochsched.settings import Settings

PYOMO_SOLVERS = ("extensive",)


def resolve(settings: Settings) -> tuple[Settings, list[str]]:
    """The settings with no automatic choice left open, and notes for the user."""
    pyomo = settings.solver in PYOMO_SOLVERS
    model, notes = settings.model, []
    scenarios = settings.scenarios or "contingency"
    method = settings.method or ("nominal" if pyomo else "swarm")
    levels = model.backup_levels
    if scenarios == "contingency" and levels is None:
        levels = 1 if pyomo else 2
    if scenarios == "all" and pyomo:
        raise InputError(
            f"scenarios=all is found by convolution, which solver={settings.solver} cannot do. Use "
            "solver=decomposed, or scenarios=contingency with model.backup_levels set to the number of units."
        )
    if method == "swarm" and (scenarios == "all" or levels == 0):
        method = "nominal"
        why = "scenarios=all" if scenarios == "all" else "model.backup_levels=0"
        notes.append(f"With {why} the swarm has no weights to learn, so method=nominal was run.")
    blocks = model.load_blocks or (3 if pyomo else None)
    model = model.model_copy(update={"backup_levels": levels, "load_blocks": blocks})
    resolved = settings.model_copy(update={"method": method, "scenarios": scenarios, "model": model})
    return resolved, notes + notes_on_unused(settings, dict(_unused(resolved)))


def _unused(settings: Settings) -> Iterator[tuple[str, str]]:
    """Keys and groups that this run will not read, each with the reason."""
    if settings.method != "swarm":
        yield "swarm", f"method={settings.method}"
    if settings.scenarios != "contingency":
        yield "model.backup_levels", f"scenarios={settings.scenarios}"
    if settings.solver not in PYOMO_SOLVERS:
        yield "milp", f"solver={settings.solver}"
    elif not settings.milp.warm_start:
        yield "search", "milp.warm_start=false"
    if settings.iso.rule == "lagged":
        yield "iso.penalty_growth", "iso.rule=lagged"


def unused_in_evaluation(settings: Settings) -> list[str]:
    keys = ("method", "solver", "scenarios", "seed", "swarm", "search", "milp")
    keys_in_groups = ("model.backup_levels", "model.load_blocks", "iso.rule", "iso.max_rounds", "iso.penalty")
    reasons = dict.fromkeys((*keys, *keys_in_groups, "iso.penalty_growth"), "task=evaluate")
    return notes_on_unused(settings, reasons)


def notes_on_unused(settings: Settings, reasons: dict[str, str]) -> list[str]:
    """A note for each key that the user changed and that is in `reasons`, by itself or by its group."""
    if not settings.iso.enabled:
        reasons = reasons | {"iso": "iso.enabled=false"}
    defaults = _flat(Settings())
    changed = [key for key, value in _flat(settings).items() if value != defaults[key] and key != "iso.enabled"]
    found = ((key, reasons.get(key) or reasons.get(key.partition(".")[0])) for key in changed)
    return [f"{key} has no effect with {reason}." for key, reason in found if reason]


def _flat(settings: Settings) -> dict[str, object]:
    flat: dict[str, object] = {}
    for key, value in settings.model_dump().items():
        flat |= {f"{key}.{name}": item for name, item in value.items()} if isinstance(value, dict) else {key: value}
    return flat
