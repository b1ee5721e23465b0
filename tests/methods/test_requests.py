"""The three methods that answer the owners' requests."""

from contextlib import suppress
from dataclasses import replace

import numpy as np
import pytest

from stochsched import Case, InfeasibleError, InputError, Settings, evaluate, load_case, read_schedule, schedule
from stochsched.case.tables.cases import BUNDLED
from stochsched.methods.requests.run import run_requests
from stochsched.model.problem import build_problem
from stochsched.model.rules import Row, gather, stack
from stochsched.search import risk_cuts as hulls
from stochsched.search.risk_cuts import RiskCuts
from tests.rule_mixes import PERIODS, feasible_schedules, mixed_case
from tests.small_cases import every_choice, random_case

METHODS = ("requests", "requests_dp", "risk_levelling")
QUIET = {"moves": False, "roster": False}


def run(case, method="requests", **settings):
    return schedule(case, Settings(method=method, analysis=QUIET, **settings))


def pair(a=(), b=(), loads=(100,) * 8, **tables):
    """The paper's example in section 5. The firm unit and either other meet the load; it alone does not."""
    common = {"forced_outage_rate": 0.01, "requested_start": 1}
    units = [
        common | {"name": "A", "capacity_mw": 400, "maintenance_periods": 4, "owner": "X"} | dict(a),
        common | {"name": "B", "capacity_mw": 350, "maintenance_periods": 3, "owner": "Y"} | dict(b),
        {"name": "Firm", "capacity_mw": 90, "forced_outage_rate": 0},
    ]
    return Case(units=units, periods=[{"load_mw": [load], "lolp_limit": 0.05} for load in loads], **tables)


def reasons(result):
    return dict(result.tables["requests"][["outage", "reason"]].to_numpy())


@pytest.mark.parametrize("method", METHODS[:2])
@pytest.mark.parametrize(
    ("b", "starts", "by_owner"),
    [({}, {"A": 4, "B": 1}, [1200, 0]), ({"capacity_mw": 20, "maintenance_periods": 1}, {"A": 1, "B": 5}, [0, 80])],
)
def test_the_papers_two_examples(method, b, starts, by_owner):
    result = run(pair(b=b), method)
    assert result.schedule == starts
    assert result.tables["owners"]["deviation_mw_periods"].tolist() == by_owner


@pytest.mark.parametrize(
    ("changes", "reason"),
    [
        ({}, "It would break the LOLP limit in periods 1-3: period 1 would reach 100% against 5%, with B out."),
        ({"a": {"earliest_start": 5}}, "It would break the window of A (starts 5-5)."),
        ({"a": {"requested_start": 6}}, "It would run past the last period, 8."),
        (
            {"relations": [{"first": "B", "relation": "before", "second": "A"}]},
            "B before A, since B starts in period 1",
        ),
    ],
)
def test_why_a_request_could_not_stay(changes, reason):
    assert reason in reasons(run(pair(**changes)))["A"]


def test_a_crowded_period_is_given_in_numbers():
    result = run(pair(), model={"max_simultaneous": 1}, iso={"enabled": False})
    expected = "It would break max_simultaneous in periods 1-3: period 1 would need 2 against 1, with B out."
    assert reasons(result) == {"A": expected, "B": ""}


def with_zone_rows(case, periods):
    """The two outages may not meet in these periods."""
    problem = build_problem(case, Settings(iso={"enabled": False}))
    rows = [Row("the limit of zone N", t, 0.37 * problem.allowed.covers[:, t], 0.5) for t in periods]
    return replace(problem, rules=stack([problem.rules, gather(rows, problem.allowed)], problem.allowed))


def test_a_zones_rows_are_named_without_their_numbers():
    outcome = run_requests(with_zone_rows(pair(), range(8)), Settings(), lambda _: None)
    expected = "It would break the limit of zone N in periods 1-3, with B out."
    assert reasons(outcome.findings) == {"A": expected, "B": ""}
    with pytest.raises(InfeasibleError, match=r"the limit of zone N \(in period") as error:
        run_requests(with_zone_rows(pair(loads=[100] * 6), range(6)), Settings(), lambda _: None)
    assert error.value.rules == ("the limit of zone N",)


def test_the_shorter_way_round_a_year_that_wraps():
    result = run(pair(b={"maintenance_periods": 1}, wraps=True))
    assert result.schedule == {"A": 1, "B": 8}
    assert result.tables["requests"]["shift_periods"].tolist() == [0, -1]


@pytest.mark.parametrize("method", METHODS)
def test_a_skip_is_no_escape(method):
    assert not run(pair(b={"skip_cost": 0}), method).summary["outages_skipped"]


@pytest.mark.parametrize("method", METHODS[:2])
def test_the_cheaper_skip_is_taken_when_one_must_be(method):
    result = run(pair({"skip_cost": 5}, {"skip_cost": 9}, loads=[100] * 6), method)
    assert result.schedule == {"B": 1}
    assert result.tables["requests"]["answer"].tolist() == ["skipped", "granted"]


def test_an_outage_with_no_request_gives_way():
    result = run(pair(b={"requested_start": None}, loads=[100] * 5 + [50] * 3))
    assert result.schedule == {"A": 1, "B": 6}
    assert any("placed freely: B" in note for note in result.notes)


def test_a_case_with_no_requests():
    case = pair({"requested_start": None}, {"requested_start": None})
    with pytest.raises(InputError, match="Fill in requested_start"):
        run(case)
    assert run(case, "risk_levelling").status == "ok"


def test_risk_levelling_takes_the_lowest_worst_period():
    """Load above 90 MW needs one large unit, and above 490 MW both."""
    result = run(pair(loads=[50, 500, 100, 100, 100, 100, 50, 50], b={"maintenance_periods": 2}), "risk_levelling")
    assert result.schedule == {"A": 3, "B": 7}


def test_limits_that_cannot_be_met():
    case = pair(loads=[100] * 6)
    result = run(case)
    assert result.status == "infeasible"
    assert "LOLP limit (0.05) in period" in result.message
    assert result.summary["bound"] is None
    assert [run(case, method).status for method in METHODS[1:]] == ["limit_not_met"] * 2


def test_a_dead_end_names_its_rule():
    case = pair(relations=[{"first": "B", "relation": "before", "second": "A"}])
    with pytest.raises(InputError, match="every start of B breaks a rule: B before A"):
        run(case, "risk_levelling")


def test_a_heuristic_gets_its_true_gap():
    summary = run(pair(), "risk_levelling", bound=True).summary
    assert (summary["deviation_mw_periods"], summary["bound"]) == (1400, 1200)
    assert summary["gap"] == pytest.approx(1 / 7)


def test_ctrl_c_and_the_time_limit_leave_the_best_so_far(monkeypatch):
    hurried = run(pair(), exact={"time_limit_s": 1e-9})
    assert hurried.summary["bound"] <= 1200 <= hurried.summary["deviation_mw_periods"]
    assert any("exact.time_limit_s" in note for note in hurried.notes)

    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr(RiskCuts, "against", interrupt)
    result = run(pair())
    assert (result.status, result.schedule) == ("interrupted", {"A": 1, "B": 5})


def aims(case, outages, starts):
    skipped = [outage.skip_cost for outage in outages if outage.name not in starts]
    apart = [(o, abs(starts[o.name] - o.requested_start)) for o in outages if o.name in starts and o.requested_start]
    return sum(skipped), len(skipped), sum(o.lost_mw * (min(d, PERIODS - d) if case.wraps else d) for o, d in apart)


def biting_limit(seed, scores):
    """One of four kinds of limit, at a level that few of the schedules meet, or none."""
    figures = {
        "eens_limit": lambda risks: risks[:, 0].max(),
        "lolp_limit": lambda risks: risks[:, 1].max(),
        "yearly_eens_limit": lambda risks: risks[:, 0].sum(),
        "yearly_lole_limit_hours": lambda risks: risks[:, 2].sum(),
    }
    key = list(figures)[seed % 4]
    level = np.quantile([figures[key](score.risks) for score in scores], 0.15) * (0.8 if seed % 7 == 0 else 1)
    return {key: min(float(level), 1.0) if key == "lolp_limit" else float(level)}


def check_against(case, schedules, seed):
    free = build_problem(case, Settings())
    iso = biting_limit(seed, [free.score(free.allowed.schedule_of(starts)) for starts in schedules])
    problem = build_problem(case, Settings(iso=iso))
    outages = problem.system.outages
    within = [starts for starts in schedules if problem.score(problem.allowed.schedule_of(starts)).within_limits]
    proven, dynamic = (
        run(case, iso=iso, exact={"gap": 0}),
        run(case, "requests_dp", iso=iso, requests={"dynamic_units": 9}),
    )
    if not within:
        assert (proven.status, dynamic.status) == ("infeasible", "limit_not_met")
        return
    best = min(aims(case, outages, starts) for starts in within)
    for result in (proven, dynamic):
        assert result.schedule in within
        assert aims(case, outages, result.schedule) == best
    assert proven.summary["bound"] == pytest.approx(best[2])
    assert not any("Nothing bars" in reason for reason in reasons(proven).values())
    with suppress(InputError):  # it may meet a dead end
        assert run(case, "risk_levelling", iso=iso).schedule in schedules


@pytest.mark.parametrize("seed", range(28))
def test_mixes_of_rules_against_every_schedule(seed):
    case = mixed_case(seed)
    case = case.replace(units=[unit.replace(requested_start=unit.requested_start or 3) for unit in case.units])
    schedules = list(feasible_schedules(build_problem(case, Settings()).system))
    if schedules:
        check_against(case, schedules, seed)
    for method in () if schedules else METHODS:
        with pytest.raises(InfeasibleError):
            run(case, method)


@pytest.mark.parametrize("seed", range(16))
def test_twins_against_every_schedule(seed, monkeypatch):
    if seed % 3 == 0:  # as in a fleet too large to list
        monkeypatch.setattr(hulls, "MOST_COMBINATIONS", 4)
    case = random_case(seed, units=5, periods=4, twins=True, max_simultaneous=3)
    case = case.replace(units=[unit.replace(requested_start=2 + n % 2) for n, unit in enumerate(case.units)])
    problem = build_problem(case, Settings())
    check_against(case, [problem.allowed.by_name(choice) for choice in every_choice(problem)], seed)


@pytest.mark.parametrize("seed", range(6))
def test_listed_risks_lie_just_below_the_evaluators_between_grid_points(seed):
    case = mixed_case(seed)
    odd = {"derated_rate": 0.1, "derated_by_mw": 7.77777}
    case = case.replace(units=[unit.replace(capacity_mw=unit.capacity_mw + np.pi, **odd) for unit in case.units])
    problem = build_problem(case, Settings(iso={"yearly_eens_limit": 1e9}))
    options = problem.allowed
    listed = RiskCuts(problem).hulls.around(2, np.zeros(len(options.names)))
    for counts, risks in zip(listed.counts, listed.risks, strict=True):
        available_mw = problem.system.capacity_mw.copy()
        for count, member in zip(counts, listed.member, strict=True):
            out = np.flatnonzero(member)[: int(count)]
            available_mw[2, options.unit[out]] -= options.lost_mw[out]
        figures = problem.system.figures(available_mw.clip(0))
        assert 0.99 * figures.risks[2, 0] <= risks[0] <= figures.least_risks[2, 0] * (1 + 1e-6)


@pytest.mark.parametrize(("limit", "least"), [(0.01, 5887), (0.01121, 5093)])
def test_the_rts_optima(limit, least):
    case = load_case("rts_requests")
    result = run(case.replace(periods=[p.replace(lolp_limit=p.lolp_limit and limit) for p in case.periods]))
    assert (result.status, result.summary["deviation_mw_periods"], result.summary["bound"]) == ("ok", least, least)
    assert result.tables["owners"]["deviation_mw_periods"].sum() == least
    assert not any("Nothing bars" in reason for reason in reasons(result).values())


def test_the_published_schedule_breaks_its_own_limit():
    case = load_case("rts_requests")
    result = evaluate(case, read_schedule(BUNDLED / "rts_requests" / "published_schedule.csv", case))
    assert (result.summary["deviation_mw_periods"], result.summary["periods_over_limit"]) == (5821, 4)
    assert "G30 starts in period 30, after its latest_start 26" in result.message


def test_the_hybrid_lies_between_the_optimum_and_risk_levelling():
    case = load_case("rts_requests")
    hybrid, levelled = (run(case, method) for method in METHODS[1:])
    assert hybrid.status == "ok"
    assert 5887 <= hybrid.summary["deviation_mw_periods"] < levelled.summary["deviation_mw_periods"]
    assert any("requests.max_states" in note for note in hybrid.notes)
