"""The scenario set that the settings name, be it listed, sampled or the user's own, and the shortage it expects."""

from dataclasses import replace

import numpy as np

from stochsched.arrays import Floats
from stochsched.case.tables.scenarios import read_scenario_tables
from stochsched.errors import InputError
from stochsched.evaluation.load import weight_above
from stochsched.evaluation.system import System
from stochsched.model.scenarios import Scenarios, as_histories, contingency, most_histories, period_rates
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
        factor, firm_mw = scenarios.load_factor[period], serving @ (available_mw * system.mean_share[period])
        short_mwh = factor * weight_above(system.load[period], firm_mw / factor)[1]
        return float(self.probabilities[period] @ short_mwh)


def history_stream(seed: int, history: int, purpose: int = 0) -> np.random.Generator:
    """One history's random numbers, whichever others are drawn. Streams of different purposes are independent."""
    return np.random.default_rng(np.random.SeedSequence(seed, spawn_key=(purpose, history)))


def memory_h(system: System, rates: Floats) -> Floats:
    """[..., unit]: the time in which its state is forgotten by a factor e, 1/(λ + μ). It is 0 without `mttr_h`."""
    return np.array([unit.mttr_h or 0.0 for unit in system.units]) * (1 - rates)


def persistence(system: System, rates: Floats) -> Floats:
    """[period, unit]: the correlation of its state at the middle of a period with that of the period before."""
    apart_h = np.append(np.inf, (system.hours[1:] + system.hours[:-1]) / 2)
    with np.errstate(divide="ignore"):
        return np.exp(-apart_h[:, None] / memory_h(system, rates))


def sampled(system: System, histories: int, seed: int, first: int = 0) -> Scenarios:
    """The equally likely histories numbered from `first`. Each depends on the seed and its number alone."""
    periods, units = system.capacity_mw.shape
    if histories > (most := most_histories(system)):
        raise InputError(
            f"{histories:,} histories of {units:,} units over {periods:,} periods hold "
            f"{histories * units * periods:,} states, and at most {most:,} such histories can be built. Lower "
            "sampling.histories, or use scenarios=all or method=exact, which need no list."
        )
    rates = period_rates(system)
    before = np.roll(rates, 1, axis=0)
    # Where a rate jumps, states must be forgotten sooner for the period to have its own rate.
    with np.errstate(divide="ignore", invalid="ignore"):
        kept = np.fmin(persistence(system, rates), np.fmin(rates / before, (1 - rates) / (1 - before)))
    if_up = rates - kept * before
    if_down = if_up + kept
    # Numbers are dealt in file order, so that a change of costs leaves each unit its history.
    dealt = np.argsort([system.position[unit.name] for unit in system.case.units])
    failed, stays_down = np.empty((2, periods, histories, units), bool)
    for history in range(histories):
        draws = history_stream(seed, first + history).random((periods, units))[:, dealt]
        failed[:, history], stays_down[:, history] = draws < if_up, draws < if_down
    for t in range(1, periods):
        failed[t] |= failed[t - 1] & stays_down[t]
    return as_histories(system, "sampled", failed.copy(), np.full(histories, 1 / histories))


def from_folder(system: System, folder: str | None) -> Scenarios:
    assert folder is not None  # or the settings were refused
    tables = read_scenario_tables(folder, system.case)
    rows = [row for row in tables.scenarios if row["probability"] > 0]
    if len(rows) > (most := most_histories(system)):
        raise InputError(
            f"{folder} holds {len(rows):,} scenarios, and with {len(system.units):,} units and {system.periods:,} "
            f"periods at most {most:,} can be built. Keep fewer, or use scenarios=sampled or method=exact."
        )
    place = {row["scenario"]: position for position, row in enumerate(rows)}
    failed = np.zeros((system.periods, len(rows), len(system.units)), bool)
    for row in tables.failures:
        if row["scenario"] in place:
            span = slice((row["first_period"] or 1) - 1, row["last_period"])
            failed[span, place[row["scenario"]], system.position[row["unit"]]] = True
    factors = {
        name: np.tile([row[name] for row in rows], (system.periods, 1)) for name in ("load_factor", "price_factor")
    }
    for row in tables.factors:
        if row["scenario"] in place:
            for name, factor in factors.items():
                factor[row["period"] - 1, place[row["scenario"]]] *= row[name]
    share = np.array([row["probability"] for row in rows])
    return replace(as_histories(system, "file", failed, share / share.sum(), **factors), notes=tables.notes)
