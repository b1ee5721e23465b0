"""Reserve levelling, against the thesis, hand-worked cases and trying every schedule."""

import numpy as np
import pytest

from stochsched import Case, InfeasibleError, InputError, Period, Settings, Unit, evaluate, load_case, schedule
from stochsched.case import write_case
from stochsched.cli.closing import schedule_lines
from stochsched.methods.reserve_levelling import optimal, squares
from stochsched.model.problem import build_problem
from stochsched.report.page import render_page
from tests.rule_mixes import mixed_case
from tests.small_cases import every_choice, random_case

RULES = ("absolute", "relative", "combined")
QUIET = {"analysis": {"moves": False, "roster": False}}


def level(case, rule, **settings):
    return schedule(case, Settings(method="reserve_levelling", levelling={"rule": rule}, **QUIET, **settings))


def fleet(peaks, *units, firm=None, most=None, **rules):
    """`firm` is the capacity by period of a unit that has no outage."""
    made = [Unit(**{"forced_outage_rate": 0.1, "maintenance_periods": 1} | unit) for unit in units]
    return Case(
        units=[*made, Unit(name="Firm", capacity_mw=1000, forced_outage_rate=0)],
        periods=[Period(load_mw=[peak], max_simultaneous=most) for peak in peaks],
        capacities=[{"unit": "Firm", "first_period": t, "capacity_mw": mw} for t, mw in enumerate(firm or (), 1)],
        **rules,
    )


A, B = {"name": "A", "capacity_mw": 50}, {"name": "B", "capacity_mw": 30}


@pytest.mark.parametrize(
    ("water", "printed"),
    [
        (None, [798, 812, 773, 765, 791, 792, 799, 775, 795, 781, 814, 804]),
        ("average", [558, 572, 553, 545, 571, 572, 569, 541, 542, 548, 559, 564]),
    ],
)
def test_tables_xxv_and_xxvi(water, printed):
    result = level(load_case("nepa"), "relative", model={"water": water})
    assert result.periods["reserve_mw"].tolist() == printed
    rooms = result.tables["reserves"].groupby("condition", sort=False)["room_mw"].agg(list).to_dict()
    assert rooms == {
        "ideal": [1232, 1152, 1113, 1053, 1079, 1128, 1135, 1282, 1466, 1474, 1321, 1296],
        "average": [997, 932, 893, 833, 859, 908, 915, 1052, 1211, 1219, 1061, 1046],
        "worst": [762, 710, 671, 611, 637, 686, 693, 820, 896, 904, 801, 796],
    }


def test_776_mw_is_proven():
    result = level(load_case("nepa_free"), "optimal")
    assert [result.summary[key] for key in ("status", "least_reserve_mw", "bound", "gap")] == ["ok", 776, 776, 0]
    assert result.tables["reserves"]["room_mw"].tolist()[:7] == [1232, 1152, 1113, 1053, 1079, 1128, 1135]
    assert "at most 776 MW" in render_page(result)


def test_the_three_rules_differ():
    # Room is 200, 200 and 150 MW, which is 0.5, 1 and 1.5 of the peak.
    case = fleet([400, 200, 100], A, firm=[550, 350, 200])
    assert [level(case, rule).schedule["A"] for rule in RULES] == [1, 3, 2]


@pytest.mark.parametrize("rule", RULES)
def test_forced_outages_come_first_and_a_long_one_is_judged_by_its_tightest_period(rule):
    assert level(fleet([500, 510], A, B | {"fixed_start": 1}), rule).schedule == {"A": 2, "B": 1}
    assert level(fleet([100, 600, 500, 500], A | {"maintenance_periods": 2}), rule).schedule == {"A": 3}
    assert level(fleet([100, 600, 500, 100], A | {"maintenance_periods": 2}, wraps=True), rule).schedule == {"A": 4}


@pytest.mark.parametrize("rule", RULES)
def test_a_dead_end_is_avoided_and_named(rule):
    case = fleet([500, 100, 500, 600], A, B | {"maintenance_periods": 3, "skip_cost": 0}, most=1)
    result = level(case, rule)
    assert result.schedule == {"A": 1, "B": 2}
    assert any("later outages, for: A." in note for note in result.notes)


@pytest.mark.parametrize("rule", [*RULES, "optimal", "squares"])
def test_only_a_forced_skip_is_taken_and_the_cheapest(rule):
    units = A | {"skip_cost": 1}, B | {"skip_cost": 9}
    assert set(level(fleet([500, 500], *units, most=1), rule).schedule) == {"A", "B"}
    assert set(level(fleet([500], *units, most=1), rule).schedule) == {"B"}


@pytest.mark.parametrize("rule", [*RULES, "optimal", "squares"])
def test_limits_outrank_room(rule):
    # With A out, B's failure sheds load in either period, but only the first has a limit.
    case = fleet([1010, 1020], A, B | {"maintenance_periods": 0})
    case = case.replace(periods=[case.periods[0].replace(lolp_limit=0.05), case.periods[1]])
    assert level(case, rule).schedule == {"A": 2}
    assert level(case, rule, iso={"enabled": False}).schedule == {"A": 1}
    assert level(case, rule, iso={"lolp_limit": 0.05}).status == ("limit_not_met" if rule in RULES else "infeasible")


def test_the_other_periods_are_levelled_when_one_fixes_the_least():
    # Placing by size splits 3, 3, 2, 2, 2 as 7 and 5, and no single move mends that.
    units = [{"name": f"G{n}", "capacity_mw": mw} for n, mw in enumerate([30, 30, 20, 20, 20])]
    case = fleet([1100, 900, 900], *units)
    assert sorted(level(case, "absolute").periods["reserve_mw"]) == [20, 150, 170]
    assert level(case, "optimal").periods["reserve_mw"].tolist() == [20, 160, 160]


def check_against_every_schedule(case, iso):
    """The annealing gets next to no moves, so the MILP must find the optimum as well as prove it."""
    problem = build_problem(case, Settings(iso=iso))
    scores = [problem.score(choice) for choice in every_choice(problem)]
    if not scores:
        with pytest.raises(InfeasibleError):
            level(case, "optimal", iso=iso)
        return

    def merit(choice, rule):
        skipped = [o for o, k in zip(problem.system.outages, choice, strict=True) if not problem.allowed.length[k]]
        reserve_mw = problem.available_mw(choice).sum(axis=1) - problem.system.peak_mw
        uneven = (reserve_mw**2).sum() if rule == "squares" else -reserve_mw.min()
        return sum(o.skip_cost for o in skipped), len(skipped), uneven

    for rule, sign in (("optimal", -1), ("squares", 1)):
        result = level(case, rule, iso=iso, exact={"gap": 0}, search={"moves": 1, "restarts": 1}, threads=1)
        if within := [merit(score.schedule, rule) for score in scores if score.within_limits]:
            assert result.status == "ok"
            assert merit(problem.allowed.schedule_of(result.schedule), rule) == pytest.approx(min(within))
            assert result.summary[result.aim] == pytest.approx(sign * min(within)[2])
            assert result.summary["bound"] == pytest.approx(sign * min(within)[2], abs=1e-5)
        else:
            assert (result.status, result.summary["bound"]) == ("infeasible", None)
    for rule in RULES:
        greedy = level(case, rule, iso=iso)
        assert not greedy.evaluation.broken_rules
        assert (greedy.status == "ok") == problem.score(problem.allowed.schedule_of(greedy.schedule)).within_limits


@pytest.mark.parametrize("seed", range(30))
def test_mixes_of_rules(seed):
    check_against_every_schedule(mixed_case(seed), {})


@pytest.mark.parametrize("seed", range(24))
def test_tight_limits(seed, monkeypatch):
    # With no head start from the annealing, the cuts must do all the work.
    monkeypatch.setattr(
        "stochsched.methods.exact.run.find_schedule", lambda problem, _, __, start: problem.score(start)
    )
    case = mixed_case(seed) if seed % 2 else random_case(seed, twins=True, max_simultaneous=3)
    problem = build_problem(case, Settings())
    risks = np.array([problem.score(choice).risks for choice in every_choice(problem)] or [problem.limits.floor])
    key, values = [
        ("eens_limit", risks[:, :, 0].max(axis=1)),
        ("lolp_limit", risks[:, :, 1].max(axis=1)),
        ("yearly_lole_limit_hours", risks[:, :, 2].sum(axis=1)),
    ][seed % 3]
    check_against_every_schedule(case, {key: min(values.min() * (0.99 if seed > 17 else 1.001), values.max())})


def test_a_run_cut_short_keeps_its_schedule_and_a_true_bound(monkeypatch):
    late = level(load_case("nepa_free"), "optimal", exact={"time_limit_s": 1e-9})
    assert late.summary["least_reserve_mw"] < 776 <= late.summary["bound"]
    assert late.summary["gap"] > 0
    assert any("exact.time_limit_s" in note for note in late.notes)

    def ctrl_c(*_, **__):
        raise KeyboardInterrupt

    monkeypatch.setattr(optimal.StartMilp, "minimise", ctrl_c)
    stopped = level(load_case("nepa_free"), "optimal")
    assert stopped.status == "interrupted"
    assert not stopped.evaluation.broken_rules
    assert stopped.summary["bound"] >= 776


@pytest.mark.parametrize("seed", range(16))
def test_annealing_alone_finds_the_least_squares_and_the_relaxation_is_below_them(seed, monkeypatch):
    monkeypatch.setattr(squares, "MOST_FOR_BRANCHING", 0)
    monkeypatch.setattr(squares.LeastSquares, "_polish", lambda self: None)
    case = mixed_case(seed) if seed % 2 else random_case(seed, twins=True, max_simultaneous=3)
    problem = build_problem(case, Settings(iso={"enabled": False}))
    if not (choices := [choice for choice in every_choice(problem) if problem.allowed.length[choice].all()]):
        return
    sums = np.array([((problem.available_mw(c).sum(axis=1) - problem.system.peak_mw) ** 2).sum() for c in choices])
    yearly_mwh = np.array([problem.score(choice).risks[:, 0].sum() for choice in choices])
    limit_mwh = 1.0001 * np.quantile(yearly_mwh, 0.1 if seed % 4 > 1 else 1)
    case = case.replace(periods=[period.replace(eens_limit_mwh=None, lolp_limit=None) for period in case.periods])
    summary = level(case, "squares", iso={"yearly_eens_limit": limit_mwh}, threads=1).summary
    assert summary["squared_reserves_mw2"] == pytest.approx(sums[yearly_mwh <= limit_mwh].min())
    assert 0 < summary["bound"] <= sums[yearly_mwh <= limit_mwh].min() * (1 + 1e-9)


def test_the_relaxation_cannot_spread_one_outage_thinly(monkeypatch):
    # Half of A in each period would leave 75 MW in both, for a sum of 11,250.
    monkeypatch.setattr(squares, "MOST_FOR_BRANCHING", 0)
    assert level(fleet([950, 950], A), "squares").summary["bound"] == pytest.approx(100**2 + 50**2)


def test_gms21_reaches_its_optimum_and_says_so():
    result = level(load_case("gms21"), "squares", search={"restarts": 2})
    assert result.summary["squared_reserves_mw2"] == (result.periods["reserve_mw"] ** 2).sum() == 13_664_879
    assert (result.status, result.aim, result.bounded) == ("ok", "squared_reserves_mw2", "squared_reserves_mw2")
    assert 11_977_600 < result.summary["bound"] < 13_664_879  # above the published bound
    assert schedule_lines(result)[0].split() == ["Sum", "of", "squared", "reserves", "13,664,879", "MW²"]
    assert "Its squares sum to 13,664,879 MW²" in render_page(result)


def test_gms32_is_the_same_on_any_threads_and_a_run_cut_short_keeps_a_true_bound():
    case, brief = load_case("gms32"), {"search": {"moves": 20_000, "restarts": 3}, "exact": {"gap": 0.02}}
    one, two = (level(case, "squares", threads=threads, **brief) for threads in (1, 2))
    assert one.schedule == two.schedule
    assert one.periods["reserve_mw"].sum() == 52 * 801  # the published level reserve
    late = level(case, "squares", exact={"time_limit_s": 1e-9})
    assert late.status == "ok" and late.summary["bound"] < 33_627_292 < late.summary["squared_reserves_mw2"]


def watered():
    units = {"name": "A", "capacity_mw": 38}, {"name": "B", "capacity_mw": 22, "forced_outage_rate": 0.3}
    water = [{"condition": "dry", "unit": "Firm", "capacity_mw": 960, "first_period": 2}]
    return fleet([985, 995], *units, water_conditions=water)


def test_interval_risk_and_surplus_by_hand():
    # A is two steps and B one, so 20, 40 and 60 MW or more are out with chances 0.37, 0.1 and 0.03.
    result = evaluate(watered(), {"A": 1, "B": 2})
    table = result.tables["reserves"]
    assert table["condition"].tolist() == ["", "", "dry", "dry"]
    assert table["reserve_mw"].tolist() == [37, 43, 37, 3]
    assert table["risk"].tolist() == pytest.approx([0.1, 0.1, 0.1, 1])
    assert table["surplus_mw"].tolist() == pytest.approx([30.4, 39.2, 30.4, -0.8])
    assert table["lolp"].tolist() == pytest.approx([0, 0, 0, 0.1])
    assert result.tables["interval_risk"]["interval_risk"].tolist() == pytest.approx([0.2, 1.1])
    assert any(note.startswith("water_conditions.csv is used only") for note in result.notes)
    dry = evaluate(watered(), {"A": 1, "B": 2}, Settings(model={"water": "dry"})).summary
    assert (dry["least_reserve_mw"], dry["interval_risk"]) == (3, pytest.approx(1.1))


def test_the_water_table_is_stored_and_checked(tmp_path):
    case = watered()
    write_case(case, tmp_path)
    assert load_case(tmp_path).digest == case.digest
    with pytest.raises(InputError, match="did you mean"):
        level(case, "relative", model={"water": "dryy"})
    for change, text in [({"unit": "Firn"}, "Firm"), ({"capacity_mw": 1001}, "at most"), ({}, "no earlier row")]:
        with pytest.raises(InputError, match=text):
            case.replace(water_conditions=[*case.water_conditions, dict(case.water_conditions[0]) | change])


@pytest.mark.parametrize("method", ["requests", "requests_dp", "risk_levelling", "reserve_levelling"])
@pytest.mark.parametrize(
    "other",
    [{"solver": "extensive"}, {"scenarios": "sampled"}, {"iso": {"measure": "model"}}]
    + [{"model": model} for model in ({"backup": "chains"}, {"network": "dc"}, {"must_run": True}, {"cvar_weight": 1})],
)
def test_two_stage_settings_are_refused(method, other):
    with pytest.raises(InputError, match="cannot honour"):
        schedule(watered(), Settings(method=method, **other))
