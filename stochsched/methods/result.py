"""What an analysis reports and hands back. These names live in `results/outcome.py`."""

from stochsched.results.outcome import Findings, OnProgress, Progress

__all__ = ["Findings", "OnProgress", "Progress"]
