"""The pairwise form, against enumeration of rosters, failure states and schedules."""

from itertools import permutations, product

import numpy as np
import pytest

from stochsched import InputError, Settings, evaluate, schedule
from stochsched.case import Case, Period, Unit, load_case
from stochsched.methods.pairwise import solver as schedule_solver
from stochsched.methods.pairwise.roster import NOBODY, guessed_rho
from stochsched.methods.pairwise.rosters import PeriodProgram
from stochsched.methods.pairwise.run import chain_profit
from stochsched.methods.pairwise.solver import ChainSolver
from stochsched.pipeline.loading import load_problem, resolve
from stochsched.solvers.interface import Penalty
from tests.small_cases import every_choice, random_case
from tests.small_lp import minimum


def chains(levels=2, **more):
    return Settings(model={"backup": "chains", "backup_levels": levels}, analysis={"moves": False}).replace(**more)


def posed(case, levels=2):
    settings = resolve(chains(levels), case)[0]
    return load_problem(case, settings), settings


def profit_of_chains(system, t, available_mw, named, rho):
    """The most profit with these backups for each unit, from the definitions and by another LP."""
    rate, cost, price = system.fleet.forced_outage_rate, system.fleet.cost_per_mwh, system.price_per_mwh[t]
    penalty, count = system.shortage_penalty, len(rate)
    links = [(i, m, r) for m, chain in enumerate(named) for r, i in enumerate(chain)]
    earns = [*((1 - rate) * (price - cost) - rate * penalty), -penalty]
    earns += [
        (1 - rate[i]) * rate[m] * rho[m, r] * (system.backup_reward + price - cost[i] + penalty) for i, m, r in links
    ]
    rows = np.eye(count + len(links), len(earns))
    rows[count:] = 0
    for k, (i, m, _) in enumerate(links):
        rows[[i, count + k], count + 1 + k], rows[count + k, m] = 1, -1
    room = np.append(available_mw * (cost <= price + penalty), np.zeros(len(links)))
    balance = [np.arange(len(earns)) <= count]
    return sum(
        -hours * minimum(-np.array(earns), at_most=(rows, room), equal=(balance, [load_mw]))[0]
        for load_mw, hours in zip(*system.load[t], strict=True)
    )


@pytest.mark.parametrize(("seed", "units", "levels"), [(0, 3, 2), (1, 3, 2), (2, 3, 2), (3, 4, 1), (4, 4, 1)])
def test_a_roster_is_the_best_of_all_rosters(seed, units, levels):
    system = posed(random_case(seed, units=units, rows=2), levels)[0].system
    rho = np.cumprod(np.random.default_rng(seed).uniform(0.2, 0.9, (units, levels)), axis=1)
    each = [
        [chain for length in range(levels + 1) for chain in permutations(set(range(units)) - {m}, length)]
        for m in range(units)
    ]
    best = max(profit_of_chains(system, 0, system.capacity_mw[0], named, rho) for named in product(*each))
    roster = PeriodProgram(system, 0, system.load[0], system.capacity_mw[0], rho).solve()
    assert system.price_per_mwh[0] * system.energy_mwh[0] - roster.guessed_cost == pytest.approx(best)


@pytest.mark.parametrize("seed", range(3))
def test_true_figures_match_a_walk_through_every_failure_state(seed):
    case = random_case(seed, units=6, rows=2)
    light = [Period(**dict(period) | {"load_mw": [mw / 3 for mw in period.load_mw]}) for period in case.periods]
    problem = posed(Case(name="light", units=case.units, periods=light), 3)[0]
    system, roster = problem.system, problem.rosters.of(0, problem.system.capacity_mw[0])
    assert (roster.backup[:, 1] != NOBODY).any()
    rate, cost = system.fleet.forced_outage_rate, system.fleet.cost_per_mwh
    total = uncovered = 0
    for failed in product([False, True], repeat=6):
        planned, called = roster.hours @ roster.plan_mw * ~np.array(failed), np.zeros(6)
        for m in np.flatnonzero(failed):
            for level, i in enumerate(roster.backup[m]):
                if i != NOBODY and not failed[i]:
                    called[i] += roster.hours @ roster.held_mw[:, m, level]
                    break
        chance, short = np.where(failed, rate, 1 - rate).prod(), system.energy_mwh[0] - (planned + called).sum()
        uncovered += chance * short
        total += chance * (
            cost @ (planned + called) - system.backup_reward * called.sum() + system.virtual_cost[0] * short
        )
    assert (roster.cost, roster.uncovered_mwh) == pytest.approx((total, uncovered))


@pytest.mark.parametrize(
    ("levels", "profit", "uncovered_mwh", "backups"),
    [(0, 10_400, 80, []), (1, 14_560, 16, ["B"]), (2, 15_000, 8, ["B", "C"])],
)
def test_a_case_worked_by_hand(levels, profit, uncovered_mwh, backups):
    """A plans 800 MWh: 720 earn 20 and 80 pay 50. B saves 64 of those at 65 each, and then C saves 8 at 55."""
    units = [
        Unit(name=name, capacity_mw=80, forced_outage_rate=rate, cost_per_mwh=cost)
        for name, rate, cost in [("A", 0.1, 10), ("B", 0.2, 20), ("C", 0.5, 30)]
    ]
    case = Case(name="hand", units=units, periods=[Period(load_mw=[80], hours=[10], price_per_mwh=30)])
    for result in (evaluate(case, {}, chains(levels)), schedule(case, chains(levels))):
        assert result.summary["chain_profit"] == pytest.approx(profit)
        assert result.summary["model_shortage_mwh"] == pytest.approx(uncovered_mwh)
        table = result.tables["backup_roster"]
        assert table["backup"].tolist() == backups
        assert table["call_probability"].tolist() == pytest.approx([0.08, 0.01][:levels])


def test_rosters_of_a_real_fleet_obey_the_rules_and_gain_from_levels():
    case, rosters = load_case("rts_genco"), []
    for levels in range(4):
        problem = posed(case, levels)[0]
        available_mw = problem.system.capacity_mw[11] * (np.arange(32) % 9 != 3)
        rosters.append(roster := problem.rosters.of(11, available_mw))
        named = roster.backup != NOBODY
        assert (named[:, 1:] <= named[:, :-1]).all()
        for m, chain in enumerate(roster.backup):
            assert len({m, *chain[named[m]]}) == named[m].sum() + 1
        assert (roster.held_mw <= roster.plan_mw[:, :, None] * named + 1e-6).all()
        held_mw = np.bincount(roster.backup[named], roster.held_mw[0][named], 32)
        assert (roster.plan_mw[0] + held_mw <= available_mw + 1e-6).all()
        assert roster.plan_mw.sum() + roster.unplanned_mw[0] == pytest.approx(problem.system.peak_mw[11])
    assert rosters[0].uncovered_mwh > rosters[1].uncovered_mwh > rosters[2].uncovered_mwh
    assert (np.diff([roster.guessed_cost for roster in rosters]) <= 1e-6).all()


def relaxation_loss(seed, levels):
    """The profit that relaxing y gives up, as a share of the range between the best and the worst schedule."""
    problem, settings = posed(random_case(seed, units=4, periods=4, rows=1, twins=seed % 2 == 1), levels)
    solution = ChainSolver(problem, settings).solve(problem.rosters.rho, Penalty(), None)
    choices = list(every_choice(problem))
    # The relaxed optimum is a bound on every schedule's whole rosters.
    assert solution.value <= min(sum(r.guessed_cost for r in problem.rosters_of(c)) for c in choices) + 1e-6
    profits = [chain_profit(problem, choice) for choice in choices]
    return (max(profits) - chain_profit(problem, solution.schedule)) / max(np.ptp(profits), 1e-9)


@pytest.mark.parametrize("seed", range(3))
def test_schedules_against_enumeration(seed):
    assert relaxation_loss(seed, 0) == pytest.approx(0, abs=1e-9)  # with no y, nothing is relaxed
    assert relaxation_loss(seed, 2) < 0.05


def test_the_dive_alone_obeys_the_rules(monkeypatch):
    monkeypatch.setattr(schedule_solver, "MOST_STARTS", 0)
    for seed in range(3):
        problem, settings = posed(random_case(seed, units=6, periods=5))
        choice = ChainSolver(problem, settings).solve(problem.rosters.rho, Penalty(), None).schedule
        assert not len(problem.rules.broken(choice))
        assert problem.allowed.outage[choice].tolist() == list(range(6))


def test_the_swarm_repeats_and_is_no_worse_than_its_first_particle():
    case, settings = random_case(1, rows=1), chains(method="swarm", swarm={"particles": 3, "steps": 2})
    first, again = schedule(case, settings), schedule(case, settings)
    assert first.tables["backup_roster"].equals(again.tables["backup_roster"])
    fitness = first.tables["swarm"]["fitness"]
    assert first.summary["chain_profit"] == pytest.approx(-fitness.min())
    assert schedule(case, chains()).summary["chain_profit"] == pytest.approx(-fitness[0])
    rho = guessed_rho(posed(case)[0].system, 3, np.linspace(-2, 3, 8))
    assert (rho[:, 0] == 1).all()
    assert (np.diff(rho) < 0).all()


@pytest.mark.parametrize("measure", ["exact", "model"])
def test_the_iso_moves_the_schedule_within_a_limit(measure):
    for seed in range(20):
        case = random_case(seed, periods=4, rows=1)
        iso = {"measure": measure, "mean_eens_limit": 1e9}
        problem = load_problem(case, resolve(chains(1, iso=iso), case)[0])
        free = schedule(case, chains(1, iso=iso))
        key = "eens_mwh" if measure == "exact" else "model_shortage_mwh"
        least = min(problem.score(choice).risks[:, 0].sum() for choice in every_choice(problem))
        if least < 0.97 * free.summary[key]:
            break
    iso["mean_eens_limit"] = (least + free.summary[key]) / 2 / 4
    held = schedule(case, chains(1, iso=iso))
    assert (held.status, held.summary["iso_rounds"] > 1) == ("ok", True)
    assert held.summary[key] <= 4 * iso["mean_eens_limit"] < free.summary[key]
    lagged = schedule(case, chains(1, iso=iso | {"rule": "lagged"}))
    assert lagged.summary["iso_rounds"] > 1


@pytest.mark.parametrize(
    ("change", "named"),
    [
        ({"method": "exact"}, "method=exact"),
        ({"solver": "ph"}, "solver=ph"),
        ({"scenarios": "sampled"}, "scenarios=sampled"),
        ({"model": {"network": "dc"}}, "model.network=dc"),
        ({"model": {"must_run": True}}, "model.must_run"),
        ({"model": {"cvar_weight": 0.5}}, "model.cvar_weight"),
    ],
)
def test_what_it_cannot_honour_is_refused_by_name(change, named):
    with pytest.raises(InputError, match=f"(?=.*model.backup=chains).*{named}"):
        schedule(random_case(0), chains(**change))


def test_derated_states_are_refused():
    unit = Unit(name="A", capacity_mw=80, forced_outage_rate=0.1, derated_rate=0.1, derated_by_mw=20)
    with pytest.raises(InputError, match="unit A has a derated_rate"):
        schedule(Case(name="derated", units=[unit], periods=[Period(load_mw=[50], hours=[1])]), chains())
