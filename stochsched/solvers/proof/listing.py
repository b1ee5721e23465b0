"""Every set of outages that the rules and limits allow in each period, with its exact cost."""

from dataclasses import dataclass, replace

import numpy as np

from stochsched.arrays import Flags, Floats, Ints
from stochsched.compiled import kernel
from stochsched.evaluation.convolution import EENS, RISKS, Fleet, Grid, add_unit, dot, lost_plan_mwh, whole_steps
from stochsched.evaluation.load import Curves, shortfall_mwh
from stochsched.model.problem import Problem
from stochsched.model.rules import SLACK
from stochsched.model.symmetry import count_states, label
from stochsched.solvers.proof.incumbent import Proof

MOST_COLUMNS = 20_000_000
MOST_WORK = 1e12  # multiplications, which is about two minutes
BATCH = 4096  # sets; Ctrl-C and the clock are seen between batches


@dataclass(frozen=True, eq=False)
class Listing:
    """A column is one set in one period. Columns are in order of period."""

    members: Ints  # [set, place]: classes, padded with the number of classes
    set: Ints  # [column]
    period: Ints  # [column]
    cost: Floats  # [column]: above that with nothing out
    risks: Floats  # [column, risk with a limit on its total]

    def only(self, kept: Flags) -> "Listing":
        parts = {name: getattr(self, name)[kept] for name in ("set", "period", "cost", "risks")}
        return replace(self, **parts)

    def counts(self, columns: Ints, kinds: int) -> Ints:
        """[column, class]: how many are out."""
        return (self.members[self.set[columns], :, None] == np.arange(kinds)).sum(axis=1)


@kernel
def value_sets(
    fleet: Fleet,
    grid: Grid,
    curves: Curves,
    virtual_cost: Floats,
    reward: float,
    offered: int,
    available_mw: Floats,
    wanted: Flags,
    tables: Floats,
    values: Floats,
) -> None:
    """`values[set, period]`: the risks, then the net cost, where `wanted` asks for them.

    The periods must agree on capacity and on how many units are `offered`. They then share one convolution:
    cost is Σ (rise in marginal cost) × (unserved energy), so the outage tables can be summed before they meet a load.
    """
    points = grid.risk.shape[2]
    mixed, last = tables[2], tables[3]
    for number in range(len(available_mw)):
        for point in range(points):
            mixed[point] = 0.0
        tables[0, 0] = last[0] = 1.0
        size, side, first, marginal = 1, 0, points - 1, 0.0
        last_size, last_first = size, first
        for unit in range(available_mw.shape[1]):
            mw = available_mw[number, unit]
            if mw > 0:
                if unit < offered and fleet.cost_per_mwh[unit] != marginal:
                    rise, marginal = fleet.cost_per_mwh[unit] - marginal, fleet.cost_per_mwh[unit]
                    table, target = tables[side], mixed[first:]
                    for point in range(size):
                        target[point] += rise * table[point]
                size = add_unit(fleet, unit, mw, grid.step_mw, tables[side], tables[1 - side], size)
                side, first = 1 - side, first - whole_steps(mw, grid.step_mw)
            if unit == offered - 1:
                last_size, last_first = size, first
                for point in range(size):
                    last[point] = tables[side, point]
        for period in range(wanted.shape[1]):
            if not wanted[number, period]:
                continue
            for risk in range(RISKS):
                values[number, period, risk] = dot(tables[side], grid.risk[period, risk, first:], size)
            virtual = dot(last, grid.risk[period, EENS, last_first:], last_size)
            lost, firm_mw = 0.0, 0.0
            for unit in range(offered if reward != 0 else 0):
                lost += lost_plan_mwh(fleet, curves, period, unit, firm_mw, available_mw[number, unit])
                firm_mw += available_mw[number, unit]
            backup = lost + shortfall_mwh(curves, period, firm_mw) - virtual
            cost = dot(mixed, grid.risk[period, EENS], points) + (virtual_cost[period] - marginal) * virtual
            values[number, period, RISKS] = cost - reward * backup


def list_sets(problem: Problem, classes: Ints, proof: Proof) -> Listing | None:
    """`None` if the sets are too many, or time runs out.

    Sets grow one outage at a time. Risk and the use of a rule only grow with them, so a set that is ruled out in
    a period takes all larger ones with it.
    """
    system, options = problem.system, problem.options
    periods, kinds = options.periods, int(classes.max()) + 1
    work_per_set = system.grid.risk.shape[2] * (2 * len(system.units) + 3 * periods)
    most_sets = min(4 * MOST_COLUMNS / periods, MOST_WORK / work_per_set)
    if count_states(classes, int(np.ceil(options.mean_out))) > most_sets:
        return None
    rows = [_use_by_class(problem, classes, t) for t in range(periods)]
    riskless = np.flatnonzero(np.isinf(problem.limits.ceiling).all(axis=1))
    if any(_sets_allowed_at_least(*rows[t]) > most_sets for t in riskless):
        return None
    members, wanted = np.zeros((1, 0), np.int64), np.ones((1, periods), bool)
    totals = np.isfinite(problem.limits.total)
    levels: list[Ints] = []
    columns: list[list[tuple[Ints, Floats, Floats]]] = [[] for _ in range(periods)]
    listed = kept = 0
    while len(members):
        for low in range(0, len(members), BATCH):
            alive = wanted[low : low + BATCH]
            values = _evaluate(problem, classes, members[low : low + BATCH], alive)
            alive &= (values[..., :RISKS] <= problem.limits.ceiling).all(axis=2)
            for t, parts in enumerate(columns):
                here = values[alive[:, t], t]
                cost = here[:, RISKS] - system.baseline.net_cost[t]
                parts.append((listed + low + np.flatnonzero(alive[:, t]), cost, here[:, :RISKS][:, totals]))
            kept += int(alive.sum())
            if kept > MOST_COLUMNS or not proof.seconds_left:
                return None
        levels.append(members)
        listed += len(members)
        grown = _grow(members, wanted, rows, most_sets - listed)
        if grown is None:
            return None
        members, wanted = grown
    width = max(len(levels) - 1, 1)
    padded = [np.pad(level, ((0, 0), (0, width - level.shape[1])), constant_values=kinds) for level in levels]
    number, cost, risks = map(np.concatenate, zip(*(part for parts in columns for part in parts), strict=True))
    period = np.repeat(np.arange(periods), [sum(len(part[0]) for part in parts) for parts in columns])
    return Listing(np.concatenate(padded), number, period, cost, risks)


def _sets_allowed_at_least(most: Ints, use: Floats, limit: Floats) -> float:
    """Those so small that no rule can object. Without a limit on risk, a listing would have to hold them all."""
    size = np.min(limit / np.maximum(use.max(axis=1), 1e-12), initial=most.sum())
    return count_states(np.repeat(np.arange(len(most)), most), max(int(size), 0))


def _grow(
    members: Ints, wanted: Flags, rows: list[tuple[Ints, Floats, Floats]], room: float
) -> tuple[Ints, Flags] | None:
    """The sets with one more outage, and the periods whose rules allow each. `None` if they exceed `room`."""
    last = members.max(axis=1, initial=0)
    grown, allowed = [], []
    for kind in range(len(rows[0][0])):
        parents = np.flatnonzero((last <= kind) & wanted.max(axis=1))
        sets, periods = np.column_stack([members[parents], np.full(len(parents), kind)]), wanted[parents]
        copies = (sets == kind).sum(axis=1)
        # Most periods have the same rules.
        fits: dict[bytes, Flags] = {}
        for t, (most, use, limit) in enumerate(rows):
            if (key := use.tobytes() + limit.tobytes()) not in fits:
                fits[key] = np.ones(len(sets), bool)
                for row, most_use in zip(use, limit, strict=True):
                    fits[key] &= row[sets].sum(axis=1) <= most_use
            periods[:, t] &= fits[key] & (copies <= most[kind])
        grown.append(sets[periods.max(axis=1)])
        allowed.append(periods[periods.max(axis=1)])
        room -= len(grown[-1])
        if room < 0:
            return None
    return np.concatenate(grown), np.concatenate(allowed)


def _use_by_class(problem: Problem, classes: Ints, period: int) -> tuple[Ints, Floats, Floats]:
    """How many of each class can be out in a period, and the least that one of them then uses of each rule."""
    options, rules = problem.options, problem.rules
    covering = np.flatnonzero(options.covers[:, period])
    kind = classes[options.outage[covering]]
    most = np.bincount(classes[np.unique(options.outage[covering])], minlength=classes.max() + 1)
    matrix = rules.matrix[:, covering]
    # A row that some option relieves says nothing of a set by itself.
    relieved = (rules.matrix < 0).sum(axis=1) > 0
    rows = np.flatnonzero((np.diff(matrix.indptr) > 0) & ~relieved)
    dense, use = matrix[rows].toarray(), np.zeros((len(rows), len(most)))
    for number in np.flatnonzero(most):
        use[:, number] = dense[:, kind == number].min(axis=1)
    binding = use @ most > rules.limit[rows] + SLACK
    distinct = np.unique(np.column_stack([use, rules.limit[rows] + SLACK])[binding], axis=0)
    return most, distinct[:, :-1], distinct[:, -1]


def _evaluate(problem: Problem, classes: Ints, members: Ints, wanted: Flags) -> Floats:
    """[set, period]: the risks and then the cost."""
    system, options = problem.system, problem.options
    values = np.zeros((*wanted.shape, RISKS + 1))
    # The k-th of a class in a set is taken to be the class's k-th outage.
    by_class = np.argsort(classes, kind="stable")
    rank = np.zeros_like(members)
    for place in range(1, members.shape[1]):
        rank[:, place] = np.where(members[:, place] == members[:, place - 1], rank[:, place - 1] + 1, 0)
    outages = by_class[np.searchsorted(classes[by_class], members) + rank]
    lost_mw = np.zeros((len(members), len(system.units)))
    np.add.at(lost_mw, (np.arange(len(members))[:, None], options.unit[outages]), options.lost_mw[outages])
    offered = np.searchsorted(system.fleet.cost_per_mwh, system.virtual_cost, side="right")
    alike = label((count, row.tobytes()) for count, row in zip(offered, system.capacity_mw, strict=True))
    tables = np.tile(system.scratch(), (2, 1))
    for t in np.unique(alike, return_index=True)[1]:
        asked = wanted & (alike == alike[t])
        sets = np.flatnonzero(asked.any(axis=1))
        part = values[sets]
        value_sets(
            system.fleet, system.grid, system.curves, system.virtual_cost, system.backup_reward, int(offered[t]),
            np.maximum(system.capacity_mw[t] - lost_mw[sets], 0), asked[sets], tables, part,
        )  # fmt: skip
        values[sets] = part
    return values
