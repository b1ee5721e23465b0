"""What a section of the report is made of."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass

import pandas as pd
from markupsafe import Markup
from matplotlib.figure import Figure

from stochsched.results.display import number

OPEN_ROWS = 40


@dataclass(frozen=True)
class Table:
    """Cells as they are shown. The first column names the row."""

    headings: Sequence[str]
    rows: Sequence[Sequence[str]]
    numeric: bool = True
    aside: bool = False  # folded however short it is
    printed: bool = False  # even while it is folded

    @property
    def folded(self) -> bool:
        return self.aside or len(self.rows) > OPEN_ROWS


@dataclass(frozen=True)
class Section:
    title: str
    text: str
    figures: Sequence[Callable[[], Figure]] = ()
    table: Table | None = None
    html: Markup | None = None
    open_figures: int | None = None  # the rest are folded on screen
    more: str = ""  # what the folded figures show


def numbers_table(data: pd.DataFrame, headings: Mapping[str, str]) -> Table:
    """Those of the columns named in `headings` that the data has."""
    present = [column for column in headings if column in data]
    rows = [[_cell(value) for value in row] for row in data[present].itertuples(index=False)]
    return Table([headings[column] for column in present], rows)


def _cell(value: str | float) -> str:
    if isinstance(value, str):
        return value
    return "–" if pd.isna(value) else number(value)
