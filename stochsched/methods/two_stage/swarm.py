"""The particle swarm over backup probabilities, on pyswarms."""

import logging.config
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from unittest.mock import patch

import numpy as np

from stochsched.arrays import Floats
from stochsched.settings import SwarmSettings

# A particle is a shift of each log-odds from that of FOR.
LOWEST_SHIFT, HIGHEST_SHIFT = -2.0, 3.0


@contextmanager
def _contained(seed: int) -> Iterator[None]:
    """pyswarms draws from NumPy's global generator, rewires the root logger and writes report.log."""
    state = np.random.get_state()
    np.random.seed(seed)
    try:
        with patch.object(logging.config, "dictConfig"):
            yield
    finally:
        np.random.set_state(state)


def run_swarm(
    fitness: Callable[[Floats, int, int], float],
    size: int,
    settings: SwarmSettings,
    random: np.random.Generator,
    remembered: Floats | None,
) -> None:
    """Minimise `fitness(position, step, particle)`.

    The first particle starts at ρ = FOR, and the second at `remembered`, the last round's best.
    """
    bounds = (np.full(size, LOWEST_SHIFT), np.full(size, HIGHEST_SHIFT))
    reach = (HIGHEST_SHIFT - LOWEST_SHIFT) / 2
    position = random.uniform(*bounds, (settings.particles, size))
    position[0] = 0
    if remembered is not None:
        position[1:2] = remembered
    with _contained(0):
        from pyswarms import backend
        from pyswarms.backend.handlers import BoundaryHandler, VelocityHandler

        topology, walls, brakes = (
            backend.topology.Star(),
            BoundaryHandler("nearest"),
            VelocityHandler("unmodified"),
        )
    swarm = backend.Swarm(
        position=position,
        velocity=random.uniform(-reach, reach, position.shape) / 2,
        options={"w": settings.inertia, "c1": settings.cognitive, "c2": settings.social},
        pbest_cost=np.full(settings.particles, np.inf),
    )
    for step in range(1, settings.steps + 1):
        swarm.current_cost = np.array([fitness(row, step, number) for number, row in enumerate(swarm.position, 1)])
        if settings.update == "random":
            swarm.position = random.uniform(*bounds, position.shape)
            continue
        with _contained(int(random.integers(2**32))):
            swarm.pbest_pos, swarm.pbest_cost = backend.compute_pbest(swarm)
            swarm.best_pos, swarm.best_cost = topology.compute_gbest(swarm)
            swarm.velocity = topology.compute_velocity(swarm, (-reach, reach), brakes, bounds)
            swarm.position = topology.compute_position(swarm, bounds, walls)
