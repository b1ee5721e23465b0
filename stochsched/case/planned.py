"""A case's outages and calendar, with every default worked out."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import date, timedelta
from itertools import accumulate, pairwise
from math import ceil, floor

from stochsched.case.data import Case, Unit
from stochsched.case.rule_faults import outage_rows
from stochsched.case.rules import Relation, Water
from stochsched.case.text import suggestion
from stochsched.errors import InputError

_COPIED = ("earliest_start", "latest_start", "requested_start", "fixed_start", "skip_cost", "min_gap", "max_gap")


@dataclass(frozen=True)
class Planned:
    """One outage, from whichever table. A schedule gives starts by these names."""

    name: str
    unit: Unit
    length: int
    lost_mw: float
    cost: float
    earliest_start: int | None
    latest_start: int | None
    requested_start: int | None
    fixed_start: int | None
    skip_cost: float | None
    min_gap: int | None
    max_gap: int | None

    @property
    def may_skip(self) -> bool:
        return self.skip_cost is not None and self.fixed_start is None

    def goes_by(self, name: str | None) -> bool:
        """Whether a rule's `unit` means this outage."""
        return name in (None, self.name, self.unit.name)

    def periods(self, start: int, horizon: int) -> list[int]:
        """Those in which it is under way, in order. After the last comes the first."""
        return [(start - 1 + step) % horizon + 1 for step in range(self.length)]


def planned_outages(case: Case) -> list[Planned]:
    """In the order of the units, and for each unit in the order given."""
    units = {unit.name: unit for unit in case.units}
    return [
        Planned(
            name=row.name,
            unit=units[row.unit],
            length=row.values["maintenance_periods"],
            lost_mw=row.values.get("outage_mw") or units[row.unit].capacity_mw,
            cost=row.values["maintenance_cost"],
            **{field: row.values.get(field) for field in _COPIED},
        )
        for row in outage_rows([dict(unit) for unit in case.units], [dict(outage) for outage in case.outages])
    ]


def all_relations(case: Case) -> list[tuple[Planned, Relation, Planned]]:
    """The case's relations for each pair of outages that they mean, and the gaps between one unit's outages."""
    outages = planned_outages(case)
    found = [
        (first, relation.replace(relation=relation.relation.casefold()), second)
        for relation in case.relations
        for first in outages
        if first.goes_by(relation.first)
        for second in outages
        if second.goes_by(relation.second) and second is not first
    ]
    for first, second in pairwise(outages):
        if second.min_gap is not None or second.max_gap is not None:
            gaps = {"min_gap": second.min_gap, "max_gap": second.max_gap}
            found.append((first, Relation(first=first.name, relation="before", second=second.name, **gaps), second))
    return found


def water_rows(case: Case, condition: str | None) -> list[Water]:
    """The capacities of one water condition. A unit's row with no periods comes before its dated exceptions."""
    rows = [row for row in case.water_conditions if row.condition == condition]
    if condition is not None and not rows:
        known = list(dict.fromkeys(row.condition for row in case.water_conditions))
        expected = f"one of {', '.join(known)}" if known else "null, since the case has no water_conditions.csv"
        raise InputError(f"model.water: found {condition!r}, expected {expected}{suggestion(condition, known)}")
    return sorted(rows, key=lambda row: bool(row.first_period or row.last_period))


def period_dates(case: Case) -> list[tuple[date, date]] | None:
    """Each period's first and last day, if the case has a start date."""
    if case.start_date is None:
        return None
    days = accumulate((period.days or sum(period.hours) / 24 for period in case.periods), initial=0.0)
    try:
        return [
            (case.start_date + timedelta(floor(begin + 1e-6)), case.start_date + timedelta(ceil(end - 1e-6) - 1))
            for begin, end in pairwise(days)
        ]
    except OverflowError:
        raise InputError(f"start_date: from {case.start_date}, the horizon ends after the year 9999") from None


def replanned(case: Case, plan: Mapping[str, int] | None, from_period: int | None) -> Case:
    """The case in which a plan's starts are the requested ones, and those before `from_period` are fixed."""
    if plan is None and from_period is None:
        return case
    first_open = from_period or case.first_open_period
    if first_open > len(case.periods):
        raise InputError(f"model.replan_from: found {first_open}, expected a period from 1 to {len(case.periods)}")
    tables = {"units": [dict(unit) for unit in case.units], "outages": [dict(outage) for outage in case.outages]}
    for row in outage_rows(tables["units"], tables["outages"]):
        start = row.values["requested_start"] if plan is None else plan.get(row.name)
        if start is not None:
            row.values["requested_start"] = start
            if start < first_open and (plan is not None or row.values["fixed_start"] is None):
                row.values.update(fixed_start=start, earliest_start=None, latest_start=None)
        elif (row.values["requested_start"] or first_open) < first_open:
            row.values["requested_start"] = None  # the plan left it out, so it has not begun
    return case.replace(**tables, first_open_period=first_open)
