"""The report's section on the zones' limits."""

from functools import partial

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from stochsched.report.drawing import BLUE, INK, ORANGE, frame, legend
from stochsched.report.layout import short_name
from stochsched.report.parts import Section, Table
from stochsched.results.display import number, with_error
from stochsched.results.result import Result

MOST_CHARTS = 6
LABELS = {"eens_mwh": "EENS (MWh)", "lolp": "LOLP"}


def limits(result: Result) -> Section | None:
    table = result.tables.get("zone_limits")
    if table is None or table.empty:
        return None
    over, close = table["over_limit"], table["within_error"]
    text = (
        f"Limits on a zone in a period: {len(table)}. Broken: {over.sum()}. Met only within the sampling error: "
        f"{(close & ~over).sum()}. Risks come from {result.settings.iso.zone_samples:,} failure states in each period. "
        "The charts show the larger, independent check sample, with bars of two standard errors; ± is one."
    )
    groups = [rows for _, rows in table.groupby(["zone", "measure"], sort=False)]
    groups.sort(key=lambda rows: (-rows["over_limit"].sum(), -rows["within_error"].sum()))
    if len(groups) > MOST_CHARTS:
        text += f" The {MOST_CHARTS} tightest of {len(groups)} are drawn."
    rows = [
        [
            row["zone"],
            str(row["period"]),
            LABELS[row["measure"]],
            with_error(row, "risk"),
            with_error(row, "check_risk"),
            number(row["limit"]) + " (raised)" * row["limit_raised"],
            ("broken" if row["over_limit"] else "met") + ", within error" * row["within_error"],
        ]
        for row in ({str(key): value for key, value in record.items()} for record in table.to_dict("records"))
    ]
    headings = ["Zone", "Period", "Measure", "Risk", "On the check sample", "Limit", "Verdict"]
    charts = [partial(chart, rows, len(result.periods)) for rows in groups[:MOST_CHARTS]]
    return Section("Zonal limits", text, charts, Table(headings, rows))


def chart(rows: pd.DataFrame, periods: int) -> Figure:
    figure, axes = frame(2.4, 0.9, "Period")
    label = f"{short_name(rows['zone'].iloc[0])}: {LABELS[rows['measure'].iloc[0]]}"
    axes.set_ylabel(label, parse_math=False)
    limit = rows.set_index("period")["check_limit"].reindex(range(1, periods + 1))
    axes.stairs(limit, np.arange(periods + 1) + 0.5, baseline=None, color=INK, linestyle="--", label="Limit")
    for name, colour, marker, shown in (
        ("Met", BLUE, "o", ~rows["over_limit"]),
        ("Broken", ORANGE, "D", rows["over_limit"]),
    ):
        if len(part := rows[shown]):
            errors = 2 * part["check_risk_se"]
            axes.errorbar(part["period"], part["check_risk"], errors, fmt=marker, ms=3, lw=1, color=colour, label=name)
    axes.set(xlim=(0.5, periods + 0.5), ylim=(0, None))
    axes.locator_params(axis="x", integer=True)
    legend(axes)
    return figure
