"""Solvers of the pairwise form: the schedule with y relaxed, then each period's roster whole."""
