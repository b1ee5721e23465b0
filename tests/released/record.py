"""Records what the installed release does, in the working folder. See tests/data/release-1/README.md."""

import inspect
import json
import runpy
import shutil
from pathlib import Path

from pydantic import BaseModel

import stochsched
from stochsched.cli import main

QUICK = ["report=false", "search.moves=200"]
PLAIN, WHOLE = "case=inputs/plain", "case=inputs/every_table"
RUNS = {
    "schedule": [PLAIN, "bound=true"],
    "requests": [PLAIN, "method=requests"],
    "evaluate": [PLAIN, "task=evaluate", "schedule=inputs/plain_schedule.csv"],
    "compare": [PLAIN, "task=compare", "compare.methods=[nominal,exact,risk_levelling,reserve_levelling]"],
    "adequacy": [WHOLE, "task=adequacy", "schedule=inputs/every_table_schedule.csv"],
    "every_table": [f"{WHOLE}.xlsx", "method=nominal", "scenarios=file", "sampling.folder=inputs/scenarios"],
    "hydro": [WHOLE, "task=hydro"],
}
SWEEP = ["-m", PLAIN, "task=evaluate", "schedule=inputs/plain_schedule.csv", "analysis.moves=false", *QUICK]
SWEEP += ["model.shortage_penalty=50,500", "model.max_simultaneous=1,2"]
FLAGS = [["--help"], ["-h"], ["--version"], ["--settings"], ["--settings", "limit"], ["seed=1", "--cfg", "job"]]
MODULES = ("stochsched", "stochsched.case", "stochsched.errors", "stochsched.report.sweep.plots")
# Of the modules that have no __all__.
DOCUMENTED = ("InputError", "InfeasibleError", "lines", "heat_map", "main_effects")


def parameters(thing):
    """Name, kind and default of each argument of a function, or of each field of a record."""
    if isinstance(thing, type) and issubclass(thing, BaseModel):
        fields = {name: field for name, field in thing.model_fields.items() if not field.exclude}
        return [[name, "KEYWORD_ONLY", _default(field)] for name, field in fields.items()]
    if not inspect.isfunction(thing):
        return []
    found = inspect.signature(thing).parameters.values()
    return [[p.name, p.kind.name, "required" if p.default is p.empty else repr(p.default)] for p in found]


def _default(field):
    if field.is_required():
        return "required"
    default = field.get_default(call_default_factory=True)
    return "a group" if isinstance(default, BaseModel) else repr(default)


def public_names():
    modules = {name: __import__(name, fromlist=["*"]) for name in MODULES}
    return {
        f"{path}.{name}": parameters(getattr(module, name))
        for path, module in modules.items()
        for name in getattr(module, "__all__", DOCUMENTED)
        if hasattr(module, name)
    }


def default_settings():
    found = {}
    for key, value in stochsched.Settings().model_dump(mode="json").items():
        found |= {f"{key}.{name}": own for name, own in value.items()} if isinstance(value, dict) else {key: value}
    return found


def script_figures():
    return runpy.run_path("script.py")["figures"]


def _store(name, groups):
    """JSON with a line for each entry."""
    parts = [
        f'"{group}": {{\n' + ",\n".join(f"  {json.dumps(k)}: {json.dumps(v)}" for k, v in entries.items()) + "\n}"
        for group, entries in groups.items()
    ]
    Path(name).write_text("{" + ",\n".join(parts) + "}\n")


if __name__ == "__main__":
    stochsched.write_case(stochsched.load_case("inputs/every_table"), "inputs/every_table.xlsx", overwrite=True)
    statuses = {name: main([*words, *QUICK, f"hydra.run.dir=runs/{name}"]) for name, words in RUNS.items()}
    main([*SWEEP, "hydra.sweep.dir=sweep"])
    flags = {" ".join(words): main(words) for words in FLAGS}
    _store("interface.json", {"names": public_names(), "settings": default_settings(), "flags": flags})
    _store("figures.json", {"script": script_figures(), "exit statuses": statuses})
    # Hydra's records and the logs name this machine's paths, and drawings are large.
    for pattern in (".hydra", "multirun.yaml", "*.log", "*.html", "*.pdf", "plots", "built", "written", "plan.xlsx"):
        for path in list(Path().rglob(pattern)):
            shutil.rmtree(path) if path.is_dir() else path.unlink()
