"""Philox, the address layout, and what a seed promises."""

import copy
import pickle
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import compstat as cs
from compstat._backend import kernels
from compstat.random import _generator
from compstat.reference.philox import philox
from support.checks import Z_LIMIT
from support.data import shared_file

Generator = cs.random.Generator

EXACT = {
    "words": lambda rng, n: rng._words(n),
    "random": lambda rng, n: rng.random(n),
    "float32": lambda rng, n: rng.random(n, dtype=np.float32),
    "uniform": lambda rng, n: rng.uniform(-0.3, 7.1, n),
    "small integers": lambda rng, n: rng.integers(-5, 3 * 2**26, n),
    "large integers": lambda rng, n: rng.integers(2**63 + 1, size=n, dtype=np.uint64),
    "all integers": lambda rng, n: rng.integers(-(2**63), 2**63, n),
    "bounds by element": lambda rng, n: rng.integers(1 + np.arange(n) * 997),
    "permutation": lambda rng, n: rng.permutation(n),
}
CLOSE = {
    "normal": lambda rng, n: rng.normal(1.5, 2.5, n),
    "exponential": lambda rng, n: rng.exponential(3.0, n),
}
ALL = EXACT | CLOSE


def words(call, start, size):
    out = np.empty(size, np.uint64)
    kernels.fill_words(call, start, out, 1)
    return out.tolist()


def test_published_answers():
    lines = shared_file("philox-kat.txt").read_text().splitlines()
    rows = [[int(x, 16) for x in line.split()[2:]] for line in lines if "4x32" in line]
    assert len(rows) == 3
    for row in rows:
        expected = row[6] | row[7] << 32, row[8] | row[9] << 32
        assert philox(row[:4], row[4] | row[5] << 32) == expected


def test_the_counter_is_block_attempt_call_stream(backend):
    key, stream, call, block = 0x299F31D0_A4093822, 0x03707344, 0x13198A2E, 0x243F6A88
    assert words((key, stream, call), 2 * block, 2) == list(philox([block, 0, call, stream], key))


@pytest.mark.parametrize("field", range(3))
def test_high_halves_carry_into_the_key(backend, field):
    block, call, stream = fields = [2**59 + 5 if i == field else 5 for i in range(3)]
    high = [fields[0] >> 32, 0, fields[1] >> 32, fields[2] >> 32]
    key = philox(high, 9 ^ 0x6361_7272_795F_6B65)[0]
    assert words((9, stream, call), 2 * block, 2) == list(philox([5, 0, 5, 5], key))


def test_a_fill_across_the_carry_equals_its_parts(backend):
    edge = 2**33
    whole = words((1, 2, 3), edge - 301, 700)
    assert whole == words((1, 2, 3), edge - 301, 301) + words((1, 2, 3), edge, 399)
    assert not set(whole) & set(words((1, 2, 3), 0, 399))


def test_a_seed_is_keyed_through_seed_sequence(backend):
    key = int(np.random.SeedSequence(7).generate_state(1, np.uint64)[0])
    rng = Generator(7)
    for call in range(2):
        assert rng.random(2).tolist() == [(w >> 12) / 2**52 for w in philox([0, 0, call, 0], key)]


def test_released_streams_never_change(backend):
    rng = Generator(2026)
    assert rng._words(2).tolist() == [4249552677976799532, 13327842487453295178]
    assert rng.random(2).tolist() == [0.43315282999817395, 0.9572399446361923]
    # A change to any of these must be listed in CHANGELOG.md.
    assert rng.integers(1000, size=5).tolist() == [659, 224, 408, 674, 505]
    assert rng.permutation(6).tolist() == [1, 0, 3, 2, 4, 5]
    np.testing.assert_allclose(
        rng.normal(size=2), [-0.9754371454284159, -0.8054717822792427], rtol=1e-10
    )
    np.testing.assert_allclose(
        rng.exponential(size=2), [0.5344006983213352, 3.211980511498808], rtol=1e-10
    )
    assert rng.spawn(2)[1].random() == 0.013382010323163218


@pytest.mark.parametrize("name", ALL)
@pytest.mark.parametrize("size", [1, 2, 3, 255, 257, 70_001])
def test_the_back_ends_agree(rust, name, size):
    native = ALL[name](Generator(5), size)
    with cs.backend("numpy"):
        twin = ALL[name](Generator(5), size)
    assert native.dtype == twin.dtype
    if name in EXACT:
        np.testing.assert_array_equal(native, twin)
    else:
        np.testing.assert_allclose(native, twin, rtol=1e-13, atol=1e-13)


@pytest.mark.parametrize("name", ALL)
def test_threads_change_nothing(rust, name):
    first, *others = (ALL[name](Generator(5, threads=t), 400_003) for t in (1, 2, 5))
    for other in others:
        np.testing.assert_array_equal(first, other)


@pytest.mark.parametrize("name", ALL)
def test_block_sizes_change_nothing(backend, name, monkeypatch):
    whole = ALL[name](Generator(5), 3001)
    monkeypatch.setitem(_generator._BLOCK, backend, 333)
    np.testing.assert_array_equal(whole, ALL[name](Generator(5), 3001))


def test_a_longer_call_starts_with_a_shorter_one(backend):
    np.testing.assert_array_equal(Generator(1).normal(size=999)[:7], Generator(1).normal(size=7))


@pytest.mark.parametrize(
    "clone", [copy.copy, copy.deepcopy, lambda g: pickle.loads(pickle.dumps(g))]
)
def test_a_copy_continues_the_stream_and_the_family(backend, clone):
    rng = Generator([3, 2**70], threads=1).spawn(2)[1]
    rng.normal(size=3), rng.spawn(3)
    other = clone(rng)
    assert other.random() == rng.random()
    assert other.spawn(1)[0].random() == rng.spawn(1)[0].random()


def test_spawned_streams_are_distinct_and_uncorrelated(backend):
    parent = Generator(1)
    family = [parent, *parent.spawn(3), *parent.spawn(2), *parent.spawn(1)[0].spawn(2)]
    correlations = np.corrcoef([rng.random(50_000) for rng in family])
    assert abs(correlations - np.eye(len(family))).max() < Z_LIMIT / np.sqrt(50_000)


def test_kinds_of_seed(backend):
    sequence = np.random.SeedSequence(7)
    alike = [Generator(seed).random() for seed in (7, np.int8(7), [7], sequence, sequence)]
    assert len(set(alike)) == 1
    Generator(sequence).spawn(2)
    assert sequence.n_children_spawned == 0
    for make in (np.random.default_rng, np.random.RandomState, np.random.PCG64, Generator):
        source = make(7)
        first, second = Generator(source).random(), Generator(source).random()
        assert first == Generator(make(7)).random() != second
    assert Generator().random() != Generator().random()


def test_threads_that_share_a_generator_never_share_a_call(rust):
    rng = Generator(1)
    with ThreadPoolExecutor(4) as pool:
        firsts = list(pool.map(lambda _: rng.random(3000)[0], range(400)))
    assert len(set(firsts)) == 400
