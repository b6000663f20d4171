"""Laws of vectors and matrices, and Poisson processes."""

import itertools
import math

import numpy as np
import pytest
from scipy import integrate, special, stats

import compstat as cs
from compstat import dist as d
from support.calculus import assert_compiles_right
from support.checks import assert_counts_follow, assert_follows, assert_mean

N = 100_000
MEAN, COV = np.array([1.0, -2, 0.5]), np.array([[2.0, 0.9, -0.5], [0.9, 1, 0.1], [-0.5, 0.1, 3]])
ALPHA, P = np.array([0.7, 2, 3]), np.array([0.2, 0.3, 0.5])


def each(function):
    return lambda points: [function(x) for x in points]


LAWS = [
    (d.MultivariateNormal(MEAN, COV), stats.multivariate_normal(MEAN, COV).logpdf),
    (d.MultivariateT(9, MEAN, COV), stats.multivariate_t(MEAN, COV, 9).logpdf),
    (d.Dirichlet(ALPHA), each(stats.dirichlet(ALPHA).logpdf)),
    (d.Multinomial(9, P), stats.multinomial(9, P).logpmf),
    (d.DirichletMultinomial(9, ALPHA), stats.dirichlet_multinomial(ALPHA, 9).logpmf),
    (d.Wishart(2.5, COV), each(stats.wishart(2.5, COV).logpdf)),
    (d.Wishart(7, COV), each(stats.wishart(7, COV).logpdf)),
    (d.InverseWishart(15.5, COV), each(stats.invwishart(15.5, COV).logpdf)),
    (d.UniformBall(3, 2), each(lambda x: -math.log(4 / 3 * math.pi * 8))),
    (d.UniformSimplex(4), each(lambda x: math.log(6))),
    (d.UniformSimplex(3, 2, solid=True), each(lambda x: math.log(6 / 8))),
]


@pytest.mark.method(
    "GH-1.3", "T-A.1.7", "T-A.2.1", "T-A.2.6", "T-A.2.7", "T-A.2.8", "T-1.Dc", "J-4.6"
)
@pytest.mark.parametrize(("law", "logpdf"), LAWS, ids=lambda x: type(x).__name__)
def test_density_and_moments(backend, law, logpdf):
    draws = law.sample(N, rng=1)
    np.testing.assert_allclose(law.logpdf(draws[:20]), logpdf(draws[:20]), rtol=1e-7)
    assert_mean(draws, law.mean())
    centred = draws - law.mean()
    assert_mean(centred**2, law.var())
    if draws.ndim == 2:
        assert_mean(centred[:, :, None] * centred[:, None], law.cov())
    if hasattr(law, "marginal"):
        check = (lambda x, m: assert_counts_follow(x, m.cdf)) if law.discrete else assert_follows
        check(draws[:, 1], law.marginal(1))
    assert law.sample(rng=1).shape == draws.shape[1:]
    assert law.logpdf(np.full(draws.shape[1:], -np.inf)) == -np.inf


@pytest.mark.method("T-A.2.8")
def test_quadratic_forms_of_wishart_draws(backend):
    a, inverse = np.array([1.0, -2, 3]), np.linalg.inv(COV)
    assert_follows(a @ d.Wishart(2.5, COV).sample(N, rng=1) @ a / (a @ COV @ a), stats.chi2(2.5))
    assert_follows(
        a @ np.linalg.inv(d.InverseWishart(4.5, COV).sample(N, rng=1)) @ a / (a @ inverse @ a),
        stats.chi2(4.5),
    )


@pytest.mark.method("T-1.Dc", "T-1.5.3", "T-1.Db")
def test_balls_simplices_and_the_cauchy_law(backend):
    ball = d.UniformBall(5, 2)
    assert_follows((np.linalg.norm(ball.sample(N, rng=1), axis=1) / 2) ** 5, stats.uniform)
    assert_follows(
        d.UniformSimplex(3, 2, solid=True).sample(N, rng=1).sum(axis=1) / 2, stats.beta(3, 1)
    )
    volumes = (
        ball.volume(),
        d.UniformSimplex(3).volume(),
        d.UniformSimplex(3, 2, solid=True).volume(),
    )
    assert volumes == pytest.approx((8 * math.pi**2 / 15 * 32, math.sqrt(3) / 2, 8 / 6))
    assert_follows(
        np.mean(d.MultivariateT(1, np.zeros(3), np.eye(3)).sample(N, rng=1) ** 2, axis=1),
        stats.f(3, 1),
    )


@pytest.mark.method("T-A.2.6")
def test_a_joint_law_is_the_product_of_its_parts():
    y, a, noise = (
        d.MultivariateNormal(MEAN, COV),
        np.array([[1.0, 2, 0], [0, -1, 3]]),
        np.array([[1, 0.3], [0.3, 2]]),
    )
    point = np.array([0.3, 1, 2, -1, 0])
    parts = y.logpdf(point[2:]) + stats.multivariate_normal(a @ point[2:], noise).logpdf(point[:2])
    assert y.joint(a, noise).logpdf(point) == pytest.approx(parts)


def test_orthant_probabilities():
    scales = np.sqrt(np.diag(COV))
    orthant = 1 / 8 + np.arcsin((COV / scales / scales[:, None])[np.triu_indices(3, 1)]).sum() / (
        4 * np.pi
    )
    for law in (d.MultivariateNormal(MEAN, COV), d.MultivariateT(3, MEAN, COV)):
        corners = [MEAN, [np.inf, -1.0, np.inf], [0, -np.inf, 0]]
        np.testing.assert_allclose(
            law.cdf(corners), [orthant, law.marginal(1).cdf(-1), 0], atol=1e-4
        )


@pytest.mark.method("T-1.Db")
@pytest.mark.parametrize(
    ("low", "high"), [([0, -3], [2, np.inf]), ([9, -np.inf], [np.inf, -4]), ([0, 0], [0.01, 0.01])]
)
def test_a_normal_pair_in_a_box(backend, low, high):
    law = d.MultivariateNormal(MEAN[:2], COV[:2, :2]).truncated(low, high)
    # Tian's marginal: the first element's density times the chance that the second then fits.
    x = np.linspace(low[0], min(high[0], 14), 20_001)
    second = stats.norm(-2 + 0.45 * (x - 1), math.sqrt(1 - 0.405))
    marginal = stats.norm(1, math.sqrt(2)).pdf(x) * (second.cdf(high[1]) - second.cdf(low[1]))
    mass = integrate.simpson(marginal, x=x)
    cdf = integrate.cumulative_simpson(marginal / mass, x=x, initial=0)

    draws = law.sample(N, rng=1)
    assert np.all((draws >= low) & (draws <= high))
    assert_follows(np.interp(draws[:, 0], x, cdf), stats.uniform)
    assert_mean(draws, law.mean())
    assert_mean((draws - law.mean()) ** 2, law.var())
    np.testing.assert_allclose(
        np.exp(law.marginal_logpdf(0, x[::999])), marginal[::999] / mass, rtol=1e-4
    )
    assert law.cdf([x[3000], np.inf]) == pytest.approx(cdf[3000], abs=1e-4)
    assert law.pdf(draws[0]) == pytest.approx(
        stats.multivariate_normal(MEAN[:2], COV[:2, :2]).pdf(draws[0]) / mass, rel=1e-4
    )


def test_an_orthant_in_twenty_dimensions(rust):
    # With correlations of one half, its probability is 1 / (d + 1).
    normal = d.MultivariateNormal(np.zeros(20), (np.eye(20) + 1) / 2)
    law, point = normal.truncated(low=0), np.ones(20)
    assert law.pdf(point) / normal.pdf(point) == pytest.approx(21, rel=2e-3)
    # Its elements are then (z[i] - z[0]) / √2, given that z[0] is the least of 21 normals.
    z = np.sort(np.random.default_rng(1).normal(size=(20_000, 21)), axis=1)
    expected = (z[:, 1:] - z[:, :1]).mean(axis=1) / math.sqrt(2)
    assert_mean(law.sample(20_000, rng=1).mean(axis=1) - expected, 0)


def spd(x):
    return np.outer(x, x) + np.eye(3)


@pytest.mark.parametrize(
    "log_density",
    [
        lambda x: d.MultivariateNormal(x, spd(x)).logpdf([x**2, MEAN]),
        lambda x: d.MultivariateT(3 + x[0], x, spd(x)).logpdf(x**2),
        lambda x: d.Dirichlet(x + 1).logpdf(special.softmax(x)),
        lambda x: d.Multinomial(4, special.softmax(x)).logpdf([1, 0, 3]),
        lambda x: d.DirichletMultinomial(4, x).logpdf([1, 0, 3]),
        lambda x: d.Wishart(4 + x[0], spd(x)).logpdf(spd(x**2)),
        lambda x: d.InverseWishart(4 + x[0], spd(x)).logpdf(spd(x**2)),
        lambda x: (
            d.UniformBall(3, 3 + x[0]).logpdf(x)
            + d.UniformSimplex(3, 5 + x[0], solid=True).logpdf(x)
        ),
        lambda x: d.TruncatedMultivariateNormal(MEAN, COV, 0).logpdf(x),
        lambda x: d.PoissonProcess(
            lambda t: x[0] * t ** x[1], mean=lambda t: x[0] * t ** (x[1] + 1) / (x[1] + 1)
        ).logpdf([1, 2.5], 3),
        lambda x: d.PoissonProcess(x[0]).logpdf([1, 2.5]),
    ],
)
def test_logpdf_is_traced(backend, log_density):
    assert_compiles_right(
        lambda x: np.sum(log_density(x)), np.array([0.3, 1.7, 0.6]), [0.4, 1.3, 0.9]
    )


def rate(t):
    return 3 * t**2


def mean(t):
    return t**3


PROCESSES = [
    (d.PoissonProcess(4), lambda t: 4 + 0 * t, lambda t: 4 * t),
    (d.PoissonProcess(rate), rate, mean),
    (d.PoissonProcess(mean=mean), rate, mean),
    (
        d.PoissonProcess(lambda t: np.where(t < 0.7, 1.0, 5.0)),
        lambda t: 1 + 4 * (t >= 0.7),
        lambda t: np.maximum(t, 5 * t - 2.8),
    ),
]


@pytest.mark.method("T-A.3.1", "T-A.3.2")
@pytest.mark.parametrize(("process", "rate", "mean"), PROCESSES)
def test_poisson_processes(backend, process, rate, mean):
    rng = cs.random.Generator(1)
    first = process.sample(events=20_000, rng=rng)
    assert_follows(np.diff(mean(first), prepend=0), stats.expon)
    given = process.sample(2, events=20_000, rng=rng)
    assert np.all(np.diff(given) >= 0)
    assert_follows(mean(given) / mean(2), stats.uniform)
    assert_counts_follow(
        [len(process.sample(2, rng=rng)) for _ in range(100)], stats.poisson(mean(2)).cdf
    )
    assert process.count(2, 1).mean() == pytest.approx(mean(2) - mean(1))
    times = np.array([0.5, 1.5])
    for end, exposure in itertools.zip_longest([2], [mean(2), mean(1.5)]):
        assert process.logpdf(times, end) == pytest.approx(np.log(rate(times)).sum() - exposure)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: d.MultivariateNormal([0, 0], [[1, 2], [2, 1]]), "cov"),
        (lambda: d.MultivariateNormal([0, 0], [[1, 0.5], [0, 1]]), "cov must be symmetric"),
        (lambda: d.MultivariateNormal([0, 0], np.ones((2, 2))).logpdf([0, 0]), "positive definite"),
        (lambda: d.MultivariateNormal(MEAN, COV).logpdf([0, 0]), "x must"),
        (lambda: d.MultivariateNormal(MEAN, COV).truncated(1, 0), "low"),
        (lambda: d.Wishart(2, COV), "df"),
        (lambda: d.Dirichlet(1), "alpha"),
        (lambda: d.Multinomial(3, [0.5, 0.6]), "p must"),
        (lambda: d.PoissonProcess(), "rate"),
        (lambda: d.PoissonProcess(1).sample(), "end"),
        (lambda: d.PoissonProcess(1).sample(1e20), "end"),
        (lambda: d.PoissonProcess(1).logpdf([2, 1]), "times"),
        (lambda: d.PoissonProcess(np.cos).sample(5), "rate"),
        (lambda: d.PoissonProcess(mean=np.tanh).sample(events=50), "ends before"),
    ],
)
def test_bad_input_is_named(make, message):
    with pytest.raises((ValueError, TypeError), match=message):
        make()
