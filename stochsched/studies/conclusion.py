"""What a study concludes, and the files that hold it."""

import json
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, Literal

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from stochsched.report.drawing import BLUE, FONT_PT, INK, MUTED, ORANGE, RULE, saved
from stochsched.report.files import writing
from stochsched.report.sweep.folder import STUDY_FILES

# A marker and a dash say the same as each colour, for print in grey.
SERIES: tuple[dict[str, Any], ...] = (
    {"color": BLUE, "marker": "o", "linestyle": "-"},
    {"color": ORANGE, "marker": "s", "linestyle": "--"},
    {"color": INK, "marker": "^", "linestyle": ":"},
    {"color": MUTED, "marker": "D", "linestyle": "-."},
)
OURS: dict[str, Any] = SERIES[0] | {"label": "stochsched"}
PRINTED: dict[str, Any] = SERIES[1] | {"label": "printed"}
STYLE = {
    "font.size": FONT_PT,
    "axes.titlesize": FONT_PT,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.formatter.useoffset": False,
    "axes.grid": True,
    "axes.grid.axis": "y",
    "axes.axisbelow": True,
    "grid.color": RULE,
    "legend.frameon": False,
    "lines.markersize": 4,
    "lines.linewidth": 1.2,
    "pdf.fonttype": 42,
}

Verdict = Literal["matches", "same trend", "differs", "yes", "no"]


@dataclass(frozen=True)
class Finding:
    """One claim put to the data. Against the paper it matches, has the same trend or differs."""

    claim: str
    verdict: Verdict
    text: str


@dataclass(frozen=True, eq=False)
class Conclusion:
    title: str
    table: pd.DataFrame
    figure: Figure
    findings: list[Finding]


def trend(claim: str, holds: object, text: str) -> Finding:
    return Finding(claim, "same trend" if holds else "differs", text)


def match(claim: str, holds: object, text: str) -> Finding:
    return Finding(claim, "matches" if holds else "differs", text)


def answer(claim: str, holds: object, text: str) -> Finding:
    return Finding(claim, "yes" if holds else "no", text)


def falls(values: pd.Series, slack: float = 0.0) -> bool:
    """It ends lower than it began, and no step rises by more than `slack`."""
    return bool(values.iloc[-1] < values.iloc[0] - slack and (values.diff().dropna() <= slack).all())


def series(number: int, **changes: Any) -> dict[str, Any]:
    return SERIES[number % len(SERIES)] | changes


def panels(count: int, share_y: bool = False, rows: int = 1) -> tuple[Figure, list[Axes]]:
    """Side by side, as wide as a printed page."""
    figure = Figure(figsize=(7.2, 0.5 + 2.4 * rows), layout="constrained")
    return figure, list(figure.subplots(rows, count, sharey=share_y, squeeze=False).flat)


def write_conclusion(name: str, conclusion: Conclusion | None, folder: Path) -> list[Path]:
    """With no conclusion, only clear away that of an earlier sweep in the folder."""
    contents = dict(zip(STUDY_FILES, _contents(name, conclusion), strict=True)) if conclusion else {}
    with writing(folder):
        for file in STUDY_FILES:
            (folder / file).unlink(missing_ok=True)
        for file, data in contents.items():
            (folder / file).write_bytes(data)
    return [folder / file for file in contents]


def _contents(name: str, conclusion: Conclusion) -> list[bytes]:
    table = conclusion.table.to_csv(index=False, lineterminator="\r\n")
    pdf = saved(conclusion.figure, "pdf", metadata={"CreationDate": None})
    png = saved(conclusion.figure, "png", dpi=130)
    record = {"study": name, "title": conclusion.title, "findings": list(map(asdict, conclusion.findings))}
    return [table.encode(), pdf, png, (json.dumps(record, indent=2) + "\n").encode()]
