"""Solvers' tolerances are absolute, so they are given money in a unit that follows the case."""

import numpy as np
from numpy.typing import ArrayLike

USUAL_COST = 19.9  # per MWh. From this to ten times this, the unit is 1
WIDEST_RATIO = 1e4  # of the cost of shortage to the running cost that sets the unit


def money_unit(running_cost: ArrayLike, shortage_cost: ArrayLike, otherwise: float = 0.0) -> float:
    """The power of ten in which these costs per MWh have a usual size. `otherwise` stands in if all are zero."""
    running, shortage = (float(np.abs(cost).max(initial=0)) for cost in (running_cost, shortage_cost))
    typical = np.clip(running, shortage / WIDEST_RATIO, shortage) if running and shortage else running + shortage
    return float(10 ** np.floor(np.log10((typical or otherwise or USUAL_COST) / USUAL_COST)))
