"""Each page of the manual is followed from top to bottom, in an empty folder, with the solvers' effort cut down."""

import inspect
import re
import shlex
import shutil
import tomllib
from functools import cache, partial
from pathlib import Path

import pandas as pd
import pytest

import stochsched
from docs.generate import stale_files
from docs.site import NAVIGATION
from stochsched import Case, Settings
from stochsched.case.tables.starter import write_starter
from stochsched.cli import main
from stochsched.cli.console import EXIT_STATUS
from stochsched.cli.sweep import Sweep
from stochsched.cli.tasks import TASKS
from stochsched.cli.usage import usage
from stochsched.pipeline.run import schedule
from stochsched.registry import METHODS
from tests.import_sources import PYPSA, TRIANGLE, rts_files, write
from tests.markdown_pages import MANUAL, PAGES, Block, anchors, blocks, links, name_of, shell_lines
from tests.paths import ROOT

TUTORIAL = ROOT / "docs" / "tutorial.md"
# The commands that are not run here, and why. Any other command that is not stochsched fails the test.
NOT_RUN = {
    r"pip install |uv (sync|tool install|pip install) ?|git clone ": "it installs, as .ci/run does",
    r"pytest|ruff |mypy |\.ci/|python -m docs\.site$": "it is one of the checks that .ci/run makes",
    r"python -m docs\.generate$": "it writes to the checkout; test_generated_files_are_up_to_date runs its code",
    r"python experiments/": "a benchmark takes minutes, so the test only finds the script",
    r"python (examples/)?\w+\.py$": "test_examples.py runs every example",
    r"jupyter ": "it waits for a person; test_examples.py runs the notebooks",
    r"source \.venv|export \w+=": "it prepares the shell of a SLURM job",
}
# The parts of commands that are changed, and what takes their place.
CHANGED = {
    r"^uv run( --(group|extra|with) \S+)* ": "",
    # One rank runs it. The tests of solvers/sppy start several.
    r"^mpiexec -n \S+ ": "",
    # There is no SLURM to submit to. Hydra still checks the launcher's keys, and the jobs then run here.
    r"hydra/launcher=submitit_slurm( +hydra\.launcher\.\S+)*": "",
    # Other processes would not have the effort cut down.
    r"hydra/launcher=joblib": r"\g<0> hydra.launcher.n_jobs=1",
    r"hydra\.sweeper\.n_trials=\d+": "hydra.sweeper.n_trials=2",
}
LITTLE_EFFORT = {
    "search": {"moves": 1000, "restarts": 1, "polish": False},
    "swarm": {"particles": 1, "steps": 1},
    "model": {"load_blocks": 1},
    "iso": {"max_rounds": 1},
    "exact": {"gap": 0.5, "time_limit_s": 0.2},
    "milp": {"gap": 0.5, "time_limit_s": 0.2},
    "decomposition": {"max_iterations": 1},
    "sampling": {"histories": 2, "states": 4},
    "adequacy": {"max_samples": 20},
    "hydro": {"polish": False},
    "analysis": {"moves": False, "roster": False},
}


def with_little_effort(function, *arguments, **keywords):
    call = inspect.signature(function).bind(*arguments, **keywords)
    settings = call.arguments.get("settings") or Settings()
    settings = settings.replace(**LITTLE_EFFORT, bound=settings.bound or False)
    call.arguments["settings"] = settings.replace(
        model={"backup_levels": 0 if settings.model.backup_levels == 0 else 1},
        analysis={"profit_histories": min(settings.analysis.profit_histories, 10)},
    )
    return function(*call.args, **call.kwargs)


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    # Drawing is slow, and the tests of report/ do it.
    monkeypatch.setattr("stochsched.report.page.render_page", lambda *arguments: "")
    monkeypatch.setattr("stochsched.report.comparison_page.render_comparison", lambda *arguments: ("", {}))
    monkeypatch.setattr("stochsched.report.sweep.page.render_sweep", lambda *arguments: ("", {}))


@pytest.fixture
def little_effort(monkeypatch):
    for name in ("schedule", "evaluate", "compare", "assess", "plan_hydro"):
        monkeypatch.setitem(vars(stochsched), name, partial(with_little_effort, getattr(stochsched, name)))
    monkeypatch.setitem(EXIT_STATUS, "limit_not_met", 0)  # so little effort may fall short of the limits
    monkeypatch.setattr("stochsched.solvers.scenario_costs.DESCENT_WORK", 0)
    run = Sweep.run  # of a sweep, only the last job
    monkeypatch.setattr(Sweep, "run", lambda sweep, grid, *rest: run(sweep, grid[-1:], *rest))


@cache
def a_result():
    units = [{"name": n, "capacity_mw": 90, "forced_outage_rate": 0.1, "maintenance_periods": 1} for n in "AB"]
    case = Case(units=units, periods=[{"load_mw": [50], "lolp_limit": 0.5}] * 3)
    return schedule(case, Settings(method="nominal", report=False))  # with its full effort


def provide_files(given):
    """Make the files that a command supposes its reader to have, unless the page has made them."""
    missing = {key: Path(value) for key, value in given.items() if not Path(value).exists()}
    name = given.get("case", "rts79")
    if path := missing.get("repeat"):
        stochsched.write_run(a_result(), path)
    if path := missing.get("source"):
        if path.suffix == ".m":
            shutil.copy(TRIANGLE, path)
        else:
            write(path, rts_files() if "gmlc" in path.name.lower() else PYPSA)
    if path := missing.get("sampling.folder"):
        write(path, {"scenarios.csv": Path("scenarios.csv").read_text(encoding="utf-8")})
    if "case" in missing and name not in stochsched.bundled_cases() and given.get("task") != "new":
        write_starter(Path(name))
        units = pd.read_csv(Path(name, "units.csv"), comment="#", dtype=str)
        units.assign(mttr_h=50).to_csv(Path(name, "units.csv"), index=False)
    for key in {"schedule", "responses"} & missing.keys():
        plan = stochsched.schedule(stochsched.load_case(name), Settings(method="risk_levelling")).schedule
        table = pd.DataFrame(plan.items(), columns=["unit", "start"])
        missing[key].parent.mkdir(parents=True, exist_ok=True)
        (table if key == "schedule" else table[:1].assign(action="confirm")).to_csv(missing[key], index=False)


def run_command(line):
    if "submitit_slurm" in line:
        launcher = [word for word in shlex.split(line) if re.match("hydra[./]launcher", word)]
        assert main([*launcher, "--cfg", "hydra"]) == 0
    for pattern, replacement in CHANGED.items():
        line = re.sub(pattern, replacement, line)
    program, *arguments = shlex.split(line)
    if program != "stochsched":
        assert any(re.match(pattern, line) for pattern in NOT_RUN), f"{line}: run it, or say why not in NOT_RUN"
        for script in re.findall(r"^python (\S+\.py)", line):
            assert (ROOT / script).exists() or (ROOT / "examples" / script).exists()
        return
    provide_files(dict(word.split("=", 1) for word in arguments if "=" in word))
    assert main(arguments) == 0, line


def check_table(name, text):
    """A table that the page shows on its own must load as part of a case."""
    units = "".join(f"{unit},200,0.05,1,North\n" for unit in ("Coal", "Gas", "Dam"))
    tables = {
        "units.csv": f"unit,capacity_mw,forced_outage_rate,maintenance_periods,bus\n{units}",
        "load.csv": "period,load_mw\n" + "".join(f"{period},100\n" for period in range(1, 53)),
    }
    if name != "units.csv":
        tables["buses.csv"] = "bus,load_share\nNorth,0.5\nSouth,0.5\n"
    folder = Path("shown", Path(name).stem)
    write(folder, tables | {name: text})
    assert not [note for note in stochsched.load_case(folder).notes if name in note and "ignored" in note]


def provide_network(path):
    write(Path("network"), PYPSA)
    pytest.importorskip("pypsa").Network("network").export_to_netcdf(path)


def follow(page_blocks, capsys):
    """Do what each block says. Returns what each command printed."""
    said, names = [], {"stochsched": stochsched}
    commands = " ".join(block.text for block in page_blocks if block.language == "sh")
    for language, text, file in page_blocks:
        if language in ("sh", "bash"):
            for line in shell_lines(text):
                run_command(line)
                said.append(capsys.readouterr().out)
        elif language == "python":
            for path in re.findall(r'pypsa\.Network\("(.+)"\)', text):
                provide_network(path)
            if "result." in text and "result" not in names:
                names["result"] = a_result()
            exec(compile(text, "the manual", "exec"), names)
        elif language in ("csv", "yaml"):
            Path(file).parent.mkdir(parents=True, exist_ok=True)
            Path(file).write_text(text, encoding="utf-8")
            if not ("/" in file or file in commands or file == "scenarios.csv"):
                check_table(file, text)
        else:
            assert language in ("text", "signature"), f"nothing runs a block of {language!r}"
    return said


@pytest.mark.parametrize("page", [page for page in PAGES if page != TUTORIAL and any(blocks(page))], ids=name_of)
def test_the_page_runs(page, little_effort, capsys):
    follow(list(blocks(page)), capsys)


def test_the_examples_of_the_help_run(little_effort, capsys):
    examples = re.findall(r"^  (stochsched.*?)  ", usage(), re.MULTILINE)
    assert len(follow([Block("sh", line) for line in examples], capsys)) >= 5


def test_the_tutorial_runs_as_written(capsys):
    page_blocks = list(blocks(TUTORIAL))
    said = follow(page_blocks, capsys)
    assert [b.text for b in page_blocks if b.language == "text" and b.text.strip() not in "".join(said)] == []
    starts = stochsched.read_schedule("plan2/schedule.csv", stochsched.load_case("my_fleet"))
    assert abs(starts["Harbour-1"] - starts["Harbour-2"]) >= 5 and Path("plan/report.html").exists()
    costs = [int(re.search(r"Objective +([\d,]+)", text)[1].replace(",", "")) for text in said[-3:]]
    assert costs == sorted(costs)  # the optimum, the optimum under one more rule, and a plan that keeps that rule


def test_links_and_anchors_resolve():
    broken = []
    for page in PAGES:
        for link in links(page):
            file, _, anchor = link.partition("#")
            target = page.parent / file if file else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{name_of(page)}: {link}")
    assert broken == []


def test_generated_files_are_up_to_date():
    assert list(stale_files()) == [], "run: python -m docs.generate"


def test_the_manual_is_complete():
    index = ROOT / "docs" / "index.md"
    assert set(MANUAL) - {index.parent / link for link in links(index)} == {index}
    assert set(MANUAL) <= {ROOT / f"{page}.md" for pages in NAVIGATION.values() for page in pages}
    assert "docs/index.md" in links(ROOT / "README.md")
    api = (ROOT / "docs" / "reference" / "api.md").read_text(encoding="utf-8")
    assert [name for name in stochsched.__all__ if f"`{name}`" not in api] == []
    methods = (ROOT / "docs" / "methods.md").read_text(encoding="utf-8")
    assert [name for name in (*TASKS, *METHODS) if f"| `{name}`" not in methods] == []
    citation = (ROOT / "CITATION.cff").read_text(encoding="utf-8")
    licence = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]["license"]
    assert f"\nversion: {stochsched.__version__}\n" in citation and f"\nlicense: {licence}\n" in citation
