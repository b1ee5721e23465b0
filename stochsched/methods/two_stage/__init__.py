"""The main paper's method: the two-stage model inside the swarm, inside the ISO's loop."""
