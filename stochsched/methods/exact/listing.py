"""Every set of outages that the rules and limits allow in each period, with its cost.

Where the search grid does not hold every capacity, costs and risks are a little low until `make_exact` is called:
losses are rounded down, and within the states that are still short, the table keeps the true losses. That is a tangent
to the convex shortage, so it is below it, and off only in the second order. Where rates or capacities vary, LOLP is
taken at one fixed row of each day, which is low too.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy import sparse

from stochsched.arrays import Flags, Floats, Ints
from stochsched.compiled import inlined, threaded
from stochsched.evaluation import convolution as conv
from stochsched.evaluation.convolution import DOWN, RISKS, Fleet, add_state, add_unit, in_steps, read_risks
from stochsched.evaluation.load import Curves
from stochsched.evaluation.weather import Condition
from stochsched.methods.exact.proof import Proof
from stochsched.model.allowed_starts import AllowedStarts
from stochsched.model.problem import Problem
from stochsched.model.rules import SLACK
from stochsched.model.states import count_states
from stochsched.threads import side_by_side

MOST_COLUMNS = 20_000_000
MOST_WORK = 1e12  # multiplications, which is about two minutes
BATCH = 4096  # sets times kinds of weather; Ctrl-C and the clock are seen between batches
LEAST_BATCH = 8  # sets
FEWEST_PER_THREAD = 100  # sets


@dataclass(frozen=True, eq=False)
class Listing:
    """A column is one set in one period. Columns are in order of period."""

    members: Ints  # [set, place]: classes, padded with the number of classes
    set: Ints  # [column]
    period: Ints  # [column]
    cost: Floats  # [column]: above that with nothing out
    risks: Floats  # [column, risk with a limit on its total]
    exact: Flags  # [column]
    barred: Flags  # [column]: its exact risk proved to be over a limit

    def only(self, kept: Flags) -> "Listing":
        parts = {name: getattr(self, name)[kept] for name in ("set", "period", "cost", "risks", "exact", "barred")}
        return replace(self, **parts)

    def counts(self, columns: Ints, kinds: int) -> Ints:
        """[column, class]: how many are out."""
        return (self.members[self.set[columns], :, None] == np.arange(kinds)).sum(axis=1)


def list_sets(problem: Problem, classes: Ints, proof: Proof, effort: float = 1.0, threads: int = 1) -> Listing | None:
    """`None` if the sets are too many, or time runs out. `effort` scales how many are too many.

    Sets grow one outage at a time. Risk and the use of a rule only grow with them, so a set that is ruled out in
    a period takes all larger ones with it.
    """
    system, allowed = problem.system, problem.allowed
    periods, kinds = allowed.periods, int(classes.max()) + 1
    work_per_set = 2 * system.points * len(system.units) * len(system.kinds.share) + 20 * len(system.curves.load_mw)
    most_sets = effort * min(4 * MOST_COLUMNS / periods, MOST_WORK / work_per_set)
    if count_states(classes, int(np.ceil(allowed.mean_out))) > most_sets:
        return None
    # A row that some option relieves says nothing of a set by itself.
    plain = np.flatnonzero((problem.rules.matrix < 0).sum(axis=1) == 0)
    use, limit = problem.rules.matrix[plain].tocsc(), problem.rules.limit[plain] + SLACK
    rows = [_use_by_class(allowed, classes, t, use, limit) for t in range(periods)]
    riskless = np.flatnonzero(np.isinf(problem.limits.ceiling).all(axis=1))
    if any(_sets_allowed_at_least(*rows[t]) > most_sets for t in riskless):
        return None
    members, wanted = np.zeros((1, 0), np.int64), np.ones((1, periods), bool)
    totals = np.isfinite(problem.limits.total)
    levels: list[Ints] = []
    columns: list[list[tuple[Ints, Floats, Floats]]] = [[] for _ in range(periods)]
    listed, kept, batch = 0, 0, max(BATCH // len(system.kinds.share), LEAST_BATCH)
    while len(members):
        for low in range(0, len(members), batch):
            alive = wanted[low : low + batch]
            values = _evaluate(problem, classes, members[low : low + batch], alive, threads)
            alive &= (values[..., :RISKS] <= problem.limits.ceiling).all(axis=2)
            for t, parts in enumerate(columns):
                here = values[alive[:, t], t]
                cost = here[:, RISKS] - system.baseline.net_cost[t]
                parts.append((listed + low + np.flatnonzero(alive[:, t]), cost, here[:, :RISKS][:, totals]))
            kept += int(alive.sum())
            if kept > effort * MOST_COLUMNS or not proof.seconds_left:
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
    exact = np.full(len(cost), system.tables_are_exact)
    return Listing(np.concatenate(padded), number, period, cost, risks, exact, np.zeros(len(cost), bool))


def make_exact(problem: Problem, classes: Ints, listing: Listing, columns: Ints) -> None:
    """Give some columns, each of another period, their exact cost and risks."""
    system, limits, periods = problem.system, problem.limits, listing.period[columns]
    available_mw = system.capacity_mw.copy()
    for t, members in zip(periods, listing.members[listing.set[columns]], strict=True):
        available_mw[t] -= _lost_mw(problem, classes, members[None, members <= classes.max()])[0]
    figures = system.figures(np.maximum(available_mw, 0))
    listing.cost[columns] = (figures.net_cost - system.baseline.net_cost)[periods]
    listing.risks[columns] = figures.risks[periods][:, np.isfinite(limits.total)]
    listing.exact[columns], listing.barred[columns] = True, limits.period_excess_mwh(figures.risks)[periods] > 0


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


def _use_by_class(
    allowed: AllowedStarts, classes: Ints, period: int, matrix: sparse.csc_array, limit: Floats
) -> tuple[Ints, Floats, Floats]:
    """How many of each class can be out in a period, and the least that one of them then uses of each rule."""
    covering = np.flatnonzero(allowed.covering(period))
    kind = classes[allowed.outage[covering]]
    most = np.bincount(classes[np.unique(allowed.outage[covering])], minlength=classes.max() + 1)
    matrix = matrix[:, covering].tocsr()
    rows = np.flatnonzero(np.diff(matrix.indptr))
    dense, use = matrix[rows].toarray(), np.zeros((len(rows), len(most)))
    for number in np.flatnonzero(most):
        use[:, number] = dense[:, kind == number].min(axis=1)
    distinct = np.unique(np.column_stack([use, limit[rows]])[use @ most > limit[rows]], axis=0)
    return most, distinct[:, :-1], distinct[:, -1]


def _lost_mw(problem: Problem, classes: Ints, members: Ints) -> Floats:
    """[set, unit]."""
    system, allowed = problem.system, problem.allowed
    # The k-th of a class in a set is taken to be the class's k-th outage.
    by_class = np.argsort(classes, kind="stable")
    rank = np.zeros_like(members)
    for place in range(1, members.shape[1]):
        rank[:, place] = np.where(members[:, place] == members[:, place - 1], rank[:, place - 1] + 1, 0)
    outages = by_class[np.searchsorted(classes[by_class], members) + rank]
    lost_mw = np.zeros((len(members), len(system.units)))
    np.add.at(lost_mw, (np.arange(len(members))[:, None], allowed.unit[outages]), allowed.lost_mw[outages])
    return lost_mw


def _evaluate(problem: Problem, classes: Ints, members: Ints, wanted: Flags, threads: int) -> Floats:
    """[set, period]: the risks and then the cost."""
    system, lost_mw = problem.system, _lost_mw(problem, classes, members)
    values, curves, step_mw = np.zeros((*wanted.shape, RISKS + 1)), system.conditions.arrays.curves, system.grid.step_mw
    # No table reaches loads above the whole fleet, so those all take the point just above it.
    points = np.ceil(np.minimum(curves.load_mw / step_mw - conv.ON_POINT, system.points + 1))
    top = int(points[curves.hours > 0].max(initial=0))
    below_top = np.maximum(top - points, 0).astype(np.int64)
    # These share one convolution. Cost is Σ (rise in marginal cost) × (unserved energy), so the outage tables can be
    # summed before they meet a load.
    offered = np.searchsorted(system.fleet.cost_per_mwh, system.virtual_cost, side="right").tolist()
    alike: dict[tuple[int, int, bytes], list[Condition]] = {}
    for each in system.conditions.all:
        alike.setdefault((offered[each.period], each.kind, system.capacity_mw[each.period].tobytes()), []).append(each)

    def fill(own: Ints) -> None:
        tables, mixed = np.empty((2, 2, system.points + 8)), np.empty((2, below_top.max() + 1))
        for (count, _, _), (first, *others) in alike.items():
            numbers, periods = np.array([(each.number, each.period) for each in (first, *others)]).T.copy()
            sets = own[wanted[np.ix_(own, periods)].any(axis=1)]
            there_mw = np.maximum(system.capacity_mw[first.period] - lost_mw[sets], 0) * first.share
            found = np.zeros((len(sets), len(periods), RISKS + 1))
            _value_sets(
                first.fleet, curves, numbers, step_mw, top, below_top, system.virtual_cost[periods],
                system.backup_reward, count, there_mw, wanted[np.ix_(sets, periods)], tables, mixed, found,
            )  # fmt: skip
            values[np.ix_(sets, periods)] += found

    threads = min(threads, len(members) // FEWEST_PER_THREAD + 1)
    list(side_by_side(fill, (np.arange(low, len(members), threads) for low in range(threads)), threads))
    return values


@inlined
def _add_unit(
    fleet: Fleet, unit: int, mw: float, step_mw: float, old: Floats, size: int, mean: float, new: Floats, most: int
) -> tuple[int, float]:
    """Row 0 is the expected loss beyond each point, and row 1 its chance. Returns the size and the mean loss."""
    chance, lost_mw = fleet.chance[unit], fleet.most_lost_mw[unit]
    add_unit(chance, lost_mw, mw, step_mw, DOWN, 1.0, 0.0, old[1], size, new[1], most)
    new_size = add_unit(chance, lost_mw, mw, step_mw, DOWN, mean, 1.0, old[0], size, new[0], most)
    for state in range(conv.DERATED, conv.STATES):  # give back what rounding down took from the losses
        steps, part = in_steps(min(lost_mw[state], mw), step_mw)
        add_state(old[1], size, new[0], new_size, chance[state] * part, steps, 1.0, 0.0)
        mean += chance[state] * (steps + part)
    return new_size, mean


@inlined
def _mix(tables: Floats, size: int, mean: float, first: int, part: float, rise: float, mixed: Floats) -> None:
    """Add `rise` × the shortage, and its slope, at each load from the top down. That load has the reserve `first`."""
    count = mixed.shape[1]
    sure = min(max(-first, 0), count)
    short, slope = mixed[0], mixed[1]
    for point in range(sure):
        short[point] += rise * (mean - part - first - point)
        slope[point] += rise
    short, slope, beyond, chance = short[sure:], slope[sure:], tables[0, max(first, 0) :], tables[1, max(first, 0) :]
    for point in range(min(count - sure, size - max(first, 0))):
        short[point] += rise * (beyond[point] - part * chance[point])
        slope[point] += rise * chance[point]


@threaded
def _value_sets(
    fleet: Fleet,
    curves: Curves,
    conditions: Ints,
    step_mw: float,
    top: int,
    below_top: Ints,
    virtual_cost: Floats,
    reward: float,
    offered: int,
    available_mw: Floats,
    wanted: Flags,
    tables: Floats,
    mixed: Floats,
    values: Floats,
) -> None:
    """Fill in `values[set, place]` for each of the `conditions` where it is `wanted`: the risks, then the net cost."""
    # No reserve is larger than that at the lowest load.
    units, most = available_mw.shape[1], tables.shape[2] - 3 - (top - mixed.shape[1])
    for number in range(len(available_mw)):
        for point in range(mixed.shape[1]):
            mixed[0, point] = mixed[1, point] = 0.0
        tables[0, 0, 0] = tables[0, 1, 0] = 0.0
        size, side, mean, firm_mw, marginal = conv.EMPTY_SIZE, 0, 0.0, 0.0, 0.0
        for unit in range(units + 1):
            table = tables[side]
            for place in range(wanted.shape[1] if unit in (offered, units) else 0):
                if wanted[number, place]:
                    row = values[number, place]
                    row[conv.EENS], row[conv.LOLP], row[conv.LOLE_HOURS] = read_risks(
                        curves, conditions[place], firm_mw, step_mw, mean, table[0], size, table[1]
                    )
                    if unit == offered:  # backup is the plan that is lost, less what the virtual plant gives instead
                        row[RISKS] = (virtual_cost[place] - marginal + reward) * row[conv.EENS]
            mw = available_mw[number, unit] if unit < units else 0.0
            if mw > 0:
                if unit < offered and fleet.cost_per_mwh[unit] != marginal:
                    rise, marginal = fleet.cost_per_mwh[unit] - marginal, fleet.cost_per_mwh[unit]
                    whole, part = in_steps(firm_mw, step_mw)
                    _mix(table, size, mean, whole - top, part, rise, mixed)
                size, mean = _add_unit(fleet, unit, mw, step_mw, table, size, mean, tables[1 - side], most)
                side, firm_mw = 1 - side, firm_mw + mw
        for place in range(wanted.shape[1]):
            if wanted[number, place]:
                cost, period = 0.0, conditions[place]
                for at in range(curves.first_row[period], curves.first_row[period + 1] - 1):
                    point = below_top[at]
                    above_mw = curves.load_mw[at] - (top - point) * step_mw
                    cost += curves.hours[at] * (mixed[0, point] * step_mw + above_mw * mixed[1, point])
                if reward != 0:
                    cost -= reward * conv.unmet_by_plan_mwh(fleet, curves, period, available_mw[number, :offered])
                values[number, place, RISKS] += cost
