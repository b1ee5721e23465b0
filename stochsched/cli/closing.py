"""The summary that closes a run."""

from __future__ import annotations

import re
import textwrap
from pathlib import Path
from typing import TYPE_CHECKING

from stochsched.paths import user_path

if TYPE_CHECKING:  # --help reads this module
    from stochsched.results.result import AnyResult, Assessment, Comparison, Imported, Result

HEADINGS = {
    "ok": "Done",
    "limit_not_met": "Limits not met",
    "infeasible": "Infeasible",
    "interrupted": "Stopped",
}
LABELS = {"eens_mwh": "Energy not served (EENS)", "lole_hours": "Loss of load (LOLE)"}
ZONE_COLUMNS = {"event_days": "Days short", "eens_mwh": "EENS, MWh", "lole_hours": "LOLE, hours", "lolp": "LOLP"}
MOST_ZONES = 8
_shown: set[tuple[Path, str]] = set()  # each sweep's folder and note


def closing_summary(result: AnyResult, body: list[str], folder: Path, files: list[Path]) -> str:
    from stochsched.results.display import warnings_and_notes

    warnings, notes = warnings_and_notes(result.notes)
    names = ", ".join(dict.fromkeys(_top_name(file, folder) for file in files))
    lines = ["", *(f"{warning}\n" for warning in warnings), _ending(result), ""]
    lines += [*(f"  {line}".rstrip() for line in body), "", *(f"Note: {note}" for note in notes), *[""] * bool(notes)]
    lines += [f"Files in {folder}", *textwrap.wrap(names, 80, initial_indent="  ", subsequent_indent="  ")]
    lines += [f"Open {folder / file.name}" for file in files if file.name == "report.html"]
    return "\n".join(lines)


def job_summary(result: AnyResult, body: list[str], label: str, sweep: Path) -> str:
    """In a sweep: how the job ended, a schedule's main figure, and the notes that this process has not yet shown."""
    from stochsched.results.display import Caution
    from stochsched.results.result import Result

    lines = [_ending(result, whole=False)]
    if isinstance(result, Result):
        lines[0] += " " + re.sub(" {2,}", ": ", body[0], count=1)
    lines += ["Note: " * (type(note) is not Caution) + note for note in result.notes if (sweep, note) not in _shown]
    _shown.update((sweep, note) for note in result.notes)
    return "\n".join(label + line for line in lines)


def _ending(result: AnyResult, whole: bool = True) -> str:
    from stochsched.results import verdict
    from stochsched.results.result import Result

    said = [f"{HEADINGS[result.status]} after {result.seconds:.1f} s.", result.message]
    if whole and isinstance(result, Result):
        said.append(verdict.headline(result) if result.status == "ok" else verdict.out_of_reach(result))
    return " ".join(filter(None, said))


def schedule_lines(result: Result) -> list[str]:
    """The figures, led by the one that the run was about."""
    from stochsched.evaluation.limits import period_word
    from stochsched.results import verdict

    figures, rows = result.summary, {}
    for key in verdict.key_figures(result):
        label, unit = verdict.FIGURES[key]
        text = f"{_figure(figures[key])} {unit}".strip()
        if error := figures.get(f"{key}_se"):
            text += f" (standard error {error:,.{0 if error >= 100 else 2}f})"
        if key == "lole_hours" and figures["lole_days"] is not None:
            text += f", or {_figure(figures['lole_days'])} days at daily peaks"
        if key == "eens_mwh" and "eens_ppm" in figures:
            text += f", {figures['eens_ppm']:,.4g} ppm of demand"
        rows[LABELS.get(key, label)] = text
    if "worst_year" in figures:
        rows["Weather"] = verdict.worst_year(result)
    rows["Outages"] = f"{len(result.outages) or 'none'}"
    if figures["outages_skipped"]:
        rows["Outages"] += f", and {figures['outages_skipped']} skipped"
    limited = result.periods[["eens_limit_mwh", "lolp_limit"]].notna().any(axis=1).sum()
    if limited:
        raised, word = result.periods["limit_raised"].sum(), period_word(result.case).capitalize()
        counts = f"{figures['periods_over_limit']} of {limited}"
        rows[f"{word}s over their limit"] = counts + f" by maintenance, {raised} even without it" * bool(raised)
    for name, value, limit, raised in result.evaluation.totals:
        against = f"against {limit:,.6g} with no maintenance" if raised else f"against a limit of {limit:,.6g}"
        rows[name[0].upper() + name[1:]] = f"{value:,.6g}, {against}"
    if "zone_periods_over_limit" in figures:
        in_doubt = figures["zone_periods_within_error"]
        rows["Zone-periods over limit"] = f"{figures['zone_periods_over_limit']} ({in_doubt} within the sampling error)"
    if figures["iso_rounds"]:
        rows["Rounds with the ISO"] = str(figures["iso_rounds"])
    if figures["gap"] is not None:
        subject = result.bounded
        bound = f"{_figure(figures['bound'])} {verdict.FIGURES[subject][1]}".strip()
        rows[verdict.BOUNDED[subject][1]] = f"{bound} (gap {figures['gap']:.3%})"
    lines = _labelled(rows)
    if figures["gap"] is None and result.status == "ok" and len(result.outages):
        lines += ["", *textwrap.wrap(dict(verdict.findings(result))["Proof"], 78)]
    return lines


def _figure(value: float) -> str:
    return f"{value:,.0f}" if abs(value) >= 100_000 else f"{value:,.6g}"


def comparison_lines(comparison: Comparison) -> list[str]:
    from stochsched.report.words import MEASURES, comparison_verdict, measures, reasons
    from stochsched.results.display import with_error

    # Headings take two lines, and the outcome is a mark, so that the table fits a terminal.
    keys = measures(comparison)
    cells = [list(line) for line in zip(["Method", ""], *(MEASURES[key][1:] for key in keys), strict=True)]
    for name, row in comparison.summaries.items():
        cells.append([name + "*" * (row["status"] != "ok"), *(with_error(row, key) for key in keys)])
    footnotes = (f"* {names}: {why}" for names, why in reasons(comparison).items())
    return [*_in_columns(cells, "  "), "", *textwrap.wrap(comparison_verdict(comparison), 78), *footnotes]


def adequacy_lines(result: Assessment) -> list[str]:
    from stochsched.report.words import LABELS, off_peak, repairs, sampled, stopping

    rows = {name: f"{text} {unit}" for key, (name, unit, _) in LABELS.items() if (text := sampled(result.figures, key))}
    lines = _labelled(rows | {"Planned repairs": repairs(result), "Samples": stopping(result)})
    if len(result.zones) > 1:
        worst = result.zones.sort_values("eens_mwh", ascending=False, kind="stable").head(MOST_ZONES)
        risks = [risk for risk in ZONE_COLUMNS if sampled(result.figures, risk)]
        cells = [[row["zone"], *(sampled(row, risk) for risk in risks)] for row in worst.to_dict("records")]
        lines += ["", *_in_columns([["Zone", *(ZONE_COLUMNS[risk] for risk in risks)], *cells], "   ")]
        if rest := len(result.zones) - len(worst):
            lines.append(f"and {rest} more in zone_results.csv")
    key = "± is one standard error."
    if any(" < " in line for line in lines):
        key += " < and > are limits at 95% confidence, where no shortage was seen."
    return [*lines, "", key, *textwrap.wrap(off_peak(result), 78)]


def import_lines(result: Imported) -> list[str]:
    from stochsched.report.folder import IMPORTED_CASE

    case, action = result.conversion.case, ""
    counts = {
        "Units": f"{len(case.units)}, with {sum(unit.capacity_mw for unit in case.units):,.0f} MW",
        "Periods": f"{len(case.periods)}, with {sum(period.length_h for period in case.periods):,.10g} hours in all",
        "Buses": len(case.buses),
        "Lines": len(case.lines),
        "Stores": len(case.storage),
    }
    lines = [f"Source   {result.conversion.kind}", *(f"{name:<8} {value}" for name, value in counts.items() if value)]
    for change in result.conversion.changes:
        lines += ["", change.action.capitalize()] * (change.action != action)
        lines += textwrap.wrap(change.detail, 78, initial_indent="- ", subsequent_indent="  ")
        action = change.action
    return [*lines, "", f"Next, give the folder {IMPORTED_CASE}/ of this run as case=."]


def _labelled(rows: dict[str, str]) -> list[str]:
    width = max(map(len, rows))
    return [f"{name:<{width}}  {value}" for name, value in rows.items()]


def _in_columns(cells: list[list[str]], gap: str) -> list[str]:
    first, *widths = (max(map(len, column)) for column in zip(*cells, strict=True))
    return [gap.join([name.ljust(first), *map(str.rjust, row, widths)]) for name, *row in cells]


def _top_name(file: Path, folder: Path) -> str:
    top, *below = file.relative_to(user_path(folder)).parts
    return top + "/" * bool(below)
