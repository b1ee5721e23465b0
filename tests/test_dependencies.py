"""What the package imports and what pyproject.toml declares must agree."""

import ast
import sys
import tomllib
from importlib.metadata import packages_distributions

from packaging.requirements import Requirement
from packaging.utils import canonicalize_name

from tests.paths import ROOT

PROJECT = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
REQUIRED = [Requirement(text) for text in PROJECT["dependencies"]]
OPTIONAL = [Requirement(text) for extra in ("mpi", "pypsa") for text in PROJECT["optional-dependencies"][extra]]
# openpyxl parses safely if it finds defusedxml, and Hydra finds its plug-ins.
LOADED_BY_OTHERS = {"defusedxml", "hydra-joblib-launcher", "hydra-submitit-launcher"}


def imported_modules():
    for path in (ROOT / "stochsched").rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_bytes())):
            if isinstance(node, ast.Import):
                yield from (alias.name for alias in node.names)
            elif isinstance(node, ast.ImportFrom) and not node.level:
                yield node.module


def test_imports_and_declarations_agree():
    tops = {module.partition(".")[0] for module in imported_modules()} - sys.stdlib_module_names - {"stochsched"}
    providers = packages_distributions()
    # Any of Hydra's plug-ins provides hydra_plugins.
    imported = {canonicalize_name(name) for top in tops - {"hydra_plugins"} for name in providers.get(top, [top])}
    required, optional = ({canonicalize_name(each.name) for each in listed} for listed in (REQUIRED, OPTIONAL))
    assert imported - optional == required - LOADED_BY_OTHERS


def test_every_dependency_has_a_lower_bound():
    assert [each.name for each in REQUIRED + OPTIONAL if ">=" not in str(each.specifier)] == []
