"""The report's sections on reserve and interval risk under each water condition."""

from functools import partial
from itertools import cycle

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from stochsched.report.drawing import BLUE, INK, MUTED, ORANGE, legend
from stochsched.report.layout import by_period, short_name
from stochsched.report.parts import Section, numbers_table
from stochsched.results.display import number
from stochsched.results.result import Result

OWN = "As in the case"
STYLES = ((BLUE, "-"), (INK, "--"), (ORANGE, "-."), (MUTED, ":"))


def interval_risk(result: Result) -> Section | None:
    table = result.tables.get("interval_risk")
    if table is None:
        return None
    text = (
        "A period's risk is the chance that forced outages reach its reserve, read from one table of the whole fleet "
        f"in steps of {number(result.settings.levelling.step_mw)} MW. Interval risk is their sum. Surplus is the "
        "capacity expected after failures, less the peak. The schedule is the same under every water condition."
    )
    if result.settings.method == "reserve_levelling" and result.settings.levelling.rule == "optimal":
        bound_mw = result.summary["bound"] if result.task == "schedule" else None
        text += "" if bound_mw is None else f" The least reserve is proven to be at most {number(bound_mw)} MW."
    headings = {
        "condition": "Water",
        "least_reserve_mw": "Least reserve (MW)",
        "mean_reserve_mw": "Mean reserve (MW)",
        "least_surplus_mw": "Least surplus (MW)",
        "interval_risk": "Interval risk",
        "eens_mwh": "EENS (MWh)",
    }
    return Section("Reserve and interval risk", text, [partial(plot, result)], numbers_table(_named(table), headings))


def reserves(result: Result) -> Section | None:
    table = result.tables.get("reserves")
    if table is None:
        return None
    text = "Room is the reserve with no maintenance. LOLP is exact: it leaves out the units in maintenance."
    headings = {"condition": "Water", "period": "Period", "room_mw": "Room (MW)", "reserve_mw": "Reserve (MW)"}
    headings |= {"surplus_mw": "Surplus (MW)", "risk": "Risk", "lolp": "LOLP"}
    return Section("Reserve by period", text, table=numbers_table(_named(table), headings))


def plot(result: Result) -> Figure:
    """Each condition's reserve by period."""
    figure, axes = by_period(result, 3.2, "Reserve (MW)")
    edges = np.arange(len(result.periods) + 1) + 0.5
    conditions = _named(result.tables["reserves"]).groupby("condition", sort=False)
    for (name, rows), (colour, dashes) in zip(conditions, cycle(STYLES)):
        label = " " + short_name(str(name)).replace("$", r"\$")  # neither hidden by a leading _ nor read as maths
        axes.stairs(rows["reserve_mw"], edges, baseline=None, color=colour, ls=dashes, lw=1.6, label=label)
    axes.set_ylim(bottom=min(0, 1.05 * result.tables["reserves"]["reserve_mw"].min()))
    legend(axes)
    return figure


def _named(table: pd.DataFrame) -> pd.DataFrame:
    return table.assign(condition=table["condition"].replace("", OWN))
