"""Settings that cannot go together."""

from collections.abc import Iterator

from stochsched.errors import InputError
from stochsched.pipeline.chain_defaults import check_chains
from stochsched.pipeline.sampled_options import ruled_out
from stochsched.settings import PYOMO_SOLVERS, TWO_STAGE_METHODS, Settings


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
