"""The run folder of a case with every kind of outage."""

import json
from datetime import date
from pathlib import Path

import numpy as np
import pytest

import stochsched
from stochsched import Case, Period, Settings, Unit, plot
from stochsched.cli import main
from stochsched.report import page
from stochsched.report.limits import use_and_supply
from tests.manual import undocumented
from tests.report.test_report import drawn

STARTS = {"boiler": 12, "mill": 6, "Gas": 4, "Dam": 9}
QUICK = ["report=false", "method=nominal", "search.moves=500"]


def rich_case():
    def unit(name, mw, cost, **more):
        return Unit(name=name, capacity_mw=mw, forced_outage_rate=0.05, cost_per_mwh=cost, **more)

    peaks = [200, 210, 260, 240, 220, 250, 330, 340, 260, 230, 210, 200]
    return Case(
        name="rich",
        units=[
            unit("Coal", 200, 10),
            unit("Gas", 150, 30, maintenance_periods=2, fixed_start=4),
            unit("Dam", 100, 1, maintenance_periods=2, earliest_start=8, latest_start=10, requested_start=10),
            unit("Oil", 80, 45, maintenance_periods=1, maintenance_cost=900, skip_cost=70),
        ],
        periods=[Period(load_mw=[mw], hours=[168], min_reserve_mw=30) for mw in peaks],
        outages=[
            {"unit": "Coal", "name": "boiler", "maintenance_periods": 3},
            {"unit": "Coal", "name": "mill", "maintenance_periods": 1, "outage_mw": 50},
        ],
        forbidden=[{"first_period": 7, "last_period": 8}, {"first_period": 3, "unit": "Dam"}],
        capacities=[{"unit": "Dam", "capacity_mw": 40, "first_period": 6, "last_period": 8}],
        resources=[{"name": "fitters", "supply": 4}, {"name": "fitters", "supply": 2, "first_period": 6}],
        resource_use=[
            {"unit": "Coal", "resource": "fitters", "amount": 2},
            {"unit": "boiler", "resource": "fitters", "amount": 1, "first_step": 2},
            {"unit": "Gas", "resource": "fitters", "amount": 4},
        ],
        start_date=date(2027, 1, 4),
        wraps=True,
        yearly_eens_limit_mwh=5000,
    )


@pytest.fixture(scope="module")
def rich():
    return stochsched.evaluate(rich_case(), STARTS)


def test_a_unit_has_one_row_with_whole_partial_and_wrapped_bars(rich):
    figure = plot(rich, "gantt")
    boxes = drawn(figure)
    rows = boxes["Outage"][:, 1::2].mean(axis=1)
    expected = [[11.5, 12.5, 0], [0.5, 2.5, 0], [3.5, 5.5, 1], [8.5, 10.5, 2]]
    assert np.column_stack([boxes["Outage"][:, ::2], rows]) == pytest.approx(np.array(expected))
    (outline,), (share,) = boxes["Partial"], boxes["_share"]
    assert outline[::2] == pytest.approx([5.5, 6.5])
    assert np.ptp(share[1::2]) / np.ptp(outline[1::2]) == pytest.approx(50 / 200)
    assert boxes["Forbidden"][:, ::2].tolist() == [[6.5, 8.5]] * 3 + [[2.5, 3.5]]
    marks = {line.get_label(): line.get_xydata().tolist() for line in figure.axes[0].lines}
    assert marks == {"Fixed": [[3.5, 1]], "Requested start": [[9.5, 2]]}


def test_reserve_and_resources_by_hand(rich):
    used, supply = use_and_supply(rich)["fitters"]
    assert used.tolist() == [3, 2, 0, 4, 4, 2, 0, 0, 0, 0, 0, 2]
    assert supply.tolist() == [4] * 5 + [2] + [4] * 6
    axes = plot(rich, "capacity").axes[0]
    assert axes.lines[0].get_xydata().tolist() == [[2, 210], [2, 330]]
    steps = {patch.get_label(): list(patch.get_data().values[:2]) for patch in axes.patches}
    assert steps["Peak + reserve required"] == [230, 240]


def test_the_page_has_dates_skips_and_the_yearly_limit(rich, monkeypatch):
    html = page.render_page(rich)
    for text in (
        "Coal: boiler\nOut in periods 12 to 2, over the year&#x27;s end\n2027-03-22 to 2027-01-17",
        "50 of 200 MW",
        "Skipped: Oil (at 70).",
        "Period 2 (2027-01-11 to 2027-01-17)",
        ">11 Jan<",
        "is met, the year&#39;s included",
        "Yearly EENS",
    ):
        assert text in html
    monkeypatch.setattr(page, "SECTIONS", [])
    tight = stochsched.evaluate(rich.case, STARTS, Settings(iso={"yearly_eens_limit": 0}))
    assert "Risk is over its limit for the year as a whole." in page.render_page(tight)


def test_the_schedule_reads_back_replans_and_repeats(rich, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    stochsched.write_run(stochsched.evaluate(rich.case, STARTS, Settings(report=False)), "old")
    assert stochsched.read_schedule("old/schedule.csv", rich.case) == STARTS
    assert undocumented("old") == []

    replan = ["case=old/inputs/case", "schedule=old/schedule.csv", "model.replan_from=7", "model.move_cost=1"]
    assert main([*replan, *QUICK, "hydra.run.dir=new"]) == 0
    assert stochsched.read_schedule("new/schedule.csv", rich.case)["mill"] == 6
    settings = Settings(report=False, method="nominal", search={"moves": 500}, model={"replan_from": 7})
    stochsched.write_run(stochsched.schedule(rich.case, settings, plan=STARTS), "python")
    for run in ("old", "new", "python"):
        capsys.readouterr()
        assert main([f"repeat={run}", "hydra.run.dir=again"]) == 0
        assert "Every figure is the same" in capsys.readouterr().out
        assert json.loads(Path("again/run.json").read_text()) == json.loads(Path(run, "run.json").read_text())
