"""Each method against its law, and against NumPy's rules for arguments."""

import numpy as np
import pytest
from scipy import stats

import compstat as cs
from support.checks import Z_LIMIT, assert_equally_likely, assert_follows

N = 400_000


@pytest.fixture
def rng(backend):
    return cs.random.Generator(11)


def test_uniform(rng):
    assert_follows(rng.random(N), stats.uniform)
    assert_follows(rng.uniform(-2, 5, N), stats.uniform(-2, 7))
    assert_follows(rng.random(N, dtype=np.float32), stats.uniform)


def test_uniforms_have_52_random_bits(rng):
    bits = (rng.random(20_000) * 2**52).astype(np.uint64)[:, None] >> np.arange(52, dtype=np.uint64)
    assert abs((bits & 1).mean(axis=0) - 0.5).max() < Z_LIMIT * 0.5 / np.sqrt(20_000)


@pytest.mark.method("T-1.5.4b")
def test_both_outputs_of_box_muller_are_normal_and_independent(rng):
    first, second = rng.standard_normal((N, 2)).T
    for draws in (first, second, (first + second) / np.sqrt(2)):
        assert_follows(draws, stats.norm)
    assert_follows(first**2 + second**2, stats.chi2(2))
    assert_follows(abs(first[abs(first) > 3]), stats.truncnorm(3, np.inf))


def test_normal_and_exponential_take_their_parameters(rng):
    assert_follows(rng.normal(3, 0.5, N), stats.norm(3, 0.5))
    assert_follows(rng.exponential(2.5, N), stats.expon(scale=2.5))
    scales = np.array([0.1, 10.0])
    assert_follows(
        (rng.normal([[1], [2]], scales, (N // 4, 2, 2)) - [[1], [2]]) / scales, stats.norm
    )
    assert_follows(rng.exponential(scales, (N // 2, 2)) / scales, stats.expon)
    assert_follows(rng.uniform(0, scales, (N // 2, 2)) / scales, stats.uniform)


def test_integers(rng):
    draws = rng.integers(-3, 4, N)
    assert (draws.min(), draws.max()) == (-3, 3)
    assert_equally_likely(draws, 7)
    assert_equally_likely(rng.integers(255, size=N, dtype=np.uint8, endpoint=True), 256)
    assert_equally_likely(rng.integers([0, -5], [2, -2], (N, 2)), 6)


@pytest.mark.parametrize("bound", [3 * 2**26, 3 * 2**62])
def test_integers_are_unbiased_where_rejection_matters(rng, bound):
    # Without rejection, one residue would be 1.5% or 50% more likely than the others.
    assert_equally_likely(rng.integers(bound, size=5 * N, dtype=np.uint64) % 3, 3)


def test_every_permutation_is_equally_likely(rng):
    assert_equally_likely([rng.permutation(4) for _ in range(2400)], 24)


def test_permutation_of_an_array(rng):
    table = np.arange(40).reshape(4, 10)
    shuffled = rng.permutation(table, axis=1)
    assert not np.array_equal(shuffled, table)
    np.testing.assert_array_equal(
        shuffled[:, np.argsort(shuffled[0])], np.arange(40).reshape(4, 10)
    )
    assert sorted(rng.permutation(["a", "b", "c"])) == ["a", "b", "c"]


CALLS = [
    ("random", (), {}),
    ("random", ((),), {}),
    ("random", (0,), {}),
    ("random", ([2, 3], np.float32), {}),
    ("standard_normal", (np.array([2, 1]),), {"dtype": "float32"}),
    ("normal", (np.float32(1), 0), {}),
    ("normal", ([1, 2], [[1], [2], [3]]), {}),
    ("normal", ([1, 2],), {"size": (3, 2)}),
    ("normal", ([],), {}),
    ("uniform", (2, 2), {}),
    ("exponential", (np.ones((2, 1)),), {}),
    ("integers", (5,), {}),
    ("integers", (5.0,), {"dtype": int}),
    ("integers", (2,), {"size": 3, "dtype": bool}),
    ("integers", (-128, 128, 3, np.int8), {}),
    ("integers", ([1, 2], [[5], [9]]), {"dtype": np.uint16}),
    ("integers", ([0], [2**64]), {"dtype": np.uint64}),
    ("integers", (3, 3), {"endpoint": True}),
    ("permutation", (0,), {}),
]


@pytest.mark.parametrize(("method", "args", "options"), CALLS)
def test_results_have_numpys_type_and_shape(rng, method, args, options):
    ours, theirs = (getattr(g, method)(*args, **options) for g in (rng, np.random.default_rng(1)))
    assert type(ours) is type(theirs)
    assert (np.shape(ours), np.asarray(ours).dtype) == (np.shape(theirs), np.asarray(theirs).dtype)


OUTS = {
    "plain": lambda dtype: np.zeros((4, 6), dtype),
    "transposed": lambda dtype: np.zeros((6, 4), dtype).T,
    "strided": lambda dtype: np.zeros((4, 12), dtype)[:, ::-2],
    "unaligned": lambda dtype: np.zeros(193, np.uint8)[1:].view(dtype).reshape(4, 6),
}


@pytest.mark.parametrize("form", OUTS)
@pytest.mark.parametrize(
    "method", ["random", "uniform", "standard_normal", "normal", "exponential", "integers"]
)
def test_out_gets_the_same_numbers(backend, method, form):
    args, dtype = ((-9, 9), np.int64) if method == "integers" else ((), np.float64)
    out = OUTS[form](dtype)
    assert getattr(cs.random.Generator(1), method)(*args, out=out) is out
    np.testing.assert_array_equal(out, getattr(cs.random.Generator(1), method)(*args, size=(4, 6)))


def test_out_may_be_a_parameter(backend):
    means = np.array([0.0, 100.0, 200.0])
    expected = cs.random.Generator(1).normal(means)
    np.testing.assert_array_equal(cs.random.Generator(1).normal(means, out=means), expected)


BAD = [
    (lambda g: g.normal(scale=-1), ValueError, "scale"),
    (lambda g: g.normal(np.nan), ValueError, "loc"),
    (lambda g: g.normal("1"), TypeError, "loc"),
    (lambda g: g.normal(1j), TypeError, "loc"),
    (lambda g: g.normal(np.ma.masked_array([1, 2], [0, 1])), ValueError, "loc"),
    (lambda g: g.normal([1, 2], size=3), ValueError, "size"),
    (lambda g: g.normal([[1], [2]], size=2), ValueError, "size"),
    (lambda g: g.normal([1, 2], [1, 2, 3]), ValueError, "scale"),
    (lambda g: g.exponential([1, np.inf]), ValueError, "scale"),
    (lambda g: g.uniform(1, 0), ValueError, "high"),
    (lambda g: g.uniform(-1e308, 1e308), ValueError, "high"),
    (lambda g: g.random(-1), ValueError, "size"),
    (lambda g: g.random(2.0), TypeError, "size"),
    (lambda g: g.random(10**15), MemoryError, "size"),
    (lambda g: g.random(dtype=int), TypeError, "dtype"),
    (lambda g: g.random(out=[0.0]), TypeError, "out"),
    (lambda g: g.random(out=np.zeros(2, ">f8")), TypeError, "out"),
    (lambda g: g.random(3, out=np.zeros(2)), ValueError, "out"),
    (lambda g: g.random(out=np.broadcast_to(0.0, 2)), ValueError, "out"),
    (lambda g: g.integers(0), ValueError, "high"),
    (lambda g: g.integers([0, 5], 5), ValueError, "high"),
    (lambda g: g.integers(2.5), ValueError, "high"),
    (lambda g: g.integers(257, dtype=np.uint8), ValueError, "high"),
    (lambda g: g.integers(-1, 5, dtype=np.uint8), ValueError, "low"),
    (lambda g: g.integers(5, dtype=float), TypeError, "dtype"),
    (lambda g: g.permutation(-1), ValueError, "x"),
    (lambda g: g.permutation([1, 2], axis=1), ValueError, "axis"),
    (lambda g: g.spawn(-1), ValueError, "n_children"),
    (lambda g: cs.random.Generator(-1), ValueError, "seed"),
    (lambda g: cs.random.Generator(1.5), TypeError, "seed"),
    (lambda g: cs.random.Generator(1, threads=0), ValueError, "threads"),
]


@pytest.mark.parametrize(("call", "error", "argument"), BAD)
def test_bad_input_is_named_and_spends_no_call(rng, call, error, argument):
    with pytest.raises(error, match=rf"\b{argument}\b"):
        call(rng)
    assert rng.random() == cs.random.Generator(11).random()
