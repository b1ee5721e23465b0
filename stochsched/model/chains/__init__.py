"""The pairwise form, in which each unit has a named backup at each level."""
