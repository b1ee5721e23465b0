"""Small linear programmes, straight to HiGHS. SciPy's `linprog` takes far longer to prepare one than to solve it."""

import highspy
import numpy as np


def minimum(cost, *, at_most=None, equal=None, bounds=None):
    """The least cost and its point. `at_most` and `equal` are each a matrix and its right side."""
    none = np.zeros((0, len(cost))), []
    (below, most), (level, side) = at_most or none, equal or none
    matrix, highs = np.vstack([below, level]).astype(float), highspy.Highs()
    highs.silent()
    highs.setOptionValue("presolve", "off")
    low, high = np.array(bounds or [(0, np.inf)] * len(cost), float).T.copy()
    highs.addVars(len(cost), low, high)
    highs.changeColsCost(len(cost), np.arange(len(cost)), np.array(cost, float))
    rows, columns = matrix.nonzero()
    sides = np.concatenate([np.full(len(most), -np.inf), side]), np.concatenate([most, side])
    highs.addRows(len(matrix), *sides, len(rows), rows.searchsorted(range(len(matrix))), columns, matrix[rows, columns])
    highs.run()
    assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    return highs.getObjectiveValue(), np.array(highs.getSolution().col_value)
