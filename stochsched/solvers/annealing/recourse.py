"""The second stage of listed scenarios, in closed form: merit-order dispatch needs no LP."""

from typing import NamedTuple

import numpy as np

from stochsched.arrays import Floats, Ints
from stochsched.compiled import inner
from stochsched.evaluation.load import Curves, shortfall_mwh
from stochsched.evaluation.system import System
from stochsched.model.scenarios import Scenarios


class Listed(NamedTuple):
    """Scenarios as lists of failed units. The first axis has one entry if no period differs."""

    first_failed: Ints  # [period, scenario + 1]
    failed_unit: Ints
    load_factor: Floats  # [period, scenario]
    virtual_cost: Floats  # [period, scenario]
    share: Floats
    group: Ints
    nominal: Floats  # [period, group]: the weights under the period's own rates


class Plan(NamedTuple):
    """Scratch space for one plan. A *step* is a place in the merit order where the marginal cost rises."""

    offered_mw: Floats  # [unit]
    planned_mwh: Floats  # [unit]
    step_after: Ints  # [unit]: the first step that its failure affects
    step_mw: Floats  # [step]: the capacity below it
    step_cost: Floats  # [step]: the rise, per MWh that lies above it
    cost_before: Floats  # [step]: the cost from earlier steps, if nothing fails


def list_failures(system: System, scenarios: Scenarios | None) -> Listed:
    """With no scenarios, an empty list."""
    if scenarios is None:
        none, nothing = np.zeros(0, np.int64), np.zeros((1, 0))
        return Listed(np.zeros((1, 1), np.int64), none, nothing, nothing, np.zeros(0), none, nothing)
    failed = scenarios.failed[:1] if scenarios.failed.strides[0] == 0 else scenarios.failed
    ends = np.append(0, np.cumsum(failed.sum(axis=2)))
    first = ends[np.arange(len(failed))[:, None] * len(scenarios) + np.arange(len(scenarios) + 1)]
    return Listed(
        first,
        np.flatnonzero(failed) % failed.shape[2],
        np.array(scenarios.load_factor, order="C"),
        np.array(system.shortage_penalty + system.price_per_mwh[:, None] * scenarios.price_factor, order="C"),
        np.array(scenarios.share),
        np.array(scenarios.group, np.int64),
        np.ascontiguousarray(scenarios.weights()),
    )


def empty_plan(units: int) -> Plan:
    floats = [np.zeros(units + 2) for _ in range(5)]
    return Plan(floats[0], floats[1], np.zeros(units, np.int64), floats[2], floats[3], floats[4])


@inner
def make_plan(
    cost_per_mwh: Floats,
    curves: Curves,
    period: int,
    available_mw: Floats,
    load_factor: float,
    virtual_cost: float,
    reward: float,
    plan: Plan,
) -> tuple[int, float]:
    """Dispatch as if nothing fails. Returns the number of steps and the energy left to the virtual plant.

    Capacities are divided by the load factor, which is the same as multiplying the load by it.
    """
    steps, firm_mw, marginal = 0, 0.0, 0.0
    short = shortfall_mwh(curves, period, 0.0)
    plan.cost_before[0] = 0.0
    units = len(available_mw)
    for unit in range(units + 1):
        # Backup is lost output less the extra shortage, so each MWh short also forgoes the reward.
        cost = cost_per_mwh[unit] if unit < units else virtual_cost + reward
        offered = unit < units and available_mw[unit] > 0 and cost <= virtual_cost
        if unit == units or (offered and cost != marginal):
            plan.step_mw[steps], plan.step_cost[steps] = firm_mw, cost - marginal
            plan.cost_before[steps + 1] = plan.cost_before[steps] + (cost - marginal) * short
            steps, marginal = steps + 1, cost
        if unit < units:
            plan.offered_mw[unit] = available_mw[unit] / load_factor if offered else 0.0
            firm_mw += plan.offered_mw[unit]
            left = shortfall_mwh(curves, period, firm_mw)
            plan.planned_mwh[unit], plan.step_after[unit], short = short - left, steps, left
    return steps, short


@inner
def group_costs(
    cost_per_mwh: Floats,
    curves: Curves,
    listed: Listed,
    period: int,
    available_mw: Floats,
    reward: float,
    plan: Plan,
    costs: Floats,
) -> None:
    """Fill in each group's Σ share × (production + virtual plant − reward for backup)."""
    for group in range(len(costs)):
        costs[group] = 0.0
    first_failed = listed.first_failed[period if listed.first_failed.shape[0] > 1 else 0]
    factor, virtual_cost, steps, plan_short = -1.0, 0.0, 0, 0.0
    for scenario in range(len(listed.share)):
        if listed.load_factor[period, scenario] != factor or listed.virtual_cost[period, scenario] != virtual_cost:
            factor, virtual_cost = listed.load_factor[period, scenario], listed.virtual_cost[period, scenario]
            steps, plan_short = make_plan(
                cost_per_mwh, curves, period, available_mw, factor, virtual_cost, reward, plan
            )
        entry, end = first_failed[scenario], first_failed[scenario + 1]
        step = plan.step_after[listed.failed_unit[entry]] if entry < end else steps
        cost, lost_mw, lost_mwh = plan.cost_before[step], 0.0, plan_short
        while step < steps:
            while entry < end and plan.step_after[listed.failed_unit[entry]] <= step:
                lost_mw += plan.offered_mw[listed.failed_unit[entry]]
                lost_mwh += plan.planned_mwh[listed.failed_unit[entry]]
                entry += 1
            short = shortfall_mwh(curves, period, plan.step_mw[step] - lost_mw)
            if short <= 0:
                break  # dearer units are idle, so their failure changes nothing
            cost += plan.step_cost[step] * short
            step += 1
        costs[listed.group[scenario]] += listed.share[scenario] * factor * (cost - reward * lost_mwh)


@inner
def virtual_mwh(cost_per_mwh: Floats, curves: Curves, listed: Listed, period: int, available_mw: Floats) -> float:
    """What the scenarios leave to the virtual plant, under the nominal weights."""
    first_failed = listed.first_failed[period if listed.first_failed.shape[0] > 1 else 0]
    total, virtual_cost, offered_mw = 0.0, np.inf, 0.0
    for scenario in range(len(listed.share)):
        if listed.virtual_cost[period, scenario] != virtual_cost:
            virtual_cost, offered_mw = listed.virtual_cost[period, scenario], 0.0
            for unit in range(len(available_mw)):
                offered_mw += available_mw[unit] if cost_per_mwh[unit] <= virtual_cost else 0.0
        firm_mw, factor = offered_mw, listed.load_factor[period, scenario]
        for entry in range(first_failed[scenario], first_failed[scenario + 1]):
            unit = listed.failed_unit[entry]
            firm_mw -= available_mw[unit] if cost_per_mwh[unit] <= virtual_cost else 0.0
        probability = listed.share[scenario] * listed.nominal[period, listed.group[scenario]]
        total += probability * factor * shortfall_mwh(curves, period, firm_mw / factor)
    return total
