"""Schedules that users give: each unit's first period of maintenance, counted from 1.

Only what makes a schedule meaningless is refused here. Broken windows, too many units out at once
and units left out are for the rule checker to report.
"""

from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path

from stochsched.case.columns import FROM_ONE, Column
from stochsched.case.consistency import repeats
from stochsched.case.data import Case
from stochsched.case.faults import Fault, Findings
from stochsched.case.record import Values
from stochsched.case.table import Table, read_table
from stochsched.case.text import name_key, shown, suggestion
from stochsched.errors import InputError

_START = Column("start", int, FROM_ONE)
SCHEDULE = Table({"unit": Column("unit", str), "start": _START, "end": Column("end", int, FROM_ONE, False)})


def read_schedule(path: str | Path, case: Case) -> dict[str, int]:
    """Read a table of `unit, start` and optionally `end` (inclusive). InputError lists every fault."""
    findings = Findings()
    rows = read_table(Path(path).expanduser(), SCHEDULE, findings)
    values = rows.values if rows else []
    names = {name_key(unit.name): unit.name for unit in case.units}
    for row in values:
        if "unit" in row:
            row["unit"] = names.get(name_key(row["unit"]), row["unit"])
    if rows:
        for fault in [*repeats("", values, "unit"), *_faults(values, case)]:
            rows.report(fault)
    findings.raise_faults()
    return {row["unit"]: row["start"] for row in values}


def check_schedule_input(schedule: Mapping[str, int], case: Case) -> None:
    """Raise InputError for the faults that `read_schedule` would find in the same schedule."""
    if not isinstance(schedule, Mapping):
        raise InputError(f"schedule: found {shown(schedule)}, expected a mapping from unit name to start")
    names = list(schedule)
    rows: list[Values] = [{"unit": name} for name in names]
    faults = []
    for position, start in enumerate(schedule.values()):
        # The caller goes on to index with these, so 3.0 and "3" will not do.
        checked = _START.check(start) if hasattr(start, "__index__") else Fault("start", start, "an int")
        if isinstance(checked, Fault):
            faults.append(checked._replace(found=start, position=position))
        else:
            rows[position]["start"] = checked
    findings = Findings()
    for fault in [*faults, *_faults(rows, case)]:
        findings.add(f"schedule[{shown(names[fault.position or 0])}]: {fault.text}", "schedule", fault.kind)
    findings.raise_faults()


def _faults(rows: Sequence[Values], case: Case) -> Iterator[Fault]:
    durations = {unit.name: unit.maintenance_periods for unit in case.units}
    horizon = len(case.periods)
    for position, row in enumerate(rows):
        if "unit" not in row:
            continue
        name, start = row["unit"], row.get("start")
        duration = durations.get(name)
        if duration is None:
            hint = suggestion(str(name), durations)
            yield Fault("unit", name, "a unit of the case", position=position, hint=hint)
        elif duration == 0:
            expected = "a unit that needs maintenance, but its maintenance_periods is 0"
            yield Fault("unit", name, expected, position=position)
        elif start is not None:
            end, lasts = start + duration - 1, f"the outage of {name!r} lasts {duration} period(s)"
            if end > horizon:
                expected = f"a start from 1 to {horizon - duration + 1}: {lasts} and the horizon {horizon}"
                yield Fault("start", start, expected, position=position)
            if row.get("end") not in (None, end):
                yield Fault("end", row["end"], f"{end}: {lasts}, start and end included", position=position)
