"""Simulated annealing over starts.

Rules may be broken on the way, at a price that adapts, because tight crews leave no path between good
schedules otherwise. Only schedules that obey them are kept. For the same reason, the walk feels only as much
of the ISO's penalty as it takes to keep it within the limits half of the time.
"""

from typing import NamedTuple

import numpy as np

from stochsched.arrays import Flags, Floats, Ints
from stochsched.compiled import inlined, inner, threaded
from stochsched.evaluation.convolution import RISKS
from stochsched.evaluation.limits import Limits
from stochsched.model.rules import SLACK, Rules
from stochsched.solvers.annealing.memo import Memo, entry_with_risks, exact_cost, state_key
from stochsched.solvers.annealing.moves import LONGEST_MOVE, Starts, propose, uniform
from stochsched.solvers.annealing.surrogate import (
    Surrogate,
    estimate_cost,
    estimate_risk,
    is_squares,
    no_surrogate,
    set_state,
    shift,
)

# `Walk.totals`
VALUE, BEST_VALUE, BREACH, BREACH_PRICE, PENALTY, PENALTY_SHARE, HORIZON_PENALTY = range(7)
ADAPT_EVERY = 200  # moves
CLOSE_CALL = 2.0  # an estimated risk within this factor of its limit is worked out exactly
MOST_BREACH = 3.5  # in outages; moves that go further are not worth evaluating


class Usage(NamedTuple):
    """The rules by option, with each row scaled so that a typical outage uses 1."""

    first: Ints  # [option + 1]: its spans
    begin: Ints  # [span]: its runs
    end: Ints
    row: Ints  # [run]
    use: Floats
    limit: Floats


class Objective(NamedTuple):
    option_cost: Floats
    ceiling: Floats  # [period, risk]
    excess_price: Floats  # [period, risk]
    total_ceiling: Floats  # [risk]
    total_weight: Floats  # [period, risk]
    total_price: Floats  # [risk]
    penalised: Flags  # [period]
    alone: Floats  # [period, outage]: the cost of being out when nothing else is
    surrogate: Surrogate  # stands in for the memo, unless it is empty
    close_call: float  # an estimated risk within this factor of its limit is worked out exactly


class Walk(NamedTuple):
    """Where the search stands."""

    schedule: Ints
    best: Ints
    totals: Floats
    random: Ints
    out: Flags  # [period, outage]
    key: Ints  # [period]
    used: Floats  # [rule row]
    cost: Floats  # [period]
    penalty: Floats  # [period]
    risks: Floats  # [period, risk]
    # Scratch space for the move on trial.
    old_risks: Floats
    move: Ints
    touched: Ints
    is_touched: Flags
    old_key: Ints
    guess: Floats  # [period]: the change in cost if outages did not interact
    removes: Flags  # [period]
    new_cost: Floats
    new_penalty: Floats


def usage_of(rules: Rules) -> Usage:
    runs, rows = rules.runs, len(rules.limit)
    entries = runs.high - runs.low
    count, total = np.bincount(runs.row, entries, rows), np.bincount(runs.row, entries * np.abs(runs.use), rows)
    scale = np.where(total > 0, total / np.maximum(count, 1), 1.0)
    return Usage(*runs.spans(rules.columns), runs.row, runs.use / scale[runs.row], (rules.limit + SLACK) / scale)


def objective_of(option_cost: Floats, alone: Floats, limits: Limits, price: float) -> Objective:
    """`price` is on each MWh over the limits."""
    return Objective(
        option_cost=option_cost,
        ceiling=limits.ceiling,
        excess_price=price * limits.mwh_per_unit,
        total_ceiling=limits.total_ceiling if price else np.full_like(limits.total, np.inf),
        total_weight=limits.total_weight,
        total_price=price * limits.total_mwh_per_unit,
        penalised=((limits.per_period.min(axis=1) < np.inf) | limits.any_total) & (price > 0),
        alone=alone,
        surrogate=no_surrogate(),
        # Every period counts towards a total, and the tables know nothing of another measure.
        close_call=np.inf if limits.any_total or limits.measure else CLOSE_CALL,
    )


def new_walk(periods: int, outages: int, rule_rows: int, seed: int) -> Walk:
    return Walk(
        schedule=np.zeros(outages, np.int64),
        best=np.zeros(outages, np.int64),
        totals=np.zeros(7),
        random=np.random.default_rng(seed).integers(2**62, size=1),
        out=np.zeros((periods, outages), bool),
        key=np.zeros(periods, np.int64),
        used=np.zeros(rule_rows),
        cost=np.zeros(periods),
        penalty=np.zeros(periods),
        risks=np.zeros((periods, RISKS)),
        old_risks=np.zeros((periods, RISKS)),
        move=np.zeros((LONGEST_MOVE, 2), np.int64),
        touched=np.zeros(periods, np.int64),
        is_touched=np.zeros(periods, bool),
        old_key=np.zeros(periods, np.int64),
        guess=np.zeros(periods),
        removes=np.zeros(periods, bool),
        new_cost=np.zeros(periods),
        new_penalty=np.zeros(periods),
    )


@inlined
def period_cost(memo: Memo, objective: Objective, period: int, key: int, out: Flags) -> float:
    if len(objective.surrogate.state):
        return estimate_cost(objective.surrogate, period)
    return exact_cost(memo, period, key, out)


@inlined
def period_penalty(memo: Memo, objective: Objective, period: int, key: int, out: Flags, risks: Floats) -> float:
    """Also fills in `risks[period]`, for those that have a limit."""
    if not objective.penalised[period]:
        return 0.0
    penalty = 0.0
    for risk in range(RISKS):
        ceiling, counts = objective.ceiling[period, risk], objective.total_ceiling[risk] < np.inf
        if ceiling == np.inf and not counts:
            continue
        value = estimate_risk(objective.surrogate, period, risk) if len(objective.surrogate.state) else -1.0
        near = ceiling / objective.close_call < value < ceiling * objective.close_call
        if value < 0 or near or objective.close_call == np.inf:
            value = memo.rows[entry_with_risks(memo, period, key, out), risk]
        risks[period, risk] = value
        penalty += objective.excess_price[period, risk] * max(value - ceiling, 0.0)
    return penalty


@inlined
def total_penalty(objective: Objective, risks: Floats) -> float:
    """For the limits on the whole horizon."""
    penalty = 0.0
    for risk in range(RISKS):
        if objective.total_ceiling[risk] < np.inf:
            excess = -objective.total_ceiling[risk]
            for period in range(len(risks)):
                excess += objective.total_weight[period, risk] * risks[period, risk]
            penalty += objective.total_price[risk] * max(excess, 0.0)
    return penalty


@inlined
def use_rules(usage: Usage, used: Floats, option: int, sign: int) -> float:
    """Add or remove an option's use of the rules. Returns the change in the total breach."""
    change = 0.0
    for span in range(usage.first[option], usage.first[option + 1]):
        for run in range(usage.begin[span], usage.end[span]):
            row = usage.row[run]
            change -= max(used[row] - usage.limit[row], 0.0)
            used[row] += sign * usage.use[run]
            change += max(used[row] - usage.limit[row], 0.0)
    return change


@inner
def place(starts: Starts, usage: Usage, memo: Memo, objective: Objective, walk: Walk) -> None:
    """Work out the walk's state from its schedule."""
    periods = len(walk.key)
    for row in range(len(walk.used)):
        walk.used[row] = 0.0
    value, breach, penalty = 0.0, 0.0, 0.0
    for outage in range(len(walk.schedule)):
        use_rules(usage, walk.used, walk.schedule[outage], 1)
        value += objective.option_cost[walk.schedule[outage]]
    for row in range(len(walk.used)):
        breach += max(walk.used[row] - usage.limit[row], 0.0)
    for period in range(periods):
        for outage in range(len(walk.schedule)):
            option = walk.schedule[outage]
            walk.out[period, outage] = (period - starts.start[option]) % periods < starts.length[option]
        walk.key[period] = state_key(memo, period, walk.out)
        if len(objective.surrogate.state):
            set_state(objective.surrogate, period, walk.out)
        walk.cost[period] = period_cost(memo, objective, period, walk.key[period], walk.out)
        walk.penalty[period] = period_penalty(memo, objective, period, walk.key[period], walk.out, walk.risks)
        value, penalty = value + walk.cost[period], penalty + walk.penalty[period]
    walk.totals[HORIZON_PENALTY] = total_penalty(objective, walk.risks)
    penalty += walk.totals[HORIZON_PENALTY]
    walk.totals[VALUE], walk.totals[BREACH], walk.totals[PENALTY] = value + penalty, breach, penalty


@inlined
def flip(starts: Starts, memo: Memo, objective: Objective, walk: Walk, outage: int, option: int, touched: int) -> int:
    """Toggle an outage over an option's periods. Returns how many periods the move has touched."""
    periods = len(walk.key)
    for period in range(starts.start[option], starts.start[option] + starts.length[option]):
        t = period - periods if period >= periods else period
        if not walk.is_touched[t]:
            walk.is_touched[t], walk.touched[touched], touched = True, t, touched + 1
            walk.old_key[t], walk.guess[t], walk.removes[t] = walk.key[t], 0.0, False
        sign = -1 if walk.out[t, outage] else 1
        walk.out[t, outage] = sign > 0
        walk.removes[t] |= sign < 0
        walk.key[t] += sign * memo.outage_key[outage]
        walk.guess[t] += sign * objective.alone[t, outage]
        if len(objective.surrogate.state):
            shift(objective.surrogate, t, outage, float(sign))
    return touched


@inlined
def change_in_value(memo: Memo, objective: Objective, walk: Walk, touched: int, most: float) -> float:
    """The change over the touched periods, or infinity as soon as it is plainly above `most`."""
    share = walk.totals[PENALTY_SHARE]
    change = -share * walk.totals[HORIZON_PENALTY]
    for index in range(touched):
        t = walk.touched[index]
        walk.new_cost[t], walk.new_penalty[t] = walk.cost[t], walk.penalty[t]
        for risk in range(RISKS):
            walk.old_risks[t, risk] = walk.risks[t, risk]
        if walk.key[t] == walk.old_key[t]:
            continue
        if walk.removes[t]:
            walk.new_cost[t] = period_cost(memo, objective, t, walk.key[t], walk.out)
            change += walk.new_cost[t] - walk.cost[t] - share * walk.penalty[t]
        else:
            # An outage costs at least as much among others as it does alone, so this is optimistic.
            change += walk.guess[t]
    for index in range(touched):
        t = walk.touched[index]
        if change > most:
            return np.inf
        if not walk.removes[t]:
            walk.new_cost[t] = period_cost(memo, objective, t, walk.key[t], walk.out)
            change += walk.new_cost[t] - walk.cost[t] - walk.guess[t]
    for index in range(touched):
        t = walk.touched[index]
        if change > most:
            return np.inf
        if walk.key[t] != walk.old_key[t]:
            walk.new_penalty[t] = period_penalty(memo, objective, t, walk.key[t], walk.out, walk.risks)
            change += share * (walk.new_penalty[t] - (0.0 if walk.removes[t] else walk.penalty[t]))
    return change + share * total_penalty(objective, walk.risks)


@inlined
def shift_reserve(starts: Starts, squares: Surrogate, outage: int, option: int, sign: float) -> float:
    """Take an option's MW from the reserves (+1) or give them back (-1). Returns the change in their squares."""
    periods, change = len(squares.state), 0.0
    for period in range(starts.start[option], starts.start[option] + starts.length[option]):
        t = period - periods if period >= periods else period
        taken = sign * squares.size[t, outage]
        change += taken * (taken - 2 * squares.state[t, 0])
        squares.state[t, 0] -= taken
    return change


@inlined
def is_hopeless(starts: Starts, objective: Objective, walk: Walk, size: int, most: float) -> bool:
    """Whether a move adds too much even if it ends every breach and excess.

    Only squared reserves are cheaper to work out than the rules. They come with no cost on the options.
    """
    if not is_squares(objective.surrogate):
        return False
    totals = walk.totals
    change = -totals[BREACH_PRICE] * totals[BREACH] - totals[PENALTY_SHARE] * totals[PENALTY]
    for step in range(size):
        outage, new = walk.move[step, 0], walk.move[step, 1]
        change += shift_reserve(starts, objective.surrogate, outage, walk.schedule[outage], -1.0)
        change += shift_reserve(starts, objective.surrogate, outage, new, 1.0)
    for step in range(size):
        outage, new = walk.move[step, 0], walk.move[step, 1]
        shift_reserve(starts, objective.surrogate, outage, new, -1.0)
        shift_reserve(starts, objective.surrogate, outage, walk.schedule[outage], 1.0)
    return change > most


@inlined
def try_move(
    starts: Starts, usage: Usage, memo: Memo, objective: Objective, walk: Walk, size: int, most: float
) -> None:
    """Make the move in `walk.move` if it adds no more than `most` to the value and the price of breaches."""
    move, schedule, totals = walk.move, walk.schedule, walk.totals
    breach, change = 0.0, 0.0
    for step in range(size):
        old, new = schedule[move[step, 0]], move[step, 1]
        breach += use_rules(usage, walk.used, old, -1) + use_rules(usage, walk.used, new, 1)
        change += objective.option_cost[new] - objective.option_cost[old]
    most -= totals[BREACH_PRICE] * breach
    if breach <= 0 or totals[BREACH] + breach <= MOST_BREACH:
        touched = 0
        for step in range(size):
            touched = flip(starts, memo, objective, walk, move[step, 0], schedule[move[step, 0]], touched)
            touched = flip(starts, memo, objective, walk, move[step, 0], move[step, 1], touched)
        if change + change_in_value(memo, objective, walk, touched, most - change) <= most:
            for step in range(size):
                schedule[move[step, 0]] = move[step, 1]
            for index in range(touched):
                t = walk.touched[index]
                change += walk.new_cost[t] - walk.cost[t] + walk.new_penalty[t] - walk.penalty[t]
                totals[PENALTY] += walk.new_penalty[t] - walk.penalty[t]
                walk.cost[t], walk.penalty[t], walk.is_touched[t] = (
                    walk.new_cost[t],
                    walk.new_penalty[t],
                    False,
                )
            horizon = total_penalty(objective, walk.risks) - totals[HORIZON_PENALTY]
            totals[HORIZON_PENALTY] += horizon
            totals[PENALTY] += horizon
            totals[VALUE] += change + horizon
            totals[BREACH] += breach
            return
        for step in range(size):
            flip(starts, memo, objective, walk, move[step, 0], move[step, 1], touched)
            flip(starts, memo, objective, walk, move[step, 0], schedule[move[step, 0]], touched)
        for index in range(touched):
            t = walk.touched[index]
            walk.is_touched[t] = False
            for risk in range(RISKS):
                walk.risks[t, risk] = walk.old_risks[t, risk]
    for step in range(size):
        use_rules(usage, walk.used, move[step, 1], -1)
        use_rules(usage, walk.used, schedule[move[step, 0]], 1)


@inlined
def obeys(usage: Usage, walk: Walk) -> bool:
    for row in range(len(walk.used)):  # noqa: SIM110 (Numba has no generator expressions)
        if walk.used[row] > usage.limit[row]:
            return False
    return True


@threaded
def anneal(
    starts: Starts,
    usage: Usage,
    memo: Memo,
    objective: Objective,
    walk: Walk,
    hot: float,
    cold: float,
    moves: int,
) -> None:
    """Walk on from `walk.schedule` while the temperature falls, keeping the best schedule in `walk.best`."""
    place(starts, usage, memo, objective, walk)
    totals = walk.totals
    temperature, cooling, feasible, safe = hot, (cold / hot) ** (1 / max(moves, 1)), 0, 0
    for step in range(1, moves + 1):
        temperature *= cooling
        size = propose(starts, walk.schedule, walk.random, walk.move)
        if size > 0:
            most = -temperature * np.log(1 - uniform(walk.random))
            if not is_hopeless(starts, objective, walk, size, most):
                try_move(starts, usage, memo, objective, walk, size, most)
        safe += totals[PENALTY] * totals[PENALTY_SHARE] < 0.01 * temperature
        if totals[BREACH] < 1e-7:
            feasible += 1
            # The margin keeps rounding from choosing between equal schedules.
            if totals[VALUE] < totals[BEST_VALUE] - 1e-12 * abs(totals[VALUE]) and obeys(usage, walk):
                totals[BEST_VALUE] = totals[VALUE]
                for outage in range(len(walk.schedule)):
                    walk.best[outage] = walk.schedule[outage]
        if step % ADAPT_EVERY == 0:
            price = totals[BREACH_PRICE] * (1.2 if 2 * feasible < ADAPT_EVERY else 1 / 1.2)
            totals[BREACH_PRICE], feasible = min(max(price, temperature), 1e30), 0
            share = totals[PENALTY_SHARE] * (1.2 if 2 * safe < ADAPT_EVERY else 1 / 1.2)
            totals[PENALTY_SHARE], safe = min(max(share, 1e-9), 1.0), 0
