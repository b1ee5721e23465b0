"""The worst outcomes of a discrete distribution. Outcomes lie along the last axis of `losses`."""

import numpy as np

from stochsched.arrays import Floats


def tail_weights(losses: Floats, share: Floats, level: float) -> Floats:
    """The probabilities given the worst 1 − `level`. The outcome on the edge counts in part."""
    order = np.argsort(-losses, axis=-1, kind="stable")
    reached = np.minimum(np.cumsum(share[order], axis=-1), 1 - level)
    weights = np.empty(losses.shape)
    np.put_along_axis(weights, order, np.diff(reached, axis=-1, prepend=0) / (1 - level), axis=-1)
    return weights


def cvar(losses: Floats, share: Floats, level: float) -> Floats:
    """The mean loss over the worst 1 − `level`."""
    return (tail_weights(losses, share, level) * losses).sum(axis=-1)


def value_at_risk(losses: Floats, share: Floats, level: float) -> Floats:
    """The least loss in the worst 1 − `level`."""
    return np.where(tail_weights(losses, share, level) > 1e-9, losses, np.inf).min(axis=-1)
