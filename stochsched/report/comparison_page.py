"""The report of a comparison, and its plot."""

from functools import partial
from math import ceil

from matplotlib.figure import Figure
from matplotlib.patches import Patch

from stochsched.report.document import COSTS, Page, Section, Table, render
from stochsched.report.drawing import BLUE, FONT_PT, INK, MUTED, OVER, WIDTH_IN, Chart, as_pdf
from stochsched.report.layout import short_name
from stochsched.report.words import OUTCOMES, comparison_verdict, measures, reasons
from stochsched.results.display import number, with_error
from stochsched.results.result import Comparison
from stochsched.results.verdict import has_costs, out_of_reach

PLOT = "comparison.pdf"
PANELS_ACROSS = 3


def render_comparison(comparison: Comparison, command: str | None = None) -> tuple[str, dict[str, bytes]]:
    """The page, and the plot as a PDF by its file's name."""
    text = (
        "One evaluator scores every schedule. Lower is better in each column but the least reserve. The methods "
        "aim at different things, so none need win them all."
    )
    shown, summaries = measures(comparison), comparison.summaries.items()
    rows = [[name, OUTCOMES[row["status"]], *(with_error(row, key) for key in shown)] for name, row in summaries]
    body = [Section("Figures", text, table=Table(["Method", "Outcome", *shown.values()], rows))]
    if why := reasons(comparison):
        body.append(Section("What went wrong", "", table=Table(["Method", "Why"], list(why.items()), numeric=False)))
    pdfs = {}
    if comparison.results:
        draw = partial(bars, comparison)
        pdfs[PLOT] = as_pdf(draw)[1]
        body += [Section("Plot", f"{PLOT} has the same plot, for print.", [draw]), _starts(comparison)]
    no_costs = " The case gives no costs: money is only shortage and lost reward." * (not has_costs(comparison.case))
    mark = "!" if any(map(out_of_reach, comparison.results.values())) else "✓"
    page = Page("Methods compared", comparison_verdict(comparison), body, explanation=COSTS + no_costs, mark=mark)
    return render(page, comparison, command), pdfs


def bars(comparison: Comparison) -> Figure:
    """A panel for each measure, with a bar for each method that gave a schedule."""
    rows, shown = {name: comparison.summaries[name] for name in comparison.results}, measures(comparison)
    down = max(ceil(len(shown) / PANELS_ACROSS), 1)
    figure = Chart(figsize=(WIDTH_IN, 0.3 + down * (0.5 + 0.26 * len(rows))), layout="constrained")
    panels = figure.subplots(down, PANELS_ACROSS, sharey=True, squeeze=False).ravel()
    for axes, (key, label) in zip(panels, shown.items(), strict=False):
        for y, row in enumerate(rows.values()):
            if row[key] is not None:
                style = {"facecolor": BLUE} if row["status"] == "ok" else OVER
                bar = axes.barh(y, row[key], 0.66, xerr=row.get(f"{key}_se"), ecolor=INK, **style)
                axes.bar_label(bar, [number(row[key])], padding=3, size=FONT_PT, color=INK)
        low, high = min(axes.dataLim.x0, 0), max(axes.dataLim.x1, 0)
        room = 0.5 * (high - low) or 1  # for the labels
        axes.set(xlim=(low - room * (low < 0), high + room), ylim=(len(rows) - 0.4, -0.6), xticks=[])
        axes.set_yticks(range(len(rows)), map(short_name, rows), parse_math=False, usetex=False)
        axes.set_title(label, loc="left", size=FONT_PT + 1, color=INK)
        axes.axvline(0, color=MUTED, lw=0.8)
        axes.spines[:].set_visible(False)
        axes.tick_params(length=0, labelsize=FONT_PT, labelcolor=INK)
    for axes in panels[len(shown) :]:
        axes.set_visible(False)
    if troubles := dict.fromkeys(OUTCOMES[row["status"]] for row in rows.values() if row["status"] != "ok"):
        keys = [Patch(facecolor=BLUE, label="Meets every rule and limit")]
        keys.append(Patch(label=" or ".join(troubles).capitalize(), **OVER))
        figure.legend(handles=keys, loc="outside upper left", ncols=2, frameon=False, fontsize=FONT_PT)
    return figure


def _starts(comparison: Comparison) -> Section:
    schedules = {name: result.schedule for name, result in comparison.results.items()}
    outages = dict.fromkeys(outage for starts in schedules.values() for outage in starts)
    rows = [[outage, *(str(starts.get(outage, "–")) for starts in schedules.values())] for outage in outages]
    text = "The first period of each outage. Each schedule is also a file in the folder named schedules."
    return Section("Schedules", text, table=Table(["Outage", *schedules], rows))
