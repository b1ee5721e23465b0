"""The owners' responses to the starts that they were offered."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from stochsched.case.columns import FROM_ONE, Column
from stochsched.case.data import Case
from stochsched.case.faults import Fault, Findings
from stochsched.case.planned import planned_outages
from stochsched.case.record import Values
from stochsched.case.rule_faults import outage_rows
from stochsched.case.schedule import read_outage_table
from stochsched.case.table import Table
from stochsched.case.text import name_key, suggestion
from stochsched.errors import InputError

ACTIONS = ("confirm", "revise")
SUFFIX = " with responses"
RESPONSES = Table(
    {
        "unit": Column("unit", str),
        "outage": Column("outage", str, required=False),
        "owner": Column("owner", str, required=False),
        "requested_start": Column("requested_start", int, FROM_ONE, False),
        "start": Column("start", int, FROM_ONE, False),
        "action": Column("action", str, required=False),
    }
)


def read_responses(path: str | Path, case: Case) -> Case:
    """The case in which each confirmed start is fixed, and each revised one is the new request.

    The table has `unit, start, action`, as a run's offers.csv does. InputError lists every fault.
    """
    findings = Findings()
    rows = read_outage_table(path, RESPONSES, "responses", case, case.places.dialect, findings)
    values = rows.values if rows else []
    if rows:
        for fault in _faults(values, case):
            rows.report(fault)
    findings.raise_faults()
    if not any(row.get("action") or row.get("requested_start") for row in values):
        raise InputError(f"{path}: found no response, expected confirm or revise in a column named action")
    responses = {row["name"]: row for row in values}
    tables = {"units": [dict(unit) for unit in case.units], "outages": [dict(outage) for outage in case.outages]}
    for outage in outage_rows(tables["units"], tables["outages"]):
        row = responses.get(outage.name, {})
        if row.get("requested_start"):
            outage.values["requested_start"] = row["requested_start"]
        if action := (row.get("action") or "").casefold():
            outage.values["fixed_start" if action == "confirm" else "requested_start"] = row["start"]
    return case.replace(**tables, name=case.name.removesuffix(SUFFIX) + SUFFIX, notes=(*case.notes, *findings.notes))


def _faults(rows: Sequence[Values], case: Case) -> Iterator[Fault]:
    outages = {outage.name: outage for outage in planned_outages(case)}
    for position, row in enumerate(rows):
        action, start, outage = row.get("action"), row.get("start"), outages.get(row.get("name", ""))
        if action and action.casefold() not in ACTIONS:
            expected = "confirm, revise or an empty cell"
            yield Fault("action", action, expected, position=position, hint=suggestion(action, ACTIONS))
        elif action and start is None:
            yield Fault("start", "", f"the start to {action.casefold()}", position=position)
        elif action and outage and outage.fixed_start not in (None, start):
            yield Fault("start", start, f"{outage.fixed_start}, its fixed_start in the case", position=position)
        if outage and row.get("owner") and name_key(row["owner"]) != name_key(outage.unit.owner or ""):
            expected = f"{outage.unit.owner!r}, as in the case" if outage.unit.owner else "no owner, as in the case"
            yield Fault("owner", row["owner"], expected, position=position)
