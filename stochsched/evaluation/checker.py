"""Check a schedule against the rules, straight from the case.

The solvers read the rules from `model.rules`. They are restated here on purpose, so that a mistake in
either place shows up as a disagreement.
"""

from collections import Counter
from collections.abc import Iterator, Mapping, Sequence

from stochsched.case import Relation
from stochsched.case.planned import Planned, all_relations
from stochsched.evaluation.limits import in_ranges
from stochsched.evaluation.system import System

ROUNDING = 1e-7


def broken_rules(system: System, schedule: Mapping[str, int]) -> list[str]:
    """A sentence for each rule that the schedule breaks."""
    broken = [text for outage in system.outages for text in _outage_faults(system, outage, schedule.get(outage.name))]
    taken = {o.name: o.periods(schedule[o.name], system.periods) for o in system.outages if o.name in schedule}
    for period in range(1, system.periods + 1):
        out = [outage for outage in system.outages if period in taken.get(outage.name, ())]
        steps = [taken[outage.name].index(period) + 1 for outage in out]
        of_unit = Counter(outage.unit.name for outage in out)
        faults = [f"has {count} outages of {unit} at once" for unit, count in of_unit.items() if count > 1]
        if period >= system.case.first_open_period:
            faults += [*_crowding(system, period, out), *_resource_faults(system, period, out, steps)]
        broken += [f"period {period} {text}" for text in faults]
    for first, relation, second in all_relations(system.case):
        both = first.name in taken and second.name in taken
        if both and (fault := _relation_fault(system, taken[first.name], relation, taken[second.name])):
            broken.append(fault.format(first=first.name, second=second.name))
    return broken


def _outage_faults(system: System, outage: Planned, start: int | None) -> Iterator[str]:
    case, name, unit = system.case, outage.name, outage.unit
    if start is None:
        if not outage.may_skip:
            yield f"{name} needs an outage of {outage.length} period(s) and has none"
        return
    end, periods = start + outage.length - 1, outage.periods(start, system.periods)
    if start < 1 or (start if case.wraps else end) > system.periods:
        yield f"{name} is out in periods {start}-{end}, outside the horizon 1-{system.periods}"
    if outage.earliest_start is not None and start < outage.earliest_start:
        yield f"{name} starts in period {start}, before its earliest_start {outage.earliest_start}"
    if outage.latest_start is not None and start > outage.latest_start:
        yield f"{name} starts in period {start}, after its latest_start {outage.latest_start}"
    if outage.fixed_start not in (None, start):
        yield f"{name} starts in period {start}, and not at its fixed_start {outage.fixed_start}"
    if outage.fixed_start is None and start < case.first_open_period:
        yield f"{name} starts in period {start}, before the first open period {case.first_open_period}"
    elif outage.fixed_start is None and start != outage.requested_start and min(periods) < case.first_open_period:
        yield f"{name} runs round the year's end into periods before the first open period {case.first_open_period}"
    if min(periods) < (unit.online_from or 1) or max(periods) > (unit.online_until or system.periods):
        yield f"{name} is out in periods {in_ranges(periods)}, but its unit is not online in all of them"
    forbidden = {t for row in case.forbidden if outage.goes_by(row.unit) for t in row.periods(system.periods)}
    if clash := [t for t in periods if t in forbidden and t >= case.first_open_period]:
        yield f"{name} is out in the forbidden period(s) {in_ranges(clash)}"


def _names(out: Sequence[Planned]) -> str:
    return ", ".join(outage.name for outage in out[:8]) + (", ..." if len(out) > 8 else "")


def _crowding(system: System, period: int, out: Sequence[Planned]) -> Iterator[str]:
    def mw_out(some: Sequence[Planned]) -> float:
        return sum(min(o.lost_mw, system.capacity_mw[period - 1, system.position[o.unit.name]]) for o in some)

    allowed = system.max_simultaneous[period - 1]
    if allowed is not None and len(out) > allowed:
        yield f"has {len(out)} units out ({_names(out)}); max_simultaneous is {allowed}"
    for group in system.case.groups:
        own = [outage for outage in out if group.has(outage.unit) and period in group.periods(system.periods)]
        if group.max_units_out is not None and len(own) > group.max_units_out:
            yield f"has {len(own)} units of {group.name} out ({_names(own)}); max_units_out is {group.max_units_out}"
        if group.max_mw_out is not None and mw_out(own) > group.max_mw_out + ROUNDING:
            yield f"has {mw_out(own):g} MW of {group.name} out ({_names(own)}); max_mw_out is {group.max_mw_out:g}"
    asked, peak_mw = system.case.periods[period - 1], system.peak_mw[period - 1]
    reserve_mw = system.capacity_mw[period - 1].sum() - mw_out(out) - peak_mw
    margin_mw = None if asked.min_reserve_margin is None else asked.min_reserve_margin * peak_mw
    for column, least_mw in (("min_reserve_mw", asked.min_reserve_mw), ("min_reserve_margin", margin_mw)):
        if least_mw is not None and mw_out(out) > 0 and reserve_mw < least_mw - ROUNDING:
            yield f"has a reserve of {reserve_mw:g} MW; {column} asks for {least_mw:g} MW"


def _resource_faults(system: System, period: int, out: Sequence[Planned], steps: Sequence[int]) -> Iterator[str]:
    used: dict[str, float] = {}
    for use in system.case.resource_use:
        for outage, step in zip(out, steps, strict=True):
            if outage.goes_by(use.unit) and step in use.steps(outage.length):
                used[use.resource] = used.get(use.resource, 0) + use.amount
    for name, amount in used.items():
        rows = [row for row in system.case.resources if row.name == name and period in row.periods(system.periods)]
        row = max(rows, key=lambda row: bool(row.first_period or row.last_period), default=None)
        if row is not None and amount > row.supply + ROUNDING:
            yield f"uses {amount:g} of {name}; its supply is {row.supply:g}"


def _relation_fault(system: System, first: list[int], relation: Relation, second: list[int]) -> str | None:
    """A template for the two names."""
    shared, least, year = set(first) & set(second), relation.min_gap or 0, system.periods
    if relation.relation == "overlaps":
        return None if shared else "{first} must overlap {second}, and does not"
    if relation.relation == "during":
        return None if len(shared) == len(first) else "{first} must lie within {second}, and does not"
    if shared:
        return "{first} and {second} must not overlap, and do"
    if relation.relation == "before" and second[0] < first[0]:
        return "{first} must come before {second}, and comes after it"
    early, late = sorted((first, second))
    gap = late[0] - early[0] - len(early)
    round_the_year = year - len(early) - len(late) - gap
    if (shortest := min(gap, round_the_year) if system.case.wraps else gap) < least:
        return f"{{first}} and {{second}} are {shortest} period(s) apart; min_gap is {least}"
    if relation.max_gap is not None and gap > relation.max_gap:
        return f"{{first}} and {{second}} are {gap} period(s) apart; max_gap is {relation.max_gap}"
    return None
