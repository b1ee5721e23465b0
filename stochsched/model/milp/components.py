"""Shorthands that let a family of constraints be written as `{index: relation for …}`."""

from collections import defaultdict
from collections.abc import Iterable
from typing import Any

import pyomo.environ as pyo


def constraints(relations: dict[Any, Any]) -> pyo.Constraint:
    return pyo.Constraint(list(relations), rule=relations)


def non_negative(indices: Iterable[Any], needed: object = True) -> Any:
    """Variables, or zeros in their place if the model has no need of them."""
    return pyo.Var(list(indices), domain=pyo.NonNegativeReals) if needed else defaultdict(int)


def on_demand() -> pyo.Var:
    """Non-negative variables, each made when it is first used."""
    return pyo.Var(pyo.Any, dense=False, domain=pyo.NonNegativeReals)
