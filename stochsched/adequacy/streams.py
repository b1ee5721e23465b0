"""Counter-based random numbers (SplitMix64; Steele, Lea and Flood 2014). Each sample has a stream of its own."""

import numpy as np
from numpy.typing import NDArray

from stochsched.arrays import Floats
from stochsched.compiled import inlined

Stream = NDArray[np.uint64]  # one counter
STRIDE = np.uint64(0x9E3779B97F4A7C15)


def stream_key(seed: int) -> np.uint64:
    return np.random.SeedSequence(seed).generate_state(1, np.uint64)[0]


@inlined
def _mixed(bits: np.uint64) -> np.uint64:
    bits = (bits ^ (bits >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return bits ^ (bits >> np.uint64(31))


@inlined
def restart(stream: Stream, key: np.uint64, sample: int) -> None:
    stream[0] = _mixed(key + np.uint64(sample) * STRIDE)


@inlined
def uniform(stream: Stream) -> float:
    """Strictly between 0 and 1."""
    stream[0] += STRIDE
    return (float(np.int64(_mixed(stream[0]) >> np.uint64(12))) + 0.5) * 2.0**-52


@inlined
def exponential(stream: Stream) -> float:
    return -np.log(uniform(stream))


@inlined
def choice(stream: Stream, chance: Floats) -> int:
    left = uniform(stream)
    for index in range(len(chance) - 1):
        left -= chance[index]
        if left < 0:
            return index
    return len(chance) - 1
