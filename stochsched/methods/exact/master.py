"""The Dantzig-Wolfe master: choose starts, and in each period a mix of listed sets that agrees with them."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from stochsched.arrays import Flags, Floats, Ints
from stochsched.compiled import kernel
from stochsched.methods.exact.listing import Listing, make_exact
from stochsched.methods.exact.proof import Proof
from stochsched.model.problem import Problem
from stochsched.model.states import label
from stochsched.search import highs

COLUMNS_PER_PERIOD = 4  # added in one round
TOLERANCE = 1e-6
TAIL = 0.5  # of a node's gap: if more columns can gain no more than this, it is split at once


@dataclass(frozen=True, eq=False)
class Bundles:
    """A column counts how many of a bundle's outages take one option."""

    members: tuple[Ints, ...]  # [bundle]: its outages
    first: Ints  # [bundle + 1]: its columns
    option: Ints  # [column]: the option of the bundle's first outage
    bundle: Ints  # [column]
    size: Floats  # [bundle]
    cost: Floats  # [column]
    one_each: sparse.csr_array  # [bundle, column]
    rules: sparse.csr_array  # [rule row, column]
    out: sparse.csr_array  # [period × class, column]: how many of the class it puts out

    def cheapest(self, column_cost: Floats) -> float:
        """The least cost of giving every outage an option, with no regard to the rules."""
        return float(self.size @ np.minimum.reduceat(column_cost, self.first[:-1]))

    def rounded(self, problem: Problem, counts: Floats) -> Ints:
        """The schedule whose starts are the medians of a fractional solution's."""
        schedule = np.zeros(len(problem.allowed.names), np.int64)
        for members, low, high in zip(self.members, self.first[:-1], self.first[1:], strict=True):
            offsets = np.searchsorted(np.cumsum(counts[low:high]), np.arange(len(members)) + 0.5)
            schedule[members] = problem.allowed.first[members] + np.minimum(offsets, high - low - 1)
        return schedule


def bundle_outages(problem: Problem, classes: Ints) -> Bundles:
    """Merge the outages of a class that have the same options, and the same use of every rule."""
    allowed, by_option = problem.allowed, problem.rules.matrix.tocsc()

    def traits(outage: int) -> tuple[bytes, ...]:
        own = slice(allowed.first[outage], allowed.first[outage + 1])
        use = by_option[:, own]
        parts = (classes[outage], allowed.start[own], allowed.length[own], allowed.cost[own])
        return tuple(part.tobytes() for part in (*parts, use.indptr, use.indices, use.data))

    labels = label(map(traits, range(len(classes))))
    members = tuple(np.flatnonzero(labels == number) for number in range(labels.max() + 1))
    option = np.concatenate([allowed.of(outages[0]) for outages in members])
    bundle = labels[allowed.outage[option]]
    column, period = np.nonzero(allowed.under_way(option))
    kinds = classes.max() + 1
    out_rows = period * kinds + classes[allowed.outage[option[column]]]
    return Bundles(
        members=members,
        first=np.searchsorted(bundle, np.arange(len(members) + 1)),
        option=option,
        bundle=bundle,
        size=np.bincount(labels).astype(float),
        cost=allowed.cost[option],
        one_each=sparse.csr_array((np.ones(len(option)), (bundle, np.arange(len(option))))),
        rules=sparse.csr_array(by_option[:, option]),
        out=sparse.csr_array((np.ones(len(column)), (out_rows, column)), (allowed.periods * kinds, len(option))),
    )


@dataclass(frozen=True)
class Branch:
    """Between `low` and `high` of a bundle's outages take its columns up to `column`."""

    column: int
    low: float
    high: float


@dataclass(frozen=True)
class CountBranch:
    """Between `low` and `high` outages of a class are under way in a period."""

    period: int
    kind: int
    low: float
    high: float


Branches = tuple[Branch | CountBranch, ...]


@dataclass(frozen=True, eq=False)
class Relaxed:
    """`bound` holds whether or not the LP converged. It is infinite if the node is proven empty."""

    bound: float
    counts: Floats  # [bundle column]
    mix: Floats  # [column in the LP]
    dearer_by: Floats  # [listed column]: how much using it must add to the bound


@kernel
def reduce_costs(members: Ints, sets: Ints, periods: Ints, cost: Floats, prices: Floats, reduced: Floats) -> None:
    for column in range(len(cost)):
        value = cost[column]
        for place in range(members.shape[1]):
            value -= prices[periods[column], members[sets[column], place]]
        reduced[column] = value


class Master:
    """Rows: links by period and class, one set per period, one option per outage, rules, totals of risk, branches."""

    def __init__(self, problem: Problem, bundles: Bundles, listing: Listing, proof: Proof) -> None:
        self.bundles, self.listing, self.proof = bundles, listing, proof
        self.periods, self.limit = problem.allowed.periods, problem.rules.limit
        self.links = bundles.out.shape[0]
        self.kinds = self.links // self.periods
        self.first_rule = self.links + self.periods + len(bundles.size)
        self.first_total = self.first_rule + len(self.limit)
        limits = problem.limits
        self.totals = np.flatnonzero(np.isfinite(limits.total))
        # Each limit on a total is scaled to 1000, so that it is as hard to break as the other rows.
        factor = 1000 / np.maximum(limits.total_ceiling[self.totals], 1e-9)
        self.total_weight = limits.total_weight[:, self.totals] * factor
        self.total_limit = limits.total_ceiling[self.totals] * factor
        # Costs in the LP are in thousandths of the largest, where HiGHS's tolerances suit them.
        self.scale = max(np.abs(listing.cost).max(), np.abs(bundles.cost).max(), 1e3 * problem.rounding) / 1000
        # Evidence for a proof of infeasibility: the rows that had a price when a node was found empty.
        self.blamed_rows = np.zeros(self.first_rule + len(self.limit), bool)
        self.rebuild(np.ones(len(listing.cost), bool), listing.members[listing.set, 0] == self.kinds)

    def rebuild(self, kept: Flags, inside: Flags) -> None:
        """Start a new LP on the `kept` columns of the listing, with those `inside` already in it."""
        bundles, self.listing = self.bundles, self.listing.only(kept)
        self.first_of_period = np.searchsorted(self.listing.period, np.arange(self.periods + 1))
        self.in_lp, self.branch_row = np.zeros(0, np.int64), dict[int, int]()
        no_sets = sparse.csr_array((self.periods, len(bundles.cost)))
        no_risks = sparse.csr_array((len(self.totals), len(bundles.cost)))
        at_most = np.append(self.limit, self.total_limit)
        equal = np.concatenate([np.zeros(self.links), np.ones(self.periods), bundles.size])
        self.lp = highs.new_model(
            bundles.cost / self.scale,
            bundles.size[bundles.bundle],
            sparse.vstack([-bundles.out, no_sets, bundles.one_each, bundles.rules, no_risks]),
            np.append(equal, np.full(len(at_most), -np.inf)),
            np.append(equal, at_most),
        )
        self.lp.setOptionValue("presolve", "off")
        self.lp.setOptionValue("simplex_strategy", 0)  # primal after new columns, dual after a branch
        self.lp.setOptionValue("simplex_scale_strategy", 0)  # the rows are already of one size
        self.lp.setOptionValue("simplex_dual_edge_weight_strategy", 1)  # Devex, which restarts cheaply
        # Slacks keep the LP solvable while the columns that it needs are still outside.
        rows = self.lp.getNumRow()
        slacks = sparse.hstack(
            [
                sparse.eye_array(rows, self.links + self.periods),
                -sparse.eye_array(rows, self.links),
                -sparse.eye_array(rows, len(self.totals), k=-self.first_total),
            ]
        )
        self.slack_cost = 1000.0
        highs.add_columns(self.lp, np.full(slacks.shape[1], self.slack_cost), np.full(slacks.shape[1], np.inf), slacks)
        self.first_set = self.lp.getNumCol()
        self._add(np.flatnonzero(inside[kept]))

    def _add(self, columns: Ints) -> None:
        period, counts = self.listing.period[columns], self.listing.counts(columns, self.kinds)
        place, kind = np.nonzero(counts)
        each, risks = np.arange(len(columns)), self._risks(columns)
        risky, total = np.nonzero(risks > 1e-9)  # HiGHS takes smaller entries for zero
        entries = np.concatenate([counts[place, kind], np.ones(len(columns)), risks[risky, total]])
        rows = np.concatenate([period[place] * self.kinds + kind, self.links + period, self.first_total + total])
        shape = (self.lp.getNumRow(), len(columns))
        matrix = sparse.csc_array((entries, (rows, np.concatenate([place, each, risky]))), shape)
        highs.add_columns(self.lp, self.listing.cost[columns] / self.scale, np.full(len(columns), np.inf), matrix)
        self.in_lp = np.append(self.in_lp, columns)

    def refine(self, problem: Problem, classes: Ints, relaxed: Relaxed) -> bool:
        """Give the sets that a solution uses their exact figures. False if they had them."""
        places = np.flatnonzero((relaxed.mix > 0.5) & ~self.listing.exact[self.in_lp[: len(relaxed.mix)]])
        if len(places):
            make_exact(problem, classes, self.listing, self.in_lp[places])
            self._set_costs(1.0, self.slack_cost)
            for (row, total), use in np.ndenumerate(self._risks(self.in_lp[places])):
                self.lp.changeCoeff(self.first_total + total, self.first_set + int(places[row]), use * (use > 1e-9))
        return bool(len(places))

    def _risks(self, columns: Ints | slice) -> Floats:
        """[column, total]: its use of each limit on the horizon."""
        return self.listing.risks[columns] * self.total_weight[self.listing.period[columns]]

    def _impose(self, branches: Branches) -> tuple[dict[int, tuple[float, float]], Flags]:
        """Returns the range of each branch's running count, and which listed columns remain."""
        ranges, allowed = dict[int, tuple[float, float]](), ~self.listing.barred
        for branch in branches:
            if isinstance(branch, Branch):
                low, high = ranges.get(branch.column, (branch.low, branch.high))
                ranges[branch.column] = max(low, branch.low), min(high, branch.high)
            else:
                columns = np.arange(*self.first_of_period[branch.period : branch.period + 2])
                count = self.listing.counts(columns, self.kinds)[:, branch.kind]
                allowed[columns] &= (branch.low <= count) & (count <= branch.high)
        for column in sorted(ranges.keys() - self.branch_row.keys()):
            self.branch_row[column] = self.lp.getNumRow()
            span = np.arange(self.bundles.first[self.bundles.bundle[column]], column + 1, dtype=np.int32)
            self.lp.addRow(-np.inf, np.inf, len(span), span, np.ones(len(span)))
        for column, row in self.branch_row.items():
            self.lp.changeRowBounds(row, *ranges.get(column, (-np.inf, np.inf)))
        index = np.arange(self.first_set, self.lp.getNumCol(), dtype=np.int32)
        self.lp.changeColsBounds(len(index), index, np.zeros(len(index)), np.where(allowed[self.in_lp], np.inf, 0))
        return ranges, allowed

    def _set_costs(self, real: float, slack: float) -> None:
        slacks = np.full(self.first_set - len(self.bundles.cost), slack)
        factor = real / self.scale
        cost = np.concatenate([factor * self.bundles.cost, slacks, factor * self.listing.cost[self.in_lp]])
        self.lp.changeColsCost(len(cost), np.arange(len(cost), dtype=np.int32), cost)

    def relax(self, branches: Branches) -> Relaxed:
        """Generate columns until the node's LP is solved, its bound reaches the incumbent, or time is up."""
        ranges, allowed = self._impose(branches)
        while True:
            relaxed, slack = self._generate(ranges, allowed, 1.0, self.proof.enough)
            if slack < TOLERANCE or relaxed.bound >= self.proof.enough or self.slack_cost > 1e9:
                return relaxed
            # Either the node is empty, which pricing the slacks alone will show, or they are too cheap.
            self._set_costs(0.0, 1.0)
            empty = self._generate(ranges, allowed, 0.0, TOLERANCE * self.scale)[0].bound >= TOLERANCE * self.scale
            if empty:
                self.blamed_rows |= np.abs(self.lp.getSolution().row_dual[: len(self.blamed_rows)]) > TOLERANCE
            elif self.proof.seconds_left:
                self.slack_cost *= 10
            self._set_costs(1.0, self.slack_cost)
            if empty or not self.proof.seconds_left:
                return Relaxed(np.inf if empty else relaxed.bound, relaxed.counts, relaxed.mix, relaxed.dearer_by)

    def _generate(
        self, ranges: dict[int, tuple[float, float]], allowed: Flags, real: float, enough: float
    ) -> tuple[Relaxed, float]:
        """Column generation with costs times `real`. Returns the total slack too."""
        listing, starts = self.listing, len(self.bundles.cost)
        cost, reduced = np.where(allowed, real * listing.cost, np.inf), np.empty(len(allowed))
        spans = [slice(*self.first_of_period[t : t + 2]) for t in range(self.periods)]
        risks = self._risks(slice(None))
        while True:
            solved = highs.solve_lp(self.lp, self.proof.seconds_left)
            if solved is None or not all(allowed[span].any() for span in spans):
                return Relaxed(np.inf, np.zeros(starts), np.zeros(len(self.in_lp)), np.zeros(len(cost))), 0.0
            values, duals = solved[0], solved[1] * self.scale
            prices = np.pad(duals[: self.links].reshape(self.periods, self.kinds), ((0, 0), (0, 1)))
            reduce_costs(listing.members, listing.set, listing.period, cost, prices, reduced)
            risk_price = np.minimum(duals[self.first_total : self.first_total + len(self.totals)], 0)
            if len(self.totals):
                reduced -= risks @ risk_price
            least = np.minimum.reduceat(reduced, self.first_of_period[:-1])
            bound = least.sum() + risk_price @ self.total_limit + self._first_stage_bound(duals, ranges, real)
            wanted = duals[self.links : self.links + self.periods] - TOLERANCE * self.scale
            new = [
                span.start
                + np.argpartition(reduced[span], min(COLUMNS_PER_PERIOD, span.stop - span.start - 1))[
                    :COLUMNS_PER_PERIOD
                ]
                for span, gains in zip(spans, least < wanted, strict=True)
                if gains
            ]
            columns = np.setdiff1d(np.concatenate([np.zeros(0, np.int64), *new]), self.in_lp)
            columns = columns[reduced[columns] < wanted[listing.period[columns]]]
            slack, to_gain = float(values[starts : self.first_set].sum()), np.maximum(wanted - least, 0).sum()
            fractional = np.abs(values[:starts] - values[:starts].round()).max() > 0.01
            tailing = real and fractional and slack < TOLERANCE and to_gain < TAIL * (enough - bound) < np.inf
            if not len(columns) or bound >= enough or tailing or not self.proof.seconds_left:
                relaxed = Relaxed(
                    float(bound), values[:starts], values[self.first_set :], reduced - least[listing.period]
                )
                return relaxed, slack
            self._add(columns)
            if not real:
                self._set_costs(0.0, 1.0)

    def _first_stage_bound(self, duals: Floats, ranges: dict[int, tuple[float, float]], real: float) -> float:
        """The starts' part of the Lagrangian. It is a bound for any duals, so it owes nothing to LP tolerances."""
        bundles = self.bundles
        rule_price = np.minimum(duals[self.first_rule : self.first_rule + len(self.limit)], 0)
        cost = real * bundles.cost + duals[: self.links] @ bundles.out - rule_price @ bundles.rules
        total = rule_price @ self.limit
        for column, (low, high) in ranges.items():
            price = duals[self.branch_row[column]]
            cost[bundles.first[bundles.bundle[column]] : column + 1] -= price
            total += price * (low if price > 0 else high)
        return float(total + bundles.cheapest(cost))
