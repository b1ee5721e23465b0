"""The warning about units that K and the price never let run."""

import re
from pathlib import Path

import pytest

from stochsched import Case, Period, Settings, Unit, evaluate, load_case
from stochsched.cli.closing import closing_summary
from stochsched.cli.description import describe
from stochsched.report.page import render_page
from tests.paths import DATA

NO_PRICE = DATA / "faults" / "no-price"


def test_it_comes_first_in_the_check_the_terminal_and_the_report():
    case = load_case(NO_PRICE)
    result = evaluate(case)
    warning = result.notes[0]
    assert warning.startswith("Warning: Gas and Oil (60% of capacity) cost more than K plus the price")
    assert "never run" in warning and "model.shortage_penalty=160 " in warning
    assert describe(case, Settings()).lines[0] == warning
    terminal, page = closing_summary(result, [], Path("out"), []), render_page(result)
    assert terminal.strip().startswith(warning) and terminal.count(warning) == page.count(warning) == 1
    assert page.index(warning) < page.index('class="headline"')


def fleet(prices, money=1):
    units = [
        Unit(name=name, capacity_mw=100, forced_outage_rate=0.1, cost_per_mwh=cost * money)
        for name, cost in (("A", 10), ("B", 80.7))
    ]
    return Case(units=units, periods=[Period(load_mw=[150], hours=[168], price_per_mwh=p * money) for p in prices])


@pytest.mark.parametrize("money", [1e-6, 1, 1e6])
def test_the_advised_penalty_lets_every_unit_run(money):
    case = fleet([0.1, 20], money)
    before = evaluate(case, settings=Settings(model={"shortage_penalty": 50 * money}))
    advised = float(re.search(r"shortage_penalty=(\S+)", before.notes[0])[1])
    assert advised == pytest.approx(80.6 * money, rel=2e-4)
    after = evaluate(case, settings=Settings(model={"shortage_penalty": advised}))
    assert after.summary["virtual_plant_mwh"] == pytest.approx(after.summary["eens_mwh"])
    assert not any("Warning" in note for note in after.notes)


def test_a_unit_that_sometimes_runs_is_named_only_by_the_check():
    case = fleet([0, 40])
    assert not any("Warning" in note for note in evaluate(case).notes)
    assert "withheld in period 1: B." in "\n".join(describe(case, Settings()).lines[1:])
