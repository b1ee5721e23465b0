"""mpi-sppy, imported and run without its messages, log files and logging handlers."""

import io
import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout
from unittest.mock import patch

from stochsched.solvers.sppy.ranks import load_mpi

__all__ = ["MPI", "PH", "Field", "LShapedMethod", "LagrangianOuterBound", "PHHub", "WheelSpinner", "spoke", "sputils"]


@contextmanager
def _keeping_root_logger() -> Iterator[None]:
    """mpi-sppy calls `logging.debug`, which gives a bare root logger a handler for good."""
    handler = logging.NullHandler()
    logging.root.addHandler(handler)
    try:
        yield
    finally:
        logging.root.removeHandler(handler)


MPI = load_mpi()
if MPI is None:  # mpi-sppy then stands in for MPI, but only after an ImportError
    sys.modules["mpi4py.MPI"] = None  # type: ignore[assignment]

_logger = logging.getLogger("mpisppy")
_handlers, _level = list(_logger.handlers), _logger.level
with redirect_stdout(io.StringIO()), _keeping_root_logger():
    import mpisppy.log

    with patch.object(mpisppy.log, "setup_logger"):
        from mpisppy.opt.ph import PH
        from mpisppy.utils import sputils

        if MPI is not None:
            from mpisppy.cylinders import spoke
            from mpisppy.cylinders.hub import PHHub
            from mpisppy.cylinders.lagrangian_bounder import LagrangianOuterBound
            from mpisppy.cylinders.spwindow import Field
            from mpisppy.opt.lshaped import LShapedMethod
            from mpisppy.spin_the_wheel import WheelSpinner
_logger.handlers[:] = _handlers
_logger.setLevel(_level)

ALONE = mpisppy.COMM_WORLD if MPI is None else MPI.COMM_SELF


@contextmanager
def quiet() -> Iterator[None]:
    with patch.object(mpisppy.tt_timer, "toc"), _keeping_root_logger():
        yield
