"""Exact figures for a given schedule, and the rule checker."""
