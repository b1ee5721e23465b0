import json
import re
from dataclasses import replace
from html import unescape
from pathlib import Path

import matplotlib
import numpy as np
import pandas as pd
import pytest

from stochsched import plot, report
from stochsched.case import Case, Period, Unit, load_case, read_schedule, write_case
from stochsched.errors import InputError
from stochsched.pipeline import run as api
from stochsched.report import page
from stochsched.results.result import blank_summary
from stochsched.settings import Settings
from tests.manual import undocumented

NAMES = ["=1+1", "<script>", r"$x\oops$", "نیروگاه ۱", "Çayırhan İ", 'a,"b";c', "#1", "007", "'@a", "発電所"]
FILES = {
    "schedule.csv",
    "periods.csv",
    "unit_results.csv",
    "moves.csv",
    "backup_roster.csv",
    "report.html",
    "run.json",
    "summary.json",
}
FAILURE = blank_summary("bad_input", "No such unit.")


@pytest.fixture(scope="module")
def pair():
    """By hand, EENS is 0.1·0.1·40 = 0.4 in period 1, 0.1·40 = 4 with B out, and 0.09·20 + 0.01·70 = 2.5."""
    units = [
        Unit(name="A", capacity_mw=100, forced_outage_rate=0.1),
        Unit(name="B", capacity_mw=50, forced_outage_rate=0.1, maintenance_periods=1),
    ]
    periods = [Period(load_mw=[mw], eens_limit_mwh=1) for mw in (40, 40, 70)]
    return api.evaluate(Case(units=units, periods=periods), {"B": 2})


@pytest.fixture(scope="module")
def odd():
    units = [Unit(name=n, capacity_mw=10, forced_outage_rate=0.1, maintenance_periods=1) for n in NAMES]
    about = "# Ours\n\n**Assumed.** <script>x</script> ![a](plant.png) [b](javascript:x)"
    case = Case(units=units, periods=[Period(load_mw=[30])] * 3, name="<script>", about=about)
    return api.evaluate(case, {name: 1 + i % 3 for i, name in enumerate(NAMES)})


@pytest.fixture
def no_charts(monkeypatch):
    monkeypatch.setattr(page, "SECTIONS", [])


def listing(folder):
    return {path.name for path in folder.iterdir()} - {".stochsched-files", "inputs"}


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir() if path.is_file()}


def drawn(figure):
    """Each labelled collection's rectangles, as left, bottom, right, top."""
    return {
        boxes.get_label(): np.array([path.get_extents().extents for path in boxes.get_paths()])
        for boxes in figure.axes[0].collections
    }


def test_folder_holds_the_result(pair, tmp_path, no_charts):
    result = replace(pair, figures={"gap": float("nan"), "bound": -np.inf, "iso_rounds": np.int64(2)})
    paths = report.write_run(result, tmp_path / "new" / "run")
    assert {path.name for path in paths if path.parent.name == "run"} == listing(paths[0].parent) == FILES
    summary = json.loads(paths[-1].read_text())
    assert [summary[key] for key in ("gap", "bound", "iso_rounds", "format_version")] == [None, None, 2, 1]
    assert paths[0].read_text() == "unit,start,end\nB,2,2\n"
    assert list(pd.read_csv(paths[1])["eens_mwh"]) == pytest.approx([0.4, 4, 2.5])


def test_names_stay_text_in_tables(odd, tmp_path, no_charts):
    extra = pd.DataFrame({"=heading": ["-x", None], "number": [-1, 2]})
    report.write_run(replace(odd, tables={"extra": extra}), tmp_path)
    assert read_schedule(tmp_path / "schedule.csv", odd.case) == odd.schedule
    assert (tmp_path / "schedule.csv").read_bytes().startswith(b"\xef\xbb\xbf")
    assert list(pd.read_csv(tmp_path / "unit_results.csv")["unit"][:6]) == ["'=1+1", *NAMES[1:6]]
    assert (tmp_path / "extra.csv").read_text() == "'=heading,number\n'-x,-1\n,2\n"


@pytest.mark.filterwarnings("error")
def test_page_is_offline_and_keeps_names_as_text(odd):
    with matplotlib.rc_context({"text.usetex": True, "svg.fonttype": "path"}):
        html = page.render_page(odd, "stochsched case=<script>")
        assert matplotlib.rcParams["svg.fonttype"] == "path"
    assert not re.search(r'<script|<img|src=|"javascript:|(?<!<a )href="(?!#|data:)|url\((?!#)', html)
    assert "<strong>Assumed.</strong>" in html
    assert "stochsched case=&lt;script&gt;" in html
    assert set(NAMES) <= {unescape(text) for text in re.findall(r"<text[^>]*>([^<]*)", html)}
    tips = [unescape(text) for text in re.findall(r"<title>([^<]*)", html)]
    for name, start in odd.schedule.items():
        assert any(tip.startswith(f"{name}\nOut in period {start}\n") for tip in tips)
    ids = re.findall(r' id="([^"]*)"', html)
    assert len(ids) == len(set(ids))


def test_charts_show_the_hand_worked_figures(pair):
    assert drawn(plot(pair, "gantt"))["Outage"][0, ::2] == pytest.approx([1.5, 2.5])
    figure = plot(pair, "risk")
    assert drawn(figure)["With no maintenance"][:, 3] == pytest.approx([0.4, 0.4, 2.5])
    assert drawn(figure)["Over the limit"] == pytest.approx(np.array([[1.6, 1, 2.4, 4]]))
    assert [list(line.get_xdata()) for line in figure.axes[0].lines] == [[3]]  # the raised limit
    steps = {patch.get_label(): list(patch.get_data().values) for patch in plot(pair, "capacity").axes[0].patches}
    assert (steps["In service"], steps["Peak load"]) == ([150, 100, 150], [40, 40, 70])


def test_verdict(pair, odd, no_charts):
    assert "Risk is over its limit in 1 of 3 periods." in page.render_page(pair)
    assert "Period 3 cannot meet its limit even with no maintenance. The schedule adds" in page.render_page(
        api.evaluate(pair.case)
    )
    assert "No reliability limit is set." in page.render_page(odd)
    assert "The schedule breaks 1 rule." in page.render_page(api.evaluate(pair.case, {}))
    html = page.render_page(replace(pair, status="interrupted", figures={"gap": 0.0043}))
    assert "Interrupted." in html
    assert "0.43 <small>%" in html
    assert "is proven" not in html  # this schedule is over a limit
    assert "proven to be at most 0.44%." in page.render_page(replace(odd, figures={"gap": 0.00431}))
    assert "proven optimal" in page.render_page(replace(odd, figures={"gap": 0.0}))
    html = page.render_page(replace(pair, status="infeasible", message="The limit of period 2 is why."))
    assert "No schedule can meet the limits." in html
    assert "The limit of period 2 is why." in html


def test_moves_are_told_apart_by_shape(pair):
    """B out in period 1 is as bad as in 2. In period 3 it adds 0.1·70 − 2.5 = 4.5 MWh in place of 3.6."""
    table = pair.tables["moves"].assign(allowed=[True, False])
    figure = plot(replace(pair, tables={"moves": table}), "moves")
    (cells,) = figure.axes[0].collections
    full, thin = (path.get_extents() for path in cells.get_paths())
    assert (full.intervalx.mean(), thin.intervalx.mean()) == pytest.approx((1, 3))
    assert full.height > 2 * thin.height
    assert "EENS: +0.9 MWh\nBlocked by: EENS limit in period 3" in cells.tips[1]


def test_sections_of_the_analyses(pair):
    relaxations = {"relaxed": ["nothing", "<crew>"], "by": ["", "1"], "period": pd.array([None, None], "Int64")}
    relaxations |= {"objective": [9, 4], "saving_found": [0, 5], "eens_mwh": 1, "excess_mwh": 0, "outages_moved": 1}
    relaxations |= {"saving_at_least": [np.nan, 4], "saving_at_most": [np.nan, 6]}
    tables = {
        "relaxations": pd.DataFrame(relaxations),
        "proof": pd.DataFrame({"seconds": [0, 1], "nodes": [0, 7], "objective": [np.inf, 9], "bound": [None, 8]}),
        "profit_histories": pd.DataFrame({"history": [1, 2, 3], "profit": [5.0, 6, 9], "eens_mwh": 0}),
    }
    figures = {"profit_sampled": 6.5, "profit_sampled_se": 1.25, "profit_var": 5, "profit_cvar": 5, "vss": 1234.0}
    html = page.render_page(replace(pair, tables=tables, figures=figures))
    for text in ("&lt;crew&gt; + 1", "4 to 6", "6.5 ± 1.25", "1,234", "<h2>Proof", "7 nodes", "Yearly profit"):
        assert text in html


def test_no_outages_and_a_lolp_limit(pair, tmp_path):
    report.write_run(api.evaluate(pair.case, None, Settings(iso={"lolp_limit": 0.5})), tmp_path)
    html = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert "No unit is taken out" in html
    assert "LOLP: 0.01\n" in html
    assert read_schedule(tmp_path / "schedule.csv", pair.case) == {}


def test_a_long_chart_shows_every_outage_once():
    units = [Unit(name=f"G{i}", capacity_mw=1, forced_outage_rate=0, maintenance_periods=1) for i in range(70)]
    result = api.evaluate(Case(units=units, periods=[Period(load_mw=[0])]), {u.name: 1 for u in units})
    assert re.findall(r"<title>(G\d+)\nOut", page.render_page(result)) == [unit.name for unit in units]


def test_a_scheduling_run_shows_its_histories_and_docs_name_every_column(pair, tmp_path):
    result = api.schedule(pair.case, Settings(swarm={"particles": 2, "steps": 2}, iso={"max_rounds": 2}))
    report.write_run(result, tmp_path)
    assert listing(tmp_path) == FILES | {"swarm.csv", "iso_rounds.csv", "iso_units.csv"}
    html = (tmp_path / "report.html").read_text(encoding="utf-8")
    assert all(text in html for text in ("<h2>Swarm", "<h2>ISO rounds", "Penalty, round 2"))
    assert undocumented(tmp_path) == []


def test_reuse_keeps_our_files_and_the_users(pair, tmp_path, no_charts):
    (tmp_path / "swarm.csv").write_text("mine")
    (tmp_path / "schedule.csv").write_text("my plan")
    report.write_run(replace(pair, tables={"old": pair.units, "edited": pair.units}), tmp_path)
    (tmp_path / "edited.csv").write_text("my edit")
    report.write_run(pair, tmp_path)
    assert listing(tmp_path) == FILES | {"swarm.csv", "kept"}
    assert (tmp_path / "kept" / "schedule.csv").read_text() == "my plan"
    assert (tmp_path / "kept" / "2" / "edited.csv").read_text() == "my edit"
    assert listing(tmp_path / "kept" / "2") == FILES - {"moves.csv", "backup_roster.csv"} | {"old.csv", "edited.csv"}

    report.write_failure(FAILURE, tmp_path)
    assert listing(tmp_path) == {"summary.json", "swarm.csv", "kept"}
    assert json.loads((tmp_path / "summary.json").read_text())["status"] == "bad_input"
    assert read_schedule(tmp_path / "kept" / "3" / "schedule.csv", pair.case) == pair.schedule


def test_a_case_folder_or_a_file_is_refused(pair, tmp_path):
    write_case(pair.case, tmp_path)
    before = contents(tmp_path)
    with pytest.raises(InputError, match="holds a case"):
        report.write_run(pair, tmp_path)
    with pytest.raises(InputError, match="found a file"):
        report.check_folder(tmp_path / "units.csv" / "run")
    report.check_folder(tmp_path / "run")
    assert contents(tmp_path) == before
    report.write_failure(FAILURE, tmp_path)
    assert load_case(tmp_path).digest == pair.case.digest


@pytest.mark.parametrize("call", [1, 3, 6, 9])
@pytest.mark.parametrize("method", ["write_bytes", "replace"])
@pytest.mark.parametrize("error", [KeyboardInterrupt(), OSError(28, "No space left on device")])
def test_a_stopped_write_leaves_no_partial_file(pair, odd, tmp_path, monkeypatch, error, method, call):
    monkeypatch.setattr(page, "render_page", lambda result, command: result.case.digest)
    run, whole = tmp_path / "run", tmp_path / "whole"
    report.write_run(odd, run)
    report.write_run(pair, whole)
    before, real, calls = contents(run), getattr(Path, method), iter(range(1, 99))

    def failing(path, argument):
        if run in path.parents and next(calls) == call:
            path.write_text("half")
            raise error
        return real(path, argument)

    monkeypatch.setattr(Path, method, failing)
    with pytest.raises((KeyboardInterrupt, InputError)):
        report.write_run(pair, run)
    if method == "write_bytes":
        assert contents(run) == before
    else:
        assert "summary.json" not in listing(run)
        assert all((run / name).read_bytes() == (whole / name).read_bytes() for name in listing(run) - {"kept"})
    report.write_run(pair, run)
    assert listing(run) == FILES | {"kept"}
