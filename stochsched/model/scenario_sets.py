"""The scenario set that the settings name, and the shortage that it expects."""

from dataclasses import replace

from stochsched.arrays import Floats
from stochsched.evaluation.load import weight_above
from stochsched.evaluation.system import System
from stochsched.model.own_scenarios import from_folder
from stochsched.model.sampling import sampled
from stochsched.model.scenarios import Scenarios, contingency
from stochsched.settings import Settings


def build_scenarios(system: System, settings: Settings) -> Scenarios | None:
    """`None` stands for all failure states."""
    model = settings.model
    if settings.scenarios == "all":
        return None
    if settings.scenarios == "sampled":
        histories = sampled(system, settings.sampling.histories, settings.seed)
    elif settings.scenarios == "file":
        histories = from_folder(system, settings.sampling.folder)
    else:
        assert model.backup_levels is not None
        return contingency(system, model.backup_levels)
    return replace(histories, cvar_weight=model.cvar_weight, cvar_level=model.cvar_level)


class VirtualPlant:
    """Eq. 18: the energy that the scenario model leaves to its virtual plant, under the nominal weights."""

    def __init__(self, system: System, scenarios: Scenarios) -> None:
        self.system, self.scenarios = system, scenarios
        self.probabilities = scenarios.probabilities(scenarios.weights())

    def __call__(self, period: int, available_mw: Floats) -> float:
        system, scenarios = self.system, self.scenarios
        virtual_cost = system.shortage_penalty + system.price_per_mwh[period] * scenarios.price_factor[period]
        serving = ~scenarios.failed[period] & (system.fleet.cost_per_mwh <= virtual_cost[:, None])
        factor = scenarios.load_factor[period]
        short_mwh = factor * weight_above(system.load[period], serving @ available_mw / factor)[1]
        return float(self.probabilities[period] @ short_mwh)
