import ast
import subprocess
import sys
from graphlib import TopologicalSorter
from pathlib import Path

import pytest

import stochsched

PACKAGE = Path(stochsched.__file__).parent
# From the top down. Any other module at the package's top level is part of the base.
LAYERS = [
    "__main__",
    "cli",
    "studies",
    "__init__",
    "report",
    "pipeline",
    "analysis",
    "methods",
    "solvers",
    "search",
    "results",
    "model",
    "adequacy",
    "evaluation",
    "case",
]
DEPTH = {name: depth for depth, names in enumerate(LAYERS) for name in names.split()}


def imports_of(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import):
            yield from (alias.name for alias in node.names)
        elif isinstance(node, ast.ImportFrom):
            assert not node.level, f"{path}: relative import"
            yield node.module


def test_imports_point_one_way_and_hydra_stays_in_the_command():
    wrong = []
    for path in PACKAGE.rglob("*.py"):
        layer = path.relative_to(PACKAGE).parts[0].removesuffix(".py")
        assert layer in DEPTH or path.parent == PACKAGE, f"give {layer} a place in LAYERS"
        for name in imports_of(path):
            top, target, *_ = [*name.split("."), "__init__"]
            upward = top == "stochsched" and DEPTH.get(target, len(LAYERS)) < DEPTH.get(layer, len(LAYERS))
            if upward or (top in ("hydra", "omegaconf") and layer != "cli"):
                wrong.append(f"{path.relative_to(PACKAGE)} imports {name}")
    assert wrong == []


def run_time_imports(node):
    """(module, name) for each import, those inside functions too, but not those for annotations alone."""
    if isinstance(node, ast.Import):
        yield from ((alias.name, "") for alias in node.names)
    elif isinstance(node, ast.ImportFrom):
        yield from ((node.module, alias.name) for alias in node.names)
    elif not (isinstance(node, ast.If) and ast.unparse(node.test) == "TYPE_CHECKING"):
        for child in ast.iter_child_nodes(node):
            yield from run_time_imports(child)


def test_modules_form_no_cycle_and_keep_their_private_names():
    paths = {
        ".".join(path.relative_to(PACKAGE.parent).with_suffix("").parts).removesuffix(".__init__"): path
        for path in PACKAGE.rglob("*.py")
    }
    graph = TopologicalSorter()
    for importer, path in paths.items():
        for module, name in run_time_imports(ast.parse(path.read_text(encoding="utf-8"))):
            if module in paths:
                assert name == "__version__" or not name.startswith("_"), f"{importer} imports {module}.{name}"
                graph.add(importer, f"{module}.{name}" if f"{module}.{name}" in paths else module)
    assert len(list(graph.static_order())) > len(LAYERS)  # a CycleError names the modules


@pytest.mark.parametrize(
    ("code", "spared"),
    [
        ("from stochsched import *; assert callable(schedule)", {"hydra", "omegaconf", "pyomo"}),
        ("from stochsched.cli import main; main(['--help'])", {"hydra", "numba", "pandas", "matplotlib"}),
        ("from stochsched.cli import main; main(['task=check'])", {"highspy", "pandas", "matplotlib", "scipy.sparse"}),
    ],
)
def test_only_what_is_needed_is_loaded(code, spared, tmp_path):
    command = [sys.executable, "-c", f"{code}; import sys; print(*sys.modules)"]
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert not spared & set(done.stdout.splitlines()[-1].split())
    assert list(tmp_path.iterdir()) == []


def test_other_names_are_not_public():
    with pytest.raises(AttributeError, match="Record"):
        _ = stochsched.Record
