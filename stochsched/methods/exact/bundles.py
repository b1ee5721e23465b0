"""The first stage with interchangeable outages merged, so that a proof does not visit each of their orders."""

from dataclasses import dataclass

import numpy as np
from scipy import sparse

from stochsched.arrays import Floats, Ints
from stochsched.model.problem import Problem
from stochsched.model.states import label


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
    column, period = np.nonzero(allowed.covers[option])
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
