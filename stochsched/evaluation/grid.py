"""The steps in MW on which capacity outage tables are built."""

from typing import NamedTuple

import numpy as np

from stochsched.arrays import Floats
from stochsched.errors import InputError
from stochsched.evaluation.convolution import ON_POINT

FEWEST_POINTS = 2048  # of a search grid that does not hold every size
MOST_DECIMAL_POINTS = 8192  # of a search grid with a decimal step that does
MOST_EXACT_POINTS = 2_500_000  # 25 GW in hundredths of a MW
EXACT_TABLES = 16  # of that size, in a period whose capacities or rates vary
MOST_RANGE_WORK = 2e8  # units × points, where the figures are a range
MOST_COST_WORK = 5e7  # and for the costs beside such a range, which a coarser step hardly changes
MOST_SEARCH_WORK = 1e6  # units × points, beyond which a search halves the points
MOST_POINTS = 100_000_000
MOST_DECIMALS = 6


class Grid(NamedTuple):
    steps_mw: Floats  # from the coarsest to the finest
    exact: bool  # whether the finest holds every size
    cost_step_mw: float  # the finest on which costs are worked out

    @property
    def step_mw(self) -> float:
        """The one that searches and bounds use."""
        return float(self.steps_mw[0])

    @property
    def search_is_exact(self) -> bool:
        return self.exact and len(self.steps_mw) == 1

    @property
    def refines_costs(self) -> bool:
        return self.cost_step_mw < self.step_mw


def halvings(points: int, units: float) -> int:
    """How often a search may halve the `points` for so many units, which is never for a small fleet."""
    return max(int(np.log2(min(units / MOST_SEARCH_WORK, 1 / FEWEST_POINTS) * points)), 0)


def common_step_mw(sizes_mw: Floats) -> float:
    """The coarsest step that holds every size, or 0 if they have too many decimals."""
    for decimals in range(MOST_DECIMALS + 1):
        scaled = sizes_mw * 10**decimals
        if np.allclose(scaled, scaled.round(), rtol=0, atol=ON_POINT / 2):
            return int(np.gcd.reduce(scaled.round().astype(np.int64))) / 10**decimals
    return 0.0


def choose_grid(sizes_mw: Floats, total_mw: float, units: int, tables: float) -> Grid:
    """`sizes_mw` are all the capacities, derates and partial outages. A period needs so many `tables`."""
    common_mw = common_step_mw(sizes_mw) if sizes_mw.any() else 1.0
    if common_mw >= 1 or total_mw <= MOST_DECIMAL_POINTS * common_mw:
        steps_mw = [common_mw]
    else:
        steps_mw = [float(min(1, 2 ** np.floor(np.log2(max(total_mw, 1e-6) / FEWEST_POINTS))))]
    if total_mw / steps_mw[0] > MOST_POINTS:
        raise InputError(
            f"{total_mw:,.0f} MW in steps of {steps_mw[0]:g} MW needs a table of {total_mw / steps_mw[0]:,.0f} "
            f"points, and the limit is {MOST_POINTS:,}. Check that capacities are in MW, or round them to 5 or 10 MW."
        )
    if steps_mw[0] == common_mw:
        return Grid(np.array(steps_mw), True, common_mw)
    exact = bool(total_mw * max(tables / EXACT_TABLES, 1) <= MOST_EXACT_POINTS * common_mw)
    finest_mw = 3 * common_mw if exact else total_mw / min(MOST_EXACT_POINTS, MOST_RANGE_WORK / units / tables)
    while steps_mw[-1] / 10 >= finest_mw:
        steps_mw.append(steps_mw[-1] / 10)
    if exact:
        return Grid(np.array([*steps_mw, common_mw]), True, common_mw)
    affordable = [step_mw for step_mw in steps_mw if tables * units * total_mw / step_mw <= MOST_COST_WORK]
    return Grid(np.array(steps_mw), False, min(affordable, default=steps_mw[0]))
