"""A case's outages and calendar, with every default worked out, and the check that a schedule fits them."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import date
from itertools import pairwise

from stochsched.case.data import Case, Unit
from stochsched.case.dates import Calendar, days_of_periods
from stochsched.case.faults import Fault, FaultLog
from stochsched.case.record import FROM_ONE, Column, Values
from stochsched.case.rules import Relation, Water, outage_rows
from stochsched.checked import shown, suggestion
from stochsched.errors import InputError

_COPIED = ("earliest_start", "latest_start", "requested_start", "fixed_start", "skip_cost", "min_gap", "max_gap")
START = Column("start", int, FROM_ONE)
Starts = Mapping[str, int | date | str]  # by outage: its first period, or a date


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
    return days_of_periods(case.start_date, (period.days or period.length_h / 24 for period in case.periods))


def calendar_of(case: Case) -> Calendar:
    return Calendar(period_dates(case) or (), case.places.dialect)


def with_notes(case: Case, notes: Sequence[str]) -> Case:
    return case.replace(notes=tuple(dict.fromkeys((*case.notes, *notes)))) if notes else case


def replanned(case: Case, plan: Mapping[str, int] | None, from_period: int | str | None) -> Case:
    """The case in which a plan's starts are the requested ones, and those before `from_period` are fixed."""
    if plan is None and from_period is None:
        return case
    if from_period is not None:
        periods, faults, notes = calendar_of(case).periods_of("replan_from", [from_period])
        if faults:
            raise InputError(f"model.replan_from: {faults[0].text}")
        case, from_period = with_notes(case, [f"model.replan_from: {note}" for note in notes]), int(periods[0])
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


def check_schedule_input(schedule: Starts, case: Case) -> None:
    """Raise InputError for the faults that `read_schedule` would find in the same schedule.

    Only what makes a schedule meaningless is refused. Broken windows, too many units out at once and outages
    left out are for the rule checker to report.
    """
    checked_starts(schedule, case)


def checked_starts(schedule: Starts, case: Case) -> tuple[dict[str, int], list[str]]:
    """The starts as periods, and notes on those that were dates."""
    if not isinstance(schedule, Mapping):
        raise InputError(f"schedule: found {shown(schedule)}, expected a mapping from unit name to start")
    names = list(schedule)
    rows: list[Values] = [{"name": name} for name in names]
    starts, faults, notes = calendar_of(case).periods_of("start", list(schedule.values()))
    for position, start in starts.items():
        # The caller goes on to index with these, so 3.0 and "3" will not do.
        checked = START.check(start) if hasattr(start, "__index__") else Fault("start", start, "an int or a date")
        if isinstance(checked, Fault):
            faults.append(checked._replace(found=start, position=position))
        else:
            rows[position]["start"] = checked
    log = FaultLog()
    for fault in [*faults, *start_faults(rows, case)]:
        log.add(f"schedule[{shown(names[fault.position or 0])}]: {fault.text}", "schedule", fault.kind)
    log.raise_faults()
    return {row["name"]: row["start"] for row in rows}, [f"schedule: {note}" for note in notes]


def start_faults(rows: Sequence[Values], case: Case) -> Iterator[Fault]:
    outages = {outage.name: outage for outage in planned_outages(case)}
    horizon = len(case.periods)
    for position, row in enumerate(rows):
        if "name" not in row:
            continue
        name, start = row["name"], row.get("start")
        if name not in outages:
            yield _unknown(name, case, list(outages.values()))._replace(position=position)
        elif start is not None:
            length = outages[name].length
            end, lasts = start + length - 1, f"the outage of {name!r} lasts {length} period(s)"
            last_start = horizon if case.wraps else horizon - length + 1
            if start > last_start:
                expected = f"a start from 1 to {last_start}: {lasts} and the horizon {horizon}"
                yield Fault("start", start, expected, position=position)
                continue
            end = (end - 1) % horizon + 1
            if row.get("end") not in (None, end):
                yield Fault("end", row["end"], f"{end}: {lasts}, start and end included", position=position)


def _unknown(name: str, case: Case, outages: Sequence[Planned]) -> Fault:
    if own := [outage.name for outage in outages if outage.unit.name == name]:
        return Fault("unit", name, f"a row for each of its outages, or one by name: {', '.join(own)}")
    units = [unit.name for unit in case.units]
    if name in units:
        return Fault("unit", name, "a unit that needs maintenance, but its maintenance_periods is 0")
    hint = suggestion(str(name), [*units, *(outage.name for outage in outages)])
    return Fault("unit", name, "a unit of the case", hint=hint)
