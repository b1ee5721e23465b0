import itertools
import re

import numpy as np
import pandas as pd
import pytest

from stochsched.report.sweep import plots
from stochsched.report.sweep.page import as_pdf, render_sweep

TABLE = pd.DataFrame(
    [
        (8, 50, 0, "ok", 10.0),
        (8, 50, 1, "ok", 14.0),
        (4, 50, 0, "limit_not_met", 30.0),
        (4, 50, 1, "interrupted", 999.0),
        (2, 50, 0, "infeasible", None),
        (8, 90, 0, "ok", 20.0),
    ],
    columns=["n", "K", "seed", "status", "profit"],
)


def test_lines_show_mean_range_and_marks():
    (axes,) = plots.lines(TABLE[TABLE["K"] == 50], "n", "profit").axes
    mean, *_, over, failed = axes.lines
    np.testing.assert_array_equal(mean.get_xydata(), [[2, np.nan], [4, 30], [8, 12]])
    assert axes.collections[0].get_segments()[-1].tolist() == [[8, 10], [8, 14]]
    assert over.get_xydata().tolist() == [[4, 30]] and list(failed.get_xdata()) == [2, 4]
    assert axes.get_xlim()[0] < 2


def test_heat_map_cells():
    axes = plots.heat_map(TABLE, "n", "K", "profit").axes[0]
    np.testing.assert_array_equal(axes.collections[0].get_array().filled(-1), [[-1, 30, 12], [-1, -1, 20]])
    assert [text.get_text() for text in axes.texts] == ["×", "30.0 ○×", "12.0\n±2.8", "", "", "20.0"]


@pytest.mark.parametrize(
    ("keys", "drawn"),
    [
        (["seed"], ["lines"]),
        (["a", "seed"], ["lines"]),
        (["a", "b", "seed"], ["heat_map", "lines"]),
        (["a", "b", "c"], ["heat_map"]),
        (["a", "b", "c", "d", "e"], ["main_effects"]),
    ],
)
def test_the_plot_suits_the_keys(keys, drawn):
    table = pd.DataFrame(itertools.product(range(3), repeat=len(keys)), columns=keys).assign(profit=0.0)
    found = plots.figures(table, keys, "profit").values()
    assert [draw.func.__name__ for draw in found] == drawn
    assert all(draw().axes for draw in found)


@pytest.mark.filterwarnings("error")
def test_page_is_offline_and_keeps_values_as_text():
    names = ["<script>", r"$\frac$", "_hidden", "水"]
    table = pd.DataFrame(itertools.product(names, [None, 1, 2, 3]), columns=["case", "limit"])
    table = table.assign(status="error", message="<b>why", folder="javascript:x", eens_mwh=range(16))
    table.loc[1:, "status"] = "ok"
    page, pdfs = render_sweep(table, ["limit", "case"])
    assert list(pdfs) == ["plots/eens_mwh.pdf", "plots/eens_mwh_lines.pdf"]
    assert not re.search(r'<script|<b>|<image|src=|"javascript:|href="http', page) and "&lt;b&gt;why" in page
    texts = re.findall(r"<text[^>]*>([^<]*)", page)
    assert [texts.count(name) for name in ("&lt;script&gt;", *names[1:], "null")] == [2] * 5


def test_a_summary_with_no_headline_figure_still_gets_its_page():
    page, pdfs = render_sweep(pd.DataFrame({"seed": [0, 1], "status": "ok", "folder": ["0", "1"]}), ["seed"])
    assert pdfs == {} and "2 jobs: 2 done" in page


def test_a_pdf_is_a_column_wide_with_its_font_and_no_date():
    first, second = (as_pdf(lambda: plots.lines(TABLE, "n", "profit"))[1] for _ in range(2))
    assert first == second and b"/MediaBox [ 0 0 252 " in first and b"/FontFile2" in first
    assert b"Date" not in first and b"/Type3" not in first


def test_n_and_k_are_named_in_words_and_other_keys_as_typed():
    n, k = "model.max_simultaneous", "model.shortage_penalty"
    table = TABLE.rename(columns={"n": n, "K": k})
    figure = plots.lines(table, n, "profit", series=k)
    assert figure.axes[0].get_xlabel() == "Most units out at once, n"
    assert figure.legends[0].get_title().get_text() == "Shortage penalty, K"
    axes = plots.heat_map(table, "seed", k, "profit").axes[0]
    assert (axes.get_xlabel(), axes.get_ylabel()) == ("seed", "Shortage penalty, K")
