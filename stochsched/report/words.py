"""An assessment and a comparison in words, for the terminal and the page alike."""

from collections.abc import Mapping
from math import nan
from typing import Any

import pandas as pd

from stochsched.adequacy.tables import limit_key
from stochsched.evaluation.limits import period_word
from stochsched.results.result import Assessment, Comparison
from stochsched.results.verdict import out_of_reach

# The label and the unit of each figure, and its heading if the page's table of zones has it.
LABELS = {
    "event_days": ("Days with any shortage", "days", "Days short"),
    "eens_mwh": ("Energy not served (EENS)", "MWh", "EENS (MWh)"),
    "lole_hours": ("Loss of load (LOLE)", "hours", "LOLE (hours)"),
    "lole_days": ("LOLE at daily peaks", "days", ""),
    "lolp": ("LOLP", "", "LOLP"),
    "shortage_free": ("Shortage-free operation", "", "Shortage-free"),
    "events": ("Shortage events", "", "Events"),
    "event_hours": ("Mean length of an event", "hours", "Hours per event"),
}
# Each one's heading in the page, and its two lines of heading in a terminal.
MEASURES = {
    "objective": ("Objective", "Objective", ""),
    "outage_cost": ("Outage cost", "Outage", "cost"),
    "eens_mwh": ("EENS (MWh)", "EENS", "MWh"),
    "lole_hours": ("LOLE (hours)", "LOLE", "hours"),
    "least_reserve_mw": ("Least reserve (MW)", "Reserve", "MW"),
    "deviation_mw_periods": ("Deviation (MW-periods)", "Deviation", "MW-periods"),
}
OUTCOMES = {
    "ok": "done",
    "limit_not_met": "over a limit",
    "infeasible": "infeasible",
    "bad_input": "refused",
    "interrupted": "stopped",
}
STATUS_WORDS = OUTCOMES | {"bad_input": "refused for bad input", "error": "crashed"}  # of a sweep's jobs


def sampled(row: Mapping[Any, Any], risk: str) -> str:
    """`12.3 ± 0.6` to the digits that the error supports, or `< 0.02` where nothing was seen. Empty if neither."""
    mean, error, limit = (row.get(key, nan) for key in (risk, f"{risk}_se", limit_key(risk)))
    if limit == 0 and risk != "shortage_free":  # there is no load to lose
        return "0"
    if not pd.isna(limit):
        if risk == "shortage_free":
            return f"> {limit:.{_decimals(1 - limit)}f}"
        return f"< {limit:,.{_decimals(limit)}f}"
    if pd.isna(mean):
        return ""
    if pd.isna(error) or error <= 1e-7 * mean * (risk != "shortage_free"):
        return f"{mean:,.6g}"
    return f"{mean:,.{_decimals(error)}f} ± {error:,.{_decimals(error)}f}"


def _decimals(value: float) -> int:
    """As many as show two significant digits."""
    return min(max(1 - int(f"{value:.1e}".partition("e")[2]), 0), 15)


def stopping(result: Assessment) -> str:
    figures = result.figures
    why = {
        "relative_error": f"once the relative error was within {100 * result.settings.adequacy.relative_error:g}%",
        "max_samples": "at the cap, adequacy.max_samples",
        "interrupted": "by Ctrl-C",
    }[figures["stopped"]]
    reached = "" if figures["relative_error"] is None else f" (reached {100 * figures['relative_error']:.2g}%)"
    return f"{figures['samples']:,} {result.settings.adequacy.sampler}, stopped {why}{reached}"


def repairs(result: Assessment) -> str:
    kind = result.figures["repairs"]
    return {
        "none": "none",
        "schedule": "those of the given schedule",
        "optimised": f"those of a schedule by method={result.settings.method}",
    }.get(kind, f"counted by adequacy.repairs={kind}")


def assessment_verdict(result: Assessment) -> str:
    figures = result.figures
    days = sampled(figures, "event_days")
    if figures["eens_mwh"] is None:
        on_days = f", on under {days.removeprefix('< ')} days" if days else ""
        return (
            f"No shortage was seen in {figures['samples']:,} samples. With 95% confidence, the expected shortage "
            f"is under {sampled(figures, 'lole_hours').removeprefix('< ')} hours{on_days}."
        )
    hours = f"{sampled(figures, 'lole_hours')} hours"
    when = f"a shortage on {days} day{'s' * (days != '1')}, for {hours} in all" if days else f"{hours} of shortage"
    text = f"Expect {when}, and {sampled(figures, 'eens_mwh')} MWh not served."
    places = []
    for key, table in (("zone", result.zones), ("period", result.periods)):
        if len(table) > 1:
            worst = table["eens_mwh"].idxmax()
            share = table["eens_mwh"][worst] / figures["eens_mwh"]
            word = period_word(result.case) if key == "period" else key
            places.append(f"The worst {word} is {table[key][worst]} ({share:.0%} of EENS).")
    return " ".join([text, *places])


def off_peak(result: Assessment) -> str:
    """Why the two counts of days differ, where they do."""
    days, at_peaks = result.figures["event_days"], result.figures["lole_days"] or 0
    if days is None or not sampled(result.figures, "lole_days") or days <= 1.01 * at_peaks:
        return ""
    return "LOLE at daily peaks and LOLP miss the shortages that fall outside each day's peak hour."


def measures(comparison: Comparison) -> dict[str, str]:
    """Those that some row has."""
    rows = comparison.summaries.values()
    return {key: label for key, (label, *_) in MEASURES.items() if any(row[key] is not None for row in rows)}


def reasons(comparison: Comparison) -> dict[str, str]:
    """Why each row is not `ok`. Methods with the same reason share an entry."""
    names: dict[str, list[str]] = {}
    for name, row in comparison.summaries.items():
        if row["status"] != "ok":
            names.setdefault(row["message"], []).append(name)
    return {", ".join(sharing): reason for reason, sharing in names.items()}


def comparison_verdict(comparison: Comparison) -> str:
    sound = sum(row["status"] == "ok" for row in comparison.summaries.values())
    hopeless = next(map(out_of_reach, comparison.results.values()), "")
    limits = "every rule and every other limit" if hopeless else "every rule and limit"
    text = f"{hopeless} {sound} of {len(comparison.summaries)} methods meet{'s' * (sound == 1)} {limits}.".lstrip()
    return f"{text} Least objective: {', '.join(comparison.best)}." if comparison.best else text
