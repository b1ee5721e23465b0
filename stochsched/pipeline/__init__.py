"""From a case and its settings to a result: load, solve, bound, analyse and conclude."""
