"""The report's sections on the owners' requests."""

from stochsched.case.planned import planned_outages
from stochsched.report.parts import Section, Table, numbers_table
from stochsched.results.display import number
from stochsched.results.result import Result


def owners(result: Result) -> Section | None:
    table = result.tables.get("owners")
    if table is None:
        return None
    text = (
        f"{table['granted'].sum()} of {table['requests'].sum()} requests are granted as they stand. The change is the "
        f"MW out times the periods moved: {number(table['deviation_mw_periods'].sum())} MW-periods in all."
    )
    if result.summary["bound"] is not None:
        outages = planned_outages(result.case)
        text += f" No schedule within the rules and limits has less than {number(result.summary['bound'])}"
        text += ", unless it skips more." if any(row.skip_cost is not None for row in outages) else "."
    headings = {"owner": "Owner", "requests": "Requests", "granted": "Granted", "moved": "Moved"}
    headings |= {"skipped": "Skipped", "deviation_mw_periods": "Change (MW-periods)"}
    return Section("Requests by owner", text, table=numbers_table(table.replace({"owner": {"": "–"}}), headings))


def moved(result: Result) -> Section | None:
    table = result.tables.get("requests")
    if table is None or not (table["reason"] != "").any():
        return None
    text = (
        "Each reason is what would happen if that outage alone went back to its requested start. Owners can confirm "
        "or revise their starts in a copy of offers.csv, and responses=FILE then solves the rest again."
    )
    headings = {"outage": "Outage", "owner": "Owner", "mw": "MW", "requested_start": "Requested", "start": "Start"}
    cells = numbers_table(table[table["reason"] != ""], headings | {"reason": "Why"})
    return Section("Requests not granted", text, table=Table(cells.headings, cells.rows, numeric=False))
