"""The two-stage MILP as an LP or MPS file, for any solver to read."""

import re
from collections import Counter
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any

import pyomo.environ as pyo

from stochsched.errors import InputError
from stochsched.model.milp.builder import build_model
from stochsched.model.problem import Problem
from stochsched.model.scenario_sets import build_scenarios
from stochsched.settings import Settings

COMMENT = {"lp": "\\", "mps": "*"}
HEADER = """stochsched's two-stage MILP, under the scenarios' nominal weights. Names hold the paper's equation numbers.
The objective is the expected cost of operation, plus each outage's cost above that of its cheapest start.
Not in this file: the ISO's penalty and its limits on risk, which a solve learns by cuts from the exact risks,
the weights that the swarm learns, and any constraints from customise=."""


def model_to_export(problem: Problem, settings: Settings, task: str = "schedule") -> pyo.ConcreteModel:
    """Refuses a run that has no such model, or too large a one. The settings must be resolved."""
    if task == "hydro" or settings.model.backup == "chains":
        cause = "task=hydro" if task == "hydro" else "model.backup=chains"
        raise InputError(f"export: {cause} solves no single MILP to write as lp or mps. Leave those out of export.")
    if (scenarios := build_scenarios(problem.system, settings)) is None:
        raise InputError(
            f"export: method={settings.method} with scenarios=all lists no scenarios, so it has no MILP to write as "
            "lp or mps. Use method=nominal or swarm, with scenarios=contingency, sampled or file."
        )
    try:
        return build_model(problem, scenarios, settings.model.load_blocks)
    except InputError as error:
        raise InputError(f"export: the MILP is too large to write as lp or mps. {error}") from None


def model_file(model: pyo.ConcreteModel, form: str) -> bytes:
    used = Counter[str]()

    def label(component: Any) -> str:
        """The Pyomo name, in the characters that both formats allow. Names that then clash are numbered."""
        name = re.sub(r"[^A-Za-z0-9_.,()]", "_", component.name.replace("[", "(").replace("]", ")"))[:240]
        used[name] += 1
        return name if used[name] == 1 else f"{name}#{used[name]}"

    with TemporaryDirectory() as folder:
        model.write(str(path := Path(folder, f"model.{form}")), io_options={"labeler": label})
        return "".join(f"{COMMENT[form]} {line}\n" for line in HEADER.splitlines()).encode() + path.read_bytes()
