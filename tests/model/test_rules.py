"""Each rule on a case solved by hand.

Two units that never fail and cost nothing, and a dear one that covers for them. An outage then costs the dear
energy, so with no rule each goes to the period of least load, and every figure is mental arithmetic.
"""

from datetime import date
from fractions import Fraction
from math import ceil

import numpy as np
import pytest

from stochsched import Case, InfeasibleError, InputError, Period, Settings, Unit, evaluate, load_case, schedule
from stochsched.case.text import date_readings

# With one unit out, the dear one gives the load above 100 MW: 50, 10, 20, 40, 30 and 60 MWh at 1 each.
LOAD_MW = (150, 110, 120, 140, 130, 160)
FAST = Settings(model={"backup_reward": 0}, analysis={"roster": False})


def fleet(a=(), b=(), each=(), periods=(), **tables):
    units = [
        {"name": "A", "maintenance_periods": 1, "plant": "North"} | dict(a),
        {"name": "B", "maintenance_periods": 0, "plant": "North"} | dict(b),
        {"name": "Dear", "capacity_mw": 200, "cost_per_mwh": 1},
    ]
    return Case(
        units=[{"capacity_mw": 100, "forced_outage_rate": 0} | unit for unit in units],
        periods=[{"load_mw": [mw]} | dict(each) | dict(periods).get(t, {}) for t, mw in enumerate(LOAD_MW, 1)],
        **tables,
    )


def second(**fields):
    return [{"unit": "A", "maintenance_periods": 1} | fields]


def pair(relation, **gaps):
    """B lasts two periods. Free, A takes period 5 for 30 and B periods 2 and 3 for 30, or A 2 and B 3 and 4."""
    return fleet(b={"maintenance_periods": 2}, relations=[{"first": "A", "relation": relation, "second": "B", **gaps}])


def crew(supply, use):
    resources = [{"name": "crew", "supply": 5}, *({"name": "crew"} | row for row in supply)]
    use = [{"unit": "A", "resource": "crew"} | row for row in use]
    return fleet(a={"maintenance_periods": 2}, resources=resources, resource_use=use)


# With both out the dear unit gives the whole load: 110 in period 2. High prices elsewhere make that the best.
TOGETHER = {
    "b": {"maintenance_periods": 1, "latest_start": 2},
    "maintenance_costs": [
        {"first_period": 1, "cost_per_period": 300},
        {"first_period": 3, "last_period": 6, "cost_per_period": 200},
    ],
}
HAND_CASES = {
    "no rule": (fleet(), {"A": 2}, 10),
    "a second outage": (fleet(outages=second(earliest_start=3)), {"A#1": 2, "A#2": 3}, 30),
    "least gap": (fleet(outages=second(min_gap=1)), {"A#1": 2, "A#2": 5}, 40),
    "greatest gap": (fleet(outages=second(min_gap=1, max_gap=1, earliest_start=5)), {"A#1": 3, "A#2": 5}, 50),
    "partial": (fleet(a={"maintenance_periods": 0}, outages=second(outage_mw=95)), {"A": 2}, 5),
    "fixed": (fleet(a={"fixed_start": 6}), {"A": 6}, 60),
    "forbidden": (fleet(forbidden=[{"unit": "A", "first_period": 2, "last_period": 3}]), {"A": 5}, 30),
    "skipped": (fleet(a={"skip_cost": 9}), {}, 9),
    "not worth skipping": (fleet(a={"skip_cost": 11}), {"A": 2}, 10),
    "skipped to save its cost": (fleet(a={"skip_cost": 11, "maintenance_cost": 20}), {}, -9),
    "no crew": (crew([{"supply": 0, "first_period": 2}], [{}]), {"A": 3}, 60),
    "a crew for one step": (crew([{"supply": 1, "first_period": 3}], [{}, {"first_step": 2}]), {"A": 3}, 60),
    "a crew for the other": (crew([{"supply": 1, "first_period": 3}], [{}, {"first_step": 1}]), {"A": 2}, 30),
    "together": (fleet(**TOGETHER), {"A": 2, "B": 2}, 110),
    "a cap on units": (fleet(**TOGETHER, groups=[{"name": "North", "max_units_out": 1}]), {"A": 3, "B": 2}, 230),
    "a cap on MW": (fleet(**TOGETHER, groups=[{"name": "North", "max_mw_out": 150}]), {"A": 3, "B": 2}, 230),
    "apart": (fleet(**TOGETHER, relations=[{"first": "A", "relation": "apart", "second": "B"}]), {"A": 3, "B": 2}, 230),
    "least reserve": (fleet(**TOGETHER, each={"min_reserve_mw": 100}), {"A": 3, "B": 2}, 230),
    "least margin": (fleet(**TOGETHER, each={"min_reserve_margin": 0.9}), {"A": 3, "B": 2}, 230),
    "before": (pair("before"), {"A": 2, "B": 3}, 70),
    "before, with a gap": (pair("before", min_gap=1), {"A": 2, "B": 4}, 80),
    "apart, with a gap": (pair("apart", min_gap=3), {"A": 6, "B": 1}, 120),
    "a cost factor": (fleet(a={"maintenance_cost": 10}, periods={2: {"maintenance_cost_factor": 3}}), {"A": 3}, 20),
    "a cost by period": (fleet(maintenance_costs=[{"first_period": 2, "cost_per_period": 5}]), {"A": 2}, 15),
    "a dry season": (fleet(capacities=[{"unit": "A", "first_period": 6, "capacity_mw": 5}]), {"A": 6}, 5),
    "commissioning": (fleet(a={"online_from": 3}), {"A": 3}, 20),
    "retirement": (fleet(b={"online_until": 1}), {"A": 1}, 50),
    "wind": (fleet(periods={4: {"wind_mw": [25], "solar_mw": [10]}}), {"A": 4}, 5),
    "no wrap": (
        fleet(a={"maintenance_periods": 2}, periods={1: {"load_mw": [90]}, 6: {"load_mw": [105]}}),
        {"A": 1},
        10,
    ),
    "wrap": (
        fleet(a={"maintenance_periods": 2}, periods={1: {"load_mw": [90]}, 6: {"load_mw": [105]}}, wraps=True),
        {"A": 6},
        5,
    ),
    # Steps of 10 MW above 100 MW, with the chances 0.242, 0.061 and 0.006.
    "forecast error": (fleet(periods={2: {"load_mw": [100]}}, load_error=0.1), {"A": 2}, 2.42 + 1.22 + 0.18),
}


@pytest.mark.parametrize("name", HAND_CASES)
def test_by_hand(name):
    case, starts, objective = HAND_CASES[name]
    for changes in ({"method": "nominal"}, {"method": "exact"}, {"solver": "extensive", "milp": {"warm_start": False}}):
        result = schedule(case, FAST.replace(**changes, model={"load_blocks": 7}))
        assert (result.status, result.schedule) == ("ok", starts)
        assert result.summary["objective"] == pytest.approx(objective)


@pytest.mark.parametrize("relation", ["overlaps", "during"])
def test_outages_that_must_meet(relation):
    """B takes periods 2 and 3, and A joins it in either: 100 more than B's 30, where period 5 would have cost 30."""
    result = schedule(pair(relation), FAST)
    assert result.schedule["B"] == 2 and result.schedule["A"] in (2, 3)
    assert result.summary["objective"] == pytest.approx(130)


def risky(**fields):
    """With A out, period 1 is cheap but loses 50 MW a tenth of the time. Period 2 loses 10 MW as often."""
    units = [
        Unit(name="A", capacity_mw=100, forced_outage_rate=0, maintenance_periods=1, maintenance_cost=1000),
        Unit(name="B", capacity_mw=100, forced_outage_rate=0.1),
    ]
    periods = [Period(load_mw=[50] * 24), Period(load_mw=[0] * 23 + [10], maintenance_cost_factor=50)]
    return Case(units=units, periods=periods, **fields)


@pytest.mark.parametrize(
    ("limit", "start"), [({}, 1), ({"yearly_eens_limit_mwh": 100}, 2), ({"yearly_lole_limit_hours": 1}, 2)]
)
@pytest.mark.parametrize("method", ["swarm", "exact"])
def test_a_yearly_limit(limit, start, method):
    result = schedule(risky(**limit), FAST.replace(method=method))
    assert (result.status, result.schedule) == ("ok", {"A": start})


def test_a_yearly_limit_in_days():
    assert "LOLE in days is 0.1" in evaluate(risky(yearly_lole_limit_days=0.05), {"A": 1}).message
    with pytest.raises(InputError, match="needs hourly load"):
        evaluate(fleet(yearly_lole_limit_days=1))


def test_a_derated_state_moves_an_outage():
    """With A out, a B that is down to 50 MW half of the time adds 25 MWh, in all but the period with no B."""
    dry = {"capacities": [{"unit": "B", "first_period": 2, "capacity_mw": 0}], "periods": {2: {"load_mw": [30]}}}
    derated = {"derated_rate": 0.5, "derated_by_mw": 50}
    assert schedule(fleet(**dry), FAST).schedule == {"A": 3}
    result = schedule(fleet(b=derated, **dry), FAST)
    assert (result.schedule, result.summary["objective"]) == ({"A": 2}, pytest.approx(30))


@pytest.mark.parametrize(("percent", "printed", "last_digit_off_by"), [(2, 1.45110, 0), (5, 1.91130, -1)])
def test_rts_with_forecast_error(percent, printed, last_digit_off_by):
    """At 5%, a plain table with the loads as exact fractions also gives 1.91129 where 1.91130 is printed."""
    case, table = load_case("rts79"), np.ones(1)
    for unit in case.units:
        rate = unit.forced_outage_rate
        table = np.convolve(table, [rate, *[0] * (int(unit.capacity_mw) - 1), 1 - rate])
    peaks = np.concatenate([period.load_mw for period in case.periods]).reshape(-1, 24).max(axis=1)
    plain = sum(
        chance * table[: ceil(Fraction(str(peak)) * Fraction(100 + step * percent, 100))].sum()
        for step, chance in enumerate((0.006, 0.061, 0.242, 0.382, 0.242, 0.061, 0.006), -3)
        for peak in peaks
    )
    days = evaluate(case, None, Settings(model={"load_error": percent / 100})).summary["lole_days"]
    assert days == pytest.approx(plain, rel=1e-12)
    assert round(days * 1e5) - round(printed * 1e5) == last_digit_off_by


@pytest.mark.parametrize(("move_cost", "start"), [(0, 3), (0.15, 5), (1, 6)])
def test_planning_again_fixes_the_past_and_moves_the_rest_at_a_price(move_cost, start):
    """From period 6, moving B saves 30 for 100 MW-periods, or 40 for 300."""
    settings = FAST.replace(model={"replan_from": 3, "move_cost": move_cost})
    result = schedule(fleet(b={"maintenance_periods": 1}), settings, plan={"A": 1, "B": 6})
    assert result.schedule == {"A": 1, "B": start}
    assert result.summary["deviation_mw_periods"] == 100 * (6 - start)


def test_months_get_their_dates():
    days = {t: {"days": n} for t, n in enumerate((31, 29, 31, 30, 31, 30), 1)}
    result = schedule(fleet(a={"maintenance_periods": 2}, periods=days, start_date="1 Jan 2028"), FAST)
    assert result.outages.loc[0, ["start_date", "end_date"]].tolist() == [date(2028, 2, 1), date(2028, 3, 31)]
    assert result.periods["end_date"].iloc[-1] == date(2028, 6, 30)


@pytest.mark.parametrize(
    "text", ["2027-03-14", "14.03.2027", "14/3/2027", "3/14/2027", "March 14th, 2027", "14-Mar-2027", "۲۰۲۷/۰۳/۱۴"]
)
def test_dates_in_the_usual_spellings(text):
    assert date_readings(text) == [date(2027, 3, 14)]


def test_a_date_that_reads_two_ways_is_refused():
    with pytest.raises(InputError, match="write 2027-02-01 or 2027-01-02"):
        fleet(start_date="01/02/2027")


def test_a_conflict_names_just_the_rules_that_make_it():
    case = fleet(
        a={"fixed_start": 2},
        b={"maintenance_periods": 1, "latest_start": 3},
        relations=[{"first": "A", "relation": "before", "second": "B", "min_gap": 1}],
        groups=[{"name": "North", "max_units_out": 1}],
        forbidden=[{"first_period": 6}],
    )
    with pytest.raises(InfeasibleError) as error:
        schedule(case.replace(units=[case.units[0], case.units[1].replace(latest_start=2), case.units[2]]), FAST)
    assert "these 2 rules" in str(error.value) and "No smaller set" in str(error.value)
    with pytest.raises(InfeasibleError, match=r"3 rules.*fixed start of A \(2\); the window of B.*A before B"):
        schedule(case, FAST)


@pytest.mark.parametrize(
    ("tables", "message"),
    [
        ({"forbidden": [{"unit": "Deer", "first_period": 1}], "outages": second(unit="Dear")}, "did you mean 'Dear'"),
        ({"outages": second(unit="a")}, "did you mean 'A'"),
        ({"forbidden": [{"unit": "B", "first_period": 1}]}, "has none"),
        ({"forbidden": [{"first_period": 7}]}, "inside the horizon"),
        ({"groups": [{"name": "Nort", "max_units_out": 1}]}, "did you mean 'North'"),
        ({"resource_use": [{"unit": "A", "resource": "crew"}]}, "resources.csv"),
        ({"outages": second(unit="B", min_gap=1)}, "first of 'B'"),
        ({"outages": second(outage_mw=101)}, "at most the unit's"),
        ({"outages": second(name="B")}, "no unit or other outage"),
        ({"relations": [{"first": "A", "relation": "befor", "second": "B"}]}, "did you mean 'before'"),
        ({"capacities": [{"unit": "A", "first_period": 2, "capacity_mw": 5}] * 2}, "no earlier row"),
    ],
)
def test_a_rule_that_makes_no_sense_is_refused(tables, message):
    with pytest.raises(InputError, match=message):
        fleet(**tables)
