"""Capacity credit (ELCC): the load that, added to every row, raises the yearly EENS as much as losing a plant does."""

from collections.abc import Callable, Iterator
from math import copysign, log

import numpy as np
import pandas as pd
from scipy.optimize import brentq

from stochsched.analysis.added_load import NO_UNITS, Supply, Tables, error_factors, notes_on, supplies, table_step_mw
from stochsched.arrays import Floats
from stochsched.case import Case
from stochsched.case.zonal import RENEWABLES
from stochsched.evaluation.load import LoadStep, load_steps
from stochsched.evaluation.storage import Levelling, in_one_row
from stochsched.evaluation.system import System
from stochsched.results.outcome import Findings
from stochsched.settings import ModelSettings

DECIMALS = 5  # of a MW
ROUNDING = 1e-11
CLOSE = 1e-7  # as a share of the EENS that is sought


def capacity_credit(system: System, available_mw: Floats, model: ModelSettings) -> tuple[Floats, Findings]:
    """The credit of each unit, in the order of the case, and the table of all that is not a unit."""
    case, step_mw = system.case, table_step_mw(system, sum(len(np.unique(kinds)) for kinds in system.row_kind))
    periods = [supplies(system, t, available_mw[t], step_mw) for t in range(system.periods)]
    tables, hours = Tables.of(periods), np.concatenate([rows.hours for rows in system.load])
    steps = load_steps(case, case.load_error if model.load_error is None else model.load_error)
    net_mw, factor = in_one_row([step.net_mw for step in steps]), in_one_row(error_factors(system, model))

    def eens_with(plants: Case) -> Callable[[Floats], float]:
        level = Levelling(plants, steps) if model.storage == "level" else np.asarray
        return lambda load_mw: float(hours @ tables.shortage(level(load_mw))[0])

    eens_mwh = eens_with(case)
    credit = _Credit(lambda added_mw: eens_mwh(net_mw + added_mw * factor), float(system.largest_mw.max()) or 1.0)
    rows = [(kind, kind, mw.max(), credit(eens_mwh(net_mw + mw))) for kind, mw in _renewables(case, steps)]
    rows += [(name, kind, mw, credit(eens_with(rest)(net_mw))) for name, kind, mw, rest in _levelled_plants(case)]
    table = pd.DataFrame(rows, columns=["name", "kind", "capacity_mw", "elcc_mw"])
    table = table.astype({"capacity_mw": float, "elcc_mw": float})  # even with no rows
    without_mwh = np.zeros(len(system.units))
    for period, load in zip(periods, system.load, strict=True):
        for supply in period:
            without_mwh += _eens_without_each(supply, load.load_mw[supply.rows], load.hours[supply.rows])
    without_mwh = without_mwh.clip(credit.known[0.0])  # only rounding can make a unit seem to add risk
    unit_mw = np.array([credit(without_mwh[system.position[unit.name]]) for unit in case.units])
    return unit_mw, Findings({}, {"capacity_credit": table}, tuple(notes_on("elcc_mw", system, step_mw, model)))


class _Credit:
    """From a yearly EENS to the added load that gives it. Each search starts from what the earlier ones found."""

    def __init__(self, eens_mwh: Callable[[float], float], first_try_mw: float) -> None:
        self.eens_mwh, self.first_try_mw, self.known = eens_mwh, first_try_mw, {0.0: eens_mwh(0.0)}

    def __call__(self, target_mwh: float) -> float:
        def excess(added_mw: float) -> float:
            """Risk grows about exponentially, so this is nearly straight."""
            if added_mw not in self.known:
                self.known[added_mw] = self.eens_mwh(added_mw)
            return log(max(self.known[added_mw], 1e-300)) - log(max(target_mwh, 1e-300))

        if abs(at_zero := excess(0.0)) < ROUNDING:
            return 0.0
        # A store can raise the risk, if it charges when units are likely to fail. Its credit is then below 0.
        far_mw = copysign(self.first_try_mw, -at_zero)
        while excess(far_mw) * at_zero > 0:
            far_mw *= 2
        far_mw = min((mw for mw in self.known if mw * far_mw > 0 and excess(mw) * at_zero <= 0), key=abs)
        near_mw = max((mw for mw in self.known if 0 <= mw / far_mw < 1), key=abs)
        found_mw = brentq(lambda mw: excess(mw) * (abs(excess(mw)) > CLOSE), near_mw, far_mw, xtol=1e-9, maxiter=500)
        # A last step along the line to the nearest other point costs no evaluation.
        others = [mw for mw in self.known if abs(excess(mw) - excess(found_mw)) > CLOSE]
        other_mw = min(others, key=lambda mw: abs(mw - found_mw), default=None)
        if other_mw is not None:
            found_mw -= excess(found_mw) * (other_mw - found_mw) / (excess(other_mw) - excess(found_mw))
        return round(float(found_mw), DECIMALS)


def _renewables(case: Case, steps: list[LoadStep]) -> Iterator[tuple[str, Floats]]:
    for field in RENEWABLES:
        if any(getattr(period, field) for period in case.periods):
            mw = [np.array(getattr(period, field) or [0.0] * len(period.hours)) for period in case.periods]
            by_step = [[own[rows] for own, rows in zip(mw, step.rows, strict=True)] for step in steps]
            yield field.removesuffix("_mw"), in_one_row(by_step)


def _levelled_plants(case: Case) -> Iterator[tuple[str, str, float, Case]]:
    """Each one's name, kind and power, and the case without it."""
    for store in case.storage:
        rest = tuple(other for other in case.storage if other.name != store.name)
        yield store.name, "store", store.power_mw, case.model_copy(update={"storage": rest})
    for plant in dict.fromkeys(row.plant for row in case.energy_budgets):
        power_mw = max(row.power_mw for row in case.energy_budgets if row.plant == plant)
        others = tuple(row for row in case.energy_budgets if row.plant != plant)
        yield plant, "energy_budget", power_mw, case.model_copy(update={"energy_budgets": others})


def _eens_without_each(supply: Supply, load_mw: Floats, hours: Floats) -> Floats:
    """[unit]. Each half of the units is left out of a table of the other half, so n units take n log n convolutions."""

    def eens_mwh(table: Floats, firm_mw: float) -> float:
        return float(hours @ Tables(table, 0, len(table) - 1, firm_mw, supply.step_mw).shortage(load_mw)[0])

    def leave_out(units: list[int], others: Floats) -> None:
        if len(units) == 1:
            found[units[0]] = eens_mwh(others, firm_mw - supply.there_mw[units[0]])
        elif units:
            low, high = units[: len(units) // 2], units[len(units) // 2 :]
            leave_out(low, supply.joined(others, high))
            leave_out(high, supply.joined(others, low))

    traits = np.column_stack([supply.there_mw, supply.chance, supply.most_lost_mw])
    _, first, alike = np.unique(traits, axis=0, return_index=True, return_inverse=True)
    stand_in, firm_mw = first[alike.ravel()], supply.there_mw.sum()  # one of each set of alike units will do
    distinct = [unit for unit in supply.units if stand_in[unit] == unit]
    copies = supply.joined(NO_UNITS, [unit for unit in supply.units if stand_in[unit] != unit])
    found = np.full(len(stand_in), eens_mwh(supply.joined(copies, distinct), firm_mw))
    leave_out(distinct, copies)
    return found[stand_in]
