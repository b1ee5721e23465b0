"""Check a schedule against the rules, straight from the case.

The solvers read the rules from `model.rules`. They are restated here on purpose, so that a mistake in
either place shows up as a disagreement.
"""

from collections.abc import Iterator, Mapping

from stochsched.case import Case


def broken_rules(case: Case, schedule: Mapping[str, int], max_simultaneous: int | None = None) -> list[str]:
    """A sentence for each rule that the schedule breaks."""
    return [*_outage_faults(case, schedule), *_crowded_periods(case, schedule, max_simultaneous)]


def _outage_faults(case: Case, schedule: Mapping[str, int]) -> Iterator[str]:
    for unit in case.units:
        if unit.maintenance_periods == 0:
            continue
        start = schedule.get(unit.name)
        if start is None:
            yield f"{unit.name} needs an outage of {unit.maintenance_periods} period(s) and has none"
            continue
        end = start + unit.maintenance_periods - 1
        if start < 1 or end > len(case.periods):
            yield f"{unit.name} is out in periods {start}-{end}, outside the horizon 1-{len(case.periods)}"
        if unit.earliest_start is not None and start < unit.earliest_start:
            yield f"{unit.name} starts in period {start}, before its earliest_start {unit.earliest_start}"
        if unit.latest_start is not None and start > unit.latest_start:
            yield f"{unit.name} starts in period {start}, after its latest_start {unit.latest_start}"


def _crowded_periods(case: Case, schedule: Mapping[str, int], override: int | None) -> Iterator[str]:
    for number, period in enumerate(case.periods, start=1):
        allowed = period.max_simultaneous if override is None else override
        out = [
            unit.name
            for unit in case.units
            if unit.name in schedule and 0 <= number - schedule[unit.name] < unit.maintenance_periods
        ]
        if allowed is not None and len(out) > allowed:
            names = ", ".join(out[:8]) + (", ..." if len(out) > 8 else "")
            yield f"period {number} has {len(out)} units out ({names}); max_simultaneous is {allowed}"
