"""A shorthand for indexed constraints."""

from collections.abc import Iterable
from typing import Any

import pyomo.environ as pyo


def constraints(rows: Iterable[tuple[tuple[Any, ...], Any]]) -> pyo.Constraint:
    """One constraint for each pair of an index and a relation."""
    relations = dict(rows)
    return pyo.Constraint(list(relations), rule=lambda _, *index: relations[index])
