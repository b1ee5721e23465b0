"""How figures are written, and how a result shows at a prompt and in a notebook."""

from collections.abc import Mapping, Sequence
from html import escape
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:  # task=check is spared these imports
    import pandas as pd

_IN_REPR = ("status", "objective", "eens_mwh", "eens_mwh_se", "gap")
MOST_ROWS = 12


class Caution(str):
    """A note that must be read before any figure."""


def warnings_and_notes(notes: Sequence[str]) -> tuple[list[str], list[str]]:
    return [note for note in notes if isinstance(note, Caution)], [note for note in notes if type(note) is not Caution]


def number(value: float) -> str:
    """Whole numbers with separators from 1000 up, and four significant digits below."""
    return f"{value:,.0f}" if abs(value) >= 999.95 else f"{round(value, 12) + 0:.4g}"


def with_error(summary: Mapping[str, Any], key: str, scale: float = 1) -> str:
    """A figure of the summary, and its standard error if it was sampled."""
    import pandas as pd

    value, error = summary[key], summary.get(f"{key}_se")
    if pd.isna(value):
        return "–"
    return number(value * scale) + ("" if error is None or pd.isna(error) else f" ± {number(error * scale)}")


def short_repr(kind: str, case: str, summary: Mapping[str, Any]) -> str:
    known = ((key, summary[key]) for key in _IN_REPR if summary.get(key) is not None)
    figures = (f"{key}={value!r}" if isinstance(value, str) else f"{key}={value:.8g}" for key, value in known)
    return f"<{kind} of {case!r}: {', '.join(figures)}>"


def card(heading: str, lines: list[str | None], table: "pd.DataFrame", more: str) -> str:
    """A heading, some sentences and the main table. `more` names the result's other tables."""
    warnings, others = warnings_and_notes([line for line in lines if line])
    parts = [f"<p><strong>{escape(line)}</strong></p>" for line in (*warnings, heading)]
    parts += [f"<p>{escape(line)}</p>" for line in others]
    parts.append(table.to_html(index=False, max_rows=MOST_ROWS, na_rep="", border=0, float_format="{:,.8g}".format))
    parts.append(f"<p><small>{escape(more)} For charts, use stochsched.plot(result).</small></p>")
    # The classes keep a notebook from reading a name such as $x$ as mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'
