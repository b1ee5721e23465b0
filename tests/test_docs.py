"""The manual's commands, Python blocks and links. Quick commands are run; the others have their input read."""

import ast
import copy
import inspect
import re
import shlex
import tomllib
from functools import cache, partial
from pathlib import Path
from typing import NamedTuple

import hydra
import pandas as pd
import pytest
from hydra._internal.config_loader_impl import ConfigLoaderImpl
from hydra._internal.core_plugins.basic_sweeper import BasicSweeper
from hydra.core.override_parser.overrides_parser import OverridesParser
from markdown_it import MarkdownIt

import stochsched
from docs.generate import stale_files
from stochsched.case.planned import planned_outages
from stochsched.case.tables.starter import write_starter
from stochsched.cli import main
from stochsched.cli.launch import CONF
from stochsched.cli.overrides import read_command_line
from stochsched.cli.request import read_request
from stochsched.cli.tasks import TASKS
from stochsched.cli.usage import usage
from stochsched.features import proves
from stochsched.pipeline.loading import resolve
from tests.import_sources import PYPSA, TRIANGLE, rts_files, write
from tests.paths import ROOT

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
TUTORIAL = ROOT / "docs" / "tutorial.md"
load_case = cache(stochsched.load_case)


class Block(NamedTuple):
    language: str
    text: str
    caption: str  # the line above it


@cache
def tokens(page):
    return MarkdownIt("commonmark").enable("table").parse(page.read_text(encoding="utf-8"))


def inline(page):
    return [child for token in tokens(page) for child in token.children or ()]


def blocks(page):
    lines = page.read_text(encoding="utf-8").splitlines()
    return [Block(t.info, t.content, lines[t.map[0] - 1]) for t in tokens(page) if t.type == "fence"]


def commands_in(text):
    starts = r"^ *(?:uv run |mpiexec -n \S+ )?stochsched(?= |$)(.*)"
    return [shlex.split(rest, comments=True) for rest in re.findall(starts, text.replace("\\\n", ""), re.MULTILINE)]


def commands(page):
    fenced = [block.text for block in blocks(page) if block.language not in ("python", "text")]
    quoted = [code.content for code in inline(page) if code.type == "code_inline" and "..." not in code.content]
    return [command for text in (*fenced, *quoted) for command in commands_in(text)]


COMMANDS = {shlex.join(command): page for page in PAGES if page != TUTORIAL for command in commands(page)}
COMMANDS |= {shlex.join(c): None for c in commands_in(re.sub(r"(?<=\S)  +.*", "", usage()))}


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@cache
def composed(*overrides, folder=None):
    search = [f"hydra.searchpath=[file://{folder}]"] if folder else []
    with hydra.initialize_config_dir(str(CONF), version_base="1.3"):
        return hydra.compose("config", [*overrides, *search])


@cache
def a_result():
    units = [{"name": n, "capacity_mw": 90, "forced_outage_rate": 0.1, "maintenance_periods": 1} for n in "AB"]
    case = stochsched.Case(units=units, periods=[{"load_mw": [50], "lolp_limit": 0.5}] * 3)
    return stochsched.schedule(case, stochsched.Settings(method="nominal", report=False))


def provide_source(path):
    if path.suffix == ".m":
        path.parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(TRIANGLE.read_bytes())
    elif not path.suffix:
        write(path, rts_files() if "gmlc" in str(path).lower() else PYPSA)


def provide_files(given):
    """Make the files that a command supposes its reader to have."""
    name = given.get("case") or "rts79"
    if given.get("repeat"):
        stochsched.write_run(a_result(), given["repeat"])
    if source := given.get("source"):
        provide_source(Path(source))
    if given.get("task") in ("new", "import"):
        return
    if name not in stochsched.bundled_cases() and not Path(name).exists():
        write_starter(Path(name))
        if Path(name).is_dir():
            units = pd.read_csv(Path(name, "units.csv"), comment="#", dtype=str)
            units.assign(mttr_h=50).to_csv(Path(name, "units.csv"), index=False)
    outages = planned_outages(load_case(name) if name in stochsched.bundled_cases() else stochsched.load_case(name))
    starts = [(o.name, o.earliest_start or 1 + 5 * number % 45) for number, o in enumerate(outages)]
    tables = {
        given.get("schedule"): pd.DataFrame(starts, columns=["unit", "start"]),
        given.get("responses"): pd.DataFrame(starts[:1], columns=["unit", "start"]).assign(action="confirm"),
    }
    if folder := given.get("sampling.folder"):
        tables[f"{folder}/scenarios.csv"] = pd.DataFrame({"scenario": ["mild"], "probability": [1]})
    for path, table in tables.items():
        if path:
            Path(path).parent.mkdir(parents=True, exist_ok=True)
            table.to_csv(path, index=False)


def is_quick(request):
    settings = request.settings
    by_rule = settings.method in ("risk_levelling", "reserve_levelling") and not proves(settings)
    # The tutorial runs method=exact.
    small = request.task == "schedule" and len(request.case.units) < 10 and settings.method != "exact"
    scores = request.task in ("new", "check", "evaluate") and not settings.model.sampled
    imports = request.task == "import" and Path(request.source).exists()
    return scores or by_rule or small or imports


@pytest.mark.parametrize("command", COMMANDS)
def test_command(command):
    arguments, folder = shlex.split(command), None
    if {"--help", "--settings", "--version", "--cfg"} & set(arguments):
        assert main(arguments) == 0
        return
    if "--config-dir" in arguments:
        folder = Path(arguments[arguments.index("--config-dir") + 1]).absolute()
        (path,) = re.findall(rf"`({folder.name}/\S+\.yaml)`", COMMANDS[command].read_text(encoding="utf-8"))
        Path(path).parent.mkdir(parents=True)
        Path(path).write_text(next(block.text for block in blocks(COMMANDS[command]) if block.language == "yaml"))
    line = read_command_line(arguments)
    assert not line.unknown
    parser = OverridesParser.create()
    (jobs,) = BasicSweeper.split_arguments(parser.parse_overrides(line.overrides), None)
    assert line.multirun or len(jobs) == 1
    for job in jobs[:: max(len(jobs) - 1, 1)]:  # the first and the last
        # Composing is slow, and is needed only for Hydra's own keys and for groups.
        groups = [text for text in job if re.match(r"hydra[./](?!run.dir|sweep.dir)|experiment=", text) or folder]
        values = parser.parse_overrides([text for text in job if text not in groups and not text.startswith("hydra")])
        config = copy.deepcopy(composed(*groups, folder=folder))
        ConfigLoaderImpl._apply_overrides_to_config(values, config)
        provide_files({override.key_or_group: override.value() for override in values})
        bundled = config.case in stochsched.bundled_cases()
        request = read_request(config, job, load_case if bundled else stochsched.load_case)
        if request.task == "schedule":
            resolve(request.settings, request.case)
        if is_quick(request) and not line.multirun:
            result = TASKS[request.task].run(request, lambda progress: None)
            assert result.status == "ok" or request.schedule  # the schedule that stands in for the reader's is poor


def test_the_tutorial_runs_as_written(capsys, monkeypatch):
    monkeypatch.setattr("stochsched.report.page.render_page", lambda *arguments: "")  # drawing is slow
    said = []
    for block in blocks(TUTORIAL):
        if block.language == "csv":
            Path(block.caption.strip("`")).write_text(block.text, encoding="utf-8")
        elif block.language == "text":
            assert block.text.strip() in said[-1]
        else:
            (command,) = commands_in(block.text)
            assert main(command) == 0
            said.append(capsys.readouterr().out)
    starts = stochsched.read_schedule("plan2/schedule.csv", stochsched.load_case("my_fleet"))
    assert abs(starts["Harbour-1"] - starts["Harbour-2"]) >= 5 and Path("plan/report.html").exists()
    costs = [int(re.search(r"Objective +([\d,]+)", text)[1].replace(",", "")) for text in said[-3:]]
    assert costs == sorted(costs)  # the optimum, the optimum under one more rule, and a plan that keeps that rule


def check_calls(code):
    for call in (node for node in ast.walk(ast.parse(code)) if isinstance(node, ast.Call)):
        module, _, name = ast.unparse(call.func).partition(".")
        if module == "stochsched":
            inspect.signature(getattr(stochsched, name)).bind(*call.args, **{k.arg: k for k in call.keywords})


LITTLE_EFFORT = {
    "report": False,
    "search": {"moves": 1000, "restarts": 1, "polish": False},
    "swarm": {"particles": 1, "steps": 1},
    "iso": {"max_rounds": 1},
    "exact": {"time_limit_s": 0.2},
    "milp": {"time_limit_s": 0.2},
    "adequacy": {"max_samples": 2},
}


def with_little_effort(function, position, *arguments, settings=None, **keywords):
    settings = arguments[position] if len(arguments) > position else settings or stochsched.Settings()
    return function(
        *arguments[:position], settings=settings.replace(**LITTLE_EFFORT, bound=settings.bound or False), **keywords
    )


@pytest.mark.parametrize(
    "page", [p for p in PAGES if any(b.language == "python" for b in blocks(p))], ids=Path.name.fget
)
def test_python_blocks(page, monkeypatch):
    names = {"stochsched": stochsched, "result": a_result(), "case": a_result().case}
    for name, position in {"schedule": 1, "compare": 1, "assess": 2}.items():
        function = partial(with_little_effort, getattr(stochsched, name), position)
        monkeypatch.setitem(vars(stochsched), name, function)
    monkeypatch.setitem(
        vars(stochsched), "load_case", lambda name: load_case(Path(name).absolute() if Path(name).exists() else name)
    )
    Path("outputs/my_sweep").mkdir(parents=True)
    Path("outputs/my_sweep/sweep.csv").write_text(
        "model.max_simultaneous,model.shortage_penalty,status,lole_hours\n4,50,ok,2\n6,50,ok,1\n"
    )
    for block in blocks(page):
        if block.language == "python" and "import pypsa" in block.text:
            check_calls(block.text)  # PyPSA is optional and slow, and test_export.py solves in it
        elif block.language == "python":
            exec(compile(block.text, str(page), "exec"), names)


def anchors(page):
    titles = [
        after.content for t, after in zip(tokens(page), tokens(page)[1:], strict=False) if t.type == "heading_open"
    ]
    return {re.sub(r"[^\w -]", "", title.lower()).replace(" ", "-") for title in titles}


def links(page):
    targets = (token.attrs.get("href") or token.attrs.get("src") for token in inline(page))
    return [target for target in targets if target and "://" not in target]


def test_links_and_anchors_resolve():
    broken = []
    for page in PAGES:
        for link in links(page):
            file, _, anchor = link.partition("#")
            target = page.parent / file if file else page
            if not target.exists() or (anchor and anchor not in anchors(target)):
                broken.append(f"{page.name}: {link}")
    assert broken == []


def test_generated_files_are_up_to_date():
    assert list(stale_files()) == [], "run: python -m docs.generate"


def test_the_manual_is_complete():
    assert {f"docs/{page.name}" for page in PAGES[1:]} <= set(links(PAGES[0]))
    api, methods = ((ROOT / "docs" / name).read_text(encoding="utf-8") for name in ("reference/api.md", "methods.md"))
    assert [name for name in stochsched.__all__ if not re.search(rf"`{name}\b", api)] == []
    assert [task for task in TASKS if f"| `{task}`" not in methods] == []
    citation = (ROOT / "CITATION.cff").read_text(encoding="utf-8")
    licence = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]["license"]
    assert f"\nversion: {stochsched.__version__}\n" in citation and f"\nlicense: {licence}\n" in citation
