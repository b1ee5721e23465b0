"""Every script and notebook in examples/ runs in a copy of that folder, and shows what its text says."""

import json
import re
import runpy
import shutil
import sys
from pathlib import Path

import matplotlib
import pytest
from matplotlib import pyplot
from pytest import approx

from tests.paths import ROOT

EXAMPLES = ROOT / "examples"
SCRIPTS, NOTEBOOKS = (sorted(path.name for path in EXAMPLES.glob(pattern)) for pattern in ("*.py", "*.ipynb"))


@pytest.fixture
def in_a_copy(tmp_path, monkeypatch):
    for name in SCRIPTS + NOTEBOOKS:
        shutil.copy(EXAMPLES / name, tmp_path)
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    pyplot.switch_backend("agg")
    with matplotlib.rc_context():
        yield
    pyplot.close("all")
    for name in SCRIPTS:
        sys.modules.pop(Path(name).stem, None)
    assert {path.name for path in tmp_path.iterdir()} <= {*SCRIPTS, *NOTEBOOKS, "outputs", "__pycache__"}


def code_cells(notebook):
    cells = json.loads((EXAMPLES / notebook).read_text(encoding="utf-8"))["cells"]
    return [cell for cell in cells if cell["cell_type"] == "code"]


def check_n_and_k(names):
    cost = names["table"].pivot(index="n", columns="K", values="outage_cost")
    assert names["table"].gap.max() <= 1e-4
    assert (cost.pct_change().dropna() <= 1e-4).all(axis=None), "a higher n only adds schedules to choose from"
    assert (cost.iloc[-1] < 0.9 * cost.iloc[0]).all()
    assert Path("outputs/n_and_k.pdf").read_bytes().startswith(b"%PDF")


def check_own_algorithm(names):
    assert all(result.status == "ok" for result in names["results"].values())
    assert names["table"].objective.min() >= names["bound"]
    for seed, trace in names["traces"].items():
        assert trace[-1][1] == approx(names["results"][f"descent, seed {seed}"].summary["objective"])


def check_weather(names):
    seen, unseen, singles = names["means"]["Y1 to Y3"], names["means"]["Y4 to Y6"], ["Y1", "Y2", "Y3"]
    assert seen.idxmin() == "Y1+Y2+Y3", "each plan is the optimum for its own years"
    assert names["costs"].idxmin(axis="columns")[singles].tolist() == singles
    assert unseen["Y1+Y2+Y3"] < unseen[singles].mean()
    assert Path("outputs/weather/schedule.csv").exists()


CHECKS = {"n_and_k.ipynb": check_n_and_k, "own_algorithm.ipynb": check_own_algorithm, "weather.ipynb": check_weather}


@pytest.mark.parametrize("notebook", NOTEBOOKS)
def test_a_notebook_runs_as_plain_python(notebook, in_a_copy):
    names = {"__name__": "__main__"}
    for number, cell in enumerate(code_cells(notebook), 1):
        exec(compile("".join(cell["source"]), f"{notebook}, cell {number}", "exec"), names)
    CHECKS[notebook](names)


@pytest.mark.parametrize("notebook", NOTEBOOKS)
def test_a_notebook_holds_one_clean_run_with_a_figure(notebook):
    cells = code_cells(notebook)
    assert [cell["execution_count"] for cell in cells] == list(range(1, len(cells) + 1))
    outputs = [output for cell in cells for output in cell["outputs"]]
    assert not any(output["output_type"] == "error" or output.get("name") == "stderr" for output in outputs)
    assert any("image/png" in output.get("data", {}) for output in outputs)


@pytest.mark.parametrize("script", SCRIPTS)
def test_a_script_needs_no_arguments_and_sets_results_side_by_side(script, in_a_copy, monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", [script])
    runpy.run_path(script, run_name="__main__")
    printed = capsys.readouterr().out
    costs = re.findall(r"\bok\b.*?(\d+(?:,\d{3})+)", printed)
    assert len(set(costs)) >= 2, printed


def test_the_readme_lists_every_example():
    listed = re.findall(r"^\| \[`(.+?)`\]", (EXAMPLES / "README.md").read_text(encoding="utf-8"), re.MULTILINE)
    assert sorted(listed) == sorted(SCRIPTS + NOTEBOOKS)
