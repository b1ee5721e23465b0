"""What Hydra's users expect, and inputs, paths and consoles that are not the usual ones."""

# ruff: noqa: F811

import io
import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest
from omegaconf import OmegaConf

from stochsched.cli import main
from tests.cli.test_cli import UNITS, in_a_folder_with_a_case, make_case, on_seed  # noqa: F401
from tests.cli.test_sweep import QUICK, rows, start
from tests.paths import DATA

OPTUNA = ["-m", *QUICK, "hydra/sweeper=optuna", "hydra.sweeper.sampler.seed=0", "schedule=plan.csv"]
TRIANGLE = DATA / "triangle.m"


@pytest.fixture(autouse=True)
def with_a_plan(in_a_folder_with_a_case, monkeypatch):
    Path("plan.csv").write_text("unit,start\nA,2\nB,3\n")
    monkeypatch.setattr("stochsched.report.sweep.page.render_sweep", lambda *arguments: ("", {}))


def write(path, text):
    Path(path).parent.mkdir(parents=True, exist_ok=True)
    Path(path).write_text(text)


def record(folder):
    return json.loads(Path(folder, "run.json").read_text())


def test_a_sweep_reads_its_inputs_once(on_seed):
    make_case("other")
    write("futures/scenarios.csv", "scenario,probability\nonly,1\n")

    def edit(result):
        write("tiny/units.csv", UNITS.replace("A,100", "A,90"))
        write("plan.csv", "unit,start\nA,3\nB,2\n")
        write("futures/scenarios.csv", "scenario,probability\nanother,1\n")
        shutil.rmtree("other", ignore_errors=True)
        return result

    on_seed[0] = edit
    assert main(["-m", *QUICK[1:], "case=tiny,other", "schedule=plan.csv", "sampling.folder=futures", "seed=0,1"]) == 0
    inputs = [record(f"out/{job}")["inputs"] for job in range(4)]
    assert inputs == inputs[:1] * 4 and all(inputs[0].values()) and rows()["eens_mwh"].nunique() == 1
    assert not list(Path("out").glob(".stochsched-inputs*"))


def test_a_fault_in_a_sweeps_scenarios_names_the_users_file():
    write("futures/scenarios.csv", "scenario,probability\nonly,7\n")
    assert main(["-m", *QUICK, "task=schedule", "method=nominal", "sampling.folder=futures"]) == 2
    assert str(Path("futures/scenarios.csv")) in rows()["message"][0]


@pytest.mark.parametrize("launcher", ["joblib", "submitit_local"])
def test_workers_end_when_the_sweep_is_killed(launcher):
    process = start("seed=7", f"hydra/launcher={launcher}", *["hydra.launcher.n_jobs=2"] * (launcher == "joblib"))
    try:
        process.communicate(timeout=200)  # every worker, busy or idle, holds these pipes open
    except subprocess.TimeoutExpired:
        pytest.fail("a worker outlived its sweep")
    assert process.returncode == -9 and Path("threads_7").exists()


@pytest.mark.parametrize(
    ("flags", "name", "text"),
    [
        (["--config-path", "mine"], "config", "task: evaluate\n"),
        (["--config-path=mine", "-cn", "study"], "study", "defaults: [config, _self_]\ntask: evaluate\n"),
        (["-cd", "mine", "--config-name", "study"], "study", "task: evaluate\n"),
    ],
)
def test_a_primary_config_of_ones_own(flags, name, text):
    write(f"mine/{name}.yaml", text)
    write("mine/experiment/dear.yaml", "# @package _global_\nmodel: {shortage_penalty: 70}\n")
    common = ["case=tiny", "report=false", "hydra.sweep.dir=out", "hydra.run.dir=run", *flags]
    assert main(["-m", "seed=-1,3", "hydra/launcher=basic", "experiment=dear", *common]) == 2
    assert list(rows()["status"]) == ["bad_input", "ok"] and record("out/1")["task"] == "evaluate"
    assert main(["+experiment=dear", *common]) == 0
    assert record("run")["settings"]["model.shortage_penalty"] == 70


def test_an_experiment_takes_a_plus(capsys):
    assert main(["+experiment=crews", "--cfg", "job"]) == 0
    assert "study: crews" in capsys.readouterr().out


def test_optuna_finds_the_least_objective_within_the_limits():
    # The objective grows with the reward that maintenance forgoes. A limit of 0 cannot be met.
    space = ["model.backup_reward=choice(1,5,9)", "iso.eens_limit=choice(0,1e9)", "hydra.sweeper.n_trials=6"]
    assert main([*OPTUNA[:-2], "schedule=plan.csv", "hydra/sweeper/sampler=grid", *space]) == 0
    table, best = rows(), OmegaConf.load("out/optimization_results.yaml")
    good = table[table["status"] == "ok"].sort_values("model.backup_reward")
    assert len(table) == 6 and len(good) == 3 and good["objective"].nunique() == 3
    assert best.best_value == pytest.approx(good["objective"].min())
    assert best.best_params["model.backup_reward"] == good.set_index("model.backup_reward")["objective"].idxmin()
    assert best.best_params["iso.eens_limit"] == 1e9


def test_optunas_failed_trials_set_the_exit_status(capsys):
    assert main([*OPTUNA, "model.backup_reward=interval(-2,-1)", "hydra.sweeper.n_trials=2"]) == 2
    assert list(rows()["status"]) == ["bad_input"] * 2
    assert main([*OPTUNA, "schedule=null", "task=check", "hydra.sweeper.n_trials=1"]) == 2
    assert "no objective" in capsys.readouterr().err


@pytest.mark.parametrize("name", ["a${b}", "a${", "${seed}", "a\\${oc.env:HOME}"])
def test_a_path_that_looks_like_an_interpolation_stays_text(name, monkeypatch):
    make_case(name)
    shutil.copy("plan.csv", name)
    shutil.copy(TRIANGLE, name)
    quick = ["task=evaluate", "report=false", "analysis.moves=false", f"schedule={name}/plan.csv"]
    assert main([*quick, f"case={name}", f"hydra.run.dir={name}/run${{x}}"]) == 0
    assert main(["task=import", f"source={name}/triangle.m", "hydra.run.dir=imported"]) == 0
    assert main(["-m", *quick, f"case={name},tiny", f"hydra.sweep.dir={name}/out"]) == 0
    assert list(rows(f"{name}/out")["case"]) == [name, "tiny"]
    monkeypatch.chdir(name)
    assert main(["repeat=run${x}", "seed=3", "hydra.run.dir=again${seed}"]) == 0
    assert record("again3")["case"] == name


def test_the_log_survives_a_console_that_is_not_utf_8(monkeypatch):
    make_case("Şişli")
    console = io.TextIOWrapper(io.BytesIO(), encoding="ascii")
    for stream in ("stdout", "stderr"):
        monkeypatch.setattr(sys, stream, console)
    assert main(["-m", *QUICK[1:], "case=Şişli"]) == 0
    assert main(["case=Şişli", "--cfg", "job"]) == 0
    console.flush()
    text = console.buffer.getvalue().decode()
    assert "Logging error" not in text and r"case='\u015ei\u015fli'" in text and r"case: \u015ei\u015fli" in text
