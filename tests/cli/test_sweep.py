import json
import os
import shlex
import signal
import subprocess
import sys
import time
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest

from stochsched.cli import main
from stochsched.cli.tasks import TASKS
from tests.cli.test_cli import UNITS, make_case

QUICK = ["case=tiny", "task=evaluate", "report=false", "analysis.moves=false", "hydra.sweep.dir=out"]
# A Hydra callback runs in each job's own process, whatever the launcher.
MISHAPS = """
import os, pathlib, signal, sys, time, types
from hydra.experimental.callback import Callback

class Mishap(Callback):
    def on_multirun_start(self, config, **rest):
        if "seed=9,1" in sys.argv:  # only this sweep's page is looked at, and one plot is enough
            from stochsched.report.sweep import page
            page.HEADLINES = {"profit": "Profit"}
        else:
            sys.modules["stochsched.report.sweep.page"] = types.SimpleNamespace(render_sweep=lambda *given: ("", {}))

    def on_job_start(self, config, **rest):
        pathlib.Path(f"threads_{config.seed}").write_text(os.environ.get("OPENBLAS_NUM_THREADS", ""))
        if config.seed == 9:
            os.kill(os.getpid(), signal.SIGKILL)
        if config.seed == 7:  # the job kills the sweep's own process, which leads the session, and works on
            from stochsched.cli import job
            job.Run._solve = lambda *arguments: (os.kill(os.getsid(0), signal.SIGKILL), time.sleep(300))
        if config.seed == 8 and not pathlib.Path("waiting").exists():
            pathlib.Path("waiting").touch()
            time.sleep(300)
"""


@pytest.fixture(autouse=True)
def in_a_folder_with_a_case(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    make_case("tiny")


@pytest.fixture
def ran(monkeypatch):
    """The seeds that were run, with no drawing. Those in `ran.faults` meet their fault once."""
    task = TASKS["evaluate"]

    class Seeds(list):
        pass

    def run(request, report):
        seeds.append(request.settings.seed)
        if fault := seeds.faults.pop(request.settings.seed, None):
            raise fault
        return task.run(request, report)

    seeds = Seeds()
    seeds.faults = {}
    monkeypatch.setitem(TASKS, "evaluate", replace(task, run=run))
    monkeypatch.setattr("stochsched.report.sweep.page.render_sweep", lambda *arguments: ("", {}))
    return seeds


def rows(folder="out"):
    return pd.read_csv(Path(folder, "sweep.csv"), dtype={"folder": str})


def start(*arguments):
    Path("mishaps.py").write_text(MISHAPS)
    command = [sys.executable, "-m", "stochsched", "-m", *QUICK, "+hydra.callbacks.x._target_=mishaps.Mishap"]
    environment = {key: value for key, value in os.environ.items() if not key.endswith("_THREADS")}
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    return subprocess.Popen([*command, *arguments], env=environment, start_new_session=True, **pipes)


def test_each_job_is_a_row_that_says_why(ran):
    ran.faults[1] = SystemExit("gone")
    Path("plan.csv").write_text("unit,start\nA,2\nB,3\n")
    sweep = ["model.max_simultaneous=0,null", "seed=-1,1,2", "bound=false", "schedule=plan.csv"]
    assert main(["-m", *QUICK, *sweep]) == 1
    table = rows()
    assert list(table["status"]) == ["bad_input", "error", "infeasible", "bad_input", "ok", "ok"]
    assert list(table["seed"]) == [-1, 1, 2] * 2 and table["bound"].isna().all() and not table["bound_setting"].any()
    assert list(table.columns).index("model.max_simultaneous") < list(table.columns).index("status")
    for message, part in zip(table["message"], ["seed: found -1", "gone", "breaks these rules"], strict=False):
        assert part in message
    for row in table[table["status"] == "ok"].itertuples():
        assert row.eens_mwh == pytest.approx(
            json.loads(Path("out", row.folder, "summary.json").read_text())["eens_mwh"]
        )


def test_a_job_takes_two_lines_and_a_note_is_shown_once(capsys):
    assert main(["-m", *QUICK, "swarm.particles=3", "model.shortage_penalty=500,600"]) == 0
    text = capsys.readouterr().out
    first, last = (line for line in text.splitlines() if line.startswith("[job 1]"))
    assert first.endswith("model.shortage_penalty=600") and last.startswith("[job 1] Done after")
    assert text.count("swarm.particles has no effect") == 1 and "HYDRA" not in text and "Jobs: 2 done." in text


def test_the_printed_command_resumes_and_redoes_only_what_did_not_finish(ran, capsys):
    ran.faults.update({1: RuntimeError(), 3: KeyboardInterrupt()})
    assert main(["-m", *QUICK[:-1], "seed=range(5)"]) == 130
    (folder,) = Path("outputs").iterdir()
    assert list(rows(folder)["status"]) == ["ok", "error", "ok", "interrupted", "interrupted"]
    assert main(shlex.split(capsys.readouterr().err.splitlines()[-1])[1:]) == 0
    assert ran == [0, 1, 2, 3, 1, 3, 4]
    assert list(rows(folder)["status"]) == ["ok"] * 5 and list(rows(folder)["folder"]) == list("01234")


def test_jobs_are_known_by_content_and_other_results_stay(ran, monkeypatch, capsys):
    main(["-m", *QUICK, "seed=0,1"])
    first = {path: path.read_bytes() for path in Path("out").glob("*/*.*") if path.is_file()}
    Path("tiny").rename("moved")
    main(["-m", *QUICK[1:], "case=moved", "seed=5,1,0", "model.shortage_penalty=50.0"])
    assert ran == [0, 1, 5] and list(rows()["folder"]) == ["0-2", "1", "0"]

    make_case("tiny", UNITS.replace("A,100", "A,90"))
    main(["-m", *QUICK, "seed=0,1"])
    assert ran[3:] == [0, 1] and "3 finished run(s)" in capsys.readouterr().out
    assert list(rows("out/kept")["seed"]) == [5, 1, 0]
    monkeypatch.setattr("stochsched.report.provenance.__version__", "99")
    main(["-m", *QUICK, "seed=0"])
    assert ran[5:] == [0]
    assert first == {path: path.read_bytes() for path in first}


def test_an_experiment_sweeps_by_mode_and_calls_its_study(ran, monkeypatch, capsys):
    Path("mine/experiment").mkdir(parents=True)
    config = "# @package _global_\nstudy: x\nhydra: {mode: MULTIRUN, sweeper: {params: {seed: '3,4'}}}\n"
    Path("mine/experiment/x.yaml").write_text(config)
    monkeypatch.setattr("stochsched.studies.conclude", lambda name, table, folder: [f"{name} {table['seed'].sum()}"])
    assert main(["--config-dir", "mine", "experiment=x", *QUICK, "hydra.sweep.subdir=s${seed}"]) == 0
    assert capsys.readouterr().out.endswith("x 7\n") and list(rows()["folder"]) == ["s3", "s4"]
    assert main([*QUICK, "study=x"]) == 2


@pytest.mark.parametrize("launcher", ["joblib", "submitit_local"])
def test_a_killed_worker_costs_one_row_and_the_rest_match_a_serial_run(launcher, ran):
    process = start("seed=9,1", f"hydra/launcher={launcher}", *["hydra.launcher.n_jobs=2"] * (launcher == "joblib"))
    error = process.communicate()[1]
    assert process.returncode == 1, error
    table = rows()
    assert list(table["status"]) == ["error", "ok"] and "process died" in table["message"][0]
    assert Path("threads_1").read_text() == "1" and not list(Path().rglob(".running"))
    assert "process died" in Path("out/sweep.html").read_text() and Path("out/plots/profit.pdf").exists()
    main(["-m", *QUICK[:-1], "hydra.sweep.dir=serial", "seed=1"])
    same = table.columns.drop(["seconds", "folder", "message"])
    pd.testing.assert_frame_equal(table[1:].reset_index()[same], rows("serial")[same], check_dtype=False)


def test_ctrl_c_under_joblib_still_writes_the_table():
    process = start("seed=0,8", "hydra/launcher=joblib", "hydra.launcher.n_jobs=2")
    while process.poll() is None and not (Path("waiting").exists() and Path("out/0/summary.json").exists()):
        time.sleep(0.05)
    os.killpg(process.pid, signal.SIGINT)
    error = process.communicate()[1]
    assert process.returncode == 130 and "To resume" in error
    assert list(rows()["status"]) == ["ok", "interrupted"]


def test_slurm_gets_its_preset_and_the_users_changes(capsys):
    assert main(["hydra/launcher=submitit_slurm", "hydra.launcher.mem_gb=9", "--cfg", "hydra"]) == 0
    text = capsys.readouterr().out
    assert all(part in text for part in ("SlurmLauncher", "cpus_per_task: 1", "mem_gb: 9", "array_parallelism: 64"))


def test_a_missing_slurm_is_a_clear_error(monkeypatch, capsys):
    monkeypatch.setenv("PATH", "")
    assert main(["-m", *QUICK, "seed=0,1", "hydra/launcher=submitit_slurm"]) == 2
    assert "srun" in capsys.readouterr().err
