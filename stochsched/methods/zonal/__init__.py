"""Limits on the risk in single zones, measured by sampling and enforced in the ISO's loop."""
