"""What a network or must-run rules out, and what the user should know of them."""

from collections.abc import Iterator

from stochsched.case import Case
from stochsched.settings import Settings

# On by default, so they are left out rather than refused.
SKIPPED_ANALYSES = ("moves", "roster")


def named(settings: Settings) -> str:
    """As in `model.network=dc and model.must_run=true`."""
    model = settings.model
    allowed = {f"model.network={model.network}": model.network != "none", "model.must_run=true": model.must_run}
    return " and ".join(text for text, chosen in allowed.items() if chosen)


def ruled_out(settings: Settings) -> Iterator[str]:
    """A fault for each setting whose figures would ignore the options."""
    chosen = {
        "solver=decomposed": settings.solver == "decomposed",
        "method=exact": settings.method == "exact",
        "scenarios=all": settings.scenarios == "all",
        "bound=true": settings.bound,
        "iso.measure=model": settings.iso.measure == "model",
    } | {f"analysis.{name}": wanted for name, wanted in settings.analysis if name not in SKIPPED_ANALYSES}
    for text in (text for text, wanted in chosen.items() if wanted and settings.model.sampled):
        yield f"{text} knows of no lines or minimum outputs, so it would ignore {named(settings)}. Leave one out."


def sampling_notes(settings: Settings, case: Case) -> Iterator[str]:
    model = settings.model
    if not model.sampled:
        return
    yield (
        f"With {named(settings)}, figures are sampled from sampling.states={settings.sampling.states} states per "
        "period and have standard errors (_se). analysis.moves and analysis.roster need exact ones, and are left out."
    )
    if model.network != "none" and any(line.forced_outage_rate for line in case.lines):
        yield "Lines never fail in model.network, so forced_outage_rate in lines.csv is not used."
    if model.network != "none" and any(line.loss_factor for line in case.lines):
        yield "Lines lose nothing in model.network, so loss_factor in lines.csv is not used."
    if model.must_run and not any(unit.min_mw for unit in case.units):
        yield "model.must_run has no effect, since no unit has a min_mw above 0."
