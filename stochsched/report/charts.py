"""`plot`: any chart of any result, by its name."""

from collections.abc import Callable
from functools import partial

from matplotlib.figure import Figure

from stochsched.checked import shown, suggestion
from stochsched.errors import InputError
from stochsched.report import adequacy, analyses, comparison_page, hydro, limits, network, outages, two_stage, weather
from stochsched.results.result import Assessment, Comparison, Result

Charts = dict[str, Callable[[], Figure]]

# The charts that not every schedule has: the table that each is drawn from, and what a run needs if it is to have it.
BY_TABLE: dict[str, tuple[Callable[[Result], Figure], str, str]] = {
    "moves": (analyses.moves_chart, "moves", "analysis.moves=true, and a schedule that obeys the rules"),
    "swarm": (two_stage.swarm_chart, "swarm", "method=swarm"),
    "iso": (two_stage.iso_chart, "iso_rounds", "method=swarm or method=nominal"),
    "proof": (analyses.proof_chart, "proof", "method=exact or bound=true"),
    "profit": (analyses.profit_chart, "profit_histories", "analysis.profit_histories above 0"),
    "reserve": (hydro.reserve_chart, "reserves", "method=reserve_levelling"),
    "lines": (network.loading_chart, "line_loading", "model.network"),
    "weather": (weather.years_chart, "weather_periods", "weather_year in load.csv"),
    "seasons": (hydro.seasons_chart, "maintenance_pattern", "task=hydro"),
    "shortage_days": (hydro.shortage_days_chart, "levelled_risk", "task=hydro"),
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
        if isinstance(result, Result) and kind in BY_TABLE:
            hint = f". That chart needs a run with {BY_TABLE[kind][2]}"
        raise InputError(f"plot: found {shown(kind)}, expected one of this result's charts: {', '.join(charts)}{hint}")
    return charts[kind]()


def _charts(result: object) -> Charts:
    if isinstance(result, Result):
        return _of_schedule(result)
    if isinstance(result, Comparison):
        return {"methods": partial(comparison_page.bars, result)} if result.results else {}
    if isinstance(result, Assessment):
        return adequacy.charts(result)
    raise TypeError(f"plot: found a {type(result).__name__}, expected a Result, a Comparison or an Assessment")


def _of_schedule(result: Result) -> Charts:
    tables = {name: table for name, table in result.tables.items() if len(table)}
    charts: Charts = {
        "gantt": partial(outages.gantt, result),
        "capacity": partial(limits.capacity_chart, result),
        "risk": partial(limits.risk_chart, result, "eens"),
        "lolp": partial(limits.risk_chart, result, "lolp"),
    }
    charts |= {kind: partial(draw, result) for kind, (draw, table, _) in BY_TABLE.items() if table in tables}
    if "room_mw" in result.periods:
        charts["room"] = partial(weather.room_chart, result)
    for name in limits.use_and_supply(result):
        charts[f"resource:{name}"] = partial(limits.resource_chart, result, name)
    if "zone_limits" in tables:
        for (zone, measure), rows in tables["zone_limits"].groupby(["zone", "measure"], sort=False):
            kind = "lolp" if measure == "lolp" else "risk"
            charts[f"{kind}:{zone}"] = partial(network.zone_chart, rows, len(result.periods))
    return charts
