"""A comparison in words and cells, for the page and the terminal alike."""

from stochsched.report.parts import Table
from stochsched.results.compared import Comparison
from stochsched.results.display import with_error

MEASURES = {
    "objective": "Objective",
    "outage_cost": "Outage cost",
    "eens_mwh": "EENS (MWh)",
    "lole_hours": "LOLE (hours)",
    "least_reserve_mw": "Least reserve (MW)",
    "deviation_mw_periods": "Deviation (MW-periods)",
}
OUTCOMES = {
    "ok": "done",
    "limit_not_met": "over a limit",
    "infeasible": "infeasible",
    "bad_input": "refused",
    "interrupted": "stopped",
}


def measures(comparison: Comparison) -> dict[str, str]:
    """Those that some row has."""
    rows = comparison.summaries.values()
    return {key: label for key, label in MEASURES.items() if any(row[key] is not None for row in rows)}


def figures_table(comparison: Comparison) -> Table:
    shown = measures(comparison)
    rows = [
        [name, OUTCOMES[row["status"]], *(with_error(row, key) for key in shown)]
        for name, row in comparison.summaries.items()
    ]
    return Table(["Method", "Outcome", *shown.values()], rows)


def reasons(comparison: Comparison) -> dict[str, str]:
    """Why each row is not `ok`. Methods with the same reason share an entry."""
    names: dict[str, list[str]] = {}
    for name, row in comparison.summaries.items():
        if row["status"] != "ok":
            names.setdefault(row["message"], []).append(name)
    return {", ".join(sharing): reason for reason, sharing in names.items()}


def verdict(comparison: Comparison) -> str:
    sound = sum(row["status"] == "ok" for row in comparison.summaries.values())
    text = f"{sound} of {len(comparison.summaries)} meet{'s' * (sound == 1)} every rule and limit."
    return f"{text} Least objective: {', '.join(comparison.best)}." if comparison.best else text
