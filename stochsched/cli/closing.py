"""The summary that closes a run."""

from __future__ import annotations

import textwrap
from pathlib import Path
from typing import TYPE_CHECKING

if TYPE_CHECKING:  # --help reads this module
    from stochsched import Assessment, Comparison, Result
    from stochsched.report.forms import AnyResult

HEADINGS = {
    "ok": "Done",
    "limit_not_met": "Limits not met",
    "infeasible": "Infeasible",
    "interrupted": "Stopped",
}
SAMPLED = {
    "Outage cost": "outage_cost",
    "Objective": "objective",
    "Profit": "profit",
    "Energy not served (EENS)": "eens_mwh",
    "Loss of load (LOLE)": "lole_hours",
}
COLUMNS = {
    "objective": ["Objective", ""],
    "outage_cost": ["Outage", "cost"],
    "eens_mwh": ["EENS", "MWh"],
    "lole_hours": ["LOLE", "hours"],
    "least_reserve_mw": ["Reserve", "MW"],
    "deviation_mw_periods": ["Deviation", "MW-periods"],
}


def closing_summary(result: AnyResult, body: list[str], folder: Path, files: list[Path], label: str = "") -> str:
    heading = f"{label}{HEADINGS[result.status]} after {result.seconds:.1f} s. {result.message or ''}"
    names = ", ".join(dict.fromkeys(_top_name(file, folder) for file in files))
    lines = ["", heading.rstrip(), *(f"  {line}".rstrip() for line in body), ""]
    lines += [f"Note: {note}" for note in result.notes]
    lines += [
        f"Files in {folder}",
        *textwrap.wrap(names, 80, initial_indent="  ", subsequent_indent="  "),
        *(f"Open {folder / file.name}" for file in files if file.name == "report.html"),
    ]
    return "\n".join(lines)


def schedule_lines(result: Result) -> list[str]:
    figures = result.summary
    lole = f"{figures['lole_hours']:,.6g} hours"
    if figures["lole_days"] is not None:
        lole += f", {figures['lole_days']:,.6g} days"
    rows = {
        "Outages": f"{len(result.outages)}" if len(result.outages) else "none",
        "Outage cost": f"{figures['outage_cost']:,.0f}",
        "Objective": f"{figures['objective']:,.0f}",
        "Profit": f"{figures['profit']:,.0f}",
        "Energy not served (EENS)": f"{figures['eens_mwh']:,.6g} MWh",
        "Loss of load (LOLE)": lole,
        "Least reserve": f"{figures['least_reserve_mw']:,.6g} MW",
        "Periods over limit": _over_limit(result),
    }
    for name, key in SAMPLED.items():
        if error := figures.get(f"{key}_se"):
            rows[name] += f" (standard error {error:,.{0 if error >= 100 else 2}f})"
    if figures["outages_skipped"]:
        rows["Outages"] += f", and {figures['outages_skipped']} skipped"
    for name, value, limit, _ in result.evaluation.totals:
        rows[f"Limit on {name}"] = f"{value:,.6g} of {limit:,.6g}"
    if "zone_periods_over_limit" in figures:
        rows["Zone-periods over limit"] = "{zone_periods_over_limit} ({zone_periods_within_error} in doubt)".format(
            **figures
        )
    if result.summary["iso_rounds"]:
        rows["ISO rounds"] = str(result.summary["iso_rounds"])
    if figures["deviation_mw_periods"] is not None:
        rows["Moved from requests"] = "{deviation_mw_periods:,.10g} MW-periods".format(**figures)
    if result.summary["gap"] is not None:
        rows["Bound"] = "{bound:,.0f} (gap {gap:.3%})".format(**result.summary)
    width = max(map(len, rows))
    return [f"{name:<{width}}  {value}" for name, value in rows.items()]


def comparison_lines(comparison: Comparison) -> list[str]:
    from stochsched.report.comparison_table import figures_table, measures, reasons, verdict

    # Headings take two lines, and the outcome is a mark, so that the table fits a terminal.
    headings = [["Method", ""], *(COLUMNS[key] for key in measures(comparison))]
    marked = [list(line) for line in zip(*headings, strict=True)]
    for name, _, *cells in figures_table(comparison).rows:
        marked.append([name + "*" * (comparison.summaries[name]["status"] != "ok"), *cells])
    first, *widths = (max(map(len, column)) for column in zip(*marked, strict=True))
    lines = ["  ".join([name.ljust(first), *map(str.rjust, row, widths)]) for name, *row in marked]
    return [*lines, "", verdict(comparison), *(f"* {names}: {why}" for names, why in reasons(comparison).items())]


def adequacy_lines(assessment: Assessment) -> list[str]:
    from stochsched.report.adequacy_words import terminal_lines

    return terminal_lines(assessment)


def _top_name(file: Path, folder: Path) -> str:
    top, *below = file.relative_to(folder.expanduser()).parts
    return top + "/" * bool(below)


def _over_limit(result: Result) -> str:
    limited = result.periods[["eens_limit_mwh", "lolp_limit"]].notna().any(axis=1).sum()
    return f"{result.summary['periods_over_limit']} of {limited}" if limited else "no period has a limit"
