"""What the page, the terminal and a notebook say first, and the plots of the Python API."""

from dataclasses import replace
from datetime import date
from pathlib import Path
from xml.etree import ElementTree

import pytest

import stochsched
from stochsched import Case, InputError, Period, Settings, Unit
from stochsched.cli.closing import closing_summary, schedule_lines
from stochsched.report import analyses, page
from stochsched.report.layout import LONGEST_NAME_EM, short_name, width_em
from stochsched.results import verdict

NAME = r"<b>$\oops$ 水"


def small(cost=0, price=0):
    """By hand, B's outage adds 0.1·40 − 0.01·40 = 3.6 MWh in period 1, and 0.1·70 − 2.5 = 4.5 MWh in period 2."""
    units = [
        Unit(name="A", capacity_mw=100, forced_outage_rate=0.1, cost_per_mwh=cost),
        Unit(name=NAME, capacity_mw=50, forced_outage_rate=0.1, maintenance_periods=1, requested_start=2),
    ]
    return Case(name="<i>", units=units, periods=[Period(load_mw=[mw], price_per_mwh=price) for mw in (40, 70)])


@pytest.fixture(scope="module")
def scored():
    return stochsched.evaluate(small(), {NAME: 2})


def test_money_is_shown_only_where_the_case_has_it(scored):
    assert verdict.key_figures(scored) == ["eens_mwh", "lole_hours", "least_reserve_mw", "deviation_mw_periods"]
    assert "gives no costs. Maintenance adds 4.5 MWh" in dict(verdict.findings(scored))["Cost"]
    assert "in period 1, would save 0.9 MWh." in analyses.moves(scored).text
    costed, priced = (stochsched.evaluate(small(10, price), {NAME: 1}) for price in (0, 20))
    assert verdict.key_figures(costed)[:3] == ["outage_cost", "objective", "eens_mwh"]
    assert verdict.key_figures(priced)[:3] == ["outage_cost", "objective", "profit"]
    # A's output rises from 0.1·0.9·40 to 0.9·40 at 10 per MWh, and 3.6 MWh more goes short at 50.
    assert "Maintenance adds 504 to" in dict(verdict.findings(costed))["Cost"]


@pytest.mark.parametrize(
    ("settings", "first", "bound", "subject"),
    [
        ({"method": "exact"}, "Outage cost", "Bound on the objective", "the objective"),
        ({"method": "requests"}, "Moved from requests", "Bound on the deviation", "the deviation from requests"),
        (
            {"method": "reserve_levelling", "levelling": {"rule": "optimal"}},
            "Least reserve",
            "Upper bound on least reserve",
            "the least reserve",
        ),
        ({"method": "reserve_levelling", "bound": True}, "Least reserve", "Bound on the objective", "the objective"),
    ],
)
def test_a_method_leads_with_its_aim_and_names_what_it_bounds(settings, first, bound, subject, monkeypatch):
    monkeypatch.setattr(page, "SECTIONS", [])
    result = stochsched.schedule(small(10), Settings(**settings))
    lines, html = schedule_lines(result), page.render_page(result)
    assert lines[0].startswith(first) and lines[-1].startswith(bound)
    assert html.partition("<dt>")[2].startswith(first) and f"<dt>{bound}</dt>" in html
    assert subject in dict(verdict.findings(result))["Proof"]


@pytest.mark.parametrize(
    ("hours", "start", "named"),
    [
        (5, None, "Periods 1 and 3-4"),
        (168, None, "Weeks 1 and 3-4"),
        (720, None, "Months 1 and 3-4"),
        (24, date(2027, 1, 30), "Days 1 (2027-01-30) and 3-4 (2027-02-01 to 2027-02-02)"),
        (168, date(2027, 1, 4), "Weeks 1 (2027-01-04 to 2027-01-10) and 3-4 (2027-01-18 to 2027-01-31)"),
    ],
)
def test_the_verdict_names_what_cannot_meet_its_limit(hours, start, named, monkeypatch):
    """With no maintenance, LOLP is 0.1 at 70 MW and 0.01 at 40 MW. With the small unit out, it is 0.1 at both."""
    monkeypatch.setattr(page, "SECTIONS", [])
    periods = [Period(load_mw=[mw], hours=[hours], lolp_limit=0.05) for mw in (70, 40, 70, 70)]
    case = small().replace(periods=periods, start_date=start)
    for starts, status in ((None, "ok"), ({NAME: 2}, "limit_not_met")):
        result = stochsched.evaluate(case, starts)
        assert result.status == status
        for text in (closing_summary(result, [], Path("out"), []), page.render_page(result), result._repr_html_()):
            assert f"{named} cannot meet their limit even with no maintenance." in text
            assert "Every reliability limit is met" not in text


def test_an_unproven_schedule_says_how_to_get_a_proof(scored):
    assert "No gap was proven. Add bound=true" in " ".join(schedule_lines(scored))
    networked = replace(scored, settings=Settings(model={"network": "dc"}))
    assert "only without model.network=dc." in dict(verdict.findings(networked))["Proof"]


def test_the_page_offers_to_repeat_only_what_can_be(scored, monkeypatch):
    monkeypatch.setattr(page, "SECTIONS", [])
    assert "stochsched repeat=" in page.render_page(scored)
    assert "stochsched repeat=" not in page.render_page(replace(scored, customised=True))


def test_hydro_leads_with_the_cost_that_counts_water(scored):
    hydro = replace(scored, task="hydro", figures={"seasonal_cost": 1200.0, "seasonal_schedule_cost": 1300.0})
    assert [line.split()[-1] for line in schedule_lines(hydro)[:2]] == ["1,300", "1,200"]


def test_results_and_their_plots_show_in_a_notebook(scored):
    compared = stochsched.compare(small(), Settings(compare={"methods": ["reserve_levelling"]}))
    assessed = stochsched.assess(small(), {NAME: 2}, Settings(adequacy={"max_samples": 100}))
    assert repr(small()) == "<Case '<i>': 2 units, 150 MW, 2 periods>"
    for result in (scored, compared, assessed):
        assert len(repr(result)) < 150 and "status='" in repr(result)
        html = result._repr_html_()
        assert "<table" in html and "&lt;i&gt;" in html and "<b>" not in html
        assert stochsched.plot(result)._repr_png_().startswith(b"\x89PNG")
    assert NAME in ElementTree.fromstring(stochsched.plot(scored, "gantt")._repr_svg_()).itertext()
    assert stochsched.plot(scored, "lolp").axes[0].get_ylabel() == "LOLP"


def test_a_far_limit_does_not_flatten_the_risk():
    result = stochsched.evaluate(small(), {NAME: 2}, Settings(iso={"eens_limit": 900}))
    figure = stochsched.plot(result, "risk")
    assert 7 < figure.axes[0].get_ylim()[1] < 8
    assert figure.legends[0].get_texts()[-1].get_text().startswith("Limit: 900")


def test_a_missing_kind_lists_those_there_are(scored):
    with pytest.raises(InputError, match=r"gantt, capacity, risk, lolp, moves. That chart needs .* bound=true"):
        stochsched.plot(scored, "proof")
    with pytest.raises(TypeError, match="found a Case"):
        stochsched.plot(scored.case)


@pytest.mark.parametrize("letter", ["W", "i", "発", "ی", "e\u0301"])
def test_long_names_fit_and_keep_their_ends(letter):
    for length in range(1, 60):
        name = short_name(letter * length + "7")
        assert width_em(name) <= LONGEST_NAME_EM and name.endswith("7")
