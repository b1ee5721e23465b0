"""Sampled histories, and the user's own scenarios."""

import numpy as np
import pytest

from stochsched import Case, Period, Settings, Unit, schedule
from stochsched.errors import InputError
from stochsched.model.problem import build_problem
from stochsched.model.scenario_sets import from_folder, sampled
from tests.scenario_dispatch import objectives
from tests.small_cases import every_choice, random_case

FILES = {
    "scenarios": "scenario,probability,load_factor,price_factor\nmild,0.5,0.8,\ncold,0.3,1.2,2\nstorm,0.2,,0.5\n",
    "failures": "scenario,unit,first_period,last_period\nstorm,G1,2,3\nstorm,G2,,\ncold,G3,4,\n",
    "factors": "scenario,period,load_factor,price_factor\ncold,1,1.25,\nmild,5,1.5,3\n",
}


def write(folder, **changes):
    for name, text in (FILES | changes).items():
        (folder / f"{name}.csv").write_text(text)
    return str(folder)


def system_of(case):
    return build_problem(case, Settings()).system


def lasting_system():
    units = [
        Unit(name="lasting", capacity_mw=50, forced_outage_rate=0.2, mttr_h=200),
        Unit(name="fleeting", capacity_mw=50, forced_outage_rate=0.3),
        Unit(name="sound", capacity_mw=50, forced_outage_rate=0, mttr_h=10),
    ]
    return system_of(Case(units=units, periods=[Period(load_mw=[60], hours=[100])] * 6))


def test_histories_follow_the_markov_chain():
    from scipy.linalg import expm

    failed = sampled(lasting_system(), 4000, seed=1).failed
    assert failed.mean(axis=1) == pytest.approx(np.tile([0.2, 0.3, 0], (6, 1)), abs=0.025)
    repair, failure = 1 / 200, 1 / 800
    stays_down = expm(100 * np.array([[-failure, failure], [repair, -repair]]))[1, 1]
    again = (failed[1:] & failed[:-1])[..., :2].sum(axis=(0, 1)) / failed[:-1, :, :2].sum(axis=(0, 1))
    assert again == pytest.approx([stays_down, 0.3], abs=0.025)


def test_a_history_depends_on_its_seed_and_number_alone():
    system = lasting_system()
    whole = sampled(system, 30, seed=4).failed
    assert np.array_equal(sampled(system, 10, seed=4, first=20).failed, whole[:, 20:])
    assert not np.array_equal(sampled(system, 30, seed=5).failed, whole)


def test_reweighted_histories_fail_at_the_particles_rate():
    histories = sampled(lasting_system(), 4000, seed=2)
    probabilities = histories.probabilities(histories.weights(np.full(histories.particle_shape, np.log(2))))
    rates = np.einsum("ts,tsu->u", probabilities, histories.failed) / 6
    assert rates == pytest.approx([0.4 / 1.2, 0.6 / 1.3, 0], abs=0.02)


def test_too_many_histories_are_refused():
    with pytest.raises(InputError, match=r"1,000,000,000 histories.*method=exact"):
        sampled(lasting_system(), 10**9, seed=0)


def test_files_become_histories(tmp_path):
    system = system_of(random_case(0))
    own = from_folder(system, write(tmp_path))
    down = {(int(t) + 1, int(s), system.units[u].name) for t, s, u in np.argwhere(own.failed)}
    assert down == {(2, 2, "G1"), (3, 2, "G1"), (4, 1, "G3"), (5, 1, "G3")} | {(t, 2, "G2") for t in range(1, 6)}
    assert own.share == pytest.approx([0.5, 0.3, 0.2])
    assert own.load_factor[[0, 1, 4]] == pytest.approx(np.array([[0.8, 1.5, 1], [0.8, 1.2, 1], [1.2, 1.2, 1]]))
    assert own.price_factor[4] == pytest.approx([3, 2, 0.5])


def test_rounded_and_zero_probabilities_are_noted(tmp_path):
    folder = write(tmp_path, scenarios="scenario,probability\nmild,0.333\ncold,0.666\nstorm,0\n")
    own = from_folder(system_of(random_case(0)), folder)
    assert own.share == pytest.approx([1 / 3, 2 / 3])
    assert "scaled to 1" in own.notes[0]
    assert "left out" in own.notes[1]


def test_every_fault_is_listed_with_its_place(tmp_path):
    folder = write(
        tmp_path,
        scenarios="scenario,probability,load_factor\nmild,0.5,0\ncold,0.3,1\ncold,0.1,1\n",
        failures="scenario,unit,first_period,last_period\nmlid,G1,,\ncold,G9,3,2\ncold,G1,1,6\n",
        factors="scenario,period,load_factor\ncold,1,2\ncold,1,3\n",
    )
    with pytest.raises(InputError) as error:
        from_folder(system_of(random_case(0)), folder)
    for place in (
        "scenarios.csv, row 2, column load_factor",
        "scenarios.csv, row 4, column scenario",
        "scenarios.csv, column probability: found 0.9",
        "failures.csv, row 2, column scenario",
        "failures.csv, row 3, column unit",
        "failures.csv, row 3, column first_period",
        "failures.csv, row 4, column last_period",
        "factors.csv, row 3, column period",
    ):
        assert place in str(error.value)


def test_missing_and_misnamed_files_are_refused(tmp_path):
    system = system_of(random_case(0))
    with pytest.raises(InputError, match=r"sampling\.folder"):
        from_folder(system, str(tmp_path / "nowhere"))
    (tmp_path / "failure.csv").write_text(FILES["failures"])
    with pytest.raises(InputError, match=r"(?s)did you mean failures\.csv.*scenarios\.csv: no such file"):
        from_folder(system, str(tmp_path))


@pytest.mark.parametrize(("solver", "reward"), [("decomposed", 0), ("decomposed", 5), ("extensive", 0)])
@pytest.mark.parametrize("seed", [0, 1])
def test_own_scenarios_are_solved_to_the_plain_dispatchs_optimum(tmp_path, seed, solver, reward):
    case, folder = random_case(seed), write(tmp_path)
    settings = Settings(solver=solver, sampling={"folder": folder}, model={"backup_reward": reward}, milp={"gap": 0})
    problem = build_problem(case, settings)
    own = from_folder(problem.system, folder)
    least = min(objectives(problem, own, own.weights(), every_choice(problem)))
    result = schedule(case, settings)
    choice = problem.allowed.schedule_of(result.schedule)
    assert objectives(problem, own, own.weights(), [choice]) == pytest.approx([least])
    assert result.summary["scenario_objective"] == pytest.approx(least)
    assert result.summary["objective"] == pytest.approx(problem.score(choice).objective)
    assert result.summary.get("scenario_bound") == (pytest.approx(least) if solver == "extensive" else None)
    assert result.summary["bound"] is None
