"""What the page, the terminal and the exports say of a case with weather years."""

from dataclasses import replace
from datetime import date, datetime

import numpy as np
import pandas as pd
import pytest

from stochsched import Case, Period, Settings, Unit, availability, evaluate, plot
from stochsched.cli.closing import schedule_lines
from stochsched.report import page, weather

COLD = r"$<cold>\oops$"


@pytest.fixture(scope="module")
def result():
    """With B out in period 1, EENS is 0.1 × 24 h × the load. In period 2 it is 0.01 × 24 h × the load."""
    units = [
        Unit(name="A", capacity_mw=100, forced_outage_rate=0.1),
        Unit(name="B", capacity_mw=100, forced_outage_rate=0.1, maintenance_periods=1),
    ]
    periods = [
        Period(load_mw=[mild, mild, cold, cold], hours=[6, 18] * 2, weather_year=["mild", "mild", COLD, COLD])
        for mild, cold in ((10, 50), (0, 25))
    ]
    case = Case(units=units, periods=periods, start_date=date(2030, 1, 1))
    return evaluate(case, {"B": 1}, Settings(analysis={"moves": False, "roster": False}))


def test_the_terminal_and_the_page_name_the_worst_year(result, monkeypatch):
    worst = f"The worst of 2 years is {COLD}, with EENS 126 MWh"
    assert any(line.endswith(worst) for line in schedule_lines(result))
    section = weather.years(result)
    assert section.text.startswith(
        f"{worst}. Period 1 (2030-01-01) holds 95% of its EENS. The mean over the years is 75"
    )
    assert [row[:3] for row in section.table.rows] == [[COLD, "0.5", "126"], ["mild", "0.5", "24"]]
    monkeypatch.setattr(page, "SECTIONS", [weather.years, weather.room, weather.capacity_credit])
    html = page.render_page(result)
    assert "Weather years" in html and "<cold>" not in html and "Room for outages" not in html


def test_the_chart_has_a_cell_for_each_period_and_year_with_any_risk(result):
    (cells,) = plot(result, "weather").axes[0].collections
    eens = {
        tuple(box.mean(axis=0).round()): tip.splitlines()[1] for box, tip in zip(cells.corners, cells.tips, strict=True)
    }
    assert eens == {(1, 0): "EENS: 24 MWh", (1, 1): "EENS: 120 MWh", (2, 1): "EENS: 6 MWh"}


def test_room_and_capacity_credit_are_shown(result):
    periods, units = result.periods.assign(room_mw=[np.nan, 30]), result.units.assign(elcc_mw=[80, 40])
    wind = pd.DataFrame([{"name": "wind", "kind": "wind", "capacity_mw": 50, "elcc_mw": 5}])
    evaluation = replace(result.evaluation, periods=periods, units=units)
    shown = replace(result, evaluation=evaluation, tables={"capacity_credit": wind})
    assert weather.room(shown).text.endswith("period 2 (2030-01-02), at 30 MW. No limit binds period 1.")
    assert plot(shown, "room").axes[0].collections[0].corners[:, :, 1].max(axis=1).tolist() == [30]
    rows = weather.capacity_credit(shown).table.rows
    assert rows == [["wind", "50", "5", "10"], ["A", "100", "80", "80"], ["B", "100", "40", "40"]]


def test_availability_has_the_rows_of_one_year(result):
    table = availability(result)
    assert list(table["B"]) == [0, 0, 1, 1]
    assert list(table.index) == [datetime(2030, 1, day, hour) for day in (1, 2) for hour in (0, 6)]
