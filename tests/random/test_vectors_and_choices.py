"""Laws of vectors, and choosing and shuffling."""

import itertools

import numpy as np
import pytest
from scipy import stats

import compstat as cs
from support.checks import (
    FALSE_ALARM,
    assert_counts_follow,
    assert_equally_likely,
    assert_follows,
    assert_mean,
)

N = 100_000


@pytest.fixture
def rng(backend):
    return cs.random.Generator(1)


def assert_rows_follow(rows, probability):
    outcomes, counts = np.unique(rows, axis=0, return_counts=True)
    expected = len(rows) * np.array([probability(row) for row in outcomes])
    assert expected.sum() == pytest.approx(len(rows), rel=1e-4)
    assert stats.chi2.sf(np.sum((counts - expected) ** 2 / expected), len(counts) - 1) > FALSE_ALARM


@pytest.mark.method("GH-6.2.1", "T-1.5.3", "LLC-1.4.1")
@pytest.mark.parametrize("alpha", [[1, 2, 7], [0.3, 0.2, 4], np.arange(1, 12) / 4])
def test_dirichlet(rng, alpha):
    shares = rng.dirichlet(alpha, N)
    assert_follows(shares[:, 0], stats.beta(alpha[0], sum(alpha[1:])))
    assert_follows(shares[:, 1] / shares[:, 1:].sum(axis=1), stats.beta(alpha[1], sum(alpha[2:])))


@pytest.mark.parametrize("unit", [1e-5, 1e-300])
def test_tiny_concentrations_do_not_underflow(rng, unit):
    shares = rng.dirichlet([unit, 3 * unit, 0], 10_000)
    np.testing.assert_allclose(shares.sum(axis=1), 1)
    assert_mean(shares[:, 0] > shares[:, 1], 0.25)
    assert not shares[:, 2].any()


@pytest.mark.method("GH-6.2.1", "T-A.1.7", "T-1.6")
def test_multinomial(rng):
    p = [0.1, 0.3, 0.0, 0.2, 0.4]
    assert_rows_follow(rng.multinomial(3, p, N), stats.multinomial(3, p).pmf)
    counts = rng.multinomial([[10], [10**6]], [[0.5, 0.2, 0], [0.1, 0.1, 0.8]], (N // 4, 2, 2))
    assert_counts_follow(counts[:, 0, 0, 2], stats.binom(10, 0.3).cdf)
    assert_counts_follow(counts[:, 1, 1, 0], stats.binom(10**6, 0.1).cdf)
    assert rng.multinomial(7, [1.0]).tolist() == [7]


def test_multivariate_hypergeometric(rng):
    colours = [4, 0, 3, 5, 2]
    assert_rows_follow(
        rng.multivariate_hypergeometric(colours, 4, N), stats.multivariate_hypergeom(colours, 4).pmf
    )


@pytest.mark.method("GH-6.2.1", "J-4.6", "T-1.5.3")
@pytest.mark.parametrize("method", ["svd", "eigh", "cholesky"])
def test_multivariate_normal(rng, method):
    root = np.array([[1e-6, 0, 0], [2, 1, 0], [-3e6, 1e6, 1e6]])
    draws = rng.multivariate_normal([1, 2, 3], root @ root.T, N, method=method)
    scores = np.linalg.solve(root, (draws - [1, 2, 3]).T).T
    assert_follows(scores, stats.norm)
    assert_mean(scores[:, :, None] * scores[:, None], np.eye(3))


@pytest.mark.method("T-1.5.3")
def test_a_singular_covariance(rng):
    draws = rng.multivariate_normal([0, 0, 5], [[1, 2, 0], [2, 4, 0], [0, 0, 0]], N)
    np.testing.assert_allclose(draws[:, 1:], np.c_[2 * draws[:, 0], np.full(N, 5)], atol=1e-12)
    assert_follows(draws[:, 0], stats.norm)
    with pytest.warns(cs.CompstatWarning, match="semidefinite"):
        rng.multivariate_normal([0, 0], [[1, 2], [2, 1]])


def test_choice_with_replacement(rng):
    assert_equally_likely(rng.choice(["a", "b", "c"], N), 3)
    p = np.array([0, 0.5, 0, 0.3, 0.2, 0])
    for size in (5000, N):
        assert_rows_follow(rng.choice(6, size, p=p), p.__getitem__)


def test_choice_without_replacement(rng):
    p = np.array([0.5, 0.3, 0.2, 0])
    pairs = [rng.choice(4, 2, replace=False, p=p) for _ in range(2000)]
    assert_rows_follow(pairs, lambda pair: p[pair[0]] * p[pair[1]] / (1 - p[pair[0]]))
    assert_equally_likely([rng.choice(4, 2, replace=False) for _ in range(1200)], 12)
    few = rng.choice(200_001, 10_000, replace=False)
    assert len(set(few)) == 10_000
    assert_follows(few, stats.uniform(0, 200_001))
    assert len(set(rng.choice(10**15, 5, replace=False))) == 5


TABLE = np.arange(12).reshape(3, 4)


@pytest.mark.parametrize(
    ("method", "args", "options"),
    [
        ("choice", (5,), {}),
        ("choice", (5, ()), {"p": [0.2] * 5}),
        ("choice", (5,), {"replace": False}),
        ("choice", ([1.5, 2],), {}),
        ("choice", (TABLE, (2, 5)), {"axis": 1}),
        ("choice", (TABLE,), {}),
        ("choice", (0, 0), {}),
        ("dirichlet", ([1, 2], (3, 1)), {}),
        ("multinomial", (5, [0.5, 0.5]), {}),
        ("multivariate_normal", ([0, 0], np.eye(2), 0), {}),
        ("multivariate_hypergeometric", ([2, 3], 2, 4), {}),
        ("permuted", (TABLE,), {}),
        ("bytes", (5,), {}),
    ],
)
def test_types_and_shapes_are_numpys(rng, method, args, options):
    ours, theirs = (getattr(g, method)(*args, **options) for g in (rng, np.random.default_rng(1)))
    assert (type(ours), np.shape(ours), np.asarray(ours).dtype) == (
        type(theirs),
        np.shape(theirs),
        np.asarray(theirs).dtype,
    )


def test_shuffles(rng):
    rows = np.tile([0, 1, 2, 3], (24_000, 1)).copy()
    assert_equally_likely(rng.permuted(rows, axis=1), 24)
    assert rng.permuted(rows.T, axis=0, out=rows.T).base is rows
    assert_equally_likely(rows, 24)
    items, array = list("abcdefgh"), np.arange(8)
    cs.random.Generator(2).shuffle(items), cs.random.Generator(2).shuffle(array)
    assert items == ["abcdefgh"[i] for i in array] != sorted(items)


def test_bytes(rng):
    assert_equally_likely(np.frombuffer(rng.bytes(N + 3), np.uint8), 256)


CALLS = {
    "gamma": lambda rng, n: rng.gamma(np.arange(n) % 5 / 2),
    "poisson": lambda rng, n: rng.poisson(np.arange(n) // 999),
    "vonmises": lambda rng, n: rng.vonmises(0, 2, n),
    "choice": lambda rng, n: rng.choice(3, n, p=[0.2, 0.3, 0.5]),
    "multinomial": lambda rng, n: rng.multinomial(99, [0.2, 0.3, 0.5], n),
}


@pytest.mark.parametrize("name", CALLS)
def test_threads_and_blocks_change_nothing(rust, name, monkeypatch):
    from compstat.random import _generator

    results = [CALLS[name](cs.random.Generator(1, threads=t), 150_001) for t in (1, 3)]
    monkeypatch.setitem(_generator._BLOCK, "rust", 7777)
    results.append(CALLS[name](cs.random.Generator(1), 150_001))
    for a, b in itertools.pairwise(results):
        np.testing.assert_array_equal(a, b)


@pytest.mark.parametrize(
    ("call", "argument"),
    [
        (lambda g: g.dirichlet([0, 0]), "alpha"),
        (lambda g: g.dirichlet([]), "alpha"),
        (lambda g: g.multinomial(1.5, [1.0]), "n"),
        (lambda g: g.multinomial(1, [0.7, 0.7, 0]), "pvals"),
        (lambda g: g.multivariate_hypergeometric([1, 2], 4), "nsample"),
        (lambda g: g.multivariate_normal([0], np.eye(2)), "cov"),
        (lambda g: g.multivariate_normal([0], [[-1]], check_valid="raise"), "cov"),
        (lambda g: g.choice(3, 4, replace=False), "size"),
        (lambda g: g.choice([]), "size"),
        (lambda g: g.choice(2, p=[0.5, 0.6]), "p"),
        (lambda g: g.choice(2, p=[1.0]), "p"),
        (lambda g: g.shuffle((1, 2)), "x"),
        (lambda g: g.permuted([1, 2], out=np.zeros(3)), "out"),
        (lambda g: g.bytes(-1), "length"),
        (lambda g: g.binomial(2**63, 0.5), "n"),
    ],
)
def test_bad_input_is_named(rng, call, argument):
    with pytest.raises((ValueError, TypeError), match=rf"\b{argument}\b"):
        call(rng)
