"""The outer optimiser, over the backup probabilities. A particle is a shift of each log-odds from that of FOR."""

import logging.config
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any, Protocol
from unittest.mock import patch

import numpy as np

from stochsched.arrays import Floats
from stochsched.errors import InputError
from stochsched.plug_ins import load_plug_in, users_code
from stochsched.settings import Settings

LOWEST_SHIFT, HIGHEST_SHIFT = -2.0, 3.0
FASTEST = (HIGHEST_SHIFT - LOWEST_SHIFT) / 2  # in one step

Bounds = tuple[Floats, Floats]


class Optimiser(Protocol):
    def ask(self) -> Floats:
        """[particle, probability]: the positions to score next."""

    def tell(self, fitness: Floats) -> None:
        """[particle]: their fitness, of which less is better."""


def new_optimiser(size: int, remembered: Floats | None, settings: Settings, random: np.random.Generator) -> Optimiser:
    """The first particle starts at ρ = FOR, and the second at `remembered`, the last round's best."""
    bounds = np.full(size, LOWEST_SHIFT), np.full(size, HIGHEST_SHIFT)
    start = random.uniform(*bounds, (settings.swarm.particles, size))
    start[0] = 0
    if remembered is not None:
        start[1:2] = remembered
    kinds: dict[str, Any] = {"pso": ParticleSwarm, "random": RandomSearch}
    return kinds.get(settings.swarm.update, _UsersOptimiser)(start, bounds, settings, random)


class ParticleSwarm:
    """The velocity and position updates of Fig. 3, by pyswarms."""

    def __init__(self, start: Floats, bounds: Bounds, settings: Settings, random: np.random.Generator) -> None:
        self.bounds, self.random = bounds, random
        with _contained(0):
            from pyswarms import backend
            from pyswarms.backend.handlers import BoundaryHandler, VelocityHandler

            self.backend, self.topology = backend, backend.topology.Star()
            self.walls, self.brakes = BoundaryHandler("nearest"), VelocityHandler("unmodified")
        self.swarm = backend.Swarm(
            position=start,
            velocity=random.uniform(-FASTEST, FASTEST, start.shape) / 2,
            options={"w": settings.swarm.inertia, "c1": settings.swarm.cognitive, "c2": settings.swarm.social},
            pbest_cost=np.full(len(start), np.inf),
        )

    def ask(self) -> Floats:
        return self.swarm.position

    def tell(self, fitness: Floats) -> None:
        swarm, topology = self.swarm, self.topology
        swarm.current_cost = fitness
        with _contained(int(self.random.integers(2**32))):
            swarm.pbest_pos, swarm.pbest_cost = self.backend.compute_pbest(swarm)
            swarm.best_pos, swarm.best_cost = topology.compute_gbest(swarm)
            swarm.velocity = topology.compute_velocity(swarm, (-FASTEST, FASTEST), self.brakes, self.bounds)
            swarm.position = topology.compute_position(swarm, self.bounds, self.walls)


class RandomSearch(ParticleSwarm):
    """The swarm's control in experiments: the same start, and then every position drawn afresh."""

    def tell(self, fitness: Floats) -> None:
        self.swarm.position = self.random.uniform(*self.bounds, self.swarm.position.shape)


class _UsersOptimiser:
    def __init__(self, start: Floats, bounds: Bounds, settings: Settings, random: np.random.Generator) -> None:
        self.name, self.size = settings.swarm.update, start.shape[1]
        make = load_plug_in("swarm.update", self.name)
        with users_code("swarm.update", self.name):
            self.own = make(start, bounds, settings, random)

    def ask(self) -> Floats:
        with users_code("swarm.update", self.name):
            positions = np.array(self.own.ask(), float)
        if positions.shape[1:] != (self.size,) or not len(positions):
            fault = f"the shape {positions.shape}, expected a row of {self.size} for each particle"
        elif len(outside := np.argwhere(~((positions >= LOWEST_SHIFT) & (positions <= HIGHEST_SHIFT)))):
            fault = (
                f"{positions[*outside[0]]:g} at {outside[0].tolist()}, expected {LOWEST_SHIFT:g} to {HIGHEST_SHIFT:g}"
            )
        else:
            return positions
        raise InputError(f"swarm.update={self.name}: your ask() returned {fault}")

    def tell(self, fitness: Floats) -> None:
        with users_code("swarm.update", self.name):
            self.own.tell(fitness)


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
