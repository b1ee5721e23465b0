"""The default solver. Given the units out, a period's recourse is a number, so it searches over starts alone."""
