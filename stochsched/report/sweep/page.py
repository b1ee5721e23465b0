"""sweep.html, and each of its figures as a PDF."""

from collections import Counter
from collections.abc import Sequence
from urllib.parse import quote

import numpy as np
import pandas as pd

from stochsched.report.document import OPEN_ROWS, inline_svg, template
from stochsched.report.drawing import as_pdf
from stochsched.report.sweep.plots import COLUMN_IN, HEADLINES, Jobs, figures, points, spelled
from stochsched.report.words import STATUS_WORDS
from stochsched.results.display import number
from stochsched.version import __version__


def render_sweep(table: pd.DataFrame, keys: Sequence[str], command: str = "") -> tuple[str, dict[str, bytes]]:
    """The page, and the PDFs by the names under which it links to them."""
    pdfs: dict[str, bytes] = {}
    charts: list[dict[str, object]] = []
    columns = {name: Jobs.of(table, name) for name in HEADLINES if name in table}
    columns = {name: jobs for name, jobs in columns.items() if jobs.known().size}
    for column in columns:
        for stem, draw in figures(table, keys, column).items():
            name = f"plots/{stem}.pdf"
            figure, pdfs[name] = as_pdf(draw)
            svg = inline_svg(lambda: figure, f"{HEADLINES[column]}, chart {len(charts) + 1}")  # noqa: B023
            charts.append({"svg": svg, "pdf": name, "wide": figure.get_figwidth() > COLUMN_IN})
    jobs = [
        {
            "folder": str(row["folder"]),
            "link": f"./{quote(str(row['folder']), errors='replace')}/",
            "settings": [spelled(row[key]) for key in keys],
            "status": STATUS_WORDS.get(row["status"], row["status"]),
            "ok": row["status"] == "ok",
            "why": row["message"] if isinstance(row.get("message"), str) else "",
            "figures": [_mean_and_spread(values.values[[n]]) for values in columns.values()],
        }
        for n, row in enumerate(table.to_dict("records"))
    ]
    others = [key for key in keys if key != "seed"]
    means = [
        (name, len(table[rows]), [_mean_and_spread(values.values[rows]) for values in columns.values()])
        for name, rows in (points(table, others) if "seed" in keys and columns else {}).items()
    ]
    page = template("sweep.html").render(
        keys=keys,
        others=others,
        tally=", ".join(f"{count} {words}" for words, count in Counter(job["status"] for job in jobs).most_common()),
        headings=[HEADLINES[column] for column in columns],
        charts=sorted(charts, key=lambda chart: str(chart["pdf"]).endswith("_lines.pdf")),
        jobs=jobs,
        means=means,
        open_rows=OPEN_ROWS,
        command=command,
        version=__version__,
    )
    return page, pdfs


def _mean_and_spread(values: np.ndarray) -> str:
    known = values[~np.isnan(values)]
    if not known.size:
        return "–"
    spread = f" ± {number(known.std(ddof=1))}" if known.size > 1 else ""
    return number(known.mean()) + spread + (f" (of {known.size})" if known.size < values.size else "")
