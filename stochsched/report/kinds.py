"""`plot`: any chart of any result, by its name."""

from collections.abc import Callable
from functools import partial

from matplotlib.figure import Figure

from stochsched.checked import shown, suggestion
from stochsched.errors import InputError
from stochsched.report import adequacy_plots, comparison_page, hydro, levelling, network, plots, zonal
from stochsched.report.resources import use_and_supply
from stochsched.results.assessment import Assessment
from stochsched.results.compared import Comparison
from stochsched.results.result import Result

Charts = dict[str, Callable[[], Figure]]

# What a run needs if it is to have the chart.
NEEDS = {
    "moves": "analysis.moves=true, and a schedule that obeys the rules",
    "swarm": "method=swarm",
    "iso": "method=swarm or method=nominal",
    "proof": "method=exact or bound=true",
    "profit": "analysis.profit_histories above 0",
    "reserve": "method=reserve_levelling",
    "lines": "model.network",
}


def plot(result: Result | Comparison | Assessment, kind: str | None = None) -> Figure:
    """One of the report's charts as a Matplotlib figure, which shows in a notebook and has `savefig`.

    Without `kind`, the main one. A kind that this result lacks raises InputError, which lists those that it has.
    """
    charts = _charts(result)
    if not charts:
        raise InputError(
            "plot: no method gave a schedule, so there is nothing to draw; the comparison's table says why"
        )
    kind = next(iter(charts)) if kind is None else kind
    if kind not in charts:
        hint = suggestion(str(kind), charts)
        if isinstance(result, Result) and kind in NEEDS:
            hint = f". That chart needs a run with {NEEDS[kind]}"
        raise InputError(f"plot: found {shown(kind)}, expected one of this result's charts: {', '.join(charts)}{hint}")
    return charts[kind]()


def _charts(result: object) -> Charts:
    if isinstance(result, Result):
        return _of_schedule(result)
    if isinstance(result, Comparison):
        return {"methods": partial(comparison_page.bars, result)} if result.results else {}
    if isinstance(result, Assessment):
        return _of_assessment(result)
    raise TypeError(f"plot: found a {type(result).__name__}, expected a Result, a Comparison or an Assessment")


def _of_schedule(result: Result) -> Charts:
    tables = {name: table for name, table in result.tables.items() if len(table)}
    charts: Charts = {
        "gantt": partial(plots.gantt, result),
        "capacity": partial(plots.capacity, result),
        "risk": partial(plots.risk, result, "eens"),
        "lolp": partial(plots.risk, result, "lolp"),
    }
    by_table: dict[str, tuple[str, Callable[[Result], Figure]]] = {
        "moves": ("moves", plots.moves),
        "swarm": ("swarm", plots.swarm),
        "iso": ("iso_rounds", plots.iso),
        "proof": ("proof", plots.proof),
        "profit": ("profit_histories", plots.profit),
        "reserve": ("reserves", levelling.plot),
        "lines": ("line_loading", lambda _: network.loading(network.named_lines(tables["line_loading"]))),
        "seasons": ("maintenance_pattern", lambda _: hydro.shares(tables["maintenance_pattern"])),
        "shortage_days": ("levelled_risk", hydro.shortage_days),
    }
    charts |= {kind: partial(draw, result) for kind, (table, draw) in by_table.items() if table in tables}
    charts |= {f"resource:{name}": partial(plots.resource, result, name) for name in use_and_supply(result)}
    if "zone_limits" in tables:
        for (zone, measure), rows in tables["zone_limits"].groupby(["zone", "measure"], sort=False):
            charts[f"{'lolp' if measure == 'lolp' else 'risk'}:{zone}"] = partial(
                zonal.chart, rows, len(result.periods)
            )
    return charts


def _of_assessment(result: Assessment) -> Charts:
    cells = result.zone_periods
    charts: Charts = {
        "risk": partial(adequacy_plots.risk_by_period, result.periods),
        "zones": lambda: adequacy_plots.heat_map(cells, "eens_mwh", adequacy_plots.risk_tips(cells), unit="MWh"),
    }
    if cells["mw_in_repair"].any():
        charts["repairs"] = partial(adequacy_plots.repairs_by_zone, cells)
    if result.convergence["eens_mwh"].notna().any():
        charts["convergence"] = partial(adequacy_plots.convergence, result.convergence)
    return charts
