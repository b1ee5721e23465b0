"""The report of task=adequacy."""

from collections.abc import Iterator
from functools import partial

from stochsched.report import adequacy_plots as plots
from stochsched.report import adequacy_words as words
from stochsched.report import assumptions
from stochsched.report.parts import Section, Table
from stochsched.report.shell import Page, render
from stochsched.results.assessment import Assessment
from stochsched.results.display import number

EXPLANATION = (
    "Figures are for the whole horizon, and ± is one standard error. Where no shortage was seen, < or > gives a limit "
    "at 95% confidence. Shortage-free operation is the share of time in which all load is served."
)
_HEADINGS = {
    "event_days": "Days short",
    "eens_mwh": "EENS (MWh)",
    "lole_hours": "LOLE (hours)",
    "lolp": "LOLP",
    "shortage_free": "Shortage-free",
    "events": "Events",
    "event_hours": "Hours per event",
}


def render_assessment(result: Assessment, command: str | None = None) -> str:
    key_figures = [
        (label, text, unit)
        for key, (label, unit) in words.LABELS.items()
        if (text := words.sampled(result.figures, key))
    ]
    body = [*_findings(result), _method(result), assumptions.case(result), assumptions.settings(result)]
    explanation = f"{EXPLANATION} {words.off_peak(result)}".strip()
    # No limit is checked, so a tick would promise too much.
    page = Page("Adequacy", result.case, words.verdict(result), body, (), key_figures, explanation, mark="i")
    return render(page, result, command)


def _findings(result: Assessment) -> Iterator[Section]:
    cells, seen, several = result.zone_periods, result.figures["eens_mwh"] is not None, len(result.zones) > 1
    text = "The system is short when any zone is, so only EENS adds up over zones. " * several
    yield Section("Zones", text + "Peak load is net of wind, solar and hydro.", table=_zone_table(result))
    if seen:
        draws = [partial(plots.heat_map, cells, "eens_mwh", plots.risk_tips(cells), unit="MWh")] * several
        text = "Expected energy not served. Hover for the other figures, and for the limits where none was seen."
        yield Section("Where and when", text, [*draws, partial(plots.risk_by_period, result.periods)])
    if cells["mw_in_repair"].any():
        text = f"Mean capacity in planned repair: {words.repairs(result)}."
        yield Section("Planned repairs", text, [partial(plots.repairs_by_zone, cells)])
    text = f"Samples: {words.stopping(result)}. Each is one pass through the horizon."
    drawn = result.convergence["eens_mwh"].notna().any()
    yield Section("Convergence", text, [partial(plots.convergence, result.convergence)] * bool(drawn))


def _zone_table(result: Assessment) -> Table:
    rows = result.zones.to_dict("records")
    if len(rows) > 1:
        whole = {"capacity_mw": result.zones["capacity_mw"].sum(), "peak_load_mw": result.periods["peak_load_mw"].max()}
        rows = [{"zone": "All zones", **whole, **result.figures}, *rows]
    risks = [risk for risk in _HEADINGS if words.sampled(result.figures, risk)]
    cells = [
        [row["zone"], number(row["capacity_mw"]), number(row["peak_load_mw"])]
        + [
            words.sampled(row, risk).replace("± ", "±\u00a0").replace("< ", "<\u00a0").replace("> ", ">\u00a0") or "–"
            for risk in risks
        ]
        for row in rows
    ]
    return Table(["Zone", "Capacity (MW)", "Peak load (MW)", *(_HEADINGS[risk] for risk in risks)], cells)


def _method(result: Assessment) -> Section:
    case, settings = result.case, result.settings
    error = case.load_error if settings.model.load_error is None else settings.model.load_error
    sequential = settings.adequacy.sampler == "sequential"
    rows = [
        ("Planned repairs", words.repairs(result).capitalize()),
        (
            "Failures",
            "Independent of each other; " + ("they last, by mttr_h" if sequential else "drawn afresh in each row"),
        ),
        ("Load", f"Seven steps round the forecast, {error:.1%} apart" if error else "As forecast"),
        ("Wind, solar and hydro in load.csv", "Taken as given"),
        ("Storage", f"{len(case.storage)} store(s)" if case.storage and sequential else "None"),
        ("Reliability limits", "Not checked against these figures; task=evaluate checks them"),
    ]
    if len(result.zones) > 1:
        rows.append(("Network", "A zone is one bus. Flows between zones can be steered, within the lines' limits"))
        rows.append(("Dispatch", "For the least total shortage; no zone sheds its own load to help another"))
    return Section("What the model assumes", "", table=Table(["Subject", "Assumption"], rows, numeric=False))
