"""Adequacy across zones, by Monte Carlo."""
