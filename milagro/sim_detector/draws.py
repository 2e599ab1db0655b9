"""Random numbers for kernels.

A stream is one 64-bit word, renewed by `bits = draw(bits)`. Every shower carries its own seed, and
every stage branches its own stream from it, so results do not depend on how showers are batched.
One word feeds five table look-ups, which is several times faster than computing variates.
"""

from statistics import NormalDist

import numpy as np

from milagro.kernels import inlined, kernel

TABLE_SIZE = 4096
_MIDDLES = (np.arange(TABLE_SIZE) + 0.5) / TABLE_SIZE

NORMAL = np.array([NormalDist().inv_cdf(p) for p in _MIDDLES], np.float32)
"""Quantiles: the tails end at 3.7 σ."""
EXPONENTIAL = (np.log(_MIDDLES) / np.log(_MIDDLES).mean()).astype(np.float32)
"""Quantiles, with a mean of exactly 1; the tail ends at 9."""

_POISSON_STEPS, _POISSON_LIMIT, _POISSON_QUANTILES = 8, 16, 512


def _poisson_quantiles() -> np.ndarray:
    mean = np.arange(_POISSON_STEPS * _POISSON_LIMIT + 1)[:, None] / _POISSON_STEPS
    ratios = np.concatenate([np.exp(-mean), mean / np.arange(1, 40)], axis=1)
    below = np.cumsum(np.cumprod(ratios, axis=1), axis=1)
    levels = (np.arange(_POISSON_QUANTILES) + 0.5) / _POISSON_QUANTILES
    return np.array([np.searchsorted(row, levels) for row in below], np.uint8)


_POISSON = _poisson_quantiles()


@inlined
def draw(bits: np.uint64) -> np.uint64:
    """The next word of a stream: SplitMix64's step and finaliser."""
    z = np.uint64(bits) + np.uint64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> np.uint64(30))) * np.uint64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> np.uint64(27))) * np.uint64(0x94D049BB133111EB)
    return z ^ (z >> np.uint64(31))


@inlined
def branch(seed: np.uint64, label: int) -> np.uint64:
    """The first word of a stream that is independent of those with other labels."""
    return draw(draw(seed) ^ draw(np.uint64(label) * np.uint64(0xD1342543DE82EF95)))


@inlined
def uniform(bits: np.uint64) -> float:
    """The whole word as a number strictly between 0 and 1."""
    return (np.int64(bits >> np.uint64(12)) + 0.5) * 2.0**-52


@inlined
def pick(bits: np.uint64, slot: int) -> np.uint64:
    """An index into a table. Slots 0 to 4 of a word are independent."""
    return (bits >> np.uint64(12 * slot)) & np.uint64(TABLE_SIZE - 1)


@inlined
def fraction(bits: np.uint64, slot: int) -> np.float32:
    """A slot as a number strictly between 0 and 1."""
    return (np.float32(np.int32(pick(bits, slot))) + np.float32(0.5)) * np.float32(1 / TABLE_SIZE)


@inlined
def poisson(mean: np.float32, bits: np.uint64) -> np.int32:
    """A Poisson count from slots 0 and 1: by table, or by Cornish and Fisher for a large mean."""
    if mean < _POISSON_LIMIT:
        row = np.uint32(mean * np.float32(_POISSON_STEPS) + fraction(bits, 1))  # rounded at random
        return np.int32(_POISSON[row, pick(bits, 0) % np.uint64(_POISSON_QUANTILES)])
    z = NORMAL[pick(bits, 0)]
    return np.int32(mean + np.sqrt(mean) * z + (z * z + np.float32(2)) * np.float32(1 / 6))


@kernel
def seeds_of(seed: int, label: int, numbers: np.ndarray) -> np.ndarray:
    """One seed for each of the numbered things of a kind."""
    root = branch(np.uint64(seed), label)
    seeds = np.empty(len(numbers), np.uint64)
    for i in range(len(numbers)):
        seeds[i] = branch(root, numbers[i])
    return seeds


def shuffled_quantiles(label: int, rows: int, length: int) -> np.ndarray:
    """Rows of numbers between 0 and 1: each exactly uniform, and independent of the others.

    A kernel that reads a stretch of such a table from a random place gets variates at no cost.
    """
    order = [np.argsort(seeds_of(label, row, np.arange(length))) for row in range(rows)]
    return (np.array(order) + 0.5) / length
