"""Exact, numerical and discrete inversion, and the grid method."""

import numpy as np
import pytest
from scipy import special, stats

import compstat as cs
from compstat.random._formulas import OPEN_UNIT
from compstat.sampling import discrete, grid, inversion
from support.checks import assert_counts_follow, assert_follows, assert_mean

N = 100_000


@pytest.mark.method("GH-6.2.2", "T-1.1.1", "J-4.5.1", "LLC-1.4.1", "T-1.Dd")
def test_a_quantile_function(backend):
    result = inversion(lambda u: -np.log1p(-u) / 2, N, given="quantile", rng=1, compile=True)
    assert result.exact
    assert_follows(result.draws, stats.expon(scale=0.5))
    # The density proportional to sin(x) exp(2 cos x), whose cosine is a truncated exponential.
    angles = inversion(
        lambda u: np.arccos(np.log((1 - u) * np.exp(2) + u * np.exp(-2)) / 2),
        N,
        given="quantile",
        rng=1,
    )
    assert_follows(1 - np.cos(angles), stats.truncexpon(4, scale=0.5))


def two_peaks(x):
    return np.logaddexp(-0.5 * (x + 50) ** 2, -0.5 * ((x - 7) / 0.01) ** 2 + np.log(100))


CASES = [
    (lambda x: -x * x / 2, {}, stats.norm.cdf),
    (lambda x: 1e4 - 2 * (x - 300) ** 2, {}, stats.norm(300, 0.5).cdf),
    (lambda x: -((x * 1e12) ** 2) / 2, {}, stats.norm(0, 1e-12).cdf),
    (lambda x: -np.log1p(x * x), {}, stats.cauchy.cdf),
    (lambda x: -0.5 * np.log(x) - x, {"low": 0}, stats.gamma(0.5).cdf),
    (lambda x: np.log(x) + 4 * np.log1p(-x), {"low": 0, "high": 1}, stats.beta(2, 5).cdf),
    (lambda x: -x if x > 2 else -np.inf, {}, stats.expon(2).cdf),
    (lambda x: 0.0, {"low": -1, "high": 3}, stats.uniform(-1, 4).cdf),
    (lambda x: -abs(x - 0.3), {}, stats.laplace(0.3).cdf),
    (lambda x: -x * x / 2, {"low": 40}, stats.truncnorm(40, np.inf).cdf),
    (two_peaks, {}, lambda x: (stats.norm.cdf(x, -50) + stats.norm.cdf(x, 7, 0.01)) / 2),
    (special.expit, {"given": "cdf"}, stats.logistic.cdf),
    (special.ndtr, {"given": "cdf", "low": -1, "high": 2}, stats.truncnorm(-1, 2).cdf),
    (np.sqrt, {"given": "cdf", "low": 0, "high": 1}, np.sqrt),
    (lambda x: -x * x / 2, {"tol": 1e-13}, stats.norm.cdf),
]


@pytest.mark.method("T-1.1.1")
@pytest.mark.parametrize(("function", "options", "cdf"), CASES)
def test_numerical_inversion_keeps_its_tolerance(backend, function, options, cdf):
    result = inversion(function, N, rng=1, compile=True, **options)
    uniforms = cs.random.Generator(cs.random.Generator(1))._draw(OPEN_UNIT, N, None)
    assert abs(cdf(result.draws) - uniforms).max() < 2 * options.get("tol", 1e-10)
    assert not result.exact


def test_an_untraceable_density(rust):
    with pytest.warns(cs.CompileWarning, match="`iv`"):
        result = inversion(lambda x: np.log(special.iv(0, 0 * x)) - x * x / 2, N, rng=1)
    assert result.engine == "callback"
    assert_follows(result.draws, stats.norm)


@pytest.mark.method("T-1.1.2", "LLC-1.4.1")
@pytest.mark.parametrize("method", ["guide", "sorted", "alias"])
@pytest.mark.parametrize("draws", [10_000, N])
def test_discrete(backend, method, draws):
    weights = np.arange(300) % 7 * 0.9 ** np.arange(300)
    result = discrete(1e300 * weights, draws, method=method, rng=1)
    assert weights[result.draws].all()
    assert_counts_follow(
        result.draws, lambda k: np.r_[0, np.cumsum(weights) / weights.sum()][k + 1]
    )
    assert set(discrete([0, 1, 1], 99, values=["a", "b", "c"], method=method, rng=1).draws) == {
        "b",
        "c",
    }


@pytest.mark.method("T-1.2", "GH-6.2.2")
def test_grids(backend):
    def beta(x):
        return np.log(x) + 4 * np.log1p(-x)

    even = np.arange(1, 11) / 10
    chances = stats.beta(2, 5).pdf(even) / stats.beta(2, 5).pdf(even).sum()
    assert_mean(grid(beta, N, points=even, rng=1).draws[:, None] == even, chances)
    uneven = np.linspace(0, 1, 3000) ** 2
    for interpolate in (False, True):
        result = grid(beta, N, points=uneven, interpolate=interpolate, rng=1)
        assert_follows(result.draws, stats.beta(2, 5))
        assert (result.duplicates == 0, result.exact) == (interpolate, False)
    plane = np.stack(np.meshgrid(*[np.linspace(-6, 6, 50)] * 2), axis=-1).reshape(-1, 2)
    assert_mean(grid(lambda x: -x @ x / 2, N, points=plane, rng=1).draws ** 2, 1)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: inversion(lambda x: 0.0, 5), "no finite integral"),
        (lambda: inversion(lambda x: -np.log(x), 5, low=0, high=1), "integral|rough"),
        (lambda: inversion(lambda x: -np.inf, 5), "not finite at any point"),
        (lambda: inversion(lambda x: np.log(np.sin(x)), 5, low=0, high=9), "is nan at"),
        (lambda: inversion(np.sin, 5, given="cdf"), "must rise"),
        (lambda: inversion(np.negative, 5, low=1, high=0), "high"),
        (lambda: inversion(np.negative, 5, low=0, center=-1), "center"),
        (lambda: inversion(np.negative, 5, low=0, tol=0), "tol"),
        (lambda: inversion(np.negative, 5, given="quantile", low=0), "do not apply"),
        (lambda: discrete([0, 0], 5), "weights"),
        (lambda: discrete([1, 1], 5, values=[1]), "values"),
        (lambda: grid(np.negative, 5, points=[2, 1]), "points"),
        (lambda: grid(np.log, 5, points=[-1, 1]), "nan at -1"),
    ],
)
def test_bad_input_is_named(backend, call, message):
    with pytest.raises(ValueError, match=message):
        call()
