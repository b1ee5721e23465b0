from stochsched.arrays import Ints
from stochsched.methods.result import Findings, OnProgress
from stochsched.model.problem import Problem
from stochsched.settings import Settings


def analyse(problem: Problem, settings: Settings, choice: Ints, report: OnProgress) -> Findings:
    return Findings()
