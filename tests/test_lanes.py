import os
import platform
import subprocess
import sys

import numba
import numpy as np
import pytest

from milagro import lanes
from milagro.lanes import WIDTH, count, load, load_safely, pack, store, where

RNG = np.random.default_rng(1)


def mapped(function, *arrays, dtype=np.float32):
    """A function of one or two lanes, over whole arrays."""
    inner = numba.njit(function if len(arrays) == 2 else _ignoring_the_second(function))

    @numba.njit
    def over(a, b, out):
        for at in range(0, len(a), WIDTH):
            store(out, at, inner(load(a, at), load(b, at)))

    out = np.empty(len(arrays[0]), dtype)
    over(arrays[0], arrays[-1], out)
    return out


def _ignoring_the_second(function):
    compiled = numba.njit(function)
    return lambda a, _: compiled(a)


def test_float_arithmetic_is_numpys():
    a, b = RNG.normal(0, 10, (2, 800)).astype(np.float32)
    found = mapped(
        lambda a, b: where((a < b) | ~(a != 0), min(a, 2) * -b, lanes.sqrt(abs(a)) / max(1.5, b)),
        a,
        b,
    )
    expected = np.where(a < b, np.minimum(a, 2) * -b, np.sqrt(abs(a)) / np.maximum(1.5, b))
    np.testing.assert_allclose(found, expected, rtol=1e-6)
    rounded = mapped(lambda a: lanes.floor(a) + 100 * lanes.nearest(a), a)
    np.testing.assert_array_equal(rounded, np.floor(a) + 100 * np.rint(a))


@pytest.mark.parametrize("dtype", [np.uint8, np.int16, np.uint16, np.int64])
def test_integers_of_any_width_become_int32(dtype):
    limits = np.iinfo(np.int16 if dtype == np.int64 else dtype)
    a, b = RNG.integers(limits.min, limits.max, (2, 80), dtype)
    found = mapped(lambda a, b: (a << 3) - (b >> 1) + (a & 5), a, b, dtype=np.int64)
    a, b = a.astype(int), b.astype(int)
    np.testing.assert_array_equal(found, (a << 3) - (b >> 1) + (a & 5))


def test_a_float_is_never_truncated_to_suit_integer_lanes():
    with pytest.raises(numba.TypingError):
        mapped(lambda a: a * 0.5, np.arange(WIDTH), dtype=np.int32)


def test_elementary_functions_reach_five_digits():
    x = np.linspace(-60, 60, 8000, dtype=np.float32)
    np.testing.assert_allclose(mapped(lambda a: lanes.exp(a), x), np.exp(x.astype(float)), 5e-6)
    positive = np.exp(x)
    np.testing.assert_allclose(mapped(lambda a: lanes.log(a), positive), x, 1e-6, 1e-6)
    turns = x / 20
    angle = 2 * np.pi * turns.astype(float)
    for k, expected in enumerate((np.cos(angle), np.sin(angle))):
        np.testing.assert_allclose(
            mapped(lambda a, k=k: lanes.cos_sin(a)[k], turns), expected, 0, 2e-5
        )


def test_lanes_reduce_to_their_total_largest_count_and_running_total():
    @numba.njit
    def reduce(values, running):
        own = load(values, 0)
        store(running, 0, lanes.running_total(own))
        return lanes.total(own), lanes.largest(own), count(own > 2)

    values, running = np.array([3, -1, 4, 1, -5, 9, 2, 6]), np.zeros(WIDTH, np.uint32)
    assert reduce(values, running) == (19, 9, 4)
    assert running.tolist() == np.cumsum(values).tolist()


@pytest.mark.parametrize("dtype", [np.float32, np.uint16])
def test_packing_keeps_the_chosen_in_order_for_every_mask(dtype):
    @numba.njit
    def compress(values, chosen):
        out, n = np.empty(len(values) + WIDTH, values.dtype), 0
        for at in range(0, len(values), WIDTH):
            mask = load(chosen, at) > 0
            store(out, n, pack(mask, load(values, at)))
            n += count(mask)
        return out[:n]

    chosen = np.unpackbits(np.arange(256, dtype=np.uint8))
    values = np.arange(len(chosen)).astype(dtype)
    np.testing.assert_array_equal(compress(values, chosen), values[chosen > 0])


def test_a_safe_load_gives_zeros_beyond_the_end():
    @numba.njit
    def read(values, at):
        out = np.empty(WIDTH, np.uint16)
        store(out, 0, load_safely(values, at))
        return out

    memory = np.arange(1, 41, dtype=np.uint16)
    for length in (0, 3, 8, 11):
        padded = np.pad(memory[:length], (0, 2 * WIDTH))
        for at in range(length + 3):
            assert read(memory[:length], at).tolist() == padded[at : at + WIDTH].tolist()


def test_a_gather_reads_what_indexing_reads():
    @numba.njit
    def look_up(table, places):
        out = np.empty((5, WIDTH), np.float32)
        store(out, 4 * WIDTH, lanes.gather(table, load(places, 0)))
        for k, column in enumerate(lanes.gather4(table, load(places, 0))):
            store(out, k * WIDTH, column)
        return out

    table, places = RNG.random(100, np.float32), RNG.integers(0, 97, WIDTH)
    expected = table[places + np.array([[0], [1], [2], [3], [0]])]
    np.testing.assert_array_equal(look_up(table, places), expected)


@pytest.mark.slow
@pytest.mark.skipif(platform.machine() != "x86_64", reason="other machines have only one path")
def test_all_this_holds_without_avx2():
    plain = os.environ | {"NUMBA_CPU_NAME": "generic"}
    check = "from milagro.lanes.arithmetic import has_avx2; assert not has_avx2()"
    subprocess.run([sys.executable, "-c", check], env=plain, check=True)
    again = [sys.executable, "-m", "pytest", "-q", "-m", "not slow", __file__]
    result = subprocess.run(again, env=plain, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout
