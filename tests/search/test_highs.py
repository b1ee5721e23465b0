"""A failed solve is never taken for an answer, and another library's threads do no harm."""

from concurrent.futures import ThreadPoolExecutor

import highspy
import numpy as np
import pytest
from scipy import sparse

from stochsched.search import highs


def at_least_three(cost=2.0, coefficient=1.0):
    one = np.ones(1)
    return highs.new_model(cost * one, np.inf * one, sparse.csr_array([[coefficient]]), 3 * one, np.inf * one)


def test_solves_after_another_library_has_used_threads():
    def solve():
        other = highspy.Highs()
        other.silent()
        other.setOptionValue("threads", 3)
        other.addVariable(0, 1)
        assert other.run() == highspy.HighsStatus.kOk
        found = highs.solve_lp(at_least_three(), 10), highs.run(at_least_three()).bound
        assert other.run() == highspy.HighsStatus.kOk
        highspy.Highs.resetGlobalScheduler(True)
        return found

    with ThreadPoolExecutor(1) as pool:  # each thread has a pool of its own in HiGHS
        (values, duals), bound = pool.submit(solve).result()
    assert (values[0], duals[0], bound) == (3, 2, 6)


@pytest.mark.parametrize("solve", [highs.run, lambda model: highs.solve_lp(model, 10)])
def test_a_solve_with_no_answer_raises(solve):
    with pytest.raises(RuntimeError, match="Unbounded"):
        solve(at_least_three(cost=-1.0))


def test_a_refused_model_or_option_raises():
    with pytest.raises(ValueError, match="too large"):
        at_least_three(coefficient=1e30)
    with pytest.raises(ValueError, match="mip_gap"):
        at_least_three().setOptionValue("mip_gap", 0.1)
