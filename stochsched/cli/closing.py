"""The summary that closes a run."""

from __future__ import annotations

import textwrap
from pathlib import Path
from typing import TYPE_CHECKING

from stochsched.paths import user_path

if TYPE_CHECKING:  # --help reads this module
    from stochsched import Assessment, Comparison, Result
    from stochsched.report.imported import Imported
    from stochsched.results.result import AnyResult

HEADINGS = {
    "ok": "Done",
    "limit_not_met": "Limits not met",
    "infeasible": "Infeasible",
    "interrupted": "Stopped",
}
LABELS = {"profit": "Profit", "eens_mwh": "Energy not served (EENS)", "lole_hours": "Loss of load (LOLE)"}
COLUMNS = {
    "objective": ["Objective", ""],
    "outage_cost": ["Outage", "cost"],
    "eens_mwh": ["EENS", "MWh"],
    "lole_hours": ["LOLE", "hours"],
    "least_reserve_mw": ["Reserve", "MW"],
    "deviation_mw_periods": ["Deviation", "MW-periods"],
}


def closing_summary(result: AnyResult, body: list[str], folder: Path, files: list[Path], label: str = "") -> str:
    from stochsched.results.display import warnings_and_notes

    warnings, notes = warnings_and_notes(result.notes)
    heading = f"{label}{HEADINGS[result.status]} after {result.seconds:.1f} s. {result.message or ''}"
    names = ", ".join(dict.fromkeys(_top_name(file, folder) for file in files))
    lines = [
        "",
        *(f"{warning}\n" for warning in warnings),
        heading.rstrip(),
        *(f"  {line}".rstrip() for line in body),
        "",
    ]
    lines += [f"Note: {note}" for note in notes]
    lines += [
        f"Files in {folder}",
        *textwrap.wrap(names, 80, initial_indent="  ", subsequent_indent="  "),
        *(f"Open {folder / file.name}" for file in files if file.name == "report.html"),
    ]
    return "\n".join(lines)


def schedule_lines(result: Result) -> list[str]:
    """The figures, led by the one that the run was about."""
    from stochsched.results import verdict

    figures, rows = result.summary, {}
    for key in verdict.key_figures(result):
        label, unit = verdict.FIGURES[key]
        text = f"{_figure(figures[key])} {unit}".strip()
        if error := figures.get(f"{key}_se"):
            text += f" (standard error {error:,.{0 if error >= 100 else 2}f})"
        if key == "lole_hours" and figures["lole_days"] is not None:
            text += f", {_figure(figures['lole_days'])} days"
        rows[LABELS.get(key, label)] = text
    rows["Outages"] = f"{len(result.outages) or 'none'}"
    if figures["outages_skipped"]:
        rows["Outages"] += f", and {figures['outages_skipped']} skipped"
    rows["Periods over limit"] = _over_limit(result)
    for name, value, limit, _ in result.evaluation.totals:
        rows[f"Limit on {name}"] = f"{value:,.6g} of {limit:,.6g}"
    if "zone_periods_over_limit" in figures:
        rows["Zone-periods over limit"] = "{zone_periods_over_limit} ({zone_periods_within_error} in doubt)".format(
            **figures
        )
    if figures["iso_rounds"]:
        rows["ISO rounds"] = str(figures["iso_rounds"])
    if figures["gap"] is not None:
        subject = verdict.bounded(result)
        bound = f"{_figure(figures['bound'])} {verdict.FIGURES[subject][1]}".strip()
        rows[verdict.BOUND_LABELS[subject]] = f"{bound} (gap {figures['gap']:.3%})"
    width = max(map(len, rows))
    lines = [f"{name:<{width}}  {value}" for name, value in rows.items()]
    if figures["gap"] is None and result.status == "ok" and len(result.outages):
        lines += ["", *textwrap.wrap(dict(verdict.findings(result))["Proof"], 78)]
    return lines


def _figure(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100_000 else f"{value:,.6g}"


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


def import_lines(imported: Imported) -> list[str]:
    from stochsched.report.imported import terminal_lines

    return terminal_lines(imported)


def _top_name(file: Path, folder: Path) -> str:
    top, *below = file.relative_to(user_path(folder)).parts
    return top + "/" * bool(below)


def _over_limit(result: Result) -> str:
    limited = result.periods[["eens_limit_mwh", "lolp_limit"]].notna().any(axis=1).sum()
    return f"{result.summary['periods_over_limit']} of {limited}" if limited else "no period has a limit"
