"""Units that cost more than the virtual plant, and so are left idle while load goes unserved."""

from decimal import ROUND_CEILING, Context

import numpy as np

from stochsched.arrays import Flags
from stochsched.evaluation.limits import name_periods
from stochsched.evaluation.system import System
from stochsched.results.display import Caution

MOST_NAMES = 6


def never_run(system: System, must_run: bool) -> list[str]:
    """A warning, if some units are withheld in every period in which they have capacity."""
    dear = _withheld(system)
    if not (never := _always(system, dear)).any():
        return []
    costs, runs = ("costs", "runs") if never.sum() == 1 else ("cost", "run")
    share = system.capacity_mw[:, never].sum() / system.capacity_mw.sum()
    warning = Caution(
        f"Warning: {_names(system, never)} ({100 * share:.3g}% of capacity) {costs} more than K plus the price in "
        f"every period, and so never {runs}{' above min_mw' * must_run}: the costs count load as shed instead. "
        f"The shortage penalty K is {system.shortage_penalty:,.6g}. {_advice(system, dear)}"
    )
    return [warning]


def sometimes_withheld(system: System) -> list[str]:
    dear = _withheld(system)
    if not (some := dear & ~_always(system, dear)).any():
        return []
    return [
        f"Dearer than K plus the price, and so withheld in {name_periods(some.max(axis=1))}: "
        f"{_names(system, some.max(axis=0))}. {_advice(system, dear)}"
    ]


def _withheld(system: System) -> Flags:
    return (system.fleet.cost_per_mwh > system.virtual_cost[:, None]) & (system.capacity_mw > 0)


def _always(system: System, dear: Flags) -> Flags:
    return dear.any(axis=0) & (dear == (system.capacity_mw > 0)).all(axis=0)


def _names(system: System, units: Flags) -> str:
    names = [system.units[index].name for index in np.flatnonzero(units)]
    if len(names) > MOST_NAMES:
        names[MOST_NAMES:] = [f"{len(names) - MOST_NAMES} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def _advice(system: System, dear: Flags) -> str:
    periods, units = np.nonzero(dear)
    costs, prices = system.fleet.cost_per_mwh[units], system.price_per_mwh[periods]
    digits = Context(prec=4, rounding=ROUND_CEILING)
    least = digits.create_decimal(f"{(costs - prices).max():.12g}")
    if (costs > float(least) + prices).any():  # by rounding alone
        least = digits.next_plus(least)
    priced = "" if system.price_per_mwh.any() else ", or give price_per_mwh in periods.csv"
    return f"To let every unit run, set model.shortage_penalty={float(least):.12g} or more{priced}."
