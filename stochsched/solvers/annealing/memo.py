"""Period values, remembered by which units are out.

An entry keeps its cost for each group of scenarios, so any particle in any round prices it with one dot
product. Identical outages have the same key, so they share entries too.
"""

from typing import NamedTuple

import numpy as np

from stochsched.arrays import Flags, Floats, Ints
from stochsched.compiled import inlined, inner, threaded
from stochsched.evaluation.convolution import BACKUP_MWH, EENS, FIGURES, PRODUCTION_COST, RISKS, SPLIT, VIRTUAL_MWH, dot
from stochsched.evaluation.judge import Judge, judged_risks, summed_figures
from stochsched.evaluation.load import Curves
from stochsched.evaluation.weather import Weather
from stochsched.model.problem import Problem
from stochsched.model.scenarios import Scenarios
from stochsched.model.states import state_keys
from stochsched.solvers.annealing.recourse import Listed, Plan, empty_plan, group_costs, list_failures, virtual_mwh

MEMORY_BYTES = 300_000_000
MOST_ENTRIES = 1 << 20

# An entry's row holds its risks, then these.
HAS_RISKS, STAMP, COST, GROUPS = RISKS, RISKS + 1, RISKS + 2, RISKS + 3
# Counters.
ENTRIES, WEIGHTS_STAMP, EVALUATIONS = range(3)


class Memo(NamedTuple):
    slots: Ints  # [slot]: key and entry + 1, by open addressing
    rows: Floats  # [entry, column]
    counters: Ints
    weights: Floats  # [period, group]
    period_key: Ints  # a state's key is its period's plus those of the outages under way
    outage_key: Ints
    outage_unit: Ints
    lost_mw: Floats
    capacity_mw: Floats
    virtual_cost: Floats
    reward: float
    judge: Judge  # of risks, always on the full load
    ceiling: Floats  # [period, risk]
    weather: Weather  # for costs. With scenarios, it has one condition in each period
    curves: Curves  # each period's full load
    mean_share: Floats  # [period, unit]: what the weather leaves of a capacity in a scenario
    cost_gives_risks: bool
    measures_model: bool  # whether the listed virtual plant stands in for EENS
    listed: Listed  # empty for the expectation over all failure states
    plan: Plan
    available_mw: Floats
    figures: Floats


def classes_in(problem: Problem, scenarios: Scenarios | None) -> Ints:
    """In sampled or given histories, even identical units fail at different times."""
    twins = scenarios is None or scenarios.kind == "contingency"
    return problem.classes if twins else np.arange(len(problem.classes))


def new_memo(problem: Problem, scenarios: Scenarios | None, load_blocks: int | None) -> Memo:
    system, allowed, limits = problem.system, problem.allowed, problem.limits
    groups = 1 if scenarios is None else len(scenarios.level)
    units = len(system.units)
    entries = int(np.clip(MEMORY_BYTES // (8 * (GROUPS + groups)), 64, MOST_ENTRIES))
    period_key, outage_key = state_keys(system.periods, classes_in(problem, scenarios))
    for_costs = system.for_costs if scenarios is None else system.averaged
    return Memo(
        slots=np.zeros((2 << (entries - 1).bit_length(), 2), np.int64),
        rows=np.empty((entries, GROUPS + groups)),
        counters=np.array([0, 1, 0]),
        weights=np.ones((system.periods, groups)),
        period_key=period_key,
        outage_key=outage_key,
        outage_unit=allowed.unit,
        lost_mw=allowed.lost_mw,
        capacity_mw=system.capacity_mw,
        virtual_cost=system.virtual_cost,
        reward=system.backup_reward,
        judge=system.new_judge(eens_only=not np.isfinite([*limits.ceiling, limits.total])[:, EENS + 1 :].any()),
        ceiling=limits.ceiling,
        weather=(for_costs if load_blocks is None else for_costs.in_blocks(load_blocks)).arrays,
        curves=system.curves,
        mean_share=system.mean_share,
        cost_gives_risks=load_blocks is None and system.grid.search_is_exact and for_costs is system.conditions,
        measures_model=limits.measure is not None and scenarios is not None,
        listed=list_failures(system, scenarios),
        plan=empty_plan(units),
        available_mw=np.zeros(units),
        figures=np.zeros((2, FIGURES)),
    )


def set_weights(memo: Memo, weights: Floats) -> None:
    if not np.array_equal(memo.weights, weights):
        memo.weights[:] = weights
        memo.counters[WEIGHTS_STAMP] += 1


@inlined
def entry_for(slots: Ints, rows: Floats, counters: Ints, key: int) -> int:
    """Find a state's entry, or make a blank one. A full memo starts afresh, which costs only time."""
    mask = slots.shape[0] - 1
    slot = (key >> 20) & mask
    while slots[slot, 1] != 0:
        if slots[slot, 0] == key:
            return slots[slot, 1] - 1
        slot = (slot + 1) & mask
    if counters[ENTRIES] == rows.shape[0]:
        for slot in range(slots.shape[0]):
            slots[slot, 1] = 0
        counters[ENTRIES], slot = 0, (key >> 20) & mask
    entry = counters[ENTRIES]
    counters[ENTRIES] += 1
    slots[slot, 0], slots[slot, 1] = key, entry + 1
    rows[entry, HAS_RISKS] = rows[entry, STAMP] = 0.0
    return entry


@inlined
def take_out(memo: Memo, period: int, out: Flags) -> None:
    for unit in range(len(memo.available_mw)):
        memo.available_mw[unit] = memo.capacity_mw[period, unit]
    for outage in range(len(out)):
        if out[outage]:
            unit = memo.outage_unit[outage]
            memo.available_mw[unit] = max(memo.available_mw[unit] - memo.lost_mw[outage], 0.0)


@inlined
def apply_weather(memo: Memo, period: int) -> None:
    for unit in range(len(memo.available_mw)):
        memo.available_mw[unit] *= memo.mean_share[period, unit]


@inner
def fill_cost(memo: Memo, entry: int, period: int, out: Flags) -> None:
    """Work out a blank entry's cost for each group."""
    row, judge = memo.rows[entry], memo.judge
    memo.counters[EVALUATIONS] += 1
    take_out(memo, period, out)
    if len(memo.listed.share) > 0:
        apply_weather(memo, period)
        group_costs(
            judge.fleet.cost_per_mwh, memo.weather.curves, memo.listed, period, memo.available_mw, memo.reward,
            memo.plan, row[GROUPS:],
        )  # fmt: skip
    else:
        summed_figures(
            judge.fleet, memo.weather, period, memo.virtual_cost[period:], memo.available_mw, judge.steps_mw[0], SPLIT,
            judge.scratch, memo.figures,
        )  # fmt: skip
        figures = memo.figures[0]
        running = figures[PRODUCTION_COST] + memo.virtual_cost[period] * figures[VIRTUAL_MWH]
        row[GROUPS] = running - memo.reward * figures[BACKUP_MWH]
        if memo.cost_gives_risks:
            row[HAS_RISKS] = 1.0
            for risk in range(RISKS):
                row[risk] = figures[risk]


@inner
def fill_risks(memo: Memo, entry: int, period: int, out: Flags) -> None:
    take_out(memo, period, out)
    judged_risks(memo.judge, period, memo.available_mw, memo.ceiling[period], memo.rows[entry])
    if memo.measures_model:
        apply_weather(memo, period)
        costs = memo.judge.fleet.cost_per_mwh
        memo.rows[entry, EENS] = virtual_mwh(costs, memo.curves, memo.listed, period, memo.available_mw)
    memo.rows[entry, HAS_RISKS] = 1.0


@inner
def weigh(row: Floats, weights: Floats, stamp: int) -> None:
    """Bring an entry's cost up to the current weights."""
    row[COST], row[STAMP] = dot(row[GROUPS:], weights, len(weights)), stamp


@inlined
def exact_cost(memo: Memo, period: int, key: int, out: Flags) -> float:
    entry = entry_for(memo.slots, memo.rows, memo.counters, key)
    if memo.rows[entry, STAMP] != memo.counters[WEIGHTS_STAMP]:
        if memo.rows[entry, STAMP] == 0:
            fill_cost(memo, entry, period, out[period])
        weigh(memo.rows[entry], memo.weights[period], memo.counters[WEIGHTS_STAMP])
    return memo.rows[entry, COST]


@inlined
def entry_with_risks(memo: Memo, period: int, key: int, out: Flags) -> int:
    entry = entry_for(memo.slots, memo.rows, memo.counters, key)
    if memo.rows[entry, HAS_RISKS] == 0:
        fill_risks(memo, entry, period, out[period])
    return entry


@inlined
def state_key(memo: Memo, period: int, out: Flags) -> int:
    key = memo.period_key[period]
    for outage in range(out.shape[1]):
        if out[period, outage]:
            key += memo.outage_key[outage]
    return key


@threaded
def exact_margins(memo: Memo, out: Flags, costs: Floats, margins: Floats) -> None:
    """Each period's cost, and for as many outages as `margins` has columns, the cost of being out."""
    for period in range(out.shape[0]):
        key = state_key(memo, period, out)
        costs[period] = exact_cost(memo, period, key, out)
        for outage in range(margins.shape[1]):
            sign = -1 if out[period, outage] else 1
            out[period, outage] = sign > 0
            flipped = exact_cost(memo, period, key + sign * memo.outage_key[outage], out)
            margins[period, outage], out[period, outage] = sign * (flipped - costs[period]), sign < 0
