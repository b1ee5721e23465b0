"""What stage two is indexed by: load rows, tiers of equal cost, and the scenarios that differ."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field

import numpy as np

from stochsched.errors import InputError
from stochsched.evaluation.load import in_blocks
from stochsched.evaluation.sampled import SampledSystem
from stochsched.evaluation.system import System
from stochsched.model.scenarios import Scenarios

MOST_VARIABLES = 500_000  # Pyomo and HiGHS together hold a few kB for each


@dataclass(frozen=True, eq=False)
class Tier:
    """Units of equal cost, which stage two need not tell apart."""

    number: int
    cost_per_mwh: float
    units: tuple[str, ...]


@dataclass(frozen=True, eq=False)
class State:
    """The scenarios in which the same units fail, of those not withheld. The first one names it."""

    failed: dict[Tier, list[str]]
    scenarios: list[int] = field(default_factory=list)

    def backing(self, market: "Market") -> list[Tier]:
        """The tiers that can give backup."""
        return [t for t in self.surviving(market.tiers) if self.failed and t.cost_per_mwh <= market.virtual_cost]

    def surviving(self, tiers: Sequence[Tier]) -> list[Tier]:
        return [tier for tier in tiers if len(self.failed.get(tier, ())) < len(tier.units)]


@dataclass(frozen=True, eq=False)
class Market:
    """A load row under one pair of load and price factors. Its states share a plan."""

    index: tuple[int, int, int]  # period, row, and the first scenario of the whole set with these factors
    load_mw: float
    hours: float
    virtual_cost: float
    tiers: list[Tier]  # those not withheld, or held to a minimum
    states: list[State]

    @property
    def period(self) -> int:
        return self.index[0]

    def at(self, state: State) -> tuple[int, int, int]:
        """Period, row and scenario."""
        return *self.index[:2], state.scenarios[0]


@dataclass(frozen=True, eq=False)
class Layout:
    """Periods, rows, tiers and scenarios count from 1 here, as they do in the model."""

    tiers: list[Tier]
    markets: list[Market]
    backup_reward: float
    least_share: dict[str, float]  # of its available capacity, for each unit that must run
    spill_cost: float
    has_lines: bool

    def dispatches(self) -> Iterator[tuple[Market, State, tuple[int, int, int]]]:
        return ((market, state, market.at(state)) for market in self.markets for state in market.states)


def lay_out(system: System, scenarios: Scenarios, subset: Sequence[int], load_blocks: int | None) -> Layout:
    costs = system.fleet.cost_per_mwh
    tiers = [
        Tier(number, cost, tuple(unit.name for unit in system.units if unit.cost_per_mwh == cost))
        for number, cost in enumerate(np.unique(costs).tolist(), 1)
    ]
    tier_of = {name: tier for tier in tiers for name in tier.units}
    load = [in_blocks(rows, load_blocks) for rows in system.load]
    _refuse_if_large(system, scenarios, subset, [len(rows.hours) for rows in load], len(tiers))
    least_share, has_lines = {}, False
    if isinstance(system, SampledSystem):
        shares = zip(system.units, system.dispatcher.least_share.tolist(), strict=True)
        least_share, has_lines = {unit.name: share for unit, share in shares if share}, system.network is not None
    held = np.isin(costs, [tier_of[name].cost_per_mwh for name in least_share])
    markets = []
    for t, rows in enumerate(load):
        for first, members in _by_factors(scenarios, subset, t).items():
            price = system.price_per_mwh[t] * scenarios.price_factor[t, first]
            virtual_cost = float(system.shortage_penalty + price)
            states: dict[bytes, State] = {}
            for scenario in members:
                failed = scenarios.failed[t, scenario] & ((costs <= virtual_cost) | held)
                state = states.setdefault(failed.tobytes(), State({}))
                if not state.scenarios:
                    for name in (system.units[unit].name for unit in np.flatnonzero(failed)):
                        state.failed.setdefault(tier_of[name], []).append(name)
                state.scenarios.append(scenario + 1)
            offered = [tier for tier in tiers if tier.cost_per_mwh <= virtual_cost or least_share.keys() & tier.units]
            load_mw = rows.load_mw * scenarios.load_factor[t, first]
            markets += [
                Market((t + 1, row, first + 1), mw, hours, virtual_cost, offered, list(states.values()))
                for row, (mw, hours) in enumerate(zip(load_mw.tolist(), rows.hours.tolist(), strict=True), 1)
            ]
    return Layout(tiers, markets, system.backup_reward, least_share, system.shortage_penalty, has_lines)


def _by_factors(scenarios: Scenarios, subset: Sequence[int], t: int) -> dict[int, list[int]]:
    """The subset, grouped under the first scenario of the whole set that has the same factors."""
    factors = scenarios.load_factor[t] + 1j * scenarios.price_factor[t]
    _, first, kind = np.unique(factors, return_index=True, return_inverse=True)
    groups: dict[int, list[int]] = {}
    for scenario in subset:
        groups.setdefault(int(first[kind[scenario]]), []).append(scenario)
    return groups


def _refuse_if_large(system: System, scenarios: Scenarios, subset: Sequence[int], rows: list[int], tiers: int) -> None:
    units = len(system.units)
    size = sum(rows) * len(subset) * (tiers + 1) + 3 * units * system.periods
    if system.backup_reward and size <= MOST_VARIABLES:
        plans = sum(count * len(_by_factors(scenarios, subset, t)) for t, count in enumerate(rows))
        size += plans * (units + tiers + 1)
    if size > MOST_VARIABLES:
        other = "" if isinstance(system, SampledSystem) else "solver=decomposed, "
        raise InputError(
            f"The Pyomo model of {len(subset):,} scenarios, {sum(rows):,} load rows and {units:,} units "
            f"with {tiers:,} different costs would have about {size:,} variables, and the limit is "
            f"{MOST_VARIABLES:,}. Use {other}fewer scenarios (model.backup_levels or "
            "sampling.histories) or fewer model.load_blocks."
        )
