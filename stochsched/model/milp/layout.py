"""The index work of the formulation. Periods, rows, tiers and scenarios count from 1, as they do in the model."""

from collections import Counter, defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import pyomo.environ as pyo

from stochsched.errors import InputError
from stochsched.evaluation.load import in_blocks
from stochsched.evaluation.sampled import SampledSystem
from stochsched.evaluation.system import System
from stochsched.model.allowed_starts import AllowedStarts
from stochsched.model.rules import Rules
from stochsched.model.scenarios import Scenarios

MOST_VARIABLES = 500_000  # Pyomo and HiGHS together hold a few kB for each


def starts_by_outage(allowed: AllowedStarts) -> dict[str, list[int]]:
    """Period 0 stands for a skip."""
    return {name: (allowed.start[allowed.of(o)] + 1).tolist() for o, name in enumerate(allowed.names)}


def starts_under_way(allowed: AllowedStarts) -> dict[tuple[str, int], list[int]]:
    """[outage, period]: the starts that have it under way then."""
    return {
        (name, t): (allowed.start[allowed.of(o)][covered] + 1).tolist()
        for o, name in enumerate(allowed.names)
        for t, covered in enumerate(allowed.covers[allowed.of(o)].T, 1)
    }


def lost_mw(system: System, allowed: AllowedStarts) -> tuple[dict[Any, float], dict[Any, list[tuple[str, float]]]]:
    """[unit, period]: its capacity, and its outages with the MW that each takes."""
    capacity = {
        (unit.name, t): mw
        for unit, by_period in zip(system.units, system.capacity_mw.T.tolist(), strict=True)
        for t, mw in enumerate(by_period, 1)
    }
    own: dict[str, list[tuple[str, float]]] = {unit.name: [] for unit in system.units}
    for name, unit, mw in zip(allowed.names, allowed.unit, allowed.lost_mw.tolist(), strict=True):
        own[system.units[unit].name].append((name, mw))
    return capacity, {(u, t): [(name, min(mw, most)) for name, mw in own[u]] for (u, t), most in capacity.items()}


def rule_rows(rules: Rules) -> dict[str, dict[tuple[str, int, int], tuple[list[tuple[int, float]], float]]]:
    """[family][rule, period or 0, count]: a row's options with their use, and its limit. Idle rows are left out."""
    matrix, counts, families = rules.matrix, Counter[tuple[str, int]](), dict[str, Any]()
    for row, (rule, period, limit) in enumerate(zip(rules.rule, rules.period, rules.limit.tolist(), strict=True)):
        key, span = (rule, 0 if period is None else period + 1), slice(*matrix.indptr[row : row + 2])
        counts[key] += 1
        terms = list(zip(matrix.indices[span].tolist(), matrix.data[span].tolist(), strict=True))
        if terms or limit < 0:
            families.setdefault(rules.family.get(rule, "added"), {})[*key, counts[key]] = terms, limit
    return families


@dataclass(frozen=True, eq=False)
class Market:
    """A load row under one pair of load and price factors. Its scenarios share a plan.

    A *tier* is the units of one cost, which stage two need not tell apart.
    """

    index: tuple[int, int, int]  # period, row, and the first scenario of the whole set with these factors
    period: int
    load_mw: float
    hours: float
    virtual_cost: float
    scenarios: list[int]
    tiers: list[int]  # those not withheld, or held to a minimum
    units: list[str]  # of those tiers


@dataclass(frozen=True, eq=False)
class Dispatch:
    """A market in the scenarios in which the same units fail, of those not withheld."""

    index: tuple[int, int, int]  # period, row, and the first of those scenarios
    market: Market
    scenarios: list[int]
    failed: list[str]
    failed_in: dict[int, list[str]]  # for each tier that has survivors
    backing: list[int]  # the tiers that can give backup


@dataclass(frozen=True, eq=False)
class Layout:
    scenarios: list[int]
    markets: list[Market]
    dispatches: list[Dispatch]
    tiers: dict[int, list[str]]
    cost: dict[int | str, float]  # per MWh, of a tier or a unit
    backup_reward: float
    least_share: dict[str, float]  # of its available capacity, for each unit that must run
    spill_cost: float
    has_lines: bool
    weather_share: dict[tuple[str, int], float]  # [unit, period]: the mean share of its capacity, where that is not 1


def lay_out(system: System, scenarios: Scenarios, subset: Sequence[int], load_blocks: int | None) -> Layout:
    costs, names = system.fleet.cost_per_mwh, np.array([unit.name for unit in system.units], object)
    tiers = {k: names[costs == c].tolist() for k, c in enumerate(np.unique(costs), 1)}
    cost: dict[int | str, float] = dict(zip(names, costs.tolist(), strict=True))
    cost |= {k: cost[units[0]] for k, units in tiers.items()}
    load = [in_blocks(rows, load_blocks) for rows in system.load]
    _refuse_if_large(system, scenarios, subset, [len(rows.hours) for rows in load], len(tiers))
    shares = system.least_share if isinstance(system, SampledSystem) else np.zeros(len(names))
    markets, dispatches = [], []
    for t, rows in enumerate(load, 1):
        for first, members in by_factors(scenarios, subset, t).items():
            price = system.price_per_mwh[t - 1] * scenarios.price_factor[t - 1, first - 1]
            virtual_cost = float(system.shortage_penalty + price)
            offered = (costs <= virtual_cost) | np.isin(costs, costs[shares > 0])
            units, states = names[offered].tolist(), dict[tuple[str, ...], list[int]]()
            own = [k for k in tiers if tiers[k][0] in units]
            for s in members:
                states.setdefault(tuple(names[scenarios.failed[t - 1, s - 1] & offered]), []).append(s)
            load_mw = rows.load_mw * scenarios.load_factor[t - 1, first - 1]
            for row, (mw, hours) in enumerate(zip(load_mw.tolist(), rows.hours.tolist(), strict=True), 1):
                markets.append(market := Market((t, row, first), t, mw, hours, virtual_cost, members, own, units))
                for failed, same in states.items():
                    down = {k: [u for u in failed if cost[u] == cost[k]] for k in own}
                    down = {k: down[k] for k in own if len(down[k]) < len(tiers[k])}
                    backing = [k for k in down if failed and cost[k] <= virtual_cost]
                    dispatches.append(Dispatch((t, row, same[0]), market, same, list(failed), down, backing))
    least_share = {name: share for name, share in zip(names, shares.tolist(), strict=True) if share}
    numbers, reward, has_lines = [s + 1 for s in subset], system.backup_reward, system.network is not None
    left = {(names[u], int(t) + 1): float(system.mean_share[t, u]) for t, u in np.argwhere(system.mean_share != 1)}
    spill_cost = system.shortage_penalty
    return Layout(numbers, markets, dispatches, tiers, cost, reward, least_share, spill_cost, has_lines, left)


def by_factors(scenarios: Scenarios, subset: Sequence[int], t: int) -> dict[int, list[int]]:
    """The scenarios at these positions, under the first of the whole set that has the same factors in period t."""
    factors = scenarios.load_factor[t - 1] + 1j * scenarios.price_factor[t - 1]
    _, first, kind = np.unique(factors, return_index=True, return_inverse=True)
    groups: dict[int, list[int]] = {}
    for position in subset:
        groups.setdefault(int(first[kind[position]]) + 1, []).append(position + 1)
    return groups


def _refuse_if_large(system: System, scenarios: Scenarios, subset: Sequence[int], rows: list[int], tiers: int) -> None:
    units = len(system.units)
    size = sum(rows) * len(subset) * (tiers + 1) + 3 * units * system.periods
    if system.backup_reward and size <= MOST_VARIABLES:
        plans = sum(count * len(by_factors(scenarios, subset, t)) for t, count in enumerate(rows, 1))
        size += plans * (units + tiers + 1)
    if size > MOST_VARIABLES:
        other = " solver=decomposed needs no Pyomo model." if system.one_bus is system else ""
        raise InputError(
            f"The Pyomo model of {len(subset):,} scenarios, {sum(rows):,} load rows and {units:,} units "
            f"with {tiers:,} different costs would have about {size:,} variables, and the limit is "
            f"{MOST_VARIABLES:,}. Use fewer scenarios (model.backup_levels or sampling.histories) or fewer "
            f"model.load_blocks.{other}"
        )


def constraints(relations: dict[Any, Any]) -> pyo.Constraint:
    return pyo.Constraint(list(relations), rule=relations)


def non_negative(indices: Iterable[Any], needed: object = True) -> Any:
    """Variables, or zeros in their place if the model has no need of them."""
    return pyo.Var(list(indices), domain=pyo.NonNegativeReals) if needed else defaultdict(int)


def on_demand() -> pyo.Var:
    """Non-negative variables, each made when it is first used."""
    return pyo.Var(pyo.Any, dense=False, domain=pyo.NonNegativeReals)
