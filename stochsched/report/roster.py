"""The report's section on who covers whom."""

from stochsched.report.parts import Section, numbers_table
from stochsched.results.display import number
from stochsched.results.result import Result

PAIRS = 10


def roster(result: Result) -> Section | None:
    table = result.tables.get("backup_roster")
    if table is None or (table.empty and "chain_profit" not in result.figures):
        return None
    text = "When a unit fails, dearer units with room make up its output."
    if "chain_profit" in result.figures:
        text = (
            "The pairwise form names each unit's backups, and capacity held for one unit cannot help another. By "
            f"that count, profit is {number(result.figures['chain_profit'])} and "
            f"{number(result.figures['model_shortage_mwh'])} MWh is left uncovered. The exact figures above let any "
            "unit with room help."
        )
    if table.empty:
        return Section("Backups", f"{text} No backup is named.")
    pairs = table.groupby(["unit", "backup"], sort=False).agg(periods=("period", "size"), mwh=("expected_mwh", "sum"))
    largest = pairs.nlargest(PAIRS, "mwh").reset_index()
    text += " These pairs carry the most backup energy. backup_roster.csv lists each period."
    headings = {"unit": "Unit", "backup": "Covered by", "periods": "Periods", "mwh": "Expected (MWh)"}
    return Section("Backups", text, table=numbers_table(largest, headings))
