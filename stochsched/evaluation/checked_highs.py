"""HiGHS reports failure only in return values, which are easily dropped. This one raises."""

from collections.abc import Callable
from typing import Any

import highspy

Status = highspy.HighsModelStatus

# The endings that say something of the model, or that a limit or Ctrl-C asked for.
ANSWERS = (
    Status.kOptimal, Status.kInfeasible, Status.kUnboundedOrInfeasible, Status.kModelEmpty, Status.kObjectiveBound,
    Status.kTimeLimit, Status.kIterationLimit, Status.kSolutionLimit, Status.kInterrupt,
)  # fmt: skip
# A warm start or a near tie can stall one algorithm where a cold start or another gets through.
RETRIES = (("solver", "choose"), ("simplex_strategy", 4), ("presolve", "on"), ("presolve", "off"), ("solver", "ipm"))


def _checked(name: str) -> Callable[..., Any]:
    def call(self: highspy.Highs, *arguments: Any) -> Any:
        status = getattr(highspy.Highs, name)(self, *arguments)
        if status == highspy.HighsStatus.kError:
            raise ValueError(f"HiGHS refused the model in {name}: a coefficient or a limit is too large or no number")
        return status

    return call


class CheckedHighs(highspy.Highs):
    """Silent and on one thread, since more would hang a forked child."""

    objective_unit = 1.0  # what 1 in its objective stands for
    addRows, addCols, addVars = _checked("addRows"), _checked("addCols"), _checked("addVars")

    def __init__(self, **options: float | str) -> None:
        super().__init__()
        self.silent()
        for name, value in {"threads": 1, **options}.items():
            self.setOptionValue(name, value)

    def setOptionValue(self, name: str, value: Any) -> highspy.HighsStatus:
        if (status := super().setOptionValue(name, value)) != highspy.HighsStatus.kOk:
            raise ValueError(f"HiGHS refused the option {name}={value}")
        return status

    def run(self, wanted: tuple[highspy.HighsModelStatus, ...] = ANSWERS) -> highspy.HighsStatus:
        """Solve to one of the `wanted` endings, or raise."""
        status = super().run()
        if self.getModelStatus() == Status.kNotset:
            # A thread's first solve fixes its pool, and that may have been another library's. 0 accepts any pool.
            self.setOptionValue("threads", 0)
            status = super().run()
        for name, value in RETRIES:
            if self.getModelStatus() in wanted:
                return status
            usual = self.getOptionValue(name)[1]
            self.clearSolver()
            self.setOptionValue(name, value)
            status = super().run()
            self.setOptionValue(name, usual)
        if self.getModelStatus() not in wanted:
            raise RuntimeError(f"HiGHS ended with the status '{self.modelStatusToString(self.getModelStatus())}'.")
        return status

    def optimise(self) -> None:
        """Solve a model that is known to have an optimum."""
        self.run((Status.kOptimal,))


def usable_threads() -> int:
    """The `threads` option with which HiGHS will run in this thread, for solves made through Pyomo."""
    probe = CheckedHighs()
    probe.addVar(0, 1)
    probe.optimise()
    return int(probe.getOptionValue("threads")[1])
