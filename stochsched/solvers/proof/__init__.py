"""Proven lower bounds on the exact objective: by listing sets of units out, or by a convex relaxation."""
