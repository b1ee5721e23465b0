"""The command under a real `mpiexec`, on this machine's loopback alone."""

import json
import os
import subprocess
import sys
from pathlib import Path

import pytest
from pytest import approx

from stochsched import Settings, load_case, schedule
from stochsched.errors import InputError
from stochsched.model.problem import build_problem
from stochsched.model.scenario_sets import sampled
from stochsched.solvers.sppy.ranks import LOOPBACK
from stochsched.solvers.sppy.solver import _check_ranks

MPIEXEC = Path(sys.executable).with_name("mpiexec")
pytestmark = pytest.mark.skipif(not MPIEXEC.exists(), reason="needs the mpi extra")

UNITS = """unit,capacity_mw,forced_outage_rate,cost_per_mwh,maintenance_periods
A,100,0.2,10,1
B,80,0.3,20,2
C,60,0.2,30,1
"""
OPTIONS = ["case=tiny", "model.backup_reward=0", "scenarios=sampled", "sampling.histories=4", "milp.warm_start=false"]
OPTIONS += ["report=false"]
# The command. Each rank notes the scenarios that it built.
COMMAND = """
import os, signal, sys
from stochsched.cli import main
from stochsched.solvers.sppy.rank_solve import ScenarioModels
rank, build = int(os.environ["PMI_RANK"]), ScenarioModels.build
def noting(self, name):
    {event}
    with open(f"built_{{rank}}", "a") as file:
        print(name, self.scenarios.failed[:, self.members[name]].tobytes().hex(), file=file)
    return build(self, name)
ScenarioModels.build = noting
sys.exit(main())
"""


@pytest.fixture(autouse=True)
def in_a_folder_with_a_case(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("tiny").mkdir()
    Path("tiny/units.csv").write_text(UNITS)
    Path("tiny/load.csv").write_text("period,load_mw\n1,170\n2,90\n3,120\n4,60\n")


def launch(ranks, *arguments, event="pass", program=None):
    program = program or ["-c", COMMAND.format(event=event)]
    command = [MPIEXEC, "-n", str(ranks), sys.executable, *program, *OPTIONS, *arguments]
    return subprocess.run(command, env=os.environ | LOOPBACK, capture_output=True, text=True, timeout=240)


def summary():
    (path,) = Path("outputs").glob("*/summary.json")
    return json.loads(path.read_bytes())


def built(ranks):
    return [set(Path(f"built_{rank}").read_text().splitlines()) for rank in range(ranks)]


@pytest.mark.parametrize(("solver", "ranks"), [("lshaped", 2), ("ph", 3)])
def test_ranks_change_neither_the_scenarios_nor_the_answer(solver, ranks):
    loops = ["method=swarm", "swarm.particles=2", "swarm.steps=1", "iso.enabled=false"]
    done = launch(ranks, f"solver={solver}", *loops)
    assert (done.returncode, done.stderr, done.stdout.count("Done after")) == (0, "", 1)
    assert {path.name for path in Path().iterdir()} == {"tiny", "outputs", *(f"built_{r}" for r in range(ranks))}
    case = load_case("tiny")
    settings = Settings(
        solver="extensive", method="swarm", scenarios="sampled", sampling={"histories": 4},
        model={"backup_reward": 0}, swarm={"particles": 2, "steps": 1}, iso={"enabled": False},
    )  # fmt: skip
    failed = sampled(build_problem(case, settings).system, 4, 0).failed
    alone = {f"scenario{s} {failed[:, s].tobytes().hex()}" for s in range(4)}
    if solver == "ph":  # the hub and each spoke hold them all
        assert built(ranks) == [alone] * 3
    else:
        assert set.union(*built(ranks)) == alone and list(map(len, built(ranks))) == [2, 2]
    assert summary()["objective"] == approx(schedule(case, settings).summary["objective"])


def test_an_error_on_one_rank_ends_them_all():
    done = launch(2, "solver=ph", event="assert rank == 0, 'lost a node'")
    assert done.returncode == 1 and "Rank 1 failed" in done.stderr and "lost a node" in done.stderr


def test_ctrl_c_stops_all_ranks_with_a_schedule():
    done = launch(2, "solver=ph", event="rank or signal.raise_signal(signal.SIGINT)")
    assert (done.returncode, summary()["status"]) == (130, "interrupted") and summary()["objective"] > 0


def test_a_solver_that_cannot_use_ranks_is_refused_once():
    done = launch(2, "solver=extensive", program=["-m", "stochsched"])
    assert (done.returncode, done.stderr.count("cannot use 2 ranks"), summary()["status"]) == (2, 1, "bad_input")


def test_each_rank_needs_a_scenario():
    _check_ranks(12, 4, "ph")
    for ranks, solver in ((5, "ph"), (15, "ph"), (6, "lshaped")):
        with pytest.raises(InputError, match="at most 4 ranks"):
            _check_ranks(ranks, 4, solver)
