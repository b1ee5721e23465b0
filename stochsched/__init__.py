"""Schedule power plant maintenance under random failures, with exact reliability figures.

The library does what the command does, without Hydra. It prints nothing, and writes only when asked.

```python
import stochsched

result = stochsched.schedule(stochsched.load_case("rts79"))
stochsched.write_run(result, "outputs/rts79")
```

A schedule is a mapping from each outage's name to its first period, counted from 1. Tables are pandas DataFrames with
the run folder's columns. Results and figures both show in a notebook. Each function that runs a task takes
`on_progress=`, which is called with a `Progress`. `__version__` is the version, as in `summary.json`.

Bad input raises `InputError`, and `InfeasibleError` means that no schedule obeys the rules. Limits that are not met
raise nothing, and nor does Ctrl-C once there is a schedule. So look at the result's `status`.

## What is stable

From one release to the next, these may gain things but do not break:

- the names that `stochsched` itself exports, with their documented arguments and attributes;
- what a method, an outer optimiser or an ISO rule of your own is given, and what it returns;
- the components of the Pyomo model that are listed under `schedule`;
- the command's keys and exit statuses;
- the files and columns of cases and run folders.

Other modules, the Pyomo model's other components, and the wording of messages may change. So may the schedule that a
heuristic finds for a seed, which is why `run.json` records the versions.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from stochsched.errors import InfeasibleError, InputError
from stochsched.version import __version__

if TYPE_CHECKING:
    from stochsched.case import *  # noqa: F403 (`__all__` below says which of its names are ours)
    from stochsched.case.importers import import_case
    from stochsched.pipeline.comparison import compare
    from stochsched.pipeline.named_problem import Problem, Score
    from stochsched.pipeline.run import assess, evaluate, plan_hydro, schedule
    from stochsched.progress import Progress
    from stochsched.report import write_run
    from stochsched.report.charts import plot
    from stochsched.report.export import apply_to_pypsa, availability, write_excel
    from stochsched.results.result import Assessment, Comparison, Result
    from stochsched.settings import Settings
    from stochsched.solvers.interface import Penalty

__all__ = [
    "Assessment",
    "Bus",
    "Capacity",
    "Case",
    "Comparison",
    "Forbidden",
    "Group",
    "InfeasibleError",
    "InputError",
    "Line",
    "LineLimit",
    "MaintenanceCost",
    "Outage",
    "PastRepair",
    "Penalty",
    "Period",
    "Pool",
    "Problem",
    "Progress",
    "Relation",
    "Resource",
    "ResourceUse",
    "Result",
    "Score",
    "Settings",
    "Store",
    "Unit",
    "Water",
    "ZoneLimit",
    "ZoneLoad",
    "__version__",
    "apply_to_pypsa",
    "assess",
    "availability",
    "bundled_cases",
    "compare",
    "evaluate",
    "import_case",
    "load_case",
    "plan_hydro",
    "plot",
    "read_responses",
    "read_schedule",
    "schedule",
    "write_case",
    "write_excel",
    "write_run",
]

# A name is imported when first used, since Numba and pandas take seconds to load.
_EXPORTS = {
    "pipeline.run": "assess plan_hydro evaluate schedule",
    "case": "Bus Case Line LineLimit Period Unit bundled_cases load_case read_responses read_schedule write_case",
    "case.importers": "import_case",
    "case.rules": "Capacity Forbidden Group MaintenanceCost Outage Relation Resource ResourceUse Water",
    "case.zonal": "PastRepair Pool Store ZoneLimit ZoneLoad",
    "pipeline.comparison": "compare",
    "report": "write_run",
    "report.export": "apply_to_pypsa availability write_excel",
    "report.charts": "plot",
    "pipeline.named_problem": "Problem Score",
    "solvers.interface": "Penalty",
    "progress": "Progress",
    "results.result": "Assessment Comparison Result",
    "settings": "Settings",
}

if not TYPE_CHECKING:  # or type checkers would accept any name

    def __getattr__(name: str) -> object:
        for module, names in _EXPORTS.items():
            if name in names.split():
                return getattr(import_module(f"stochsched.{module}"), name)
        raise AttributeError(f"module 'stochsched' has no attribute {name!r}")


def __dir__() -> list[str]:
    return list(__all__)
