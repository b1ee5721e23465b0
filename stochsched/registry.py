"""The record of each method. `--help`, refusals, notes on unused settings, task=compare and the manual read it.

A new method is a folder in `methods/` and one entry in `METHODS`.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from pkgutil import resolve_name
from typing import Any

# The settings that only some methods read, by key or by group.
ISO_LOOP = ("model.load_blocks", "iso.rule", "iso.max_rounds", "iso.penalty", "iso.penalty_growth")
ANNEALING = ("search", "seed")
PROOF = ("exact", *ANNEALING)

# The features that only some methods have, by their names in `features.py`.
TWO_STAGE_FEATURES = (
    "pyomo",
    "scenario_set",
    "network",
    "must_run",
    "cvar",
    "model_measure",
    "chains",
    "customise",
    "gap_batches",
)


@dataclass(frozen=True)
class Method:
    """`run` names a function from `(problem, settings, report)` to an `Outcome`, as `module:name` in `methods/`."""

    about: str
    run: str
    reads: tuple[str, ...] = ()
    features: tuple[str, ...] = ()
    lacks: str = "has no two-stage model"  # why it refuses the other features
    proves: bool | tuple[str, ...] = False  # whether it bounds its own aim: always, or under any of these settings
    seeks_least_cost: bool = True  # so search.polish may finish its schedule
    follows_requests: bool = False  # so the starts in schedule=FILE are its requests
    needs_requests: bool = False
    sees_zones: bool = False  # otherwise it is run again, under cuts that keep the zones within their limits
    rerun: str | None = None  # a quicker function for that

    @property
    def two_stage(self) -> bool:
        return "scenario_set" in self.features

    @property
    def has_swarm(self) -> bool:
        return self.two_stage and "swarm" in self.reads

    def function(self, again: bool = False) -> Callable[..., Any]:
        """It is imported only now, since the solvers are slow to load."""
        return resolve_name(f"stochsched.methods.{self.rerun if again and self.rerun else self.run}")


METHODS = {
    "swarm": Method(
        "least cost within the limits, by swarm search (the default)",
        "two_stage.run:run_two_stage",
        reads=("swarm", *ISO_LOOP, *ANNEALING),
        features=TWO_STAGE_FEATURES,
        sees_zones=True,
    ),
    "nominal": Method(
        "the same with no swarm: quicker",
        "two_stage.run:run_two_stage",
        reads=(*ISO_LOOP, *ANNEALING),
        features=TWO_STAGE_FEATURES,
        sees_zones=True,
    ),
    "exact": Method(
        "the same over all failure states, with a proven gap",
        "exact.run:run_exact",
        features=("gap_batches",),
        lacks="solves over all failure states by convolution",
        proves=True,
        rerun="exact.run:run_without_proof",
    ),
    "requests": Method(
        "least change to the owners' requested starts, proven",
        "requests.run:run_requests",
        proves=True,
        seeks_least_cost=False,
        follows_requests=True,
        needs_requests=True,
    ),
    "requests_dp": Method(
        "the same by a published heuristic",
        "requests.run:run_requests_dp",
        reads=("requests",),
        seeks_least_cost=False,
        follows_requests=True,
        needs_requests=True,
    ),
    "risk_levelling": Method(
        "largest outage first, each where risk is least",
        "requests.run:run_risk_levelling",
        seeks_least_cost=False,
        follows_requests=True,
    ),
    "reserve_levelling": Method(
        "an even reserve, with no costs",
        "reserve_levelling.run:run_levelling",
        reads=("levelling.rule",),
        seeks_least_cost=False,
        proves=("levelling.rule=optimal", "levelling.rule=squares"),
    ),
}
DEFAULT, WITHOUT_SWARM = "swarm", "nominal"
OWN_SETTINGS = tuple(dict.fromkeys(key for method in METHODS.values() for key in (*method.reads, *PROOF)))

# These are chosen by model.backup=chains, by task=hydro, and by naming the user's own function.
PAIRWISE = replace(METHODS[DEFAULT], run="pairwise.run:run_chains", sees_zones=False)
HYDRO = Method("", "hydro.plan:run_hydro", lacks="levels the exact risk on one bus")
USERS_OWN = Method(
    "a function of your own, which may lie in the working folder",
    "",
    reads=OWN_SETTINGS,
    features=("network", "must_run", "gap_batches"),
    sees_zones=True,
)


def method_named(name: str | None) -> Method:
    return METHODS.get(name or DEFAULT, USERS_OWN)
