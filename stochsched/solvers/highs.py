"""HiGHS on plain arrays, for the models that are solved too often to go through Pyomo."""

import highspy
import numpy as np
from scipy import sparse

from stochsched.arrays import Floats

Status = highspy.HighsModelStatus


def new_model(
    cost: Floats, upper: Floats, matrix: sparse.sparray, row_lower: Floats, row_upper: Floats, integers: int = 0
) -> highspy.Highs:
    """Minimise over columns in [0, upper], of which the first `integers` are whole."""
    model = highspy.Highs()
    model.silent()
    # The first solve fixes the thread count for the process, and more than one hangs a forked child.
    model.setOptionValue("threads", 1)
    model.addRows(len(row_lower), row_lower, row_upper, 0, np.zeros(0, np.int32), np.zeros(0, np.int32), np.zeros(0))
    add_columns(model, cost, upper, matrix)
    model.changeColsIntegrality(integers, np.arange(integers, dtype=np.int32), np.ones(integers, np.uint8))
    return model


def add_columns(model: highspy.Highs, cost: Floats, upper: Floats, matrix: sparse.sparray) -> None:
    columns = sparse.csc_array(matrix, dtype=float)
    model.addCols(len(cost), cost, np.zeros(len(cost)), upper, columns.nnz, columns.indptr[:-1], columns.indices, columns.data)


def run(model: highspy.Highs) -> highspy.HighsModelStatus:
    """Solve. Ctrl-C stops the solver at its next check, and is then raised here."""
    model.run()
    return model.getModelStatus()
