"""A sweep's table, its figures and its page."""
