"""Random numbers for kernels.

A stream is one 64-bit word, renewed by `bits = draw(bits)`. Every shower carries its own seed, and
every stage branches its own stream from it, so results do not depend on how showers are batched.
One word feeds five table look-ups, which is several times faster than computing variates.
"""

from statistics import NormalDist

import numpy as np

from milagro.kernels import f32, inlined, kernel, u64
from milagro.lanes import WIDTH, Lanes, gather, load, sqrt, to_int, where

TABLE_SIZE = 4096
_MIDDLES = (np.arange(TABLE_SIZE) + 0.5) / TABLE_SIZE

NORMAL = np.array([NormalDist().inv_cdf(p) for p in _MIDDLES], np.float32)
"""Quantiles: the tails end at 3.7 σ."""
EXPONENTIAL = (np.log(_MIDDLES) / np.log(_MIDDLES).mean()).astype(np.float32)
"""Quantiles, with a mean of exactly 1; the tail ends at 9."""

_SHUFFLE = np.resize(np.random.RandomState(0).permutation(TABLE_SIZE), TABLE_SIZE + WIDTH)
_SHUFFLED_FRACTIONS, SHUFFLED_NORMAL = _MIDDLES[_SHUFFLE].astype(np.float32), NORMAL[_SHUFFLE]
SHUFFLED_EXPONENTIAL = EXPONENTIAL[_SHUFFLE]

_POISSON_STEPS, _POISSON_LIMIT, _POISSON_QUANTILES = 8, 16, 512


def _poisson_quantiles() -> np.ndarray:
    mean = np.arange(_POISSON_STEPS * _POISSON_LIMIT + 1)[:, None] / _POISSON_STEPS
    ratios = np.concatenate([np.exp(-mean), mean / np.arange(1, 40)], axis=1)
    below = np.cumsum(np.cumprod(ratios, axis=1), axis=1)
    levels = (np.arange(_POISSON_QUANTILES) + 0.5) / _POISSON_QUANTILES
    return np.array([np.searchsorted(row, levels) for row in below], np.uint8)


_POISSON = _poisson_quantiles()


@inlined
def draw(bits: u64) -> u64:
    """The next word of a stream: SplitMix64's step and finaliser."""
    z = u64(bits) + u64(0x9E3779B97F4A7C15)
    z = (z ^ (z >> u64(30))) * u64(0xBF58476D1CE4E5B9)
    z = (z ^ (z >> u64(27))) * u64(0x94D049BB133111EB)
    return z ^ (z >> u64(31))


@inlined
def branch(seed: u64, label: int) -> u64:
    """The first word of a stream that is independent of those with other labels."""
    return draw(draw(seed) ^ draw(u64(label) * u64(0xD1342543DE82EF95)))


@inlined
def uniform(bits: u64) -> float:
    """The whole word as a number strictly between 0 and 1."""
    return (np.int64(bits >> u64(12)) + 0.5) * 2.0**-52


@inlined
def pick(bits: u64, slot: int) -> u64:
    """An index into a table. Slots 0 to 4 of a word are independent."""
    return (bits >> u64(12 * slot)) & u64(TABLE_SIZE - 1)


@inlined
def fraction(bits: u64, slot: int) -> f32:
    """A slot as a number strictly between 0 and 1."""
    return (f32(np.int32(pick(bits, slot))) + f32(0.5)) * f32(1 / TABLE_SIZE)


@inlined
def uniforms(bits: u64, slot: int) -> Lanes:
    """Eight fractions for the price of one slot."""
    return load(_SHUFFLED_FRACTIONS, pick(bits, slot))


@inlined
def normals(bits: u64, slot: int) -> Lanes:
    """The normal quantiles of the same slot's `uniforms`."""
    return load(SHUFFLED_NORMAL, pick(bits, slot))


@inlined
def exponentials(bits: u64, slot: int) -> Lanes:
    return load(SHUFFLED_EXPONENTIAL, pick(bits, slot))


@inlined
def poisson(mean: f32, bits: u64) -> np.int32:
    """A Poisson count from slots 0 and 1: by table, or by Cornish and Fisher for a large mean."""
    if mean < _POISSON_LIMIT:
        row = np.uint32(mean * f32(_POISSON_STEPS) + fraction(bits, 1))  # rounded at random
        return np.int32(_POISSON[row, pick(bits, 0) % u64(_POISSON_QUANTILES)])
    z = NORMAL[pick(bits, 0)]
    return np.int32(mean + np.sqrt(mean) * z + (z * z + f32(2)) * f32(1 / 6))


@inlined
def poissons(mean: Lanes, bits: u64) -> Lanes:
    """`poisson` for each lane, from slots 0 and 1."""
    row = to_int(min(mean, _POISSON_LIMIT - 1e-3) * _POISSON_STEPS + uniforms(bits, 1))
    column = to_int(uniforms(bits, 0) * _POISSON_QUANTILES)
    z = normals(bits, 0)
    large = to_int(mean + sqrt(mean) * z + (z * z + 2) * (1 / 6))
    return where(mean < _POISSON_LIMIT, gather(_POISSON, row * _POISSON_QUANTILES + column), large)


@kernel
def seeds_of(seed: int, label: int, numbers: np.ndarray) -> np.ndarray:
    """One seed for each of the numbered things of a kind."""
    root = branch(u64(seed), label)
    seeds = np.empty(len(numbers), u64)
    for i in range(len(numbers)):
        seeds[i] = branch(root, numbers[i])
    return seeds
